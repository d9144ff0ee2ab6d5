//! The well-mixed view: a map or a flow with its exact Jacobian.

mod cycle;
mod lanes;
mod pieces;
mod season;
mod smooth;
mod steady;
mod totals;
mod trajectory;

pub use cycle::Cycle;
pub use lanes::{Flows, Seasons};
pub use pieces::{Saltation, Side};
pub use season::Course;
pub use smooth::SmoothPiece;
pub use steady::{Steady, find_steady, held, imbalance, in_words, is_on_a_continuum, refine};
pub use totals::Totals;
pub use trajectory::{Trajectory, turned_negative};

use super::age::PatchAge;
use super::refinement::{Converged, converge};
use crate::diagnostic::Halt;
use crate::model::{Case, Clock};
use crate::numerics::bordered::Bordered;
use crate::numerics::linalg::Matrix;
use crate::numerics::ode::{Margin, Stop};
use crate::report::Profiles;

/// The relative error of plain equations.
const ROUND_OFF: f64 = 1e-15;

/// A product of slopes, where 0·∞ is 0.
#[inline]
fn chain(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

/// A row of slopes times a column of them.
#[inline]
fn chained(row: &[f64], column: &[f64]) -> f64 {
    row.iter().zip(column).map(|(a, b)| chain(*a, *b)).sum()
}

/// A system of unknowns: the species themselves, or the values on a mesh that stand for them.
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

    /// How large the terms are in what `evaluate` gives, and then in its Jacobian, if that is known.
    fn term_sizes(&self, _u: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// See `Flow::bordered`.
    fn bordered(&mut self, _t: f64, _u: &[f64]) -> Option<Bordered> {
        None
    }

    /// The relative error of `evaluate`.
    fn noise(&self) -> f64 {
        ROUND_OFF
    }

    /// The relative error that a mesh may leave in any result, so that solvers need aim no higher.
    fn mesh_error(&self) -> f64 {
        0.0
    }

    /// Allows `evaluate` this relative error, if that makes it cheaper. 0 asks for its best.
    fn allow_error(&mut self, _error: f64) {}

    /// Lets a solver take this flow in long steps of high order, if it is smooth. Answers whether it is.
    fn allow_strides(&mut self) -> bool {
        false
    }

    fn allows_strides(&self) -> bool {
        false
    }

    /// Allows the Jacobian to have 0 for the slopes in unknowns that are 0, if that makes it cheaper.
    fn skip_absent(&mut self, _is_allowed: bool) {}

    /// Roughly what `evaluate` costs, where a few plain equations cost 1. It sets the budgets of
    /// searches, which must not depend on a clock.
    fn effort(&self) -> usize {
        self.size().div_ceil(4)
    }

    /// Raises `floors` to the magnitudes below which each unknown needs no relative accuracy.
    fn floors(&self, _u: &[f64], _floors: &mut [f64]) {}

    /// Where a step of a flow from `t` has to end, if that is before `limit`.
    fn stop(&mut self, _t: f64, limit: f64) -> Stop {
        Stop::at(limit)
    }

    /// The flow's thresholds in density, if it has any.
    fn thresholds(&mut self) -> Option<&mut dyn Switching> {
        None
    }

    /// The number of thresholds along which the state `u` slides.
    fn sliding(&mut self, _u: &[f64]) -> usize {
        0
    }

    /// States near `u` that slide.
    fn nearest_sliding(&mut self, _u: &[f64]) -> Vec<Vec<f64>> {
        Vec::new()
    }

    /// Sets an unknown to 0, with any disturbance of it.
    fn vanish(&self, u: &mut [f64], unknown: usize) {
        u[unknown] = 0.0;
    }

    /// Whether a species may be negative.
    fn is_signed(&self, _species: usize) -> bool {
        false
    }

    /// Has searches keep any conserved totals as these species have them, or else as `initial` does.
    fn hold_totals(&mut self, _species: Option<&[f64]>) {}

    fn release_totals(&mut self) {}

    /// The totals that are held.
    fn totals(&self) -> Option<&Totals> {
        None
    }

    /// A Jacobian, without the neutral directions of those.
    fn reduced(&self, jacobian: Matrix) -> Matrix {
        self.totals().map(|totals| totals.reduced(&jacobian)).unwrap_or(jacobian)
    }

    /// Unknowns that suit these values of the species.
    fn unknowns(&mut self, species: &[f64]) -> Vec<f64> {
        species.to_vec()
    }

    /// The unknown that is this species; none for a mean over patches.
    fn unknown_of(&self, species: usize) -> Option<usize> {
        Some(species)
    }

    /// The unknowns that stand for `u`, a state of the system on another mesh.
    fn resampled(&mut self, u: &[f64], _mesh: usize) -> Vec<f64> {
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

    /// Whether `flaw` can give a reason.
    fn may_be_flawed(&self) -> bool {
        false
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

/// A flow whose rates jump at thresholds.
pub trait Switching {
    /// Evaluates on these sides from now on, or with `None` on those of each state. Returns the
    /// sides so far.
    fn hold(&mut self, sides: Option<Vec<Side>>) -> Vec<Side>;
    fn margins(&mut self, t: f64, u: &[f64]) -> Vec<Margin>;
    /// See `Flow::switch`. Returns what that does to a disturbance which `u` does not carry.
    fn switch(&mut self, t: f64, u: &mut [f64], reached: Option<usize>) -> Option<Saltation>;
}

impl<'a> Case<'a> {
    /// How many meshes the well-mixed system can be laid on; 1 if it needs none.
    pub fn meshes(&self) -> usize {
        self.model.ages.as_ref().map_or(1, super::age::meshes)
    }

    /// The well-mixed system on one of its meshes. With patches, it is that of the first type.
    pub fn mixed(&self, mesh: usize) -> Result<Box<dyn Mixed + 'a>, Halt> {
        self.mixed_carrying(mesh, false)
    }

    /// Like `mixed`, but patches carry their ages even if no equation reads them.
    pub fn mixed_with_ages(&self, mesh: usize) -> Result<Box<dyn Mixed + 'a>, Halt> {
        self.mixed_carrying(mesh, true)
    }

    /// The system that a simulation steps: that of `mixed_with_ages`, and with individuals drawn.
    pub fn realised(&self, mesh: usize) -> Result<Box<dyn Mixed + 'a>, Halt> {
        match self.model.has_individuals() {
            true => Ok(Box::new(Cycle::drawing(self))),
            false => self.mixed_with_ages(mesh),
        }
    }

    fn mixed_carrying(&self, mesh: usize, ages: bool) -> Result<Box<dyn Mixed + 'a>, Halt> {
        self.need_uniform_ground("well-mixed model")?;
        Ok(match &self.model.ages {
            Some(tapes) => Box::new(PatchAge::new(tapes, self, mesh, ages)),
            None => Box::new(Cycle::at(self, 0.0, 0)),
        })
    }

    /// Repeats `compute` on finer meshes, until the `difference` of two results is within
    /// `tolerance`. It is given the mesh, and the last result with its mesh.
    pub fn on_meshes<T>(
        &self,
        tolerance: f64,
        mut compute: impl FnMut(usize, Option<(&T, usize)>) -> Result<T, Halt>,
        difference: impl Fn(&T, &T) -> f64,
    ) -> Result<Converged<T>, Halt> {
        let alone = if self.meshes() == 1 { 0.0 } else { f64::INFINITY };
        let error =
            |coarser: Option<&T>, finest: &T| coarser.map_or(alone, |c| difference(c, finest));
        converge(0..self.meshes(), tolerance, |mesh, last| compute(mesh, last).map(Some), error)
    }
}
