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
use crate::model::Case;
use crate::numerics::system::{Events, Info, Jacobian, Observables, System};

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
    /// The parameters that its tapes read.
    values: Vec<f64>,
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
        let reference = match &self.held_totals {
            HeldTotals::None => None,
            HeldTotals::OfInitialCondition => Some(initial_profiles(case, &grid)?),
            HeldTotals::OfSpecies(species) => Some(uniform_profiles(species, grid.len())),
        };
        let totals = reference.and_then(|reference| {
            conserved_totals(case, &grid, &mut *equations, &self.typical, &reference)
        });
        let info = Info {
            discretization_error: GRID_ERROR,
            totals: totals.map(Arc::new),
            ..equations.info().clone()
        };
        Ok(Bound { values: case.values.clone(), grid, equations, info })
    }
}

impl<'a> ProfileSystem<'a> {
    pub fn new(recipe: Recipe<'a>) -> Result<Self, Halt> {
        Ok(Self { bound: recipe.bind(&recipe.case)?, recipe })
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
        self.bound.equations.linearize(t, u, out, jacobian)
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        if values == self.bound.values {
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
