//! The well-mixed model, whose unknowns are the species themselves. It needs no mesh.
//!
//! A model in space is seen here with all its densities uniform, so that nothing moves.
//!
//! | Module | Contents |
//! |---|---|
//! | `system` | The model as a `System` |
//! | `stages` | Its stages, applied one after another |
//! | `season` | A flow of fixed length, as a map |
//! | `filippov` | A flow whose rates jump at thresholds |
//! | `smooth_piece` | One smooth piece of equations that have kinks or jumps |
//! | `season_batch`, `flow_batch` | Many cases at once, one in each vector lane |

mod chain_rule;
mod filippov;
mod flow_batch;
mod machines;
mod season;
mod season_batch;
mod smooth_piece;
mod stages;
mod system;

pub use flow_batch::FlowBatch;
pub use season_batch::SeasonBatch;
pub use smooth_piece::SmoothPiece;
pub use system::{WellMixedSystem, initial_condition};

use self::system::UniformDensity;
use super::interface::{Discretization, Options, Profile, Resolution, densities};
use crate::diagnostic::Halt;
use crate::dynamics::steady::Guess;
use crate::experiment::Formula;
use crate::model::Case;
use crate::numerics::system::System;

/// The discretization of a model that is finite as it stands. It has one level.
pub struct Point<'a> {
    /// The model and the values of its parameters.
    case: Case<'a>,
    /// Gives the densities from which a model in space takes its conserved totals.
    uniform_density: UniformDensity,
    /// Whether its systems draw individuals at random, in place of using their means.
    draws_individuals: bool,
}

impl<'a> Point<'a> {
    /// The well-mixed form of `case`. If that is a model in space, `uniform_density` says which
    /// density stands for the initial profile of each species.
    pub fn new(case: &Case<'a>, uniform_density: UniformDensity) -> Self {
        Self { case: case.clone(), uniform_density, draws_individuals: false }
    }

    /// The same with random draws of individuals in place of their means.
    pub fn drawing_individuals(self) -> Self {
        Self { draws_individuals: true, ..self }
    }
}

impl<'a> Discretization<'a> for Point<'a> {
    fn resolution(&self) -> Resolution {
        Resolution::EXACT
    }

    fn system(&self, _level: usize, options: &Options) -> Result<Box<dyn System + 'a>, Halt> {
        let mut system =
            WellMixedSystem::with_uniform_density(&self.case, options, Some(self.uniform_density));
        if self.draws_individuals {
            system.draw_individuals();
        }
        Ok(Box::new(system))
    }

    fn initial(&self, _level: usize) -> Result<Vec<f64>, Halt> {
        initial_condition(&self.case)
    }

    fn guess(&self, _level: usize, near: &[(usize, Formula)]) -> Result<Guess, Halt> {
        Ok(Guess::at_species(densities(&self.case, near)?))
    }

    fn transfer(&self, u: &[f64], _from: usize, _to: usize) -> Vec<f64> {
        u.to_vec()
    }

    fn profile(&self, _level: usize, _t: f64, _u: &[f64]) -> Option<Profile> {
        None
    }

    fn season_means(&self, _level: usize, u: &[f64]) -> Result<Option<Vec<f64>>, Halt> {
        if !self.case.model.has_season() {
            return Ok(None);
        }
        Ok(WellMixedSystem::at(&self.case, 0.0, 0)
            .season_trajectory(0.0, u)?
            .map(|course| course.means))
    }
}
