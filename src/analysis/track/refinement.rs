//! Compares the final values on successive grids, and decides whether a finer one is needed.

use super::history::{Checkpoints, Sample};
use super::tracker::RunEnd;
use crate::simulation::{Coverage, Simulation};

/// A relative change between two grids beyond this leaves the values in doubt.
const LARGE_CHANGE: f64 = 1e-2;
/// The tolerance of values that are still changing, and so belong to an arbitrary time anyway.
const TRANSIENT_TOLERANCE: f64 = 1e-2;
/// The tolerance in a well-mixed model, whose finer levels are cheap.
const WELL_MIXED_TOLERANCE: f64 = 1e-5;
/// The tolerance in space, for a run that takes no more than `CHEAP_WORK`.
const TIGHT_SPATIAL_TOLERANCE: f64 = 1e-4;
/// Beyond this much work, the tolerance in space grows in proportion to the work.
const CHEAP_WORK: f64 = 1e6;
/// The tolerance in space grows no further than this.
const LOOSE_SPATIAL_TOLERANCE: f64 = 3e-3;

/// No method makes the change fall by more than this factor from one grid to the next.
const FASTEST_CONVERGENCE: f64 = 12.0;
/// A method of first order leaves this share of the change from one grid to the next.
const SLOWEST_CONVERGENCE: f64 = 0.65;
/// A smaller change than this is no accident: the value does not depend on the grid, as a kept total does not.
const ROUND_OFF: f64 = 1e-7;

/// Refinement has stagnated if the change is more than this fraction of the change before it.
const STAGNATION_RATIO: f64 = 0.8;
/// Coarse grids may not converge yet, so stagnation counts only from this level on.
const STAGNATION_LEVEL: usize = 7;
/// It counts from this earlier level on if the run took more than `EXPENSIVE_WORK`.
const EXPENSIVE_STAGNATION_LEVEL: usize = 3;
const EXPENSIVE_WORK: f64 = 2e7;

/// How the final values changed from the coarser grid.
#[derive(Clone, Copy)]
pub struct GridChange {
    /// The largest relative change in any value.
    pub relative: f64,
    /// Whether finer grids have ceased to bring the values closer, as happens if they are chaotic.
    pub has_stagnated: bool,
}

impl GridChange {
    /// Whether the change leaves the values in doubt.
    pub fn is_large(self) -> bool {
        self.relative > LARGE_CHANGE
    }
}

/// What the runs so far say of the error of the final values.
pub struct Convergence {
    /// The change from the coarser grid, if there was one.
    pub change: Option<GridChange>,
    /// Whether no finer grid is needed, or none would help.
    pub is_final: bool,
}

/// What is kept of a finished run.
struct Run {
    /// The final values.
    sample: Sample,
    /// Their relative change from the run before, which is infinite if there was none.
    change: f64,
}

/// The comparison of each run with the one before it.
#[derive(Default)]
pub struct Refinement {
    latest: Option<Run>,
}

impl Refinement {
    /// The time at which the latest finished run ended.
    pub fn end_time(&self) -> Option<f64> {
        self.latest.as_ref().map(|run| run.sample.time)
    }

    /// Whether the values of the latest finished run are in doubt.
    pub fn is_too_coarse(&self) -> bool {
        self.latest.as_ref().is_some_and(|run| run.change > LARGE_CHANGE)
    }

    /// Takes in a finished run. Its `checkpoints` give the scale of values that have died away.
    pub fn add_run(
        &mut self,
        end: &RunEnd,
        checkpoints: &Checkpoints,
        simulation: &Simulation,
    ) -> Convergence {
        let sample = end.sample.clone();
        let Some(coarser) = self.latest.take() else {
            self.latest = Some(Run { sample, change: f64::INFINITY });
            return Convergence {
                change: None,
                is_final: simulation.layout.only_level().is_some(),
            };
        };
        let change = checkpoints.distance(&sample, &coarser.sample);
        self.latest = Some(Run { sample, change });

        let is_expensive = simulation.work() > EXPENSIVE_WORK;
        let min_level = if is_expensive { EXPENSIVE_STAGNATION_LEVEL } else { STAGNATION_LEVEL };
        let has_stagnated =
            simulation.level >= min_level && change > STAGNATION_RATIO * coarser.change;
        // Two grids can agree by accident, so the change before has to foretell a small one too.
        let needs_third_grid = simulation.layout.coverage != Coverage::WellMixed
            && !end.is_still_changing
            && change > ROUND_OFF;
        let foretold = if needs_third_grid { coarser.change / FASTEST_CONVERGENCE } else { 0.0 };
        // If the changes shrink slowly, those still to come add up to more than the last.
        let ratio = (change / coarser.change).min(SLOWEST_CONVERGENCE);
        let to_come = if needs_third_grid { change * ratio / (1.0 - ratio) } else { 0.0 };
        let has_converged = change.max(foretold).max(to_come) <= tolerance(end, simulation);
        Convergence {
            change: Some(GridChange { relative: change, has_stagnated }),
            is_final: end.resolves_features && (has_converged || has_stagnated),
        }
    }
}

/// The largest relative change from the coarser grid that needs no finer one.
fn tolerance(end: &RunEnd, simulation: &Simulation) -> f64 {
    if end.is_still_changing {
        TRANSIENT_TOLERANCE
    } else if simulation.layout.coverage == Coverage::WellMixed {
        WELL_MIXED_TOLERANCE
    } else {
        let proportional = TIGHT_SPATIAL_TOLERANCE * simulation.work() / CHEAP_WORK;
        proportional.clamp(TIGHT_SPATIAL_TOLERANCE, LOOSE_SPATIAL_TOLERANCE)
    }
}
