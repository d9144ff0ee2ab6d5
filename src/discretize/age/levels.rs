//! The meshes in age, as the levels of a discretization.
//!
//! Each level has more elements and polynomials of a higher degree than the one before. The error
//! therefore has no expansion in powers of a spacing, and results are not extrapolated.

use super::mesh::Mesh;
use super::system::{PatchAgeSystem, Scheme};
use super::{cohort, positivity};
use crate::diagnostic::Halt;
use crate::discretize::interface::{Discretization, Options, Profile, Resolution, densities};
use crate::dynamics::steady::Guess;
use crate::experiment::Formula;
use crate::model::Case;
use crate::model::compiled::ages::AgeTapes;
use crate::numerics::system::System;

/// Past this many unknowns, dense eigenvalues are too slow for a finer mesh to be of use.
const MOST_UNKNOWNS: usize = 500;
/// An error estimate needs this many levels, however many unknowns they have.
const FEWEST_LEVELS: usize = 2;

/// The discretization of a model whose patches age.
pub struct AgeMeshes<'a> {
    /// The compiled equations.
    tapes: &'a AgeTapes,
    /// The model and the values of its parameters.
    case: Case<'a>,
    /// The choices that all levels share.
    scheme: Scheme,
}

impl<'a> AgeMeshes<'a> {
    /// The meshes for `case`, whose equations are `tapes`.
    pub fn new(tapes: &'a AgeTapes, case: &Case<'a>) -> Self {
        let scheme = Scheme {
            breaks: cohort::break_ranks(tapes, case),
            carries_ages: tapes.uses_age,
            locals_are_densities: positivity::stays_nonnegative(tapes, case),
        };
        Self { tapes, case: case.clone(), scheme }
    }

    /// The same with the ages among the unknowns even if no equation reads them. A profile needs
    /// them unless it is at equilibrium.
    pub fn carrying_ages(mut self) -> Self {
        self.scheme.carries_ages = true;
        self
    }

    /// The system on the mesh of this level.
    fn on_mesh(&self, level: usize) -> PatchAgeSystem<'a> {
        PatchAgeSystem::new(self.tapes, &self.case, level, self.scheme.clone())
    }
}

impl<'a> Discretization<'a> for AgeMeshes<'a> {
    fn resolution(&self) -> Resolution {
        let fields = if self.tapes.uses_age { self.tapes.locals + 1 } else { self.tapes.locals };
        let affordable =
            (0..Mesh::LEVELS).filter(|&level| Mesh::usual_nodes(level) * fields <= MOST_UNKNOWNS);
        let levels = affordable.count().max(FEWEST_LEVELS);
        Resolution { coordinate: Some("age"), levels, error_powers: &[] }
    }

    fn system(&self, level: usize, _options: &Options) -> Result<Box<dyn System + 'a>, Halt> {
        Ok(Box::new(self.on_mesh(level)))
    }

    fn initial(&self, level: usize) -> Result<Vec<f64>, Halt> {
        self.on_mesh(level).initial_condition()
    }

    fn guess(&self, _level: usize, near: &[(usize, Formula)]) -> Result<Guess, Halt> {
        Ok(Guess::at_species(densities(&self.case, near)?))
    }

    fn transfer(&self, u: &[f64], from: usize, to: usize) -> Vec<f64> {
        self.on_mesh(to).interpolate_from(u, from)
    }

    fn profile(&self, level: usize, t: f64, u: &[f64]) -> Option<Profile> {
        self.on_mesh(level).profile(t, u)
    }
}
