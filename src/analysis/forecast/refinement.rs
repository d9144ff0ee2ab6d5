//! Compares the forecasts on successive grids, and decides whether a finer one is needed.
//!
//! The extent is extrapolated to a spacing of 0 by Richardson's method. The times are those of the finest grid, and
//! are held to their mean change from the grid before: a habitat that is filled has the same extent on any grid.

use crate::discretize::plane::convergence;
use crate::numerics::fit::extrapolate;
use crate::simulation::Simulation;

/// The relative tolerance of the extent, for a run that takes no more than `CHEAP_WORK`.
const TIGHT_TOLERANCE: f64 = 3e-4;
/// Beyond this much work, the tolerance grows in proportion to the work.
const CHEAP_WORK: f64 = 3e6;
/// It grows no further than this.
const LOOSE_TOLERANCE: f64 = 3e-3;
/// The times may change by this many tolerances, since that change is mostly the error of the coarser grid.
const TOLERANCES_OF_TIMES: f64 = 2.0;
/// A relative error beyond this is reported, and an extrapolation that has it is not used.
const LARGE_ERROR: f64 = 1e-2;
/// Two grids can agree by accident, so no fewer than this many decide.
const FEWEST_GRIDS: usize = 3;

/// How much one run has reached.
#[derive(Clone, Copy)]
pub struct Amounts {
    /// The length or the area that was reached, which may be infinite.
    pub extent: f64,
    /// That of the whole habitat, likewise.
    pub room: f64,
    /// The highest density anywhere.
    pub highest: f64,
    /// Whether the species lives on without end at densities that differ from place to place, so that the grid
    /// cannot tell what is reached beyond it.
    pub has_uneven_background: bool,
}

/// The run on one grid.
#[derive(Clone, Copy)]
struct Run {
    spacing: f64,
    amounts: Amounts,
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

/// The mean difference within some `pairs` of times, relative to the latest time. It is 0 if there are none.
pub fn relative_change(pairs: &[[f64; 2]]) -> f64 {
    let difference: f64 = pairs.iter().map(|[finer, coarser]| (finer - coarser).abs()).sum();
    let latest = pairs.as_flattened().iter().copied().fold(0.0, f64::max);
    if latest > 0.0 { difference / (pairs.len() as f64 * latest) } else { 0.0 }
}

/// The runs so far, from the coarsest grid to the finest.
pub struct Refinement {
    /// The density that counts as an arrival.
    level: f64,
    runs: Vec<Run>,
}

impl Refinement {
    pub fn new(level: f64) -> Self {
        Self { level, runs: Vec::new() }
    }

    /// Takes in a simulation that has ended with these `amounts`. Its times have changed from those of the grid
    /// before by `change_of_times`, as [`relative_change`] measures it.
    pub fn add(
        &mut self,
        amounts: Amounts,
        change_of_times: f64,
        simulation: &Simulation,
    ) -> Outcome {
        let coarser = self.runs.last().map(|run| run.amounts);
        self.runs.push(Run { spacing: simulation.spacing(), amounts });
        let Some(coarser) = coarser else {
            let is_final = simulation.layout.only_level().is_some();
            return Outcome { extent: amounts.extent, is_final, doubt: None };
        };
        let in_plane = simulation.layout.plane();
        let resolves_habitat =
            in_plane.is_none_or(|plane| plane.unresolved_feature(simulation.level).is_none());
        if amounts.extent == 0.0 {
            let shortfall = self.level - amounts.highest;
            let is_clear =
                coarser.extent == 0.0 && (amounts.highest - coarser.highest).abs() <= shortfall;
            let doubt = (!is_clear).then_some(Doubt::NearMiss);
            return Outcome { extent: 0.0, is_final: is_clear && resolves_habitat, doubt };
        }
        let (extent, error) = self.limit([coarser, amounts], simulation);
        let tolerance = (TIGHT_TOLERANCE * simulation.work() / CHEAP_WORK)
            .clamp(TIGHT_TOLERANCE, LOOSE_TOLERANCE);
        let doubt = if !(error <= LARGE_ERROR) {
            Some(Doubt::Extent(error))
        } else {
            (change_of_times > LARGE_ERROR).then_some(Doubt::Times(change_of_times))
        };
        let has_converged =
            error <= tolerance && change_of_times <= TOLERANCES_OF_TIMES * tolerance;
        let is_confirmed = self.runs.len() >= FEWEST_GRIDS && resolves_habitat;
        Outcome { extent, is_final: has_converged && is_confirmed && doubt.is_none(), doubt }
    }

    /// The extent at a spacing of 0, and its relative error. The amounts of the two latest runs are given.
    fn limit(&self, [coarser, finest]: [Amounts; 2], simulation: &Simulation) -> (f64, f64) {
        let is_partial =
            |run: &&Run| 0.0 < run.amounts.extent && run.amounts.extent < run.amounts.room;
        let partial = self.runs.iter().rev().take_while(is_partial);
        let mut points: Vec<[f64; 2]> =
            partial.map(|run| [run.spacing, run.amounts.extent]).collect();
        points.reverse();
        if points.len() < 2 {
            let ratio = coarser.extent.min(finest.extent) / coarser.extent.max(finest.extent);
            return (
                finest.extent,
                if coarser.extent == finest.extent { 0.0 } else { 1.0 - ratio },
            );
        }
        let limit = match simulation.layout.plane() {
            Some(_) => convergence::limit(&points),
            None => extrapolate(&points, simulation.layout.scales.order),
        };
        let error = limit.error / finest.extent;
        // A coast that cuts cells has an area that converges too, so only a habitat that stays the same is a bound.
        let room = if coarser.room == finest.room { finest.room } else { f64::INFINITY };
        (if error <= LARGE_ERROR { limit.value.min(room) } else { finest.extent }, error)
    }
}
