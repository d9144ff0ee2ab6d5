//! Compares the arrivals on successive grids, and decides whether a finer one is needed.
//!
//! An arrival in continuous time is extrapolated to a spacing of 0 by Richardson's method. Where the
//! answer is discrete (a number of steps, the time 0, or no arrival at all), two grids must agree on
//! it, and must differ by too little for the density to end up on the other side of the level.

use super::gauge::{Gauge, MAX_WORK};
use crate::diagnostic::Diagnostic;
use crate::numerics::fit::extrapolate;
use crate::numerics::system::Clock;
use crate::simulation::{Coverage, Simulation};

/// The relative tolerance of the time from a cheap run.
const TIGHT_TOLERANCE: f64 = 1e-4;
/// From this much work on, a run is held only to the moderate tolerance.
const MODERATE_WORK: f64 = 2e7;
const MODERATE_TOLERANCE: f64 = 1e-3;
/// From this much work on, a run is held only to the loose tolerance. An error beyond that is
/// reported.
const HEAVY_WORK: f64 = 1e8;
const LOOSE_TOLERANCE: f64 = 3e-3;
/// An extrapolation with a larger relative error is not trusted, and the finest grid's time is used.
const MAX_EXTRAPOLATION_ERROR: f64 = 1e-2;

/// The time of the arrival, or why there is none.
pub enum ArrivalTime {
    At(f64),
    /// This is the time on the coarser grid. The finer one ran out of work before it got there.
    Unchecked(f64),
    /// The density tends to a level of 0 without reaching it.
    Asymptotic,
    /// The run ended at `end_time`, and the density came no nearer than `extreme_density`.
    NotReached {
        end_time: f64,
        extreme_density: f64,
    },
}

/// What the runs so far say of the arrival.
pub struct Outcome {
    pub time: ArrivalTime,
    /// Whether no finer grid is needed.
    pub is_final: bool,
    /// Whether the last two grids differ by more than even the loose tolerance allows.
    pub depends_on_grid: bool,
    /// The initial density, if it is already beyond the level.
    pub starts_beyond: Option<f64>,
    /// The changes in time of the equations that a run without an arrival did not wait for.
    pub unseen_forcing: Option<Diagnostic>,
}

/// What the run on one grid found.
#[derive(Clone, Copy)]
struct Run {
    /// The spacing of the grid.
    spacing: f64,
    arrival: Option<f64>,
    /// The highest value of the event function before the arrival.
    closest_approach: f64,
    /// The value of the event function at the end of the run.
    final_value: f64,
}

/// The result of comparing the latest run with the earlier ones.
struct Comparison {
    /// The best estimate of the arrival time.
    time: Option<f64>,
    has_converged: bool,
    /// Whether it has converged, or would have by the loose tolerance.
    is_acceptable: bool,
}

/// The runs so far, from the coarsest grid to the finest.
#[derive(Default)]
pub struct Refinement {
    runs: Vec<Run>,
}

impl Refinement {
    /// Takes in the run that `gauge` has watched to its end.
    pub fn add_run(&mut self, gauge: &Gauge, simulation: &Simulation) -> Outcome {
        let coarser = self.runs.last().copied();
        if let Some(Run { arrival: Some(coarser_time), .. }) = coarser
            && gauge.arrival.is_none()
            && simulation.t < coarser_time
            && simulation.work() >= MAX_WORK
        {
            return Outcome {
                time: ArrivalTime::Unchecked(coarser_time),
                is_final: true,
                depends_on_grid: false,
                starts_beyond: None,
                unseen_forcing: None,
            };
        }
        let run = Run {
            spacing: simulation.spacing(),
            arrival: gauge.arrival,
            closest_approach: gauge.closest_approach,
            final_value: gauge.target.event_function(gauge.latest_density()),
        };
        self.runs.push(run);
        let comparison = match coarser {
            Some(coarser) => self.compare(coarser, run, simulation),
            None => Comparison {
                time: run.arrival,
                has_converged: simulation.layout.only_level().is_some(),
                is_acceptable: true,
            },
        };
        outcome(&comparison, gauge, simulation)
    }

    /// Compares the two latest runs.
    fn compare(&self, coarser: Run, finer: Run, simulation: &Simulation) -> Comparison {
        let approach_keeps_sign = keeps_sign(coarser.closest_approach, finer.closest_approach);
        let has_converged = match finer.arrival {
            None => coarser.arrival.is_none() && approach_keeps_sign,
            Some(time) if simulation.clock() == Clock::Steps || time == 0.0 => {
                coarser.arrival == Some(time)
                    && approach_keeps_sign
                    && keeps_sign(coarser.final_value, finer.final_value)
            }
            Some(time) => return self.extrapolate(coarser.arrival, time, simulation),
        };
        Comparison { time: finer.arrival, has_converged, is_acceptable: has_converged }
    }

    /// Extrapolates the arrival times since the last run that had none. The latest is `time`.
    fn extrapolate(
        &self,
        coarser_time: Option<f64>,
        time: f64,
        simulation: &Simulation,
    ) -> Comparison {
        let latest_first = self.runs.iter().rev();
        let mut points: Vec<[f64; 2]> =
            latest_first.map_while(|run| Some([run.spacing, run.arrival?])).collect();
        points.reverse();
        let limit = extrapolate(&points, simulation.layout.scales.order);
        let error = if simulation.layout.coverage == Coverage::WellMixed {
            coarser_time.map_or(f64::INFINITY, |coarser_time| (time - coarser_time).abs())
        } else {
            limit.error
        };
        let is_limit_trusted = limit.error < MAX_EXTRAPOLATION_ERROR * time;
        let has_converged = error <= tolerance(simulation.work()) * time;
        Comparison {
            time: Some(if is_limit_trusted { limit.value } else { time }),
            has_converged,
            is_acceptable: has_converged || error / time <= LOOSE_TOLERANCE,
        }
    }
}

/// The relative tolerance of the time from a run that took this much work.
fn tolerance(work: f64) -> f64 {
    if work >= HEAVY_WORK {
        LOOSE_TOLERANCE
    } else if work >= MODERATE_WORK {
        MODERATE_TOLERANCE
    } else {
        TIGHT_TOLERANCE
    }
}

/// Whether a value of the event function would keep its sign if it changed as much again as it did
/// from the coarser grid. A value of −∞ on both grids does.
fn keeps_sign(coarser: f64, finer: f64) -> bool {
    !((finer - coarser).abs() > finer.abs())
}

/// Joins the comparison of the grids to what the latest run shows by itself.
fn outcome(comparison: &Comparison, gauge: &Gauge, simulation: &Simulation) -> Outcome {
    let has_underflowed = gauge.has_underflowed();
    let time = match comparison.time {
        _ if has_underflowed => ArrivalTime::Asymptotic,
        Some(time) => ArrivalTime::At(time),
        None => ArrivalTime::NotReached {
            end_time: simulation.t,
            extreme_density: gauge.extreme_density(),
        },
    };
    let layout = simulation.layout;
    let has_given_up = gauge.arrival.is_none() && layout.case.until.is_none();
    let unseen_forcing =
        if has_given_up { layout.scales.timing.early_end_warning(simulation.t) } else { None };
    let initial_density = gauge.initial_density();
    let starts_beyond = gauge.target.event_function(initial_density) > 0.0;
    Outcome {
        time,
        is_final: comparison.has_converged || has_underflowed,
        depends_on_grid: !comparison.is_acceptable,
        starts_beyond: starts_beyond.then_some(initial_density),
        unseen_forcing,
    }
}
