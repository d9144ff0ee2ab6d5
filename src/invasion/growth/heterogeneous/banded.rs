//! The fast operator, for an autonomous flow that moves by diffusion and drift alone:
//!
//! ∂u/∂t = ∂/∂x (D·∂u/∂x − v·u) + f(u, x).
//!
//! On a grid its linearisation L is a block tridiagonal matrix, with the Jacobian of f in the
//! diagonal blocks. If the invader's stages do not hinder each other, L has no negative entry off
//! its diagonal. By the Perron–Frobenius theorem it then has a principal eigenvalue, which is λ(s).

use std::sync::Arc;

use ndarray::{Array3, s};

use super::operator::{Eigenvector, GridOperator, Settings};
use crate::diagnostic::Halt;
use crate::diagnostic::invasion::InvasionDiagnostic;
use crate::discretize::line::flow::Transport;
use crate::discretize::line::grid::{Densities, Grid, GridState};
use crate::discretize::point::Cycle;
use crate::execution::simd::{least, peak};
use crate::execution::task;
use crate::expr::Uses;
use crate::invasion::growth::problem::{InvasionProblem, SECOND_ORDER, arises_when_absent};
use crate::model::features::Probe;
use crate::model::tiny::RARE;
use crate::model::{Case, Domain};
use crate::numerics::fit::Estimate;
use crate::numerics::linalg::{eigenvalues, square_matrix};
use crate::numerics::perron::principal_eigenvalue_of_tridiagonal;
use crate::numerics::tridiagonal::BlockTridiagonal;

/// The number of cells of the coarsest grid in the shortest length scale.
const CELLS_PER_LENGTH: f64 = 2.0;
/// The fewest cells of the coarsest grid.
const MIN_CELLS: f64 = 4.0;
/// The fewest if the equations depend on x, since the grid must resolve that as well.
const MIN_CELLS_IF_VARYING: f64 = 64.0;
/// The most cells of the coarsest grid, which leaves room to halve them.
const MAX_CELLS: f64 = 1000.0;
/// The least rate scale, which keeps it positive if nothing reacts or diffuses.
const MIN_RATE_SCALE: f64 = 1e-100;
/// Central differences have only even powers of the cell width in their error.
const ERROR_POWERS: &[i32] = &[2, 4, 6];
/// The share of the rate scale to which a growth rate is sought.
const TOLERANCE: f64 = 1e-9;
/// The most unknowns for which all the resident's eigenvalues are found, from a dense matrix.
const MAX_DENSE_UNKNOWNS: usize = 300;
/// The resident is unstable if an eigenvalue's real part passes this share of the rate scale.
const INSTABILITY_TOLERANCE: f64 = 1e-6;
/// The round-off in an eigenvalue, as a share of the fastest rate of transport between cells.
const ROUND_OFF: f64 = 1e-15;

/// The reaction terms f(u, x) and their Jacobian at one place.
struct Reactions<'a> {
    system: Cycle<'a>,
    /// The rates at the last evaluation.
    rates: Vec<f64>,
    /// Their Jacobian, row by row.
    jacobian: Vec<f64>,
}

impl<'a> Reactions<'a> {
    fn new(case: &'a Case, species: usize) -> Self {
        Self {
            system: Cycle::at(case, 0.0, 0),
            rates: vec![0.0; species],
            jacobian: vec![0.0; species * species],
        }
    }

    /// Sets `rates` and `jacobian` for this `state`, at the place `x` in a type of patch.
    fn evaluate(&mut self, x: f64, patch: usize, state: &[f64]) -> Result<(), Halt> {
        self.system.move_to(x, patch);
        self.system.evaluate(0.0, state, &mut self.rates, Some(&mut self.jacobian))
    }

    /// The diagonal of the Jacobian.
    fn diagonal(&self) -> impl Iterator<Item = f64> {
        self.jacobian.iter().copied().step_by(self.rates.len() + 1)
    }
}

/// Chooses the scales and the coarsest grid, from the reactions at these `places`.
pub fn settings(
    case: &Case,
    problem: &InvasionProblem,
    domain: Domain,
    places: &[Probe],
) -> Settings {
    let extent = domain.extent();
    let reaction_rates = fastest_reaction_rates(case, problem.guess, places);
    let fastest_reaction = peak(&reaction_rates);
    let crossing_rate = case.mobility().largest_diffusion() / (extent * extent);
    let rate_scale = if fastest_reaction > SECOND_ORDER * crossing_rate {
        fastest_reaction
    } else {
        crossing_rate.max(MIN_RATE_SCALE)
    };
    let length_scale = if crossing_rate > 0.0 {
        (case.mobility().largest_diffusion() / rate_scale).sqrt()
    } else {
        extent
    };
    Settings {
        founders: problem.founders(),
        guess: problem.guess.to_vec(),
        rate_scale,
        length_scale,
        times: Vec::new(),
        cell_widths: [0, 1].map(|patch| cell_width(case, extent, patch, reaction_rates[patch])),
        error_powers: ERROR_POWERS,
        tolerance: TOLERANCE,
    }
}

/// For each type of patch, the largest diagonal entry of the reactions' Jacobian that a population
/// feels at any of the `places`. It is taken at the `guess`, with the absent species rare.
fn fastest_reaction_rates(case: &Case, guess: &[f64], places: &[Probe]) -> [f64; 2] {
    let mut reactions = Reactions::new(case, guess.len());
    let state: Vec<f64> =
        guess.iter().map(|&density| if density == 0.0 { RARE } else { density }).collect();
    let mut fastest = [0.0f64; 2];
    for patch in 0..fastest.len() {
        for place in places {
            if reactions.evaluate(place.at, patch, &state).is_err() {
                continue;
            }
            for rate in reactions.diagonal().filter(|rate| rate.is_finite()) {
                fastest[patch] = fastest[patch]
                    .max(place.effective_rate(rate.abs(), case.mobility().largest_diffusion()));
            }
        }
    }
    fastest
}

/// The width of the coarsest cells in a type of patch where reactions have this `rate`.
fn cell_width(case: &Case, extent: f64, patch: usize, rate: f64) -> f64 {
    let min_cells = if case.model.uses.any(Uses::PLACE) { MIN_CELLS_IF_VARYING } else { MIN_CELLS };
    let mut width = extent / min_cells;
    for movement in case.movements.iter() {
        if movement.diffusion[patch] > 0.0 {
            width = width.min(movement.length_scale(patch, rate, true) / CELLS_PER_LENGTH);
        }
    }
    width.max(extent / MAX_CELLS)
}

/// The equations on one grid, with their linearisation as a block tridiagonal matrix.
pub struct BandedOperator<'a> {
    case: &'a Case<'a>,
    settings: Settings,
    grid: Arc<Grid>,
    /// Diffusion and drift on the grid.
    transport: Transport<'a>,
    reactions: Reactions<'a>,
    /// The Jacobian of the reactions in each cell, indexed by [cell, to, from].
    jacobians: Array3<f64>,
}

impl<'a> BandedOperator<'a> {
    pub fn new(case: &'a Case, settings: &Settings, grid: &Arc<Grid>) -> Self {
        let species = settings.guess.len();
        Self {
            case,
            settings: settings.clone(),
            grid: Arc::clone(grid),
            transport: Transport::new(case, false, grid),
            reactions: Reactions::new(case, species),
            jacobians: Array3::zeros((grid.len(), species, species)),
        }
    }

    /// Sets `jacobians` and returns the reaction rates, at `state` with the founders at this density.
    fn evaluate_reactions(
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
            for (entry, &derivative) in jacobian.iter_mut().zip(&self.reactions.jacobian) {
                *entry = derivative;
            }
        }
        Ok(rates)
    }

    /// Writes `shift`·I − L among these `species` into `matrix`. A derivative that is not finite
    /// counts as 0.
    fn assemble(&self, species: &[usize], shift: f64, matrix: &mut BlockTridiagonal) {
        self.transport.assemble_matrix(&self.grid, species, shift, matrix);
        let size = species.len();
        for (row, &to) in species.iter().enumerate() {
            for (column, &from) in species.iter().enumerate() {
                task::checkpoint();
                let in_each_cell =
                    matrix.blocks[row * size + column..].iter_mut().step_by(size * size);
                for (entry, &derivative) in in_each_cell.zip(self.jacobians.slice(s![.., to, from]))
                {
                    *entry -= if derivative.is_finite() { derivative } else { 0.0 };
                }
            }
        }
    }

    /// Whether the Jacobian among the stages of a `block` is finite in every cell, and has no
    /// negative entry off its diagonal.
    fn is_cooperative(&self, block: &[usize]) -> bool {
        let negligible = SECOND_ORDER * self.settings.rate_scale;
        for &to in block {
            for &from in block {
                for &derivative in self.jacobians.slice(s![.., to, from]) {
                    if !derivative.is_finite() || (from != to && derivative < -negligible) {
                        return false;
                    }
                }
            }
        }
        true
    }
}

impl GridOperator for BandedOperator<'_> {
    fn relaxation_step(&mut self, state: &Densities, dt: f64) -> Result<Densities, Halt> {
        let mut residual = self.evaluate_reactions(state, 0.0)?;
        let founders = &self.settings.founders;
        for &founder in founders {
            if peak(residual.profile(founder)) > 0.0 {
                return Err(arises_when_absent(self.case, founder));
            }
            // The rate may be NaN at zero density.
            residual.profile_mut(founder).fill(0.0);
        }
        let grid_state = GridState { grid: &self.grid, t: 0.0, u: state.flat() };
        self.transport.add_to_rates(grid_state, residual.flat_mut())?;
        self.transport.linearise(grid_state)?;
        if residual.flat().iter().all(|&rate| rate == 0.0) {
            return Ok(residual);
        }

        let residents: Vec<usize> =
            (0..self.settings.guess.len()).filter(|species| !founders.contains(species)).collect();
        let mut matrix = BlockTridiagonal::default();
        self.assemble(&residents, self.settings.rate_scale / dt, &mut matrix);
        matrix.factor();
        let mut resident_step = residual.select(&residents);
        matrix.solve(resident_step.flat_mut(), self.grid.len());
        let mut step = residual;
        step.replace(&residents, resident_step.flat());
        Ok(step)
    }

    fn linearise(&mut self, resident: &mut Densities) -> Result<(), Halt> {
        self.evaluate_reactions(resident, RARE)?;
        let grid_state = GridState { grid: &self.grid, t: 0.0, u: resident.flat() };
        self.transport.check_coefficients(grid_state)?;
        self.transport.linearise(grid_state)
    }

    fn offspring(&mut self, parent: usize) -> Result<Vec<bool>, Halt> {
        let negligible = SECOND_ORDER * self.settings.rate_scale;
        let is_produced = |species: usize| {
            let derivatives = self.jacobians.slice(s![.., species, parent]);
            derivatives.iter().any(|derivative| derivative.abs() > negligible)
        };
        Ok((0..self.settings.guess.len()).map(is_produced).collect())
    }

    /// This finds all the eigenvalues of L, and takes a resident that is too large for that to be
    /// stable. One species alone relaxes only to a stable state.
    fn is_resident_unstable(&mut self, present: &[usize]) -> Result<bool, Halt> {
        let size = present.len() * self.grid.len();
        if present.len() < 2 || size > MAX_DENSE_UNKNOWNS {
            return Ok(false);
        }
        let mut negated = BlockTridiagonal::default();
        self.assemble(present, 0.0, &mut negated);
        // The images of the unit vectors are the rows of −Lᵀ, which has the eigenvalues of −L.
        let mut dense = vec![0.0; size * size];
        for (index, row) in dense.chunks_exact_mut(size).enumerate() {
            let mut unit_vector = vec![0.0; size];
            unit_vector[index] = 1.0;
            negated.multiply(&unit_vector, row);
        }
        let tolerance = INSTABILITY_TOLERANCE * self.settings.rate_scale;
        let spectrum = eigenvalues(&square_matrix(size, &dense));
        Ok(spectrum.is_some_and(|spectrum| spectrum.iter().any(|z| z.re < -tolerance)))
    }

    /// The guess is constant, apart from the jumps in density between the types of patch.
    fn initial_eigenvector(&mut self, block: &[usize], _s: f64) -> Result<Eigenvector, Halt> {
        if !self.is_cooperative(block) {
            return Err(Halt::missing(InvasionDiagnostic::NoPrincipalEigenvalue));
        }
        let scaled = Densities::from_fn(block.len(), self.grid.len(), |stage, cell| {
            self.case.movements[block[stage]].jump.powf(-self.grid.patch[cell])
        });
        Ok(Eigenvector { scaling: Densities::default(), scaled })
    }

    fn growth_rate(
        &mut self,
        block: &[usize],
        s: f64,
        eigenvector: &mut Eigenvector,
    ) -> Result<Estimate, Halt> {
        self.transport.set_exponential_weight(block, s);
        let value = principal_eigenvalue_of_tridiagonal(
            eigenvector.scaled.flat_mut(),
            self.grid.len(),
            self.settings.rate_scale,
            |shift, matrix: &mut BlockTridiagonal| self.assemble(block, shift, matrix),
        );
        // The round-off in a narrow cell counts for as little as the cell does.
        let narrowest_share = (least(&self.grid.widths) / self.grid.spacing).min(1.0);
        Ok(Estimate { value, error: ROUND_OFF * self.transport.stiffness * narrowest_share })
    }

    fn step_ends(&self) -> &[f64] {
        &[]
    }
}
