//! Compares the forecasts on successive grids, and decides whether a finer one is needed.
//!
//! The extent is extrapolated to a spacing of 0 by Richardson's method. The times are those of the finest grid, and
//! are held to their mean change from the grid before: a habitat that is filled has the same extent on any grid.

use crate::numerics::fit::extrapolate;
use crate::simulation::Simulation;

/// The relative tolerance of the extent, for a run that takes no more than `CHEAP_WORK`.
const TIGHT_TOLERANCE: f64 = 3e-4;
/// Beyond this much work, the tolerance grows in proportion to the work.
const CHEAP_WORK: f64 = 3e6;
/// It grows no further than this.
const LOOSE_TOLERANCE: f64 = 3e-3;
/// The times may change by this many tolerances, since that change is mostly the error of the coarser grid.
const TOLERANCES_OF_TIMES: f64 = 4.0;
/// A relative error beyond this is reported, and an extrapolation that has it is not used.
const LARGE_ERROR: f64 = 1e-2;
/// Two grids can agree by accident, so no fewer than this many decide.
const FEWEST_GRIDS: usize = 3;

/// What is compared of the run on one grid.
#[derive(Clone, Copy)]
pub struct Run {
    /// The spacing of the grid.
    pub spacing: f64,
    /// The length or the area that was reached, which may be infinite.
    pub extent: f64,
    /// That of the whole habitat.
    pub room: f64,
    /// By how much the highest density exceeded the level, which is negative if nothing was reached.
    pub excess: f64,
    /// The result of [`relative_change`] from the grid before.
    pub change_of_times: f64,
}

/// What the runs so far say.
pub struct Outcome {
    /// The best estimate of the extent.
    pub extent: f64,
    /// Whether no finer grid is needed.
    pub is_final: bool,
    /// What still depends much on the grid, if anything does.
    pub doubt: Option<Doubt>,
}

pub enum Doubt {
    /// The extent has this relative error.
    Extent(f64),
    /// The times have changed by this share.
    Times(f64),
    /// Nothing was reached, but the highest density is too near the level to be sure of that.
    NearMiss,
}

/// The mean difference within some `pairs` of times, relative to the mean time. It is 0 if there are none.
pub fn relative_change(pairs: &[[f64; 2]]) -> f64 {
    let difference: f64 = pairs.iter().map(|[finer, coarser]| (finer - coarser).abs()).sum();
    let total: f64 = pairs.iter().map(|[finer, coarser]| finer.max(*coarser)).sum();
    if total > 0.0 { difference / total } else { 0.0 }
}

/// The runs so far, from the coarsest grid to the finest.
#[derive(Default)]
pub struct Refinement {
    runs: Vec<Run>,
}

impl Refinement {
    /// Takes in the `run` of a simulation that has ended.
    pub fn add(&mut self, run: Run, simulation: &Simulation) -> Outcome {
        let Some(coarser) = self.runs.last().copied() else {
            self.runs.push(run);
            let is_final = simulation.layout.only_level().is_some();
            return Outcome { extent: run.extent, is_final, doubt: None };
        };
        self.runs.push(run);
        if run.extent == 0.0 {
            let is_clear =
                coarser.extent == 0.0 && (run.excess - coarser.excess).abs() <= -run.excess;
            let doubt = (!is_clear).then_some(Doubt::NearMiss);
            return Outcome { extent: 0.0, is_final: is_clear, doubt };
        }
        let (extent, error) = self.limit([coarser, run], simulation.layout.scales.order);
        let tolerance = (TIGHT_TOLERANCE * simulation.work() / CHEAP_WORK)
            .clamp(TIGHT_TOLERANCE, LOOSE_TOLERANCE);
        let doubt = if !(error <= LARGE_ERROR) {
            Some(Doubt::Extent(error))
        } else {
            (run.change_of_times > LARGE_ERROR).then_some(Doubt::Times(run.change_of_times))
        };
        let has_converged =
            error <= tolerance && run.change_of_times <= TOLERANCES_OF_TIMES * tolerance;
        let is_final = has_converged && doubt.is_none() && self.runs.len() >= FEWEST_GRIDS;
        Outcome { extent, is_final, doubt }
    }

    /// The extent at a spacing of 0, and its relative error. The two latest runs are given.
    fn limit(&self, [coarser, finest]: [Run; 2], order: i32) -> (f64, f64) {
        let is_partial = |run: &&Run| 0.0 < run.extent && run.extent < run.room;
        let mut points: Vec<[f64; 2]> = self
            .runs
            .iter()
            .rev()
            .take_while(is_partial)
            .map(|run| [run.spacing, run.extent])
            .collect();
        points.reverse();
        if points.len() < 2 {
            let ratio = coarser.extent.min(finest.extent) / coarser.extent.max(finest.extent);
            return (
                finest.extent,
                if coarser.extent == finest.extent { 0.0 } else { 1.0 - ratio },
            );
        }
        let limit = extrapolate(&points, order);
        let error = limit.error / finest.extent;
        (if error <= LARGE_ERROR { limit.value.min(finest.room) } else { finest.extent }, error)
    }
}
