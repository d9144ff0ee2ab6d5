//! Changes the grid during a run: adds cells ahead of the population, and folds or drops those behind.

use std::sync::Arc;

use super::margins::NO_FAR_END;
use super::state::RunState;
use super::window::MovingWindow;
use super::{LineRun, tails};
use crate::diagnostic::Halt;
use crate::discretize::line::convolution::ConvolutionOperator;
use crate::discretize::line::grid::{Densities, End, Fold};
use crate::discretize::line::habitat::may_need_cuts;
use crate::discretize::line::layout::GridKind;
use crate::discretize::line::{LEFT, RIGHT};
use crate::experiment::Boundary;

/// When a step has reached an end, that side gets this many cells and half the grid's length more.
const CELLS_AFTER_OVERRUN: usize = 64;
/// A distance in cells is capped here, so that sums of such distances cannot overflow.
const LARGEST_DISTANCE: f64 = 1e12;

/// Whether the grid was large enough for the step that was attempted.
pub(super) enum Review {
    /// It was, and the new state has so many `quiet` cells at each end.
    Stands { quiet: [usize; 2] },
    /// The step must be repeated, on a grid that is folded anew and has so many cells `added` at each end.
    Repeat { added: [usize; 2] },
}

impl LineRun<'_> {
    /// Reviews the attempted step, which ends at time `t`, and cuts the tails of its result.
    pub(super) fn review(&mut self, t: f64) -> Review {
        if self.layout.survey.grid_kind != GridKind::Growing {
            return Review::Stands { quiet: [NO_FAR_END; 2] };
        }
        // A population that leaps clean over the end of the grid leaves no trace there.
        let leap = self.kernel_leap();
        if self.quiet.iter().any(|&cells| cells < leap) {
            let added = self.quiet.map(|cells| if cells < leap { 2 * leap } else { 0 });
            return Review::Repeat { added };
        }

        let negligible = tails::negligible_shares(self.layout, t);
        for stepper in self.cycle.steppers() {
            stepper.norm.tail_cut = negligible[LEFT].min(negligible[RIGHT]);
        }
        let mut quiet =
            self.margins.flatten_quiet_cells(&self.state.grid, &mut self.next, negligible);
        if !self.fold_is_undisturbed() {
            return Review::Repeat { added: [0; 2] };
        }
        if let Some(window) = &self.window
            && window.has_long_wake()
        {
            quiet[window.rear_side] = NO_FAR_END;
        }

        let fewest = self.margins.fewest_quiet_cells();
        let after_overrun = CELLS_AFTER_OVERRUN + self.state.grid.len() / 2;
        match quiet.map(|cells| if cells < fewest { after_overrun } else { 0 }) {
            [0, 0] => Review::Stands { quiet },
            added => Review::Repeat { added },
        }
    }

    /// Whether nothing has come near the fold in the attempted step. That is so if there is no fold.
    fn fold_is_undisturbed(&mut self) -> bool {
        let by_kernels = self.kernel_reach() + self.kernel_leap() as f64;
        let Some(folder) = &mut self.folder else { return true };
        let case = self.layout.case();
        let grid = &self.state.grid;
        let by_drift =
            if case.model.has_season() { case.mobility().longest_drift_per_cycle() } else { 0.0 };
        folder.allow_for((by_kernels + by_drift / grid.spacing).min(LARGEST_DISTANCE) as usize);
        folder.check(grid, &self.next)
    }

    /// After a step, finds the followed front and adds the cells that the next step is likely to need.
    pub(super) fn prepare_grid(&mut self) -> Result<(), Halt> {
        if let Some(mut window) = self.window.take() {
            window.locate_front(&self.layout.survey, &self.state, self.kernel_reach());
            self.window = Some(window);
        }
        // Individuals show no tail that would announce them, so room is kept for their longest leap.
        let leap = if self.far_cell_means.is_some() { self.kernel_leap() } else { 0 };
        match self.margins.cells_needed(&self.state.grid, self.quiet, leap) {
            [0, 0] => Ok(()),
            added => self.regrid(added),
        }
    }

    /// Adds at least so many cells at each end, and drops or folds those that the run can do without.
    pub(super) fn regrid(&mut self, added: [usize; 2]) -> Result<(), Halt> {
        let added = self.margins.in_whole_periods(added);
        let dropped = self.window.as_mut().map_or([0; 2], MovingWindow::take_surplus);
        let first = self.state.grid.first_lattice_index + dropped[LEFT] as i64 - added[LEFT] as i64;
        let (fold, kept) = self.refold();
        let len = kept + added[LEFT] + added[RIGHT] - dropped[LEFT] - dropped[RIGHT];

        let mut even = self.layout.window(self.level, first, len)?;
        if let Some(window) = &self.window
            && window.has_long_wake()
            && self.layout.survey.spatial_period.is_some()
        {
            // Left to itself in good habitat, a far cell would hold more than any other cell can.
            even.ends[window.rear_side] = End::Edge(Boundary::Reflecting);
        }
        if let Some(fold) = fold {
            even.fold = Some(Fold { cell: fold.cell + added[LEFT], ..fold });
            even.place_cells(0.0);
        }
        let grid = self.layout.cut(even, self.level, &mut self.cuts)?;

        let RunState { grid: old_grid, u, .. } = &self.state;
        self.state.u = if may_need_cuts(self.layout.case()) {
            // Cuts break the numbering of the lattice, so cells are matched by their places.
            u.regridded(grid.len(), |cell| old_grid.cell_of(grid.centres[cell]))
        } else if dropped != [0; 2] {
            let shift = first - old_grid.first_lattice_index;
            let last = u.cells() as i64 - 1;
            u.regridded(len, |cell| (cell as i64 + shift).clamp(0, last) as usize)
        } else {
            self.margins.widened(u, added)
        };
        self.next = Densities::zeros(self.layout.case().model.species().len(), grid.len());
        self.state.grid = Arc::new(grid);
        self.quiet = [LEFT, RIGHT].map(|side| self.quiet[side].saturating_add(added[side]));
        self.cycle.regrid(&self.state.grid);
        self.move_frame();
        Ok(())
    }

    /// Folds the densities anew, if that shortcut is taken. Returns the fold that the next grid must
    /// have, and the number of cells that are left, not counting those that cuts add.
    fn refold(&mut self) -> (Option<Fold>, usize) {
        let len = self.state.grid.uncut().len();
        let Some(folder) = &self.folder else { return (None, len) };
        // The quiet cells at the ends are uniform too, but the front is about to enter them.
        let [left, right] = self.quiet.map(|cells| if cells < len { cells } else { 0 });
        let disturbed = left..(len - right).max(left);
        let (fold, folded) = folder.refold(&self.state.grid, &self.state.u, disturbed);
        self.state.u = folded;
        (fold, self.state.u.cells())
    }

    /// The number of cells that the kernels together can pass over in a step without leaving a trace.
    fn kernel_leap(&self) -> usize {
        self.sum_over_kernels(|operator| operator.max_jump) as usize
    }

    /// The number of cells within which the kernels set down nearly all that they move in a step.
    fn kernel_reach(&self) -> f64 {
        self.sum_over_kernels(|operator| operator.core_reach.max(operator.max_jump))
    }

    /// The sum of a distance in cells over the calls of kernels.
    fn sum_over_kernels(&self, distance: impl Fn(&ConvolutionOperator) -> f64) -> f64 {
        self.cycle.convolutions().map(distance).sum::<f64>().min(LARGEST_DISTANCE)
    }
}
