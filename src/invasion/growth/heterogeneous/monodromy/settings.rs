//! The period of the monodromy operator, its scales, and its coarsest grid.

use std::f64::consts::PI;

use super::TRIAL_YEARS;
use crate::diagnostic::Halt;
use crate::diagnostic::invasion::{InvasionDiagnostic, TimeDependence};
use crate::invasion::growth::heterogeneous::operator::Settings;
use crate::invasion::growth::problem::InvasionProblem;
use crate::model::features::Probe;
use crate::model::{Case, Domain, LongRun};
use crate::numerics::evenly_spaced;
use crate::numerics::system::Clock;
use crate::simulation::Scales;

/// The number of cells of the coarsest grid in the shortest length scale.
const CELLS_PER_LENGTH: f64 = 2.5;
/// The fewest cells of the coarsest grid.
const MIN_CELLS: f64 = 16.0;
/// The most cells of the coarsest grid, which leaves room to halve them.
const MAX_CELLS: f64 = 3000.0;
/// The powers of the cell width in the error of a map.
const MAP_ERROR_POWERS: &[i32] = &[2, 4];
/// The same for a model with a flow, whose time steps add an odd power.
const FLOW_ERROR_POWERS: &[i32] = &[2, 3, 4];
/// The share of the rate scale to which a growth rate is sought.
const TOLERANCE: f64 = 1e-7;
/// The most time scales in a subinterval of a flow, so that a rare invader stays rare through it.
const MAX_TIME_SCALES_PER_SUBINTERVAL: f64 = 8.0;
/// The most subintervals of a flow, or steps of a map, in a period.
const MAX_SUBINTERVALS: f64 = 2000.0;

/// Chooses the scales, the period and the coarsest grid, from the equations at these `places`.
pub fn settings(
    case: &Case,
    problem: &InvasionProblem,
    domain: Domain,
    places: &[Probe],
) -> Result<Settings, Halt> {
    let scales = Scales::of(case, &[problem.guess.to_vec()], places, &[]);
    let length_scale = scales.lengths[0];
    let extent = domain.extent();
    let shortest_length = length_scale.min(thinnest_drift_layer(case));
    let cells = (CELLS_PER_LENGTH * extent / shortest_length).clamp(MIN_CELLS, MAX_CELLS);
    // Half a cell is taken off so that rounding up gives the whole number again.
    let cell_width = extent / (cells.floor() - 0.5);
    // On a short domain the edges drain the population faster than any reaction, at π²·D/L².
    let edge_loss_rate = PI * PI * case.mobility().largest_diffusion() / (extent * extent);
    let rate_scale = match case.model.clock() {
        Clock::Steps => 1.0,
        Clock::Flow => scales.intrinsic_time.recip() + edge_loss_rate,
    };
    Ok(Settings {
        founders: problem.founders(),
        guess: problem.guess.to_vec(),
        rate_scale,
        length_scale,
        times: subinterval_times(case, rate_scale.recip())?,
        cell_widths: [cell_width; 2],
        error_powers: if case.model.has_flow() { FLOW_ERROR_POWERS } else { MAP_ERROR_POWERS },
        tolerance: TOLERANCE,
    })
}

/// The least of the lengths 2·D/v over which drift makes an eigenfunction fall by a factor of e,
/// whatever the edges are. It is infinite if no species both diffuses and drifts.
fn thinnest_drift_layer(case: &Case) -> f64 {
    let mut thinnest = f64::INFINITY;
    for movement in case.movements.iter() {
        if movement.diffusion[0] > 0.0 && movement.drift[0] != 0.0 {
            // A drift that varies is seldom at its fastest, so one cell in its layer will do.
            let allowance = if movement.varies { CELLS_PER_LENGTH } else { 1.0 };
            thinnest = thinnest.min(movement.length_scale(0, 0.0, true) * allowance);
        }
    }
    thinnest
}

/// The times that cut the operator's period into subintervals, with its beginning and its end. Any
/// period will do for an autonomous flow, which takes its `time_scale`.
fn subinterval_times(case: &Case, time_scale: f64) -> Result<Vec<f64>, Halt> {
    let unsolved =
        |dependence| Halt::missing(InvasionDiagnostic::HeterogeneousInTime { dependence });
    let is_flow = case.model.clock() == Clock::Flow;
    let onset = case.periods().timing().onset.ceil();
    let period = match case.periods().long_run() {
        _ if !case.model.is_forced && is_flow => time_scale,
        _ if !case.model.is_forced => 1.0,
        LongRun::Periodic(period) if case.is_random() => {
            period * (f64::from(TRIAL_YEARS) / period).ceil()
        }
        LongRun::Periodic(_) if is_flow && onset > 0.0 => {
            return Err(unsolved(TimeDependence::EventuallyPeriodic));
        }
        LongRun::Periodic(period) => period,
        LongRun::Quasiperiodic => return Err(unsolved(TimeDependence::Aperiodic)),
        LongRun::Trending => return Err(LongRun::no_linear_theory()),
    };
    let subintervals = if is_flow {
        (period / time_scale / MAX_TIME_SCALES_PER_SUBINTERVAL).ceil()
    } else {
        period
    };
    if subintervals > MAX_SUBINTERVALS {
        return Err(unsolved(TimeDependence::LongPeriod));
    }
    let count = subintervals as usize + 1;
    Ok((0..count).map(|index| evenly_spaced(onset, onset + period, index, count)).collect())
}
