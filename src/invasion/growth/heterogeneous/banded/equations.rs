//! The flow on one grid, with the parts of its block tridiagonal Jacobian L.

use std::sync::Arc;

use ndarray::{Array3, s};

use crate::diagnostic::Halt;
use crate::discretize::line::flow::{MatrixWeights, Transport};
use crate::discretize::line::grid::{Densities, Grid};
use crate::discretize::point::WellMixedSystem;
use crate::execution::task;
use crate::invasion::growth::heterogeneous::operator::Settings;
use crate::model::{Case, Model};
use crate::numerics::system::{Jacobian, System};
use crate::numerics::tridiagonal::BlockTridiagonal;

/// The reaction terms f(u, x) and their Jacobian at one place.
pub struct Reactions<'a> {
    system: WellMixedSystem<'a>,
    /// The rates at the last evaluation.
    rates: Vec<f64>,
    /// Their Jacobian.
    jacobian: Jacobian,
}

impl<'a> Reactions<'a> {
    pub fn new(case: &'a Case, species: usize) -> Self {
        Self {
            system: WellMixedSystem::at(case, 0.0, 0),
            rates: vec![0.0; species],
            jacobian: Jacobian::dense(),
        }
    }

    /// Sets `rates` and `jacobian` for this `state`, at the place `x` in a type of patch.
    pub fn evaluate(&mut self, x: f64, patch: usize, state: &[f64]) -> Result<(), Halt> {
        self.system.move_to(x, patch);
        self.system.linearize(0.0, state, &mut self.rates, &mut self.jacobian)
    }

    /// The diagonal of the Jacobian.
    pub fn diagonal(&self) -> impl Iterator<Item = f64> {
        self.jacobian.matrix().diag().into_iter().copied()
    }
}

/// The transport and the reactions on one grid.
pub struct BandedEquations<'a> {
    pub case: &'a Case<'a>,
    pub settings: Settings,
    pub grid: Arc<Grid>,
    /// Diffusion and drift on the grid.
    pub transport: Transport<'a>,
    /// The Jacobian of the reactions in each cell, indexed by [cell, to, from].
    pub jacobians: Array3<f64>,
    reactions: Reactions<'a>,
}

impl<'a> BandedEquations<'a> {
    pub fn new(case: &'a Case, settings: &Settings, grid: &Arc<Grid>) -> Self {
        let species = settings.guess.len();
        Self {
            case,
            settings: settings.clone(),
            grid: Arc::clone(grid),
            transport: Transport::new(case, Model::ENDLESS_FLOW, false, grid),
            reactions: Reactions::new(case, species),
            jacobians: Array3::zeros((grid.len(), species, species)),
        }
    }

    /// Sets `jacobians` and returns the reaction rates, at `state` with the founders at this density.
    pub fn evaluate_reactions(
        &mut self,
        state: &Densities,
        founder_density: f64,
    ) -> Result<Densities, Halt> {
        let grid = &*self.grid;
        let mut rates = Densities::zeros(self.settings.guess.len(), grid.len());
        for (cell, mut jacobian) in self.jacobians.outer_iter_mut().enumerate() {
            task::checkpoint();
            let mut local_state = state.in_cell(cell);
            for &founder in &self.settings.founders {
                local_state[founder] = founder_density;
            }
            self.reactions.evaluate(grid.centres[cell], grid.patch[cell] as usize, &local_state)?;
            for (profile, &rate) in rates.profiles_mut().zip(&self.reactions.rates) {
                profile[cell] = rate;
            }
            for (entry, &derivative) in jacobian.iter_mut().zip(self.reactions.jacobian.entries()) {
                *entry = derivative;
            }
        }
        Ok(rates)
    }

    /// Writes a·I − b·L with these `weights`, among some `species`, into `matrix`. A derivative that
    /// is not finite counts as 0.
    pub fn assemble(
        &self,
        species: &[usize],
        weights: MatrixWeights,
        matrix: &mut BlockTridiagonal,
    ) {
        self.transport.assemble_matrix(&self.grid, species, weights, matrix);
        let size = species.len();
        for (row, &to) in species.iter().enumerate() {
            for (column, &from) in species.iter().enumerate() {
                task::checkpoint();
                let in_each_cell =
                    matrix.blocks[row * size + column..].iter_mut().step_by(size * size);
                for (entry, &derivative) in in_each_cell.zip(self.jacobians.slice(s![.., to, from]))
                {
                    let term = weights.jacobian * derivative;
                    *entry -= if term.is_finite() { term } else { 0.0 };
                }
            }
        }
    }
}
