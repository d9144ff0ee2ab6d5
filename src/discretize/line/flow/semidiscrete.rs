//! A flow on a grid as one large system of ordinary differential equations (the method of lines):
//!
//! ```text
//! du/dt = f(u, t) + T(u, t)
//! ```
//!
//! Here f holds the reactions and the kernels, and T the transport. Implicit steps use a block
//! tridiagonal approximation W of the Jacobian. It has the two-point fluxes in place of the
//! high-order ones, and leaves out how one cell acts on another through a kernel.

use std::sync::Arc;

use super::Transport;
use crate::diagnostic::Halt;
use crate::diagnostic::line::LineDiagnostic;
use crate::discretize::line::evaluator::Evaluator;
use crate::discretize::line::grid::{Grid, GridState};
use crate::execution::simd::{larger, reduce};
use crate::experiment::limits;
use crate::model::compiled::GridEquations;
use crate::model::pipeline::Pipeline;
use crate::numerics::ode::third_order::LargeFlow;
use crate::numerics::tridiagonal::BlockTridiagonal;

/// A decay rate beyond this belongs to a singularity at zero density, and says nothing of stiffness.
const SINGULAR_RATE: f64 = 1e200;
/// The most entries in the diagonal blocks of one matrix, which bounds its memory.
const MOST_MATRIX_ENTRIES: usize = 4 * limits::CELLS;

/// Whether the matrix of an implicit step links the species.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Coupling {
    /// There is one block tridiagonal matrix for all species.
    Coupled,
    /// Each species has a tridiagonal matrix, which ignores its dependence on the others.
    Decoupled,
}

/// Entries of the Jacobian of the reactions within a cell.
struct ReactionJacobian<'a> {
    /// Computes each entry in every cell.
    evaluator: Evaluator<'a>,
    /// The row and the column of each entry.
    entries: &'a [[usize; 2]],
}

/// The right-hand side of the method of lines, with the linear systems of its implicit steps.
pub struct SemiDiscreteSystem<'a> {
    /// The grid on which the state lies.
    pub grid: Arc<Grid>,
    /// Computes f.
    pub reactions: Evaluator<'a>,
    /// Computes T.
    pub transport: Transport<'a>,
    /// The form of the matrix in the next implicit step.
    pub coupling: Coupling,
    /// All entries of ∂f/∂u that are not identically zero.
    full_jacobian: ReactionJacobian<'a>,
    /// Those of them that lie on the diagonal.
    diagonal_jacobian: ReactionJacobian<'a>,
    /// Whether the equations depend on `t`.
    is_forced: bool,
    /// The factored matrix for all species, or one for each.
    matrices: Vec<BlockTridiagonal>,
}

impl<'a> SemiDiscreteSystem<'a> {
    /// Joins the `transport` to the reactions in `equations`, whose parameters `bind` supplies.
    pub fn new(
        grid: &Arc<Grid>,
        equations: &'a GridEquations,
        transport: Transport<'a>,
        is_forced: bool,
        bind: impl Fn(&'a Pipeline) -> Evaluator<'a>,
    ) -> Self {
        let reactions = bind(&equations.values);
        let [full_jacobian, diagonal_jacobian] = equations
            .jacobians
            .each_ref()
            .map(|(pipeline, entries)| ReactionJacobian { evaluator: bind(pipeline), entries });
        Self {
            grid: Arc::clone(grid),
            reactions,
            transport,
            coupling: Coupling::Coupled,
            full_jacobian,
            diagonal_jacobian,
            is_forced,
            matrices: Vec::new(),
        }
    }

    /// Whether a matrix that couples so many species is within the limit on its size.
    pub fn can_couple(&self, species_count: usize) -> bool {
        species_count * species_count * self.grid.len() <= MOST_MATRIX_ENTRIES
    }

    /// The fastest rate at which a species relaxes by itself: the largest −∂fᵢ/∂uᵢ in any cell, or 0.
    pub fn reaction_stiffness(&mut self, t: f64, u: &[f64]) -> Result<f64, Halt> {
        let decay_rate =
            |derivative: f64| if -derivative < SINGULAR_RATE { -derivative } else { 0.0 };
        let mut fastest = 0.0f64;
        self.diagonal_jacobian.evaluator.run(
            GridState { grid: &self.grid, t, u },
            #[inline(always)]
            |_, _, derivatives| fastest = reduce(derivatives, fastest, decay_rate, larger),
        )?;
        Ok(fastest)
    }
}

impl LargeFlow for SemiDiscreteSystem<'_> {
    type Error = Halt;

    fn rates(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        let state = GridState { grid: &self.grid, t, u };
        self.reactions.fill(state, out)?;
        self.transport.add_to_rates(state, out)
    }

    fn is_forced(&self) -> bool {
        self.is_forced
    }

    fn factor(&mut self, t: f64, u: &[f64], shift: f64) -> Result<(), Halt> {
        let species: Vec<usize> = (0..u.len() / self.grid.len()).collect();
        // Each matrix holds n species, so its blocks are n × n.
        let n = match self.coupling {
            Coupling::Coupled => species.len(),
            Coupling::Decoupled => 1,
        };
        if !self.can_couple(n) {
            return Err(Halt::failed(LineDiagnostic::MatrixTooLarge {
                limit: MOST_MATRIX_ENTRIES,
            }));
        }

        let state = GridState { grid: &self.grid, t, u };
        self.transport.linearise(state)?;
        self.matrices.resize_with(species.len() / n, BlockTridiagonal::default);
        for (members, matrix) in species.chunks(n).zip(&mut self.matrices) {
            self.transport.assemble_matrix(&self.grid, members, shift, matrix);
        }

        let ReactionJacobian { evaluator, entries } = match self.coupling {
            Coupling::Coupled => &mut self.full_jacobian,
            Coupling::Decoupled => &mut self.diagonal_jacobian,
        };
        evaluator.run(state, |entry, first_cell, derivatives| {
            let [row, column] = entries[entry];
            let first = (first_cell * n + row % n) * n + column % n;
            let in_each_block = self.matrices[row / n].blocks[first..].iter_mut().step_by(n * n);
            for (value, &derivative) in in_each_block.zip(derivatives) {
                *value -= if derivative.is_finite() { derivative } else { 0.0 };
            }
        })?;

        for matrix in &mut self.matrices {
            matrix.factor();
        }
        Ok(())
    }

    fn solve(&mut self, x: &mut [f64]) {
        let unknowns_per_matrix = x.len() / self.matrices.len();
        for (part, matrix) in x.chunks_exact_mut(unknowns_per_matrix).zip(&mut self.matrices) {
            matrix.solve(part, self.grid.len());
        }
    }
}
