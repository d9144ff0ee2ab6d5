//! The eigenvalues that decide the stability of an equilibrium.

use crate::diagnostic::Halt;
use crate::numerics::linalg::{Complex, Matrix, eigenvalues};
use crate::numerics::system::{Clock, Jacobian, System};

/// How far an eigenvalue lies beyond the boundary of stability.
pub fn stability_margin(clock: Clock, eigenvalue: Complex) -> f64 {
    if clock == Clock::Steps { eigenvalue.norm() - 1.0 } else { eigenvalue.re }
}

/// The eigenvalues of a Jacobian, the least stable first.
pub fn spectrum(clock: Clock, jacobian: &Matrix) -> Result<Vec<Complex>, Halt> {
    let none = || Halt::Missing("the equations have no finite derivative at this state".into());
    let mut all = eigenvalues(jacobian).ok_or_else(none)?;
    all.sort_by(|a, b| {
        stability_margin(clock, *b)
            .total_cmp(&stability_margin(clock, *a))
            .then(b.im.total_cmp(&a.im))
    });
    Ok(all)
}

/// The Jacobian at `u` of equations that do not depend on time, within the totals that are held.
pub fn jacobian_at(system: &mut dyn System, u: &[f64]) -> Result<Matrix, Halt> {
    let mut jacobian = Jacobian::dense();
    system.linearize(0.0, u, &mut vec![0.0; u.len()], &mut jacobian)?;
    Ok(system.info().reduced(std::mem::take(jacobian.matrix_mut())))
}
