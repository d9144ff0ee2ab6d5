//! A finite system of equations, which is all that the solvers know of a model.
//!
//! A system is a map, u(t + 1) = F(t, u), or a flow, du/dt = F(t, u), in finitely many unknowns u. A
//! discretization makes one from a model. Others are made from it in turn: the stroboscopic map, the
//! Poincaré map and the tangent system wrap one system to give another. So the integrators, Newton's
//! method and continuation are each written once, and serve them all.

mod events;
mod info;
mod invariants;
mod jacobian;
mod variable;

pub use events::{Breakpoint, EventFunction, Events, Saltation, Side, Switching};
pub use info::{Info, ROUND_OFF};
pub use invariants::Totals;
pub use jacobian::{Jacobian, StructuredJacobian};
pub use variable::{Clock, Variable};

use crate::diagnostic::{Diagnostic, Halt};
use crate::numerics::linalg::Matrix;

/// No method has a default, so that a system which wraps another has to decide what becomes of each.
pub trait System: Send {
    /// What is known of the system without evaluating it. A wrapper passes it on whole, with the
    /// fields changed that it alters.
    fn info(&self) -> &Info;

    /// Writes F(t, u) to `out`.
    fn eval(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt>;

    /// Writes F(t, u) to `out`, and ∂F/∂u to `jacobian`.
    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt>;

    /// Takes other values for its parameters. The unknowns keep their number and their meaning.
    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt>;

    /// Raises `floors` to the magnitudes below which each unknown needs no relative accuracy, near
    /// the state `u`. A system whose unknowns all need it leaves them alone.
    fn error_floors(&self, u: &[f64], floors: &mut [f64]);

    /// The discontinuities of a flow, if it has any.
    fn events(&mut self) -> Option<&mut dyn Events>;

    /// How the species follow from the unknowns, or `None` if they are the unknowns themselves.
    fn observables(&mut self) -> Option<&mut dyn Observables>;
}

/// The link between the unknowns of a discretized system, such as values on a mesh, and the one
/// number for each species that results report, such as a mean over that mesh.
pub trait Observables {
    /// The value of each species in the state `u`.
    fn observe(&mut self, t: f64, u: &[f64]) -> Vec<f64>;

    /// The rates at which those values change, if the unknowns change at `rates`.
    fn observed_rates(&mut self, t: f64, u: &[f64], rates: &[f64]) -> Vec<f64>;

    /// A state that suits these values of the species, as a guess for a search.
    fn lift(&mut self, species: &[f64]) -> Vec<f64>;

    /// Why the state has no meaning although F can be evaluated there, if that is so.
    fn flaw(&mut self, t: f64, u: &[f64]) -> Option<Diagnostic>;
}

/// The Jacobian of a `system` at the state `u` and the time `t`, as a new dense matrix.
pub fn dense_jacobian(system: &mut dyn System, t: f64, u: &[f64]) -> Result<Matrix, Halt> {
    let mut jacobian = Jacobian::dense();
    system.linearize(t, u, &mut vec![0.0; u.len()], &mut jacobian)?;
    Ok(std::mem::take(jacobian.matrix_mut()))
}

impl dyn System + '_ {
    /// The value of each species in the state `u` at time `t`.
    pub fn species_at(&mut self, t: f64, u: &[f64]) -> Vec<f64> {
        match self.observables() {
            Some(observables) => observables.observe(t, u),
            None => u.to_vec(),
        }
    }

    /// The value of each species in a state of equations that do not depend on time.
    pub fn species(&mut self, u: &[f64]) -> Vec<f64> {
        self.species_at(0.0, u)
    }

    /// The rates of the species, given those of the unknowns.
    pub fn species_rates(&mut self, t: f64, u: &[f64], rates: &[f64]) -> Vec<f64> {
        match self.observables() {
            Some(observables) => observables.observed_rates(t, u, rates),
            None => rates.to_vec(),
        }
    }

    /// A state that suits these values of the species, scaled to have any totals that are held.
    pub fn lift(&mut self, species: &[f64]) -> Vec<f64> {
        let mut u = match self.observables() {
            Some(observables) => observables.lift(species),
            None => species.to_vec(),
        };
        if let Some(totals) = &self.info().totals {
            totals.impose(&mut u);
        }
        u
    }

    /// See [`Observables::flaw`].
    pub fn flaw(&mut self, t: f64, u: &[f64]) -> Option<Diagnostic> {
        self.observables()?.flaw(t, u)
    }

    /// The thresholds in the state at which a flow changes its form, if it has any.
    pub fn switching(&mut self) -> Option<&mut dyn Switching> {
        self.events()?.switching()
    }

    /// The number of thresholds along which the state `u` slides.
    pub fn sliding(&mut self, u: &[f64]) -> usize {
        self.switching().map_or(0, |switching| switching.sliding(u))
    }

    /// For each threshold along which states near `u` slide, the nearest such state.
    pub fn nearest_sliding(&mut self, u: &[f64]) -> Vec<Vec<f64>> {
        self.switching().map_or(Vec::new(), |switching| switching.nearest_sliding(u))
    }
}
