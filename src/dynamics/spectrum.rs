//! The eigenvalues that decide the stability of an equilibrium.
//!
//! An equilibrium of a flow is stable if every eigenvalue λ of its Jacobian has Re λ < 0, and one of a
//! map if every one has |λ| < 1.

use crate::diagnostic::Halt;
use crate::diagnostic::steady::SteadyDiagnostic;
use crate::numerics::linalg::{Complex, Matrix, eigenvalues};
use crate::numerics::system::{Clock, System, dense_jacobian};

/// How far an eigenvalue lies beyond the boundary of stability: |λ| − 1 for a map, and Re λ for a flow.
/// It is negative on the stable side.
pub fn stability_margin(clock: Clock, eigenvalue: Complex) -> f64 {
    match clock {
        Clock::Steps => eigenvalue.norm() - 1.0,
        Clock::Flow => eigenvalue.re,
    }
}

/// The eigenvalues of a Jacobian, the least stable first. Of a complex pair, the one with the positive
/// imaginary part comes first.
pub fn spectrum(clock: Clock, jacobian: &Matrix) -> Result<Vec<Complex>, Halt> {
    let Some(mut spectrum) = eigenvalues(jacobian) else {
        return Err(Halt::missing(SteadyDiagnostic::NoFiniteDerivative));
    };
    spectrum.sort_by(|a, b| {
        let by_margin = stability_margin(clock, *b).total_cmp(&stability_margin(clock, *a));
        by_margin.then(b.im.total_cmp(&a.im))
    });
    Ok(spectrum)
}

/// The Jacobian at `u` of equations that do not depend on time, for perturbations that keep the totals
/// which the system holds.
pub fn jacobian_at(system: &mut dyn System, u: &[f64]) -> Result<Matrix, Halt> {
    let jacobian = dense_jacobian(system, 0.0, u)?;
    Ok(system.info().reduced(jacobian))
}
