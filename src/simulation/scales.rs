//! A model's own length and time, from its equations at some typical states. They size the grid
//! and the run, so that neither depends on the user's units.

use crate::discretize::point::{Cycle, Mixed};
use crate::experiment::Boundary;
use crate::model::features::{Axis, Probe, Scanner, narrowest, probes};
use crate::model::movement::Movement;
use crate::model::tiny::RARE;
use crate::model::{Case, Clock, Domain, Timing};
use crate::numerics::between;
use crate::numerics::linalg::{eigenvalues, square};
use crate::numerics::ode::Stop;

/// Equations that depend on `t` are tried at so many times before they repeat, and so many in a
/// period. If they show no span of their own, that is this many time scales.
const TIMES: usize = 12;
const SPAN: f64 = 30.0;
/// The random years that are tried.
const YEARS: usize = 24;
/// Where `x` and `t` meet in a switch or a brief feature, the longest step as a share of the time
/// scale, of `until`, and of the time that such a feature takes to pass.
const MOVING_STEP: [f64; 3] = [0.1, 0.005, 0.25];
/// The most by which such a feature shortens the length scale.
const NARROWEST_MOVING: f64 = 200.0;
/// On the whole line it is looked for within this many length scales, and among so many stops.
const MOVING_REACH: f64 = 2000.0;
const MOVING_STOPS: usize = 5000;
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
    /// The longest time step in which ground that moves hides nothing.
    pub longest_step: f64,
    /// Whether it has a feature that the cells cannot follow.
    pub is_blurred: bool,
    pub timing: Timing,
    /// How long after the onset equations without a period are tried.
    pub span: f64,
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
        Self {
            lengths,
            time: 1.0,
            own_time: 1.0,
            flow_time: 1.0,
            longest_step: f64::INFINITY,
            is_blurred: false,
            timing: Timing::default(),
            span: SPAN,
            order: 4,
            fat,
            even: true,
        }
    }
}

impl Scales {
    /// The times at which to try the equations.
    pub fn times(&self, case: &Case) -> Vec<Probe> {
        if !case.model.is_forced {
            return vec![Probe::plain(0.0)];
        } else if case.is_random() {
            let spacing = (self.timing.awaited() / YEARS as f64).max(1.0);
            let at = |year: usize| (spacing * year as f64).floor();
            return (0..YEARS)
                .map(|year| Probe { at: at(year), width: 0.0, weight: 1.0 })
                .collect();
        }
        let (Timing { onset, period }, end) = (self.timing, case.until.unwrap_or(f64::INFINITY));
        let spans = [[0.0, onset.min(end)], [onset, end.min(onset + period.unwrap_or(self.span))]];
        let within = |[from, to]: [f64; 2]| {
            let scanner = case.model.forcing.as_ref().map(|axis| Scanner::new(axis, &case.values));
            let stops = scanner.and_then(|mut own| own.stops(from, to, 100 * TIMES));
            let even =
                || (1..TIMES / 2).map(|k| Stop::at(between(from, to, k, TIMES / 2 + 1))).collect();
            probes(&stops.filter(|stops| !stops.is_empty()).unwrap_or_else(even), [from, to], TIMES)
        };
        let later = spans.into_iter().filter(|[from, to]| from < to).flat_map(within);
        [Probe { at: 0.0, width: 0.0, weight: 0.0 }].into_iter().chain(later).collect()
    }

    /// The first of `states` is that ahead of the front, and `focus` lists the invaders.
    pub fn of(case: &Case, states: &[Vec<f64>], places: &[Probe], focus: &[usize]) -> Self {
        let timing = case.timing();
        let span = match case.until {
            None if timing.onset > 0.0 => timing.onset,
            None if case.model.is_forced && timing.period.is_none() => {
                own_span(case, states, places)
            }
            until => until.unwrap_or(SPAN),
        };
        let mut scales = Self { timing, span, ..Self::default() };
        let times = scales.times(case);
        let points: Vec<[f64; 2]> =
            places.iter().flat_map(|x| times.iter().map(move |t| [t.at, x.at])).collect();
        let in_patch = |patch: usize| paces(case, states, [&times, places], patch);
        let first = in_patch(0);
        let paces = [first, case.patches().map_or(first, |_| in_patch(1))];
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
        let is_cut = case.model.ground.as_ref().is_some_and(Axis::has_switches);
        let is_soft = case.model.stages.iter().any(|stage| stage.softened.is_some() && stage.jumps);
        let is_plain = |own: &Boundary| !matches!(own, Boundary::Fixed | Boundary::Outflow);
        let has_rough_edge =
            case.domain.is_some_and(|own| case.drifts() || !own.edges.iter().all(is_plain));
        let varies = case.patches().is_some() || case.model.varying_fluxes().is_some();
        if varies || has_rough_edge || is_cut || is_soft {
            scales.order = 2;
        }
        scales.follow_moving_ground(case, &times, places);
        scales
    }

    /// Makes cells and steps short enough for the features in which `x` and `t` meet.
    fn follow_moving_ground(&mut self, case: &Case, times: &[Probe], places: &[Probe]) {
        let Some([in_space, in_time]) = &case.model.moving else { return };
        let (end, season) = (case.until.unwrap_or(self.span), case.season());
        let reach = MOVING_REACH * self.lengths[0];
        let span = case.domain.map_or([-reach, reach], |domain| [domain.from, domain.to]);
        let widths = |axis: &Axis, [from, to]: [f64; 2], held: &mut dyn Iterator<Item = f64>| {
            let mut scanner = Scanner::new(axis, &case.values);
            let width = |held: f64| {
                scanner.held = held;
                scanner.stops(from, to, MOVING_STOPS).map_or(f64::INFINITY, |all| narrowest(&all))
            };
            let mut all: Vec<f64> = held.map(width).filter(|width| width.is_finite()).collect();
            all.sort_by(f64::total_cmp);
            all.get(all.len() / 2).copied().unwrap_or(f64::INFINITY)
        };
        let mut times = times.iter().map(|time| time.at).chain([0.5 * season]);
        let width = widths(in_space, span, &mut times);
        self.is_blurred = NARROWEST_MOVING * width < self.lengths[0];
        self.lengths = self.lengths.map(|own| width.clamp(own / NARROWEST_MOVING, own));
        let end = if case.model.has_season() { season } else { end };
        let passage = widths(in_time, [0.0, end], &mut places.iter().map(|place| place.at));
        let limits = [self.flow_time, case.until.unwrap_or(f64::INFINITY) * season, passage];
        self.longest_step =
            (0..3).map(|k| MOVING_STEP[k] * limits[k]).fold(f64::INFINITY, f64::min);
        self.order = if in_space.has_switches() { 2 } else { self.order };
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
                let values = case.in_step(t).map_or_else(|_| case.values.clone(), |own| own.values);
                inputs.extend(own.into_iter().flatten().map(|(t, u)| (values.clone(), u, [t, x])));
            }
            for dispersal in stage.calls.iter().map(|&kernel| &case.model.kernels[kernel]) {
                let fields = inputs.iter().map(|(values, state, point)| {
                    (values, dispersal.fields_at(values, state, *point))
                });
                let mut samples: Vec<_> = fields.collect();
                samples.dedup_by(|a, b| a.1 == b.1 && !dispersal.is_random(&case.model.setup));
                let some = samples.iter().step_by(samples.len().div_ceil(SAMPLES).max(1));
                for kernel in
                    some.filter_map(|(values, fields)| dispersal.with(values, fields).ok())
                {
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

/// The time that holds `SPAN` time scales, for equations that change without a period or an end.
fn own_span(case: &Case, states: &[Vec<f64>], places: &[Probe]) -> f64 {
    let pace = |t: f64| paces(case, states, [&[Probe::plain(t)], places], 0)[0];
    if case.model.clock() == Clock::Steps {
        return SPAN;
    }
    let first = Some(1.0 / pace(0.0)).filter(|time| time.is_finite()).unwrap_or(1e-12);
    let spans = std::iter::successors(Some(first), |span| Some(2.0 * span));
    spans.take(100).find(|&span| span * pace(span) >= SPAN).unwrap_or(SPAN * first)
}

/// The pace that `rates` at these `probes` set: their mean, or the most that one is `felt` alone.
fn pace(rates: &[f64], probes: &[Probe], felt: impl Fn(f64, Probe) -> f64) -> f64 {
    let pairs = || rates.iter().zip(probes);
    let total: f64 = probes.iter().map(|probe| probe.weight).sum();
    let mean = pairs().map(|(rate, probe)| rate * probe.weight).sum::<f64>() / total;
    pairs().fold(mean, |most, (&rate, &probe)| most.max(felt(rate, probe)))
}

/// The pace of growth, and the pace of growth or decline ahead of the front, per unit of the clock.
fn paces(
    case: &Case,
    states: &[Vec<f64>],
    [times, places]: [&[Probe]; 2],
    patch: usize,
) -> [f64; 2] {
    let (mut mixed, n) = (Cycle::at(case, 0.0, patch), case.model.species().len());
    mixed.allow_error(1e-6);
    let jumps = case.model.jumps() && case.model.clock() == Clock::Flow;
    let mut with_rare = |state: &[f64], rare: f64, [t, x]: [f64; 2]| {
        let u: Vec<f64> = state.iter().map(|&u| if u == 0.0 { rare } else { u }).collect();
        let (mut rates, mut jacobian) = (vec![0.0; n], vec![0.0; n * n]);
        mixed.move_to(x, patch);
        mixed.evaluate(t, &u, &mut rates, Some(&mut jacobian)).ok()?;
        // Growth that sets in at a threshold does not show in any slope.
        let per_head =
            rates.iter().zip(state).filter(|own| jumps && *own.1 > 0.0).map(|(rate, u)| rate / u);
        let all = eigenvalues(&square(n, &jacobian))?;
        let exponents =
            all.iter().map(|z| if mixed.clock() == Clock::Steps { z.norm().ln() } else { z.re });
        exponents
            .chain(per_head.filter(|rate| *rate > 0.0))
            .reduce(f64::max)
            .filter(|rate| rate.is_finite() && rate.abs() > RARE.sqrt())
    };
    // The slope of a root at next to no density is no pace of the model's.
    let may_have_root = case.model.stages.iter().any(|stage| stage.softened.is_some());
    let mut leading = |state: &[f64], point: [f64; 2]| {
        let rate = with_rare(state, RARE, point)?;
        let commoner = may_have_root.then(|| with_rare(state, RARE.sqrt(), point)).flatten();
        commoner.is_none_or(|other| rate.abs() < 2.0 * other.abs()).then_some(rate)
    };
    let mut in_state = |state: &[f64]| {
        let mut at = |place: &Probe| {
            let rates = times.iter().map(|time| leading(state, [time.at, place.at]).unwrap_or(0.0));
            let both: (Vec<f64>, Vec<f64>) = rates.map(|rate| (rate.max(0.0), rate.abs())).unzip();
            [both.0, both.1].map(|rates| {
                pace(&rates, times, |rate, time| if rate * time.width < 1.0 { 0.0 } else { rate })
            })
        };
        let all: Vec<[f64; 2]> = places.iter().map(&mut at).collect();
        let diffusion = case.diffusion() * case.season();
        let (rising, changing): (Vec<f64>, Vec<f64>) =
            all.into_iter().map(<(f64, f64)>::from).unzip();
        // A narrow strip of decline has cells of its own, and shapes nothing beyond it.
        let ground: f64 = places.iter().map(|place| place.weight).sum();
        let is_broad = |own: &(&f64, &Probe)| own.1.width >= ground / places.len().max(20) as f64;
        let broad = changing.iter().zip(places).filter(is_broad);
        [
            pace(&rising, places, |rate, place| place.felt(rate, diffusion)),
            broad.fold(0.0, |most: f64, (rate, _)| most.max(*rate)),
        ]
    };
    let all: Vec<[f64; 2]> = states.iter().map(|state| in_state(state)).collect();
    let growth = all.iter().fold(0.0, |most: f64, own| most.max(own[0]));
    let ahead =
        all.iter().map(|own| own[1]).find(|&pace| pace > 0.0 || !may_have_root).unwrap_or(0.0);
    [if growth > 0.0 { growth.max(ahead.min(FASTEST_DECLINE * growth)) } else { ahead }, ahead]
}

/// The length that diffusion and drift need resolved, if anything moves so.
fn flux_length(case: &Case, patch: usize, rate: f64, focus: &[usize]) -> Option<f64> {
    let piles_up = |own: &Movement| {
        let is_downstream = |side: usize| own.varies || (own.drift[patch] > 0.0) == (side == 1);
        let is_open = |edge: Boundary| !matches!(edge, Boundary::Reflecting | Boundary::Fixed);
        let blocks =
            |domain: Domain| (0..2).any(|side| is_downstream(side) && !is_open(domain.edges[side]));
        case.domain.is_some_and(blocks) || case.patches().is_some()
    };
    let lengths: Vec<f64> =
        case.movements.iter().map(|own| own.length(patch, rate, piles_up(own))).collect();
    let least = lengths.iter().copied().filter(|length| *length > 0.0).reduce(f64::min)?;
    // Species that move far less than the invader follow it, and need no grid of their own.
    let invader = focus.iter().map(|&species| lengths[species]).fold(0.0, f64::max);
    Some(least.max(match case.domain {
        Some(domain) if invader > 0.0 => invader.min(domain.extent() / AFFORDABLE[0]),
        Some(domain) => domain.extent() / AFFORDABLE[1],
        None => invader,
    }))
}
