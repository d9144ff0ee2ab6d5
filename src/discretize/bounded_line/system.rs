//! The equations on one grid, as a system whose species are means over the domain.
//!
//! The line's equations are bound to one grid and one set of parameters. A parameter may move the
//! edges of the domain, so new parameters get a new grid, with the same number of cells.

use std::sync::Arc;

use super::grids::{Division, uniform_profiles};
use super::totals::conserved_totals;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::interface::HeldTotals;
use crate::discretize::line::flow::system_on_grid;
use crate::discretize::line::grid::Grid;
use crate::discretize::line::start::InitialProfile;
use crate::discretize::point::WellMixedSystem;
use crate::model::Case;
use crate::numerics::system::{Events, Info, Jacobian, Observables, System, dense_jacobian};

/// The relative error that a grid may leave in a result before it is extrapolated, so that solvers
/// need aim no higher.
const GRID_ERROR: f64 = 1e-4;

/// What a system is made from, whatever its parameters.
pub struct Recipe<'a> {
    /// The case with the parameters that the system has at first.
    pub case: Case<'a>,
    pub division: Division,
    pub level: usize,
    /// For each species, a density at which it matters to the others.
    pub typical: Vec<f64>,
    /// The ends of the time steps through a season, if there is one.
    pub season_steps: Vec<f64>,
    pub held_totals: HeldTotals,
}

/// The equations under one set of parameters.
struct Bound<'a> {
    /// The model with those parameters.
    case: Case<'a>,
    grid: Arc<Grid>,
    equations: Box<dyn System + 'a>,
    info: Info,
}

pub struct ProfileSystem<'a> {
    recipe: Recipe<'a>,
    bound: Bound<'a>,
}

/// The file's initial condition on a grid.
pub fn initial_profiles(case: &Case, grid: &Grid) -> Result<Vec<f64>, Halt> {
    let mut state = Vec::new();
    for species in 0..case.model.species().len() {
        state.extend(InitialProfile::new(case, species, 1.0).on(grid)?);
    }
    Ok(state)
}

impl<'a> Recipe<'a> {
    /// The equations under the parameters of `case`.
    fn bind(&self, case: &Case<'a>) -> Result<Bound<'a>, Halt> {
        let domain = case.domain.ok_or(Halt::Failed(Diagnostic::NoLevel))?;
        let grid = Arc::new(self.division.grid(case, domain, self.level)?);
        let mut equations = system_on_grid(case, &grid, &self.typical, &self.season_steps);
        let reference = || match &self.held_totals {
            HeldTotals::OfSpecies(species) => Ok(uniform_profiles(species, grid.len())),
            _ => initial_profiles(case, &grid),
        };
        let totals = match self.held_totals {
            HeldTotals::None => None,
            _ => conserved_totals(case, &grid, &mut *equations, &self.typical, reference)?,
        };
        let info = Info {
            discretization_error: GRID_ERROR,
            totals: totals.map(Arc::new),
            ..equations.info().clone()
        };
        Ok(Bound { case: case.clone(), grid, equations, info })
    }
}

impl<'a> ProfileSystem<'a> {
    pub fn new(recipe: Recipe<'a>) -> Result<Self, Halt> {
        Ok(Self { bound: recipe.bind(&recipe.case)?, recipe })
    }

    /// Puts NaN in the `jacobian` where the local equations have no derivative because a species is
    /// absent, as a²/h has none at a = h = 0. The grid takes its derivatives at a trace of such a species,
    /// and those would depend on the proportions of the traces.
    fn mark_undefined_derivatives(&self, t: f64, u: &[f64], jacobian: &mut Jacobian) {
        let Bound { case, grid, .. } = &self.bound;
        let cells = grid.len();
        let means = self.means(u);
        if !means.contains(&0.0) {
            return;
        }
        let middle = cells / 2;
        let mut local =
            WellMixedSystem::at(case, grid.centres[middle], grid.patch[middle] as usize);
        let Ok(local_jacobian) = dense_jacobian(&mut local, t, &means) else { return };
        for ((row, column), derivative) in local_jacobian.indexed_iter() {
            if means[column] == 0.0 && !derivative.is_finite() {
                for cell in 0..cells {
                    jacobian.matrix_mut()[[row * cells + cell, column * cells + cell]] = f64::NAN;
                }
            }
        }
    }

    /// The mean of each profile in `u`.
    fn means(&self, u: &[f64]) -> Vec<f64> {
        let grid = &self.bound.grid;
        u.chunks_exact(grid.len()).map(|profile| grid.mean(profile)).collect()
    }
}

impl System for ProfileSystem<'_> {
    fn info(&self) -> &Info {
        &self.bound.info
    }

    fn eval(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.bound.equations.eval(t, u, out)
    }

    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        self.bound.equations.linearize(t, u, out, jacobian)?;
        if jacobian.needs_entries() {
            self.mark_undefined_derivatives(t, u, jacobian);
        }
        Ok(())
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        if values == self.bound.case.values {
            return Ok(());
        }
        let first = self.recipe.case.settings.params.values();
        let changed: Vec<(usize, f64)> = (0..first.len())
            .filter(|&param| values[param] != self.recipe.case.values[param])
            .map(|param| (param, values[param]))
            .collect();
        self.bound = self.recipe.bind(&self.recipe.case.with_parameters(&changed)?)?;
        Ok(())
    }

    fn error_floors(&self, u: &[f64], floors: &mut [f64]) {
        self.bound.equations.error_floors(u, floors);
    }

    fn events(&mut self) -> Option<&mut dyn Events> {
        None
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        Some(self)
    }
}

impl Observables for ProfileSystem<'_> {
    fn observe(&mut self, _t: f64, u: &[f64]) -> Vec<f64> {
        self.means(u)
    }

    fn observed_rates(&mut self, _t: f64, _u: &[f64], rates: &[f64]) -> Vec<f64> {
        self.means(rates)
    }

    fn lift(&mut self, species: &[f64]) -> Vec<f64> {
        uniform_profiles(species, self.bound.grid.len())
    }

    fn flaw(&mut self, _t: f64, _u: &[f64]) -> Option<Diagnostic> {
        None
    }
}
