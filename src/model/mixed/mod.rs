//! The well-mixed view: a map or a flow with its exact Jacobian.

mod patch_age;
mod plain;
mod season;
mod steady;
mod trajectory;

pub use season::{Course, Seasons};
pub use steady::{Steady, find_steady, imbalance, is_on_a_continuum, refine};
pub use trajectory::{Trajectory, turned_negative};

use super::{Case, Clock, Halt};
use crate::experiment::{Family, Setup};
use crate::expr::Graph;
use crate::report::Profiles;

/// A system of unknowns. For most families these are the species themselves.
pub trait Mixed: Send {
    fn clock(&self) -> Clock;
    fn size(&self) -> usize;
    /// The next state or the rates, and if asked their Jacobian, row after row.
    fn evaluate(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Halt>;
    /// What messages call an unknown.
    fn name(&self, unknown: usize) -> &str;
    /// The unknowns as `initial` has them.
    fn start(&mut self) -> Result<Vec<f64>, Halt>;
    /// Takes the `values` of another case of the same model.
    fn set_params(&mut self, values: &[f64]);

    /// The relative error of `evaluate`.
    fn noise(&self) -> f64 {
        1e-15
    }

    /// Allows `evaluate` this relative error, if that makes it cheaper. 0 asks for its best.
    fn allow_error(&mut self, _error: f64) {}

    /// Roughly what `evaluate` costs, where a few plain equations cost 1. It sets the budgets of
    /// searches, which must not depend on a clock.
    fn effort(&self) -> usize {
        self.size().div_ceil(4)
    }

    /// Raises `floors` to the magnitudes below which each unknown needs no relative accuracy.
    fn floors(&self, _u: &[f64], _floors: &mut [f64]) {}

    /// Unknowns that suit these values of the species.
    fn unknowns(&mut self, species: &[f64]) -> Vec<f64> {
        species.to_vec()
    }

    /// The unknown that is this species; none for a mean over patches.
    fn unknown_of(&self, species: usize) -> Option<usize> {
        Some(species)
    }

    /// The unknowns that stand for `u`, a state of the system with another `detail`.
    fn resampled(&mut self, u: &[f64], _detail: usize) -> Vec<f64> {
        u.to_vec()
    }

    /// The values of the species, in equations that do not depend on time.
    fn species(&mut self, u: &[f64]) -> Vec<f64> {
        self.species_at(0.0, u)
    }

    fn species_at(&mut self, _t: f64, u: &[f64]) -> Vec<f64> {
        u.to_vec()
    }

    /// The rates of the species, given those of the unknowns.
    fn species_rates(&mut self, _t: f64, _u: &[f64], rates: &[f64]) -> Vec<f64> {
        rates.to_vec()
    }

    /// Why the state has no meaning, although the equations can be evaluated there.
    fn flaw(&mut self, _t: f64, _u: &[f64]) -> Option<String> {
        None
    }

    /// The season that starts from `u`, if the model has seasons.
    fn course(&mut self, _t: f64, _u: &[f64]) -> Result<Option<Course>, Halt> {
        Ok(None)
    }

    /// The state as one snapshot, if it has a profile to show. Away from rest, that needs the
    /// system of `Case::mixed_with_ages`.
    fn profile(&mut self, _t: f64, _u: &[f64]) -> Option<Profiles> {
        None
    }
}

pub(super) enum Compiled {
    Plain(plain::Tapes),
    Season(season::Tapes),
    PatchAge(patch_age::Tapes),
}

impl Compiled {
    pub fn new(setup: &Setup, graph: &mut Graph) -> Self {
        let observed = setup.observed;
        match &setup.family {
            Family::SemiDiscrete { rates, pulse, season } => {
                Self::Season(season::Tapes::new(graph, rates, pulse, season))
            }
            Family::PatchAge { disturbance, local, reset, means, rates } => {
                let (on_patch, shared) =
                    ([&local[..], &[disturbance.id]].concat(), [&rates[..], reset].concat());
                Self::PatchAge(patch_age::Tapes::new(graph, observed, means, &on_patch, &shared))
            }
            _ => Self::Plain(plain::Tapes::new(setup, graph)),
        }
    }

    /// Whether the map or flow itself depends on `t`.
    pub fn depends_on_time(&self) -> bool {
        match self {
            Self::Plain(tapes) => tapes.uses_time,
            Self::Season(tapes) => tapes.uses_time,
            Self::PatchAge(tapes) => tapes.uses_time,
        }
    }
}

impl<'a> Case<'a> {
    /// How many values `detail` can take. Only a family that discretises has more than one.
    pub fn details(&self) -> usize {
        match &self.model.mixed {
            Compiled::PatchAge(tapes) => tapes.details(),
            _ => 1,
        }
    }

    /// The well-mixed system, the finer the greater `detail` is. With patches, it is that of the
    /// first type.
    pub fn mixed(&self, detail: usize) -> Result<Box<dyn Mixed + 'a>, Halt> {
        self.need_uniform_ground("well-mixed model")?;
        Ok(match &self.model.mixed {
            Compiled::Plain(tapes) => Box::new(plain::Plain::new(tapes, self)),
            Compiled::Season(tapes) => Box::new(season::SemiDiscrete::new(tapes, self)),
            Compiled::PatchAge(tapes) => {
                Box::new(patch_age::PatchAge::new(tapes, self, detail, false))
            }
        })
    }

    /// Like `mixed`, but patches carry their ages even if no equation reads them.
    pub fn mixed_with_ages(&self, detail: usize) -> Result<Box<dyn Mixed + 'a>, Halt> {
        match &self.model.mixed {
            Compiled::PatchAge(tapes) => {
                Ok(Box::new(patch_age::PatchAge::new(tapes, self, detail, true)))
            }
            _ => self.mixed(detail),
        }
    }

    /// Many cases side by side, if the model has seasons.
    pub fn seasons(&self) -> Option<Seasons<'a>> {
        match &self.model.mixed {
            Compiled::Season(tapes) => Some(Seasons::new(tapes, &self.values)),
            _ => None,
        }
    }
}
