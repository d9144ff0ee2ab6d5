//! Compares the final values on successive grids, and decides whether a finer one is needed.

use super::history::{Checkpoints, Sample};
use super::tracker::RunEnd;
use crate::discretize::plane::convergence::limit;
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
/// In the plane it counts only for such runs, from so many grids on.
const STAGNATION_GRIDS_IN_PLANE: usize = 5;
/// A limit in the plane takes the place of the finest value if its relative error is below this.
const MOST_ERROR_OF_LIMIT: f64 = 0.3;

/// How the final values changed from the coarser grid.
#[derive(Clone, Copy)]
pub struct GridChange {
    /// The largest relative change in any value.
    pub relative: f64,
    /// Whether finer grids have ceased to bring the values closer, as happens if they are chaotic.
    pub has_stagnated: bool,
    /// Whether the values are limits over the grids, so that `relative` is the error of those.
    pub is_of_limits: bool,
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
    /// In the plane, the spacing and the final values of each run.
    in_plane: Vec<(f64, Vec<f64>)>,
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

    /// Takes in a finished run. Its `checkpoints` give the scale of values that have died away. In the plane, its
    /// values become their limits over the grids so far.
    pub fn add_run(
        &mut self,
        end: &mut RunEnd,
        checkpoints: &Checkpoints,
        simulation: &Simulation,
    ) -> Convergence {
        let sample = end.sample.clone();
        if simulation.plane().is_some() {
            self.in_plane.push((simulation.spacing(), sample.values.clone()));
        }
        let Some(coarser) = self.latest.take() else {
            self.latest = Some(Run { sample, change: f64::INFINITY });
            return Convergence {
                change: None,
                is_final: simulation.layout.only_level().is_some(),
            };
        };
        let change = checkpoints.distance(&sample, &coarser.sample);
        if simulation.plane().is_some() {
            return self.extrapolate(end, [coarser.change, change], checkpoints, simulation);
        }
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
            change: Some(GridChange { relative: change, has_stagnated, is_of_limits: false }),
            is_final: end.resolves_features && (has_converged || has_stagnated),
        }
    }

    /// Replaces the values of a run in the plane by their limits. The error of those was `before`, and the values have
    /// changed by this `change` from the coarser grid.
    fn extrapolate(
        &mut self,
        end: &mut RunEnd,
        [before, change]: [f64; 2],
        checkpoints: &Checkpoints,
        simulation: &Simulation,
    ) -> Convergence {
        let mut shifted = end.sample.clone();
        for (index, (value, shifted)) in
            end.sample.values.iter_mut().zip(&mut shifted.values).enumerate()
        {
            let results: Vec<[f64; 2]> =
                self.in_plane.iter().map(|(spacing, values)| [*spacing, values[index]]).collect();
            let estimate = limit(&results);
            if estimate.value.is_finite() {
                // A value that the grids leave in doubt is better left as the finest has it.
                let is_trusted = estimate.error < MOST_ERROR_OF_LIMIT * estimate.value.abs();
                *value = if is_trusted { estimate.value } else { *value };
                *shifted = *value + estimate.error;
            } else if value.is_finite() {
                *shifted = results[results.len() - 2][1];
            }
        }
        let error = checkpoints.distance(&end.sample, &shifted);
        self.latest = Some(Run {
            sample: Sample { values: self.in_plane[self.in_plane.len() - 1].1.clone(), ..shifted },
            change: error,
        });
        let grids = self.in_plane.len();
        let has_stagnated = grids >= STAGNATION_GRIDS_IN_PLANE
            && simulation.work() > EXPENSIVE_WORK
            && error > before.max(LARGE_CHANGE);
        let is_confirmed = grids > 2 || change <= ROUND_OFF || end.is_still_changing;
        let has_converged = is_confirmed && error <= tolerance(end, simulation);
        let resolves_habitat =
            simulation.layout.plane().is_none_or(|plane| !plane.awaits_feature(simulation.level));
        Convergence {
            change: Some(GridChange { relative: error, has_stagnated, is_of_limits: true }),
            is_final: end.resolves_features && resolves_habitat && (has_converged || has_stagnated),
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
