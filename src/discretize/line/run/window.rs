//! A grid that moves with one front and drops its far wake, so that a long run costs in proportion to
//! its time. Unlike a fold, it serves a wake that never becomes uniform.

use super::state::RunState;
use crate::discretize::line::LEFT;
use crate::discretize::line::layout::Survey;
use crate::execution::simd::peak;

/// The front is the outermost cell in which the invader has this share of its peak.
const FRONT_SHARE: f64 = 0.2;
/// If the invader grows without bound, its peak counts only up to this multiple of the first.
const MOST_GROWTH: f64 = 1e25;
/// The window keeps this many of the front's widths behind it, unless the kernels reach further.
const WIDTHS_KEPT: f64 = 12.0;
/// In a periodic habitat it also keeps this many periods.
const PERIODS_KEPT: f64 = 2.0;
/// The cells that it keeps are capped here, so that the count cannot overflow.
const MOST_CELLS_KEPT: f64 = 1e12;

/// Follows a front, and says which cells behind it can go.
pub(super) struct MovingWindow {
    /// The species whose sum makes up the front.
    invader: Vec<usize>,
    /// The side that lies behind the front.
    pub rear_side: usize,
    /// The invader's first peak that was not zero.
    first_peak: f64,
    /// Where the front was last found.
    pub front: f64,
    /// The cells that the grid has behind that place.
    cells_behind: usize,
    /// The cells that are wanted behind it.
    cells_wanted: usize,
}

impl MovingWindow {
    /// A window that keeps every cell until it has found the front.
    pub fn new(invader: &[usize], rear_side: usize) -> Self {
        Self {
            invader: invader.to_vec(),
            rear_side,
            first_peak: 0.0,
            front: 0.0,
            cells_behind: 0,
            cells_wanted: usize::MAX,
        }
    }

    /// Finds the front in a new state, and measures its wake. `kernel_reach` is in cells.
    pub fn locate_front(&mut self, survey: &Survey, state: &RunState, kernel_reach: f64) {
        let invader = state.total_of(&self.invader);
        let height = peak(&invader);
        if self.first_peak == 0.0 {
            self.first_peak = height;
        }
        let level = FRONT_SHARE * height.min(MOST_GROWTH * self.first_peak);
        let outermost = if self.rear_side == LEFT {
            invader.iter().rposition(|&density| density > level)
        } else {
            invader.iter().position(|&density| density > level)
        };
        let Some(cell) = outermost else { return };

        let grid = &state.grid;
        self.front = grid.centres[cell];
        self.cells_behind =
            ((self.front - grid.span()[self.rear_side]).abs() / grid.spacing) as usize;
        let wanted = (length_kept(survey) / grid.spacing).max(kernel_reach);
        self.cells_wanted = wanted.min(MOST_CELLS_KEPT) as usize;
    }

    /// Whether the wake is so long that what happens at the end behind it no longer matters.
    pub fn has_long_wake(&self) -> bool {
        self.cells_behind >= self.cells_wanted / 2
    }

    /// The cells of the lattice that can be dropped on each side. They count as gone from now on.
    pub fn take_surplus(&mut self) -> [usize; 2] {
        let mut surplus = [0; 2];
        surplus[self.rear_side] = self.cells_behind.saturating_sub(self.cells_wanted);
        self.cells_behind -= surplus[self.rear_side];
        surplus
    }
}

/// The length of wake that is kept. The length scale of a map is that of one dispersal, so its front
/// is wider by the root of the steps in a time scale.
fn length_kept(survey: &Survey) -> f64 {
    let steps =
        if survey.case.model.has_dispersing_map() { survey.scales.intrinsic_time } else { 1.0 };
    let front_width = survey.scales.longest() * steps.sqrt();
    WIDTHS_KEPT * front_width + PERIODS_KEPT * survey.spatial_period.unwrap_or(0.0)
}
