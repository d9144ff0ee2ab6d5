//! Computes all that `Equilibrium` reports.

use super::locate::{Measures, ResolvedEquilibrium, resolve, steady_near};
use crate::analysis::fields::GivenDensities;
use crate::analysis::stability::{Stability, TestedCondition, Verdict};
use crate::analysis::totals::Conservation;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::refinement::Converged;
use crate::discretize::{Discretization, Resolution};
use crate::dynamics::steady::is_on_a_continuum;
use crate::model::Case;
use crate::numerics::linalg::{Complex, determinant};
use crate::numerics::system::System;

/// A trace below this multiple of the evaluation error in its terms is 0.
const TRACE_ROUND_OFF: f64 = 100.0;
/// Two levels share an eigenvalue if theirs are within this relative distance.
const SHARED_EIGENVALUE: f64 = 1e-3;
/// An eigenvalue is extrapolated if it moves by less than this share from one level to the next. The
/// relative error of its limit is then about the square of that.
const RESOLVED_EIGENVALUE: f64 = 1e-2;

/// An equilibrium, and what is known of it.
pub struct Outcome {
    pub converged: Converged<ResolvedEquilibrium>,
    pub resolution: Resolution,
    /// The totals that were held.
    pub conservation: Conservation,
    /// Why the state has no meaning although it solves the equations, if that is so.
    pub flaw: Option<Diagnostic>,
    /// Whether other equilibria lie arbitrarily close to it.
    pub is_on_a_continuum: bool,
    pub linearization: Linearization,
}

/// What the model's Jacobian at an equilibrium gives besides the leading eigenvalue.
pub enum Linearization {
    /// The Jacobian is a matrix.
    Finite(FiniteJacobian),
    /// The model has infinitely many dimensions along `coordinate`, and a level has only some of its
    /// eigenvalues.
    Infinite {
        coordinate: &'static str,
        /// The leading eigenvalue, and then those that the coarser level confirms.
        eigenvalues: Vec<Complex>,
    },
    /// The equilibrium lies on a threshold at which the rates jump, so there is no Jacobian.
    OnThreshold,
}

/// The invariants of a Jacobian matrix, and the classical conditions on it.
pub struct FiniteJacobian {
    pub trace: f64,
    pub determinant: f64,
    pub conditions: Vec<TestedCondition>,
    /// Whether round-off has made the conditions contradict the eigenvalues.
    pub are_conditions_spoiled: bool,
}

/// Finds the equilibrium that `near` stands for, or without it the initial condition. `on_found` is given
/// the species as soon as they are known, before any failure to find the stability.
pub fn compute(
    case: &Case,
    discretization: &dyn Discretization,
    near: Option<&GivenDensities>,
    mut on_found: impl FnMut(&[f64]),
) -> Result<Outcome, Halt> {
    let options = Conservation::options(case, near)?;
    let find = |system: &mut dyn System, level: usize| {
        let steady = steady_near(near, case, (discretization, level), system)?;
        on_found(&system.species(&steady.state));
        Ok(steady)
    };
    let measure = |level: usize, u: &[f64]| {
        let season_means = discretization.season_means(level, u)?;
        Ok(Measures { peaks: discretization.peaks(level, u), season_means })
    };
    let converged = resolve(discretization, &options, find, measure)?;

    let resolution = discretization.resolution();
    let system = &mut *discretization.system(converged.level, &options)?;
    let ResolvedEquilibrium { steady, stability, .. } = &converged.finest;
    let linearization = match resolution.coordinate {
        _ if stability.slides() => Linearization::OnThreshold,
        Some(coordinate) => {
            let eigenvalues = match resolution.error_powers.first() {
                Some(&order) => extrapolated_eigenvalues(&converged, order),
                None => confirmed_eigenvalues(&converged),
            };
            Linearization::Infinite { coordinate, eigenvalues }
        }
        None => Linearization::Finite(finite_jacobian(stability, system.info().evaluation_error)),
    };
    Ok(Outcome {
        resolution,
        conservation: Conservation::new(case, system, near),
        flaw: system.flaw(0.0, &steady.state),
        is_on_a_continuum: stability.verdict == Verdict::Marginal
            && is_on_a_continuum(system, &steady.state),
        linearization,
        converged,
    })
}

/// The leading eigenvalue, and those others that the coarser level also has. The rest belong to the
/// mesh and not to the model.
fn confirmed_eigenvalues(converged: &Converged<ResolvedEquilibrium>) -> Vec<Complex> {
    let finest = &converged.finest.stability.eigenvalues;
    let mut confirmed = vec![finest[0]];
    let Some(coarser) = &converged.coarser else { return confirmed };
    for &eigenvalue in &finest[1..] {
        let is_close =
            |z: &Complex| (eigenvalue - z).norm() <= SHARED_EIGENVALUE * eigenvalue.norm();
        if coarser.stability.eigenvalues.iter().any(is_close) {
            confirmed.push(eigenvalue);
        }
    }
    confirmed
}

/// The leading eigenvalue, and the limits of those that follow it, on levels that halve the spacing and
/// have an error of this `order`. The list ends at the first that the levels do not resolve.
fn extrapolated_eigenvalues(
    converged: &Converged<ResolvedEquilibrium>,
    order: i32,
) -> Vec<Complex> {
    let finest = &converged.finest.stability.eigenvalues;
    let mut limits = vec![finest[0]];
    let Some(coarser) = &converged.coarser else { return limits };
    for (&fine, &coarse) in finest.iter().zip(&coarser.stability.eigenvalues).skip(1) {
        if (fine - coarse).norm() > RESOLVED_EIGENVALUE * fine.norm() {
            break;
        }
        limits.push(fine + (fine - coarse) / (2f64.powi(order) - 1.0));
    }
    limits
}

/// Reads the Jacobian of equations that have this relative `evaluation_error`.
fn finite_jacobian(stability: &Stability, evaluation_error: f64) -> FiniteJacobian {
    let diagonal = stability.jacobian.diag();
    let trace = diagonal.sum();
    let moduli: f64 = stability.eigenvalues.iter().map(|z| z.norm()).sum();
    let trace_error = TRACE_ROUND_OFF * evaluation_error * (diagonal.abs().sum() + moduli);

    let conditions = stability.conditions();
    let all_hold = conditions.iter().all(|condition| condition.verdict == Verdict::Stable);
    FiniteJacobian {
        trace: if trace.abs() <= trace_error { 0.0 } else { trace },
        determinant: determinant(&stability.jacobian),
        conditions,
        are_conditions_spoiled: stability.verdict != Verdict::Marginal
            && all_hold != stability.is_stable(),
    }
}
