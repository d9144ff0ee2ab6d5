//! Folds the uniform wake behind a front into one wide cell, so that a long run costs in proportion
//! to its time.
//!
//! The fold keeps a guard of uniform cells on each side. It opens again wherever something enters
//! that guard, so the result is that of the whole grid.

use std::ops::Range;

use crate::discretize::line::grid::{Densities, Fold, Grid};

/// The cells on each side of a fold that the stencils need to be uniform.
const STENCIL_CELLS: usize = 8;

/// Places the fold of one run, and checks it after each step.
pub(super) struct WakeFolder {
    /// The relative difference between two cells that counts as a disturbance.
    uniformity: f64,
    /// The uniform cells that a fold must have on each side. A new fold is given twice as many.
    guard: usize,
}

impl WakeFolder {
    pub fn new(uniformity: f64) -> Self {
        Self { uniformity, guard: STENCIL_CELLS }
    }

    /// Widens the guard for whatever may move so many `cells` in one step.
    pub fn allow_for(&mut self, cells: usize) {
        self.guard = self.guard.max(STENCIL_CELLS + cells);
    }

    /// Whether `u` is uniform throughout the guard of the grid's fold. If not, the guard is doubled
    /// for the next fold.
    pub fn check(&mut self, grid: &Grid, u: &Densities) -> bool {
        let Some(Fold { cell, .. }) = grid.fold else { return true };
        let guarded = cell.saturating_sub(self.guard)..grid.len().min(cell + self.guard + 1);
        let is_uniform = self.uniform_stretch(u, cell, guarded).len() > 2 * self.guard;
        if !is_uniform {
            self.guard *= 2;
        }
        is_uniform
    }

    /// The fold that suits `u` now, `within` these cells, and `u` with that fold in place of the grid's.
    pub fn refold(
        &self,
        grid: &Grid,
        u: &Densities,
        within: Range<usize>,
    ) -> (Option<Fold>, Densities) {
        let stretch = match grid.fold {
            Some(Fold { cell, .. }) => {
                self.uniform_stretch(u, cell, within.start.min(cell)..within.end.max(cell + 1))
            }
            None => self.longest_uniform_stretch(u, within),
        };
        let margin = 2 * self.guard;
        let hidden = (stretch.len() + grid.hidden_cells()).saturating_sub(2 * margin + 1);
        let fold = (hidden > 0).then_some(Fold { cell: stretch.start + margin, hidden });
        let len = grid.len() + grid.hidden_cells() - hidden;
        (fold, u.regridded(len, |cell| folded_index(grid.fold, unfolded_index(fold, cell))))
    }

    /// The cells around `anchor`, and `within` these, in which every species is as it is at the anchor.
    fn uniform_stretch(&self, u: &Densities, anchor: usize, within: Range<usize>) -> Range<usize> {
        let mut stretch = within;
        for densities in u.profiles() {
            let level = densities[anchor];
            let is_level =
                |density: &&f64| (**density - level).abs() <= self.uniformity * level.abs();
            let before = densities[stretch.start..anchor].iter().rev().take_while(is_level).count();
            let after = densities[anchor..stretch.end].iter().take_while(is_level).count();
            stretch = anchor - before..anchor + after;
        }
        stretch
    }

    /// The longest uniform stretch `within` these cells. One that is too short for a fold may be missed.
    fn longest_uniform_stretch(&self, u: &Densities, within: Range<usize>) -> Range<usize> {
        let mut longest = 0..0;
        for anchor in within.clone().step_by(2 * self.guard) {
            if longest.contains(&anchor) {
                continue;
            }
            let stretch = self.uniform_stretch(u, anchor, within.clone());
            if stretch.len() >= longest.len() {
                longest = stretch;
            }
        }
        longest
    }
}

/// The index that a cell of a grid with this fold would have if the fold were opened.
fn unfolded_index(fold: Option<Fold>, cell: usize) -> usize {
    match fold {
        Some(fold) if cell > fold.cell => cell + fold.hidden,
        _ => cell,
    }
}

/// The cell of a grid with this fold that stands for the cell `index` of the opened grid.
fn folded_index(fold: Option<Fold>, index: usize) -> usize {
    match fold {
        Some(fold) if index > fold.cell => index.saturating_sub(fold.hidden).max(fold.cell),
        _ => index,
    }
}
