//! Folds the uniform ground behind a front into one cell, so that a long run costs in proportion to
//! its time. The fold opens again wherever something nears it, so the result is that of the whole grid.

use std::ops::Range;

use crate::discretize::line::grid::{Densities, Fold, Grid};

/// The cells on each side of a fold that the stencils need to be uniform.
const STENCILS: usize = 8;

pub struct Plateau {
    /// The relative difference that counts as a disturbance.
    ripple: f64,
    /// The uniform cells that a fold must have on each side. Twice as many are left to it.
    guard: usize,
}

impl Plateau {
    pub fn new(ripple: f64) -> Self {
        Self { ripple, guard: STENCILS }
    }

    /// Makes room for whatever may move so many `cells` in one step.
    pub fn allow_for(&mut self, cells: usize) {
        self.guard = self.guard.max(STENCILS + cells);
    }

    fn is_like(&self, u: f64, anchor: f64) -> bool {
        (u - anchor).abs() <= self.ripple * anchor.abs()
    }

    /// The cells about `anchor`, and `within` these, in which every species is as it is there.
    fn stretch(&self, u: &Densities, anchor: usize, within: Range<usize>) -> Range<usize> {
        u.each().fold(within, |cells, u| {
            let is_like = |own: &&f64| self.is_like(**own, u[anchor]);
            anchor - u[cells.start..anchor].iter().rev().take_while(is_like).count()
                ..anchor + u[anchor..cells.end].iter().take_while(is_like).count()
        })
    }

    /// Whether the grid's fold can stand for `u`. If not, the next is given more room.
    pub fn holds(&mut self, grid: &Grid, u: &Densities) -> bool {
        let Some(Fold { cell, .. }) = grid.fold else { return true };
        let zone = cell.saturating_sub(self.guard)..grid.len().min(cell + self.guard + 1);
        let holds = self.stretch(u, cell, zone).len() > 2 * self.guard;
        self.guard *= if holds { 1 } else { 2 };
        holds
    }

    /// The longest uniform stretch `within` these cells.
    fn longest(&self, u: &Densities, within: Range<usize>) -> Range<usize> {
        let anchors = within.clone().step_by(2 * self.guard);
        anchors.fold(0..0, |longest, anchor| match longest.contains(&anchor) {
            true => longest,
            false => {
                std::cmp::max_by_key(longest, self.stretch(u, anchor, within.clone()), Range::len)
            }
        })
    }

    /// The fold that suits `u` now, `within` these cells, and `u` with that fold in place of the grid's.
    pub fn refold(
        &self,
        grid: &Grid,
        u: &Densities,
        within: Range<usize>,
    ) -> (Option<Fold>, Densities) {
        let cells = match grid.fold {
            Some(fold) => self.stretch(
                u,
                fold.cell,
                within.start.min(fold.cell)..within.end.max(fold.cell + 1),
            ),
            None => self.longest(u, within),
        };
        let (margin, whole) = (2 * self.guard, cells.len() + grid.hidden());
        let hidden = whole.saturating_sub(2 * margin + 1);
        let fold = (hidden > 0).then_some(Fold { cell: cells.start + margin, hidden });
        let old = grid.fold.map_or(usize::MAX, |fold| fold.cell);
        let source = |cell: usize| {
            let number = cell + fold.filter(|fold| cell > fold.cell).map_or(0, |_| hidden);
            if number <= old { number } else { number.saturating_sub(grid.hidden()).max(old) }
        };
        (fold, u.regridded(grid.len() + grid.hidden() - hidden, source))
    }
}
