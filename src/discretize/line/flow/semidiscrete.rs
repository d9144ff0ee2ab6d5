//! A flow on a grid as one large system of ordinary differential equations (the method of lines):
//!
//! ```text
//! du/dt = f(u, t) + T(u, t)
//! ```
//!
//! Here f holds the reactions and the kernels, and T the transport. Implicit steps use a block
//! tridiagonal approximation W of the Jacobian. It has the two-point fluxes in place of the
//! high-order ones, and leaves out how one cell acts on another through a kernel. A dense
//! Jacobian is W where that is exact, and otherwise comes from finite differences.

use std::sync::Arc;

use super::differences::linearize_by_differences;
use super::tridiagonal_form::{BlockLayout, write_block_tridiagonal};
use super::{SteppingOptions, Transport};
use crate::diagnostic::Halt;
use crate::diagnostic::line::LineDiagnostic;
use crate::discretize::line::evaluator::Evaluator;
use crate::discretize::line::grid::{Grid, GridState};
use crate::execution::simd::{larger, reduce};
use crate::experiment::limits;
use crate::model::Case;
use crate::model::compiled::GridEquations;
use crate::model::features::BreakpointSchedule;
use crate::model::pipeline::{Pipeline, PipelineStep};
use crate::numerics::system::{
    Breakpoint, Clock, Events, Info, Jacobian, Observables, Switching, System, Variable,
};

/// A decay rate beyond this belongs to a singularity at zero density, and says nothing of stiffness.
const SINGULAR_RATE: f64 = 1e200;
/// The most entries in the diagonal blocks of one matrix, which bounds its memory.
const MOST_MATRIX_ENTRIES: usize = 4 * limits::CELLS;
/// The relative error of an evaluation on a grid. It exceeds that of plain equations, because the
/// fluxes through a cell's two faces nearly cancel.
const EVALUATION_ERROR: f64 = 1e-13;

/// What is known of a system that holds the profiles of the model's first `count` state variables.
pub fn info_on_grid(case: &Case, clock: Clock, count: usize, cells: usize) -> Info {
    let setup = &case.model.setup;
    let variable = |index: usize| Variable {
        name: setup.states[index].clone(),
        is_signed: setup.signed[index],
        unknowns: index * cells..(index + 1) * cells,
    };
    let variables = (0..count).map(variable).collect();
    let info = Info::with_variables(clock, count * cells, variables, case.model.species().len());
    Info { evaluation_error: EVALUATION_ERROR, ..info }
}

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

/// The right-hand side of the method of lines, with its Jacobian.
pub struct SemiDiscreteSystem<'a> {
    /// The grid on which the state lies.
    pub grid: Arc<Grid>,
    /// Computes f.
    pub reactions: Evaluator<'a>,
    /// Computes T.
    pub transport: Transport<'a>,
    /// The form of W in the next linearisation.
    pub coupling: Coupling,
    /// The sizes and the names of the unknowns, on the present grid.
    info: Info,
    /// All entries of ∂f/∂u that are not identically zero.
    full_jacobian: ReactionJacobian<'a>,
    /// Those of them that lie on the diagonal.
    diagonal_jacobian: ReactionJacobian<'a>,
    /// Whether f reads only its own cell, and so has no kernel and no function over space.
    has_local_reactions: bool,
    /// Finds the breakpoints in time, if the equations have any.
    schedule: Option<BreakpointSchedule>,
    /// A typical density of each state variable, which sizes finite differences.
    typical: Vec<f64>,
}

impl<'a> SemiDiscreteSystem<'a> {
    /// Joins the transport in one `stage` of a `case` to the reactions in `equations`, whose
    /// parameters `bind` supplies.
    pub fn new(
        case: &Case<'a>,
        stage: usize,
        grid: &Arc<Grid>,
        equations: &'a GridEquations,
        schedule: Option<BreakpointSchedule>,
        options: &SteppingOptions,
        bind: impl Fn(&'a Pipeline) -> Evaluator<'a>,
    ) -> Self {
        let count = case.movements.in_stage(stage).len();
        let [full_jacobian, diagonal_jacobian] = equations
            .jacobians
            .each_ref()
            .map(|(pipeline, entries)| ReactionJacobian { evaluator: bind(pipeline), entries });
        let is_local = |step: &PipelineStep| matches!(step, PipelineStep::Pass(_));
        Self {
            grid: Arc::clone(grid),
            reactions: bind(&equations.values),
            transport: Transport::new(case, stage, options.is_fourth_order, grid),
            coupling: Coupling::Coupled,
            info: info_on_grid(case, Clock::Flow, count, grid.len()),
            full_jacobian,
            diagonal_jacobian,
            has_local_reactions: equations.values.steps.iter().all(is_local),
            schedule,
            typical: options.typical_densities(count),
        }
    }

    /// Moves to a new grid that has the same boundary conditions.
    pub fn regrid(&mut self, grid: &Arc<Grid>) {
        self.grid = Arc::clone(grid);
        self.transport.regrid(grid);
        let cells = grid.len();
        let variables = Arc::make_mut(&mut self.info.variables);
        for (index, variable) in variables.iter_mut().enumerate() {
            variable.unknowns = index * cells..(index + 1) * cells;
        }
        self.info.size = variables.len() * cells;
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

    /// Whether W is the Jacobian itself in this state. It is not if a derivative has to be left out
    /// because it is not finite.
    fn has_exact_matrix(&mut self, t: f64, u: &[f64]) -> Result<bool, Halt> {
        let is_complete = self.coupling == Coupling::Coupled && self.has_local_reactions;
        if !(is_complete && self.transport.has_exact_matrix()) {
            return Ok(false);
        }
        let mut is_finite = true;
        let state = GridState { grid: &self.grid, t, u };
        self.full_jacobian.evaluator.run(state, |_, _, derivatives| {
            is_finite &= derivatives.iter().all(|derivative| derivative.is_finite());
        })?;
        Ok(is_finite)
    }

    /// Gives `jacobian` the matrix W at this state.
    fn write_matrix(&mut self, t: f64, u: &[f64], jacobian: &mut Jacobian) -> Result<(), Halt> {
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
        let ReactionJacobian { evaluator, entries } = match self.coupling {
            Coupling::Coupled => &mut self.full_jacobian,
            Coupling::Decoupled => &mut self.diagonal_jacobian,
        };

        let layout =
            BlockLayout { cells: self.grid.len(), block_size: n, matrices: species.len() / n };
        write_block_tridiagonal(jacobian, layout, |weights, matrices| {
            for (members, matrix) in species.chunks(n).zip(matrices.iter_mut()) {
                self.transport.assemble_matrix(state.grid, members, weights, matrix);
            }
            evaluator.run(state, |entry, first_cell, derivatives| {
                let [row, column] = entries[entry];
                let first = (first_cell * n + row % n) * n + column % n;
                let in_each_block = matrices[row / n].blocks[first..].iter_mut().step_by(n * n);
                for (value, derivative) in in_each_block.zip(derivatives) {
                    let term = weights.jacobian * derivative;
                    *value -= if term.is_finite() { term } else { 0.0 };
                }
            })
        })
    }
}

impl System for SemiDiscreteSystem<'_> {
    fn info(&self) -> &Info {
        &self.info
    }

    fn eval(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        let state = GridState { grid: &self.grid, t, u };
        self.reactions.fill(state, out)?;
        self.transport.add_to_rates(state, out)
    }

    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        if jacobian.needs_entries() && !self.has_exact_matrix(t, u)? {
            let typical = self.typical.clone();
            return linearize_by_differences(self, &typical, t, u, out, jacobian);
        }
        self.write_matrix(t, u, jacobian)?;
        self.eval(t, u, out)
    }

    /// The parameters were bound when the system was made.
    fn set_params(&mut self, _values: &[f64]) -> Result<(), Halt> {
        Ok(())
    }

    fn error_floors(&self, _u: &[f64], _floors: &mut [f64]) {}

    fn events(&mut self) -> Option<&mut dyn Events> {
        if self.schedule.is_some() { Some(self) } else { None }
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        None
    }
}

impl Events for SemiDiscreteSystem<'_> {
    fn next_breakpoint(&mut self, t: f64, limit: f64) -> Breakpoint {
        match &mut self.schedule {
            Some(schedule) => schedule.next(t, limit),
            None => Breakpoint::at(limit),
        }
    }

    fn set_to_zero(&self, u: &mut [f64], unknown: usize) {
        u[unknown] = 0.0;
    }

    /// A threshold in the state is crossed in a different cell at every moment, so it is no event.
    fn switching(&mut self) -> Option<&mut dyn Switching> {
        None
    }
}
