//! Locates a simulated threshold on ever finer grids, until it no longer moves.
//!
//! Each simulation refines its own grid, but only until its outcome is the same on two grids. On
//! either side of a threshold that happens at once, on grids that may all be too coarse to place it.

use super::search::{Bracket, Root, Sample, Search};
use crate::diagnostic::Halt;
use crate::discretize::refinement::converge;
use crate::experiment::Settings;

/// At each level of refinement, the simulations skip so many of their coarsest grids.
const SKIPPED_GRIDS: [usize; 4] = [0, 2, 4, 6];
/// If the file fixes the grid, there are only two levels: that grid, and one to check it.
const LEVELS_WITH_FIXED_GRID: usize = 2;
/// Refinement ends once the root moves by less than this, relatively. The error that remains is
/// about a fifth of the last move.
const CONVERGED_SHIFT: f64 = 4e-3;
/// A last relative move beyond this is reported.
const NOTABLE_SHIFT: f64 = 1e-2;
/// The relative tolerance of the root on each grid, well below the moves that matter.
const ROOT_TOLERANCE: f64 = 5e-5;
/// The root is first sought within this relative distance of the one on the coarser grid.
const FIRST_STEP: f64 = 2e-3;
/// That distance grows by this factor until the sign changes, or until it has been as large as the
/// first bracket.
const STEP_GROWTH: f64 = 4.0;
/// A root near 0 has no size of its own, and is measured against this fraction of the first bracket.
const MIN_SCALE_FRACTION: f64 = 0.01;

/// How a threshold that has not converged depends on the grid.
#[derive(Clone, Copy)]
pub enum GridDependence {
    /// No finer grid shows a sign change near it.
    NotFoundAgain,
    /// It moved by this relative amount between the two finest grids.
    StillMoves(f64),
}

/// A threshold after refinement.
pub struct RefinedRoot {
    pub root: Root,
    /// How it still depends on the grid, if it notably does.
    pub grid_dependence: Option<GridDependence>,
}

/// The refinement of the threshold within one bracket.
pub struct GridRefinement<'a> {
    /// The search on the grids that the simulations choose for themselves.
    pub search: &'a Search<'a>,
    /// The bracket that this search has found.
    pub bracket: Bracket<'a>,
    /// Gives the halt for a sample at which the expression is undefined.
    pub undefined: &'a dyn Fn(&Sample) -> Halt,
}

impl GridRefinement<'_> {
    /// Refines the root, and passes the estimate so far to `progress` before each finer level.
    pub fn run(&self, progress: &dyn Fn(f64)) -> Result<RefinedRoot, Halt> {
        let is_grid_fixed = self.search.case.domain.is_some_and(|domain| domain.points.is_some());
        let levels = if is_grid_fixed { LEVELS_WITH_FIXED_GRID } else { SKIPPED_GRIDS.len() };
        let root_at_level = |level: usize, coarser: Option<(&Root, usize)>| match coarser {
            None => self.locate(self.search, self.bracket).map(Some),
            Some((coarser, _)) => {
                progress(coarser.at);
                self.locate_near(coarser.at, level)
            }
        };
        let relative_shift = |coarser: Option<&Root>, finer: &Root| match coarser {
            Some(coarser) => (coarser.at - finer.at).abs() / self.scale(finer.at),
            None => f64::INFINITY,
        };
        let converged = converge(0..levels, CONVERGED_SHIFT, root_at_level, relative_shift)?;
        let grid_dependence = match converged.unresolved_error {
            Some(f64::INFINITY) => Some(GridDependence::NotFoundAgain),
            Some(shift) if shift > NOTABLE_SHIFT => Some(GridDependence::StillMoves(shift)),
            _ => None,
        };
        // If the file fixes the grid, the answer is the root on that grid.
        let root = match converged.coarser {
            Some(coarser) if is_grid_fixed => coarser,
            _ => converged.finest,
        };
        Ok(RefinedRoot { root, grid_dependence })
    }

    /// The size against which distances from a root at this value are measured.
    fn scale(&self, root: f64) -> f64 {
        root.abs().max(MIN_SCALE_FRACTION * self.bracket.width())
    }

    fn locate(&self, search: &Search, bracket: Bracket) -> Result<Root, Halt> {
        search.locate(bracket, ROOT_TOLERANCE).map_err(|sample| (self.undefined)(&sample))
    }

    /// Locates the root at a finer level. It takes ever longer steps from the `coarser_root`, in the
    /// direction of the opposite sign, until it has a new bracket. `None` if it finds none.
    fn locate_near(&self, coarser_root: f64, level: usize) -> Result<Option<Root>, Halt> {
        let case = self.search.case;
        let settings = Settings { finer: SKIPPED_GRIDS[level], ..case.settings.clone() };
        let finer_case = case.with_settings(settings)?;
        let search = Search { case: &finer_case, ..*self.search };

        let origin = search.sample(coarser_root);
        let Bracket { from, to } = self.bracket;
        let opposite_end = if (origin.value > 0.0) == (from.value > 0.0) { to.at } else { from.at };
        let [start, end] = search.range;
        let mut step = FIRST_STEP * self.scale(coarser_root);
        while step < STEP_GROWTH * self.bracket.width() {
            let at = coarser_root + step.copysign(opposite_end - coarser_root);
            let trial = search.sample(at.clamp(start.min(end), start.max(end)));
            if origin.value * trial.value <= 0.0 {
                return self.locate(&search, Bracket { from: &origin, to: &trial }).map(Some);
            }
            step *= STEP_GROWTH;
        }
        Ok(None)
    }
}
