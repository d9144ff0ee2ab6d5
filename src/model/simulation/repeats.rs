//! A ring of patches on which the start repeats with the ground is computed on one period.

use crate::model::grid::{Densities, Grid};

/// The share by which the widths of like cells may differ through round-off.
const ROUND_OFF: f64 = 1e-9;

/// One period of the state, before a step and after it.
pub struct Repeats([Densities; 2]);

impl Repeats {
    /// For equations that do not depend on `x`. It comes with the grid of one period.
    pub fn find(grid: &Grid, u: &Densities) -> Option<(Self, Grid)> {
        let len = grid.len();
        (grid.is_ring() && grid.patch.contains(&1.0) && grid.patch.contains(&0.0)).then_some(())?;
        let repeats = |&cells: &usize| {
            let is_like = |(a, b): (&f64, &f64)| (a - b).abs() <= ROUND_OFF * a;
            u.each().chain([&grid.patch[..]]).all(|own| own[cells..] == own[..len - cells])
                && grid.widths.iter().zip(&grid.widths[cells..]).all(is_like)
        };
        let cells = (2..=len / 2).filter(|&cells| len.is_multiple_of(cells)).find(repeats)?;
        let first = u.regridded(cells, |cell| cell);
        Some((Self([first.clone(), first]), grid.truncated(cells)))
    }

    pub fn cells(&self) -> usize {
        self.0[0].cells()
    }

    /// Has `step` take one period of `u` forward, and fills `next` with copies of that.
    pub fn step<T>(
        &mut self,
        u: &Densities,
        next: &mut Densities,
        step: impl FnOnce(&[f64], &mut [f64]) -> T,
    ) -> T {
        let [before, after] = &mut self.0;
        before.each_mut().zip(u.each()).for_each(|(own, u)| own.copy_from_slice(&u[..own.len()]));
        let result = step(before.flat(), after.flat_mut());
        for (own, next) in after.each().zip(next.each_mut()) {
            next.chunks_exact_mut(own.len()).for_each(|period| period.copy_from_slice(own));
        }
        result
    }
}
