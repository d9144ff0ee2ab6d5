//! A model's own length and time, from its equations at some typical states. They size the grid
//! and the run, so that neither depends on the user's units.

use crate::model::{Case, Clock};
use crate::numerics::linalg::eigenvalues;

#[derive(Clone, Debug, PartialEq)]
pub struct Scales {
    /// The length that a grid has to resolve in each patch type.
    pub lengths: [f64; 2],
    /// The time in which the fastest-growing population grows e-fold; at least one step.
    pub time: f64,
    /// The same, but not shortened to suit a short `until`.
    pub own_time: f64,
    /// The order in the spacing of the error.
    pub order: i32,
    /// Whether a kernel has no moment generating function, to the left and to the right.
    pub fat: [bool; 2],
    /// Whether movement is the same in both directions.
    pub even: bool,
}

impl Scales {
    /// The first of `states` is that ahead of the front, and `focus` lists the invaders.
    pub fn of(case: &Case, states: &[Vec<f64>], places: &[f64], focus: &[usize]) -> Self {
        let times: Vec<f64> = match case.need_constant_in_time("") {
            Ok(()) => vec![0.0],
            Err(_) => [0.0, 0.011, 0.037, 0.13, 0.41, 0.87]
                .iter()
                .map(|share| share * case.until.unwrap_or(30.0))
                .collect(),
        };
        let points: Vec<[f64; 2]> =
            places.iter().flat_map(|&x| times.iter().map(move |&t| [x, t])).collect();
        let rates = [0, 1].map(|patch| {
            Self::rate(case, states, &points, if case.patches().is_some() { patch } else { 0 })
        });
        match case.model.clock() {
            Clock::Steps => Self::of_kernels(case, states, &points, rates[0][0]),
            Clock::Flow => Self::of_diffusion(case, rates, focus),
        }
    }

    /// The pace of growth, and the pace of growth or decline ahead of the front.
    fn rate(case: &Case, states: &[Vec<f64>], points: &[[f64; 2]], patch: usize) -> [f64; 2] {
        let everyone: Vec<usize> = (0..case.model.species().len()).collect();
        let leading = |state: &Vec<f64>, [x, t]: [f64; 2]| {
            let state: Vec<f64> = state.iter().map(|&u| if u == 0.0 { 1e-60 } else { u }).collect();
            let all = eigenvalues(&case.local(&state, [x, patch as f64, t]).mixed(&everyone))
                .unwrap_or_default();
            let exponents = all
                .iter()
                .map(|z| if case.model.clock() == Clock::Steps { z.norm().ln() } else { z.re });
            exponents
                .reduce(f64::max)
                .filter(|rate| rate.is_finite() && rate.abs() > 1e-30)
                .unwrap_or(0.0)
        };
        let growth = states
            .iter()
            .flat_map(|state| points.iter().map(move |&point| leading(state, point)))
            .fold(0.0, f64::max);
        let ahead =
            points.iter().map(|&point| leading(&states[0], point).abs()).fold(0.0, f64::max);
        [if growth > 0.0 { growth.max(ahead.min(10.0 * growth)) } else { ahead }, ahead]
    }

    fn of_kernels(case: &Case, states: &[Vec<f64>], points: &[[f64; 2]], rate: f64) -> Self {
        let mut scales = Self {
            lengths: [1.0; 2],
            time: if rate > 0.0 { rate.recip().clamp(1.0, 1e4) } else { 1.0 },
            own_time: 1.0,
            order: 4,
            fat: [false; 2],
            even: true,
        };
        scales.own_time = scales.time;
        let mut widths = Vec::new();
        for dispersal in case.model.kernels() {
            let samples = states.iter().flat_map(|state| {
                points.iter().map(move |&[x, t]| dispersal.fields_at(&case.values, state, x, t))
            });
            let mut samples: Vec<Vec<f64>> = samples.collect();
            samples.dedup();
            let stride = samples.len().div_ceil(12);
            for kernel in samples
                .iter()
                .step_by(stride)
                .filter_map(|fields| dispersal.with(&case.values, fields).ok())
            {
                widths.push(kernel.width());
                scales.order = scales.order.min(kernel.order());
                scales.fat =
                    [scales.fat[0] || kernel.is_fat(false), scales.fat[1] || kernel.is_fat(true)];
                scales.even &=
                    dispersal.is_plainly_even() || (dispersal.is_constant() && kernel.is_even());
            }
        }
        widths.sort_by(f64::total_cmp);
        if let (Some(least), Some(typical)) = (widths.first(), widths.get(widths.len() / 2)) {
            scales.lengths =
                [least.max(typical / 12.0) * if scales.order == 4 { 0.85 } else { 0.5 }; 2];
        }
        scales
    }

    fn of_diffusion(case: &Case, rates: [[f64; 2]; 2], focus: &[usize]) -> Self {
        let (movements, extent) =
            (case.movements(), case.domain.map(|domain| domain.to - domain.from));
        let spread = movements.iter().flat_map(|movement| movement.diffusion).fold(0.0, f64::max);
        let mut rate =
            rates[0][0].max(rates[1][0]).max(case.until.map_or(0.0, |until| 16.0 / until));
        if rate == 0.0 {
            rate = if spread > 0.0 {
                spread / extent.map_or(1.0, |extent| extent / 10.0).powi(2)
            } else {
                1.0
            };
        }
        let growing = rates
            .iter()
            .filter(|rates| rates[0] > rates[1])
            .map(|rates| rates[0])
            .chain([rates[0][0].min(rates[1][0])]);
        let own_rate = growing.fold(0.01 * rate, f64::max);
        let slowest = own_rate.max(case.until.map_or(0.0, |until| 16.0 / until));
        let lengths = [0, 1].map(|patch| {
            let rate = rates[patch][0].max(slowest);
            let own = |species: usize| match (
                movements[species].diffusion[patch],
                movements[species].drift[patch].abs(),
            ) {
                (0.0, drift) => drift / rate,
                // Drift piles a species up against an edge or a border, in a layer this thin.
                (diffusion, drift) if extent.is_some() || case.patches().is_some() => {
                    (diffusion / rate).sqrt().min(2.0 * diffusion / drift)
                }
                (diffusion, _) => (diffusion / rate).sqrt(),
            };
            let least = (0..movements.len())
                .map(own)
                .filter(|length| *length > 0.0)
                .fold(f64::INFINITY, f64::min);
            let invader = focus.iter().map(|&species| own(species)).fold(0.0, f64::max);
            // Species that move far less than the invader follow it, and need no grid of their own.
            let affordable = extent.map_or(f64::INFINITY, |extent| extent / 700.0);
            let length = least.max(if invader > 0.0 {
                invader.min(affordable)
            } else {
                extent.map_or(0.0, |extent| extent / 7000.0)
            });
            if length.is_finite() { length } else { extent.map_or(0.3, |extent| extent / 32.0) }
        });
        let drifts = movements.iter().any(|movement| movement.drift != [0.0; 2]);
        let order = if case.patches().is_some() || (drifts && extent.is_some()) { 2 } else { 4 };
        Self {
            lengths,
            time: slowest.recip(),
            own_time: own_rate.recip(),
            order,
            fat: [false; 2],
            even: !drifts && case.patches().is_none(),
        }
    }
}
