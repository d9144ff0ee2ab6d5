//! A grid that moves with a front, so that a long run costs in proportion to its time.

use super::Layout;
use crate::discretize::line::grid::Grid;
use crate::execution::simd::peak;

/// The front is where the invader last has this share of its peak. If it grows without bound, its
/// peak counts only up to this multiple of the first.
const SHOULDER: f64 = 0.2;
const UNCHECKED: f64 = 1e25;
/// The front's own widths that are kept behind it, unless the kernels reach further.
const WIDTHS: f64 = 12.0;

#[derive(Clone)]
pub struct Wake {
    /// The invader's stages, and the side that lies behind its front.
    pub of: Vec<usize>,
    pub side: usize,
    first_peak: f64,
    /// At the last look: where the front was, the cells behind it, and those that are wanted there.
    pub front: f64,
    cells: [usize; 2],
}

impl Wake {
    pub fn new(of: &[usize], side: usize) -> Self {
        Self { of: of.to_vec(), side, first_peak: 0.0, front: 0.0, cells: [0, usize::MAX] }
    }

    /// `reach` is that of the kernels, in cells.
    pub fn look(&mut self, layout: &Layout, grid: &Grid, invader: &[f64], reach: f64) {
        let height = peak(invader);
        self.first_peak = if self.first_peak == 0.0 { height } else { self.first_peak };
        let is_held = |u: &f64| *u > SHOULDER * height.min(UNCHECKED * self.first_peak);
        let found = match self.side {
            0 => invader.iter().rposition(is_held),
            _ => invader.iter().position(is_held),
        };
        let Some(cell) = found else { return };
        let behind = ((grid.at[cell] - grid.span()[self.side]).abs() / grid.spacing) as usize;
        let steps =
            if layout.case.model.has_dispersing_map() { layout.scales.own_time } else { 1.0 };
        let width = layout.scales.longest() * steps.sqrt();
        let length = WIDTHS * width + 2.0 * layout.ripple.unwrap_or(0.0);
        self.front = grid.at[cell];
        self.cells = [behind, (length / grid.spacing).max(reach).min(1e12) as usize];
    }

    /// Whether what happens at the end behind no longer matters.
    pub fn is_long(&self) -> bool {
        self.cells[0] >= self.cells[1] / 2
    }

    /// Takes the cells of the even grid that can go on each side.
    pub fn surplus(&mut self) -> [usize; 2] {
        let cells = self.cells[0].saturating_sub(self.cells[1]);
        self.cells[0] -= cells;
        [0, 1].map(|side| if side == self.side { cells } else { 0 })
    }
}
