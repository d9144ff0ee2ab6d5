//! The whole model within its `space`, whose states are profiles. `InSpace` asks for it.
//!
//! The unknowns are the densities in the cells of a finite-volume grid, species after species. A
//! steady state of a flow solves 0 = f(u, x) − ∂(flux)/∂x with the conditions at the edges, and that of
//! a map or a season solves u = Q(u). The scheme is of second order, and each level halves the cells,
//! so results are extrapolated to cells of no width.

mod grids;
mod peak;
mod system;
mod totals;

use std::sync::Arc;

use self::grids::Division;
use self::peak::peak;
use self::system::ProfileSystem;
use super::interface::{Discretization, Options, Profile, Resolution};
use super::line::flow::choose_season_steps;
use super::line::grid::Grid;
use super::line::habitat::habitat_probes;
use super::line::scales::Scales;
use super::line::start::InitialProfile;
use super::line::typical_movement::with_typical_movement;
use crate::diagnostic::Halt;
use crate::diagnostic::line::LineDiagnostic;
use crate::dynamics::steady::Guess;
use crate::experiment::{Formula, refusals};
use crate::model::{Case, Domain};
use crate::numerics::halved_steps;
use crate::numerics::system::System;

/// Two extrapolations need agree no better than this. The finer is then some ten times as accurate.
const LEAST_TOLERANCE: f64 = 2e-5;

/// A case on its bounded domain.
pub struct BoundedLine<'a> {
    case: Case<'a>,
    division: Division,
    /// The grid of each level, under the parameters of `case`.
    grids: Vec<Arc<Grid>>,
    /// For each species, a density at which it matters to the others.
    typical: Vec<f64>,
    /// The ends of the time steps through a season on the coarsest level, if there is a season.
    season_steps: Vec<f64>,
}

impl<'a> BoundedLine<'a> {
    pub fn new(case: &Case<'a>, domain: Domain) -> Result<Self, Halt> {
        if case.model.has_jumps() {
            return Err(Halt::missing(LineDiagnostic::ProfileJumps));
        }
        let species = 0..case.model.species().len();
        let typical: Vec<f64> = species.map(|species| typical_density(case, species)).collect();
        let states = [vec![0.0; typical.len()], typical.clone()];
        let places = habitat_probes(case, [domain.from, domain.to], domain.samples());
        let surveyed = with_typical_movement(case, &states, &places);
        let length_scales = Scales::of(&surveyed, &states, &places, &[]).lengths;

        let division = Division::new(case, domain, length_scales)?;
        let mut grids = Vec::new();
        for level in 0..division.levels {
            grids.push(Arc::new(division.grid(case, domain, level)?));
        }
        let uniform_state = grids::uniform_profiles(&typical, grids[0].len());
        let season_steps = choose_season_steps(case, &grids[0], &typical, &uniform_state)?;
        Ok(Self { case: case.clone(), division, grids, typical, season_steps })
    }

    /// The profile of each species in the state `u` of a level.
    fn profiles<'u>(
        &self,
        level: usize,
        u: &'u [f64],
    ) -> impl Iterator<Item = &'u [f64]> + use<'u> {
        u.chunks_exact(self.grids[level].len())
    }
}

/// The mean of a species's initial condition, or else what an edge holds it at, or else 1.
fn typical_density(case: &Case, species: usize) -> f64 {
    let initial = InitialProfile::new(case, species, 1.0).uniform_density();
    let at_edge = case.edges().supplied_density(species);
    [initial, at_edge].into_iter().find(|density| density.is_normal()).unwrap_or(1.0)
}

impl<'a> Discretization<'a> for BoundedLine<'a> {
    fn resolution(&self) -> Resolution {
        // The time steps through a season are of third order, and are halved with the cells.
        let error_powers: &[i32] = if self.season_steps.is_empty() { &[2, 4] } else { &[2, 3, 4] };
        Resolution { coordinate: Some("x"), levels: self.grids.len(), error_powers }
    }

    fn least_tolerance(&self) -> f64 {
        LEAST_TOLERANCE
    }

    fn system(&self, level: usize, options: &Options) -> Result<Box<dyn System + 'a>, Halt> {
        let mut season_steps = self.season_steps.clone();
        for _ in 0..level {
            season_steps = halved_steps(&season_steps);
        }
        let recipe = system::Recipe {
            case: self.case.clone(),
            division: self.division.clone(),
            level,
            typical: self.typical.clone(),
            season_steps,
            held_totals: options.totals.clone(),
        };
        Ok(Box::new(ProfileSystem::new(recipe)?))
    }

    fn initial(&self, level: usize) -> Result<Vec<f64>, Halt> {
        system::initial_profiles(&self.case, &self.grids[level])
    }

    fn guess(&self, level: usize, near: &[(usize, Formula)]) -> Result<Guess, Halt> {
        let (grid, names) = (&self.grids[level], self.case.model.species());
        let mut unknowns = vec![0.0; names.len() * grid.len()];
        for (species, formula) in near {
            for (cell, &x) in grid.centres.iter().enumerate() {
                let value = self.case.initial().evaluate(*species, formula, x, cell as u64);
                unknowns[species * grid.len() + cell] =
                    value.map_err(|problem| refusals::at_place(problem, x))?;
            }
        }
        let species = self.profiles(level, &unknowns).map(|profile| grid.mean(profile)).collect();
        Ok(Guess { species, unknowns: Some(unknowns) })
    }

    fn transfer(&self, u: &[f64], from: usize, to: usize) -> Vec<f64> {
        let mut unknowns = Vec::new();
        for profile in self.profiles(from, u) {
            let centres = self.grids[to].centres.iter();
            unknowns.extend(centres.map(|&x| self.grids[from].value_at(profile, x)));
        }
        unknowns
    }

    fn profile(&self, level: usize, _t: f64, u: &[f64]) -> Option<Profile> {
        let names = self.case.model.species().iter().cloned();
        let quantities = names.zip(self.profiles(level, u).map(<[f64]>::to_vec)).collect();
        Some(Profile { at: self.grids[level].centres.clone(), quantities })
    }

    fn peaks(&self, level: usize, u: &[f64]) -> Option<Vec<f64>> {
        let (grid, segments) = (&self.grids[level], self.division.segment_cells(level));
        Some(self.profiles(level, u).map(|profile| peak(grid, &segments, profile)).collect())
    }
}
