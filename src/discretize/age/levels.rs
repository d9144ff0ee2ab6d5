//! The meshes in age, as the levels of a discretization.

use super::mesh::Mesh;
use super::system::PatchAge;
use crate::diagnostic::Halt;
use crate::discretize::interface::{Discretization, Options, Profile, Resolution, densities};
use crate::dynamics::steady::Guess;
use crate::experiment::Formula;
use crate::model::Case;
use crate::model::compiled::ages::AgeTapes;
use crate::numerics::system::System;

/// Past this many unknowns, dense eigenvalues are too slow for a finer mesh to be of use.
const MOST_UNKNOWNS: usize = 500;

pub struct AgeMeshes<'a> {
    tapes: &'a AgeTapes,
    case: Case<'a>,
    carries_ages: bool,
    /// See `life::breaks`.
    breaks: Vec<f64>,
    /// See `states::stays_positive`.
    stays_positive: bool,
}

impl<'a> AgeMeshes<'a> {
    pub fn new(tapes: &'a AgeTapes, case: &Case<'a>) -> Self {
        Self {
            tapes,
            case: case.clone(),
            carries_ages: tapes.uses_age,
            breaks: super::life::breaks(tapes, case),
            stays_positive: super::states::stays_positive(tapes, case),
        }
    }

    /// Patches carry their ages even if no equation reads them, as a profile away from rest needs.
    pub fn carrying_ages(self) -> Self {
        Self { carries_ages: true, ..self }
    }

    fn on_mesh(&self, level: usize) -> PatchAge<'a> {
        let breaks = self.breaks.clone();
        PatchAge::new(self.tapes, &self.case, level, breaks, self.carries_ages, self.stays_positive)
    }
}

impl<'a> Discretization<'a> for AgeMeshes<'a> {
    fn resolution(&self) -> Resolution {
        let variables = self.tapes.locals + usize::from(self.tapes.uses_age);
        let affordable =
            (0..Mesh::LEVELS).filter(|&level| Mesh::nodes(level) * variables <= MOST_UNKNOWNS);
        Resolution { coordinate: Some("age"), levels: affordable.count().max(2), error_powers: &[] }
    }

    fn system(&self, level: usize, _options: &Options) -> Result<Box<dyn System + 'a>, Halt> {
        Ok(Box::new(self.on_mesh(level)))
    }

    fn initial(&self, level: usize) -> Result<Vec<f64>, Halt> {
        self.on_mesh(level).initial()
    }

    fn guess(&self, _level: usize, near: &[(usize, Formula)]) -> Result<Guess, Halt> {
        Ok(Guess::at_species(densities(&self.case, near)?))
    }

    fn transfer(&self, u: &[f64], from: usize, to: usize) -> Vec<f64> {
        self.on_mesh(to).resampled(u, from)
    }

    fn profile(&self, level: usize, t: f64, u: &[f64]) -> Option<Profile> {
        self.on_mesh(level).against_age(t, u)
    }
}
