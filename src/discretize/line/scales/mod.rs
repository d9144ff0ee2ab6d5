//! A model's length and time scales, from its equations at some typical states. They size the grid
//! and the run, so that neither depends on the user's units.
//!
//! The time scale is 1/r, where r is the fastest growth rate of the linearised equations (`rates`).
//! The length scale is √(D/r) under diffusion, |v|/r under drift alone, or about the width of a
//! kernel (`lengths`). Habitat that moves may shorten both the cells and the steps (`moving_habitat`).

mod lengths;
mod moving_habitat;
mod rates;

use self::lengths::{KernelSurvey, flux_length};
use self::rates::{Rates, rates_in_patch};
use super::habitat::has_switches;
use crate::experiment::Boundary;
use crate::model::features::{FeatureScanner, Probe, probes};
use crate::model::{Case, Timing};
use crate::numerics::evenly_spaced;
use crate::numerics::system::{Breakpoint, Clock};

/// Equations that depend on `t` are probed at this many times before their onset, and as many after.
const TIME_PROBES: usize = 12;
/// Forcing with more breakpoints than this in such an interval is probed at even times instead.
const MOST_TIME_BREAKPOINTS: usize = 100 * TIME_PROBES;
/// The number of random years that are probed.
const YEAR_PROBES: usize = 24;
/// Forcing that has neither a period nor an end is probed for this many time scales.
const PROBED_TIME_SCALES: f64 = 30.0;
/// The search for that duration doubles it at most this many times.
const MOST_DOUBLINGS: usize = 100;
/// It begins with this duration if nothing changes at t = 0.
const SHORTEST_DURATION: f64 = 1e-12;
/// A flow lasts at least this many time scales: a short `until` shortens the time scale.
const SHORTEST_RUN: f64 = 16.0;
/// The time scale of a map is at most this many steps.
const LONGEST_MAP_TIME: f64 = 1e4;
/// The rate that sets the time scale is at least this share of the fastest in any patch type.
const SLOWEST_SHARE: f64 = 0.01;
/// If nothing grows or declines, the time scale is that of diffusion across one of this many parts of `space`.
const PARTS_OF_SPACE: f64 = 10.0;
/// A way of moving that is this many times shorter than another is not resolved any further.
const LARGEST_LENGTH_RATIO: f64 = 12.0;
/// If nothing moves, `space` holds this many length scales.
const MOTIONLESS_SCALES_IN_SPACE: f64 = 32.0;
/// If nothing moves on the whole line, this length resolves the default initial condition.
const MOTIONLESS_LENGTH: f64 = 0.3;

/// The scales of a case, and what else was learned of its equations while they were probed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scales {
    /// The length that a grid has to resolve in each patch type.
    pub lengths: [f64; 2],
    /// The time in which the fastest-growing population grows e-fold. For a map it is at least one step.
    pub time: f64,
    /// The same time, but not shortened to suit a short `until`.
    pub intrinsic_time: f64,
    /// The same time in the units of a flow, which may be a small part of a season.
    pub flow_time: f64,
    /// The longest time step in which no feature of a moving habitat passes unseen.
    pub longest_step: f64,
    /// Whether a moving habitat has a feature that is too narrow for the cells.
    pub has_unresolved_feature: bool,
    /// When the equations begin to repeat in time, and with what period.
    pub timing: Timing,
    /// For how long after their onset equations without a period are probed.
    pub probed_duration: f64,
    /// The order of the discretization's error in the spacing of the cells.
    pub order: i32,
    /// Whether some kernel has no moment generating function, to the left and to the right.
    pub has_fat_kernel: [bool; 2],
    /// Whether movement is the same in both directions.
    pub is_symmetric: bool,
}

impl Default for Scales {
    fn default() -> Self {
        Self {
            lengths: [1.0; 2],
            time: 1.0,
            intrinsic_time: 1.0,
            flow_time: 1.0,
            longest_step: f64::INFINITY,
            has_unresolved_feature: false,
            timing: Timing::default(),
            probed_duration: PROBED_TIME_SCALES,
            order: 4,
            has_fat_kernel: [false; 2],
            is_symmetric: true,
        }
    }
}

impl Scales {
    /// Probes the equations in these uniform `states` at these `places`. The first state is the one
    /// ahead of the front. The `invaders`, if any are known, are the species that must be resolved.
    pub fn of(case: &Case, states: &[Vec<f64>], places: &[Probe], invaders: &[usize]) -> Self {
        let timing = case.periods().timing();
        let probed_duration = match case.until {
            Some(until) => until,
            None if timing.onset > 0.0 => timing.onset,
            None if case.model.is_forced && timing.period.is_none() => {
                aperiodic_duration(case, states, places)
            }
            None => PROBED_TIME_SCALES,
        };
        let mut scales = Self { timing, probed_duration, ..Self::default() };
        let times = scales.time_probes(case);

        let mut rates = [rates_in_patch(case, states, &times, places, 0); 2];
        if case.patches().is_some() {
            rates[1] = rates_in_patch(case, states, &times, places, 1);
        }
        let shaping_rates = scales.set_times(case, rates);

        let kernels = KernelSurvey::of(case, states, &times, places);
        let kernel_length = kernels.length();
        for patch in 0..2 {
            let flux_length = flux_length(case, patch, shaping_rates[patch], invaders);
            scales.lengths[patch] = combined_length(case, flux_length, kernel_length);
        }
        scales.has_fat_kernel = kernels.is_fat;
        scales.is_symmetric =
            kernels.is_symmetric && !case.mobility().has_drift() && case.patches().is_none();
        scales.order = if is_second_order(case) { 2 } else { kernels.order };
        scales.resolve_moving_habitat(case, &times, places);
        scales
    }

    /// The longer of the length scales of the two patch types.
    pub fn longest(&self) -> f64 {
        self.lengths[0].max(self.lengths[1])
    }

    /// The times at which to probe the equations.
    pub fn time_probes(&self, case: &Case) -> Vec<Probe> {
        if !case.model.is_forced {
            return vec![Probe::featureless(0.0)];
        }
        if case.is_random() {
            let spacing = (self.timing.last_new_feature() / YEAR_PROBES as f64).max(1.0);
            return (0..YEAR_PROBES)
                .map(|year| Probe { at: (spacing * year as f64).floor(), width: 0.0, weight: 1.0 })
                .collect();
        }
        let Timing { onset, period } = self.timing;
        let end = case.until.unwrap_or(f64::INFINITY);
        let transient = [0.0, onset.min(end)];
        let long_run = [onset, end.min(onset + period.unwrap_or(self.probed_duration))];
        let mut times = vec![Probe { at: 0.0, width: 0.0, weight: 0.0 }];
        for [from, to] in [transient, long_run] {
            if from < to {
                let breakpoints = breakpoints_in_time(case, from, to);
                times.extend(probes(&breakpoints, [from, to], TIME_PROBES));
                if case.model.clock() == Clock::Steps {
                    times.extend(steps_at_switches(&breakpoints).take(TIME_PROBES));
                }
            }
        }
        times
    }

    /// Sets the time scales from the `rates` of the two patch types. Returns for each type the rate
    /// that shapes profiles there, per unit of the flow's time.
    fn set_times(&mut self, case: &Case, rates: [Rates; 2]) -> [f64; 2] {
        let is_flow = case.model.clock() == Clock::Flow;
        let rate_for_until = match case.until {
            Some(until) if is_flow => SHORTEST_RUN / until,
            _ => 0.0,
        };
        let mut fastest = rates[0].dominant.max(rates[1].dominant).max(rate_for_until);
        let mut slowest_share = SLOWEST_SHARE;
        if fastest == 0.0 {
            slowest_share = if case.domain.is_some() { 1.0 } else { SLOWEST_SHARE };
            let part = case.domain.map_or(1.0, |domain| domain.extent() / PARTS_OF_SPACE);
            let diffuses = is_flow && case.mobility().largest_diffusion() > 0.0;
            fastest =
                if diffuses { case.mobility().largest_diffusion() / part.powi(2) } else { 1.0 };
        }
        let intrinsic_rate = if is_flow {
            // Among patches, the type in which the population grows sets the rate.
            let growing = rates.iter().filter(|patch| patch.dominant > patch.ahead);
            let slower = rates[0].dominant.min(rates[1].dominant);
            let candidates = growing.map(|patch| patch.dominant).chain([slower]);
            candidates.fold(slowest_share * fastest, f64::max)
        } else {
            fastest.max(LONGEST_MAP_TIME.recip())
        };
        let rate = intrinsic_rate.max(rate_for_until);
        let shortest_time = if is_flow { 0.0 } else { 1.0 };
        self.time = rate.recip().max(shortest_time);
        self.intrinsic_time = intrinsic_rate.recip().max(shortest_time);
        self.flow_time = case.flow_time_per_cycle() / rate;
        rates.map(|patch| patch.dominant.max(rate) / case.flow_time_per_cycle())
    }
}

/// The breakpoints of the forcing between two times, or evenly spaced ones if none are found.
fn breakpoints_in_time(case: &Case, from: f64, to: f64) -> Vec<Breakpoint> {
    if let Some(axis) = &case.model.time_features
        && let Some(found) = FeatureScanner::new(axis, &case.values_with_features()).breakpoints(
            from,
            to,
            MOST_TIME_BREAKPOINTS,
        )
        && !found.is_empty()
    {
        return found;
    }
    let intervals = TIME_PROBES / 2;
    (1..intervals).map(|k| Breakpoint::at(evenly_spaced(from, to, k, intervals + 1))).collect()
}

/// A probe at each whole step that lies within a switch, as that of an event at `t == n` does.
fn steps_at_switches(breakpoints: &[Breakpoint]) -> impl Iterator<Item = Probe> {
    let switches = breakpoints.iter().filter(|point| point.is_switch());
    let steps = switches.filter(|point| point.before.ceil() <= point.after);
    steps.map(|point| Probe { at: point.before.ceil(), width: 1.0, weight: 0.0 })
}

/// A duration T with T·r(T) ≥ `PROBED_TIME_SCALES`, for equations that change without a period or an end.
fn aperiodic_duration(case: &Case, states: &[Vec<f64>], places: &[Probe]) -> f64 {
    if case.model.clock() == Clock::Steps {
        return PROBED_TIME_SCALES;
    }
    let rate_at =
        |t: f64| rates_in_patch(case, states, &[Probe::featureless(t)], places, 0).dominant;
    let first_time_scale = 1.0 / rate_at(0.0);
    let first = if first_time_scale.is_finite() { first_time_scale } else { SHORTEST_DURATION };
    let mut duration = first;
    for _ in 0..MOST_DOUBLINGS {
        if duration * rate_at(duration) >= PROBED_TIME_SCALES {
            return duration;
        }
        duration *= 2.0;
    }
    PROBED_TIME_SCALES * first
}

/// The length scale, from those of the fluxes and of the kernels where the model has them.
fn combined_length(case: &Case, of_fluxes: Option<f64>, of_kernels: Option<f64>) -> f64 {
    match (of_fluxes, of_kernels) {
        (Some(a), Some(b)) => a.min(b).max(a.max(b) / LARGEST_LENGTH_RATIO),
        (Some(length), None) | (None, Some(length)) => length,
        // If nothing moves, the features of the initial condition are all there is to resolve.
        (None, None) => match case.domain {
            Some(domain) => domain.extent() / MOTIONLESS_SCALES_IN_SPACE,
            None => MOTIONLESS_LENGTH,
        },
    }
}

/// Whether something other than a kernel limits the discretization to second order.
fn is_second_order(case: &Case) -> bool {
    let model = case.model;
    let has_varying_movement = case.patches().is_some() || model.has_varying_fluxes();
    let is_second_order_edge =
        |edge: &Boundary| matches!(edge, Boundary::BySpecies | Boundary::Outflow);
    let has_second_order_edge = case.domain.is_some_and(|domain| {
        let has_drain =
            domain.is_radial && domain.from > 0.0 && domain.edges[0] == Boundary::Absorbing;
        has_drain || case.mobility().has_drift() || domain.edges.iter().any(is_second_order_edge)
    });
    let has_softened_jumps =
        model.stages.iter().any(|stage| stage.softened.is_some() && stage.has_jumps);
    has_varying_movement
        || has_second_order_edge
        || !model.profile_functions.is_empty()
        || has_switches(case)
        || has_softened_jumps
}
