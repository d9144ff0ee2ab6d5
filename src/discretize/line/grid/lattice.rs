//! Grids on an unbounded domain, as windows on a periodic lattice of cells.
//!
//! A cell keeps its index in the lattice when the window moves or grows, so the state can be carried
//! from one window to the next without interpolation.

use super::{End, Grid};

/// Cells that repeat along the whole line. Each period holds one patch of either type, and the cell
/// with index 0 starts at x = 0.
#[derive(Clone, Copy, Debug)]
pub struct Lattice {
    /// The length of a patch of each type. Without patches the second is 0.
    pub lengths: [f64; 2],
    /// The number of equal cells in a patch of each type. Without patches the second is 0.
    pub cells: [usize; 2],
}

impl Lattice {
    fn period(&self) -> f64 {
        self.lengths[0] + self.lengths[1]
    }

    fn cells_per_period(&self) -> usize {
        self.cells[0] + self.cells[1]
    }

    /// The mean width of the cells.
    pub fn spacing(&self) -> f64 {
        self.period() / self.cells_per_period() as f64
    }

    /// The grid of `len` cells from the index `first` on.
    pub fn window(&self, first: i64, len: usize, ends: [End; 2]) -> Grid {
        let period = self.period();
        let per_period = self.cells_per_period() as i64;
        let indices = first..first + len as i64;
        let mut grid = Grid::empty(ends, self.spacing());
        grid.first_lattice_index = first;
        // A uniform lattice needs no divisions, which matters for long windows that move often.
        if per_period == 1 {
            grid.centres = indices.map(|index| index as f64 * period + 0.5 * period).collect();
            grid.widths = vec![period; len];
            grid.patch = vec![0.0; len];
            return grid;
        }
        for index in indices {
            let in_period = index.rem_euclid(per_period) as usize;
            let patch = if in_period < self.cells[0] { 0 } else { 1 };
            let in_patch = in_period - patch * self.cells[0];
            let period_start = index.div_euclid(per_period) as f64 * period;
            let patch_start = period_start + patch as f64 * self.lengths[0];
            let width = self.lengths[patch] / self.cells[patch] as f64;
            grid.push(patch_start + (in_patch as f64 + 0.5) * width, width, patch);
        }
        grid
    }
}
