//! A flow on a grid as one large system of ordinary differential equations: its reactions and
//! kernels, its transport, and the matrices of implicit steps.

use std::sync::Arc;

use super::Transport;
use crate::diagnostic::Halt;
use crate::discretize::line::evaluator::Evaluator;
use crate::discretize::line::grid::{Grid, Moment};
use crate::execution::simd::{larger, reduce};
use crate::experiment::limits;
use crate::numerics::ode::third_order::LargeFlow;
use crate::numerics::tridiagonal::BlockTridiagonal;

/// A slope beyond this belongs to a limit at zero density, and says nothing of stiffness.
const SINGULAR: f64 = 1e200;
/// The most entries in the matrix of all species together: what four take on the largest grid.
const MOST_ENTRIES: usize = 4 * limits::CELLS;

pub struct Terms<'a> {
    pub grid: Arc<Grid>,
    pub rates: Evaluator<'a>,
    /// The Jacobian within a cell, and its diagonal, each with the places of its entries.
    pub jacobians: [(Evaluator<'a>, &'a [[usize; 2]]); 2],
    pub transport: Transport<'a>,
    pub is_forced: bool,
    /// Whether implicit steps solve for all species together, or for each alone.
    pub together: bool,
    pub matrices: Vec<BlockTridiagonal>,
}

impl Terms<'_> {
    /// Whether the matrix for so many species together is within the limit.
    pub fn can_join(&self, species: usize) -> bool {
        species * species * self.grid.len() <= MOST_ENTRIES
    }

    /// The fastest rate at which any species relaxes by itself.
    pub fn stiffness(&mut self, t: f64, u: &[f64]) -> Result<f64, Halt> {
        let mut most = 0.0f64;
        let pace = |slope: f64| if -slope < SINGULAR { -slope } else { 0.0 };
        let now = Moment { grid: &self.grid, t, u };
        self.jacobians[1].0.run(
            now,
            #[inline(always)]
            |_, _, slopes| most = reduce(slopes, most, pace, larger),
        )?;
        Ok(most)
    }
}

impl LargeFlow for Terms<'_> {
    type Error = Halt;

    fn rates(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        let now = Moment { grid: &self.grid, t, u };
        self.rates.fill(now, out)?;
        self.transport.add(now, out)
    }

    fn is_forced(&self) -> bool {
        self.is_forced
    }

    fn factor(&mut self, t: f64, u: &[f64], shift: f64) -> Result<(), Halt> {
        let all: Vec<usize> = (0..u.len() / self.grid.len()).collect();
        let n = if self.together { all.len() } else { 1 };
        if !self.can_join(n) {
            return Err(Halt::failed(format!(
                "points × species² exceed the limit of {MOST_ENTRIES} for implicit steps; use fewer `points`"
            )));
        }
        self.transport.linearise(Moment { grid: &self.grid, t, u })?;
        self.matrices.resize_with(all.len() / n, BlockTridiagonal::default);
        for (species, matrix) in all.chunks(n).zip(&mut self.matrices) {
            self.transport.start_matrix(&self.grid, species, shift, matrix);
        }
        let (jacobian, entries) = &mut self.jacobians[usize::from(!self.together)];
        jacobian.run(Moment { grid: &self.grid, t, u }, |entry, from, slopes| {
            let [row, column] = entries[entry];
            let blocks =
                &mut self.matrices[row / n].blocks[(from * n + row % n) * n + column % n..];
            for (value, &slope) in blocks.iter_mut().step_by(n * n).zip(slopes) {
                *value -= if slope.is_finite() { slope } else { 0.0 };
            }
        })?;
        self.matrices.iter_mut().for_each(BlockTridiagonal::factor);
        Ok(())
    }

    fn solve(&mut self, x: &mut [f64]) {
        let parts = x.chunks_exact_mut(x.len() / self.matrices.len());
        parts.zip(&mut self.matrices).for_each(|(x, matrix)| matrix.solve(x, self.grid.len()));
    }
}
