//! The Jacobian of a tangent system, as far as an implicit step needs it.
//!
//! That is diag(J, J, …, J): one block for the state and one for each perturbation. The step leaves
//! out how the state drives the perturbations, so one factorisation of I − h·J serves all the blocks.

use crate::numerics::system::{Jacobian, StructuredJacobian};

/// The matrix with one block repeated along its diagonal. Any unknowns after the last whole block
/// have rows of zeros.
pub struct BlockDiagonal {
    /// The block J.
    block: Jacobian,
    /// Its number of rows.
    size: usize,
    /// The diagonal of D, if there is one perturbation and its block is D⁻¹·J·D.
    units: Option<Vec<f64>>,
}

impl BlockDiagonal {
    /// Entries of the block that are not finite count as 0, which costs steps but no accuracy.
    pub fn new(mut block: Jacobian, size: usize, units: Option<Vec<f64>>) -> Self {
        block.clear_undefined_entries();
        Self { block, size, units }
    }
}

impl StructuredJacobian for BlockDiagonal {
    fn factor(&mut self, h: f64) {
        self.block.factor(h);
    }

    fn solve(&mut self, x: &mut [f64]) {
        let (state, perturbations) = x.split_at_mut(self.size);
        self.block.solve(state);
        let Some(units) = &self.units else {
            for perturbation in perturbations.chunks_exact_mut(self.size) {
                self.block.solve(perturbation);
            }
            return;
        };
        let perturbation = &mut perturbations[..self.size];
        for (entry, unit) in perturbation.iter_mut().zip(units) {
            *entry *= unit;
        }
        self.block.solve(perturbation);
        for (entry, unit) in perturbation.iter_mut().zip(units) {
            *entry /= unit;
        }
    }
}
