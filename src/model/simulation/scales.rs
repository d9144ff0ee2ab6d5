//! A model's own length and time, from its equations at some typical states. They size the grid
//! and the run, so that neither depends on the user's units.

use crate::model::mixed::{Cycle, Mixed};
use crate::model::{Case, Clock};
use crate::numerics::linalg::{eigenvalues, square};

/// Absent species are given this density, so that the equations have a slope.
const RARE: f64 = 1e-60;
/// Where the equations depend on `t`, they are tried at these shares of `until`, or of `SPAN`.
/// The shares are irregular, so that they do not all meet one phase of a period.
const TIMES: [f64; 6] = [0.0, 0.011, 0.037, 0.13, 0.41, 0.87];
const SPAN: f64 = 30.0;
/// A decline ahead of the front sets the pace up to this multiple of the growth behind it.
const FASTEST_DECLINE: f64 = 10.0;
/// A run lasts at least this many time scales, and a time scale at most this many steps.
const SHORTEST_RUN: f64 = 16.0;
const LONGEST_TIME: f64 = 1e4;
/// A way of moving that is this many times shorter than the usual one gets no grid of its own.
const NARROWEST: f64 = 12.0;
/// The most values of a kernel's fields that are tried.
const SAMPLES: usize = 12;
/// The length scale in widths of a kernel that is laid on the grid to fourth order, and to second.
const PER_WIDTH: [f64; 2] = [0.85, 0.5];
/// Within `space`, the length scales that are affordable for slow residents beside an invader, and
/// without one.
const AFFORDABLE: [f64; 2] = [700.0, 7000.0];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scales {
    /// The length that a grid has to resolve in each patch type.
    pub lengths: [f64; 2],
    /// The time in which the fastest-growing population grows e-fold; at least one step.
    pub time: f64,
    /// The same, but not shortened to suit a short `until`.
    pub own_time: f64,
    /// The same within a flow, however short.
    pub flow_time: f64,
    /// The order in the spacing of the error.
    pub order: i32,
    /// Whether a kernel has no moment generating function, to the left and to the right.
    pub fat: [bool; 2],
    /// Whether movement is the same in both directions.
    pub even: bool,
}

impl Default for Scales {
    fn default() -> Self {
        let (lengths, fat) = ([1.0; 2], [false; 2]);
        Self { lengths, time: 1.0, own_time: 1.0, flow_time: 1.0, order: 4, fat, even: true }
    }
}

impl Scales {
    /// The first of `states` is that ahead of the front, and `focus` lists the invaders.
    pub fn of(case: &Case, states: &[Vec<f64>], places: &[f64], focus: &[usize]) -> Self {
        let times = TIMES[..if case.model.is_forced() { TIMES.len() } else { 1 }].iter();
        let times = times.map(|share| share * case.until.unwrap_or(SPAN));
        let points: Vec<[f64; 2]> =
            places.iter().flat_map(|&x| times.clone().map(move |t| [t, x])).collect();
        let first = paces(case, states, &points, 0);
        let paces = [first, case.patches().map_or(first, |_| paces(case, states, &points, 1))];
        let (mut scales, is_bounded) =
            (Self::default(), case.domain.is_some() || case.patches().is_some());
        let rates = scales.set_times(case, paces);
        let kernel = scales.survey_kernels(case, states, &points);
        scales.lengths =
            [0, 1].map(|patch| match (flux_length(case, patch, rates[patch], focus), kernel) {
                (Some(a), Some(b)) => a.min(b).max(a.max(b) / NARROWEST),
                // If nothing moves, the start's features are all there is to resolve.
                (a, b) => {
                    a.or(b).unwrap_or(case.domain.map_or(0.3, |domain| domain.extent() / 32.0))
                }
            });
        scales.even &= !case.drifts() && case.patches().is_none();
        if case.patches().is_some() || (case.drifts() && is_bounded) {
            scales.order = 2;
        }
        scales
    }

    /// Returns the rate, per unit of the flow's time, that shapes profiles in each patch type.
    fn set_times(&mut self, case: &Case, paces: [[f64; 2]; 2]) -> [f64; 2] {
        let is_endless = case.model.clock() == Clock::Flow;
        let hurried = case.until.filter(|_| is_endless).map_or(0.0, |until| SHORTEST_RUN / until);
        let mut rate = paces[0][0].max(paces[1][0]).max(hurried);
        if rate == 0.0 {
            let tenth = case.domain.map_or(1.0, |domain| domain.extent() / 10.0);
            rate = if is_endless && case.diffusion() > 0.0 {
                case.diffusion() / tenth.powi(2)
            } else {
                1.0
            };
        }
        // Among patches, the ground on which the population grows sets the pace.
        let growing = paces.iter().filter(|own| own[0] > own[1]).map(|own| own[0]);
        let own_rate = growing.chain([paces[0][0].min(paces[1][0])]).fold(0.01 * rate, f64::max);
        let own_rate = if is_endless { own_rate } else { rate.max(LONGEST_TIME.recip()) };
        let (slowest, shortest) = (own_rate.max(hurried), if is_endless { 0.0 } else { 1.0 });
        (self.time, self.own_time) =
            (slowest.recip().max(shortest), own_rate.recip().max(shortest));
        self.flow_time = case.season() / slowest;
        paces.map(|own| own[0].max(slowest) / case.season())
    }

    /// Returns the length that the kernels need resolved, if there are any.
    fn survey_kernels(
        &mut self,
        case: &Case,
        states: &[Vec<f64>],
        points: &[[f64; 2]],
    ) -> Option<f64> {
        let (mut widths, mut mixed) = (Vec::new(), Cycle::at(case, 0.0, 0));
        for (index, stage) in
            case.model.stages.iter().enumerate().filter(|(_, own)| !own.calls.is_empty())
        {
            let mut inputs = Vec::new();
            for (state, &[t, x]) in
                states.iter().flat_map(|u| points.iter().map(move |point| (u, point)))
            {
                mixed.move_to(x, 0);
                let own = mixed.inputs(index, t, state, &[0.5 * case.season(), case.season()]);
                inputs.extend(own.into_iter().flatten().map(|(t, state)| (state, [t, x])));
            }
            for dispersal in stage.calls.iter().map(|&kernel| &case.model.kernels[kernel]) {
                let fields = inputs
                    .iter()
                    .map(|(state, point)| dispersal.fields_at(&case.values, state, *point));
                let mut samples: Vec<Vec<f64>> = fields.collect();
                samples.dedup();
                let some = samples.iter().step_by(samples.len().div_ceil(SAMPLES).max(1));
                for kernel in some.filter_map(|fields| dispersal.with(&case.values, fields).ok()) {
                    widths.push(kernel.width());
                    self.order = self.order.min(kernel.order());
                    self.fat = [0, 1].map(|side| self.fat[side] || kernel.is_fat(side == 1));
                    self.even &= dispersal.is_plainly_even()
                        || (dispersal.is_constant() && kernel.is_even());
                }
            }
        }
        widths.sort_by(f64::total_cmp);
        let width = widths.first()?.max(widths[widths.len() / 2] / NARROWEST);
        Some(width * PER_WIDTH[usize::from(self.order < 4)])
    }

    pub fn longest(&self) -> f64 {
        self.lengths[0].max(self.lengths[1])
    }
}

/// The pace of growth, and the pace of growth or decline ahead of the front, per unit of the clock.
fn paces(case: &Case, states: &[Vec<f64>], points: &[[f64; 2]], patch: usize) -> [f64; 2] {
    let (mut mixed, n) = (Cycle::at(case, 0.0, patch), case.model.species().len());
    mixed.allow_error(1e-6);
    let mut leading = |state: &[f64], [t, x]: [f64; 2]| {
        let state: Vec<f64> = state.iter().map(|&u| if u == 0.0 { RARE } else { u }).collect();
        let mut jacobian = vec![0.0; n * n];
        mixed.move_to(x, patch);
        mixed.evaluate(t, &state, &mut vec![0.0; n], Some(&mut jacobian)).ok()?;
        let all = eigenvalues(&square(n, &jacobian))?;
        let exponents =
            all.iter().map(|z| if mixed.clock() == Clock::Steps { z.norm().ln() } else { z.re });
        exponents.reduce(f64::max).filter(|rate| rate.is_finite() && rate.abs() > RARE.sqrt())
    };
    let (mut growth, mut ahead) = (0.0f64, 0.0f64);
    for (index, &point) in
        (0..states.len()).flat_map(|index| points.iter().map(move |point| (index, point)))
    {
        let rate = leading(&states[index], point).unwrap_or(0.0);
        (growth, ahead) =
            (growth.max(rate), if index == 0 { ahead.max(rate.abs()) } else { ahead });
    }
    [if growth > 0.0 { growth.max(ahead.min(FASTEST_DECLINE * growth)) } else { ahead }, ahead]
}

/// The length that diffusion and drift need resolved, if anything moves so.
fn flux_length(case: &Case, patch: usize, rate: f64, focus: &[usize]) -> Option<f64> {
    let is_bounded = case.domain.is_some() || case.patches().is_some();
    let lengths: Vec<f64> =
        case.movements.iter().map(|own| own.length(patch, rate, is_bounded)).collect();
    let least = lengths.iter().copied().filter(|length| *length > 0.0).reduce(f64::min)?;
    // Species that move far less than the invader follow it, and need no grid of their own.
    let invader = focus.iter().map(|&species| lengths[species]).fold(0.0, f64::max);
    Some(least.max(match case.domain {
        Some(domain) if invader > 0.0 => invader.min(domain.extent() / AFFORDABLE[0]),
        Some(domain) => domain.extent() / AFFORDABLE[1],
        None => invader,
    }))
}
