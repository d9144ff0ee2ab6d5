//! Whether an equilibrium is isolated.
//!
//! On a continuum of equilibria the Jacobian of the residual is singular, but so it is at a fold. The
//! two are told apart by displacing one unknown at a time. Newton's method returns to a fold, but on a
//! continuum it keeps part of the displacement.

use std::ops::Range;

use super::newton::refine;
use super::residual::Residual;
use crate::execution::simd::peak;
use crate::numerics::linalg::{Matrix, balanced, eigenvalues};
use crate::numerics::newton::natural_scales;
use crate::numerics::system::{Clock, Jacobian, System};

/// An eigenvalue counts as 0 below this share of the largest entry of the balanced Jacobian.
const SINGULAR: f64 = 1e-8;
/// The displacements, as shares of an unknown's scale. They are far apart, so that one isolated
/// neighbour cannot pass for a continuum.
const DISPLACEMENTS: [f64; 2] = [0.1, 0.004];
/// The share of a displacement that remains if it has led along a continuum.
const KEPT_SHARE: Range<f64> = 0.05..3.0;
/// The least scale of an unknown that is 0, and that no equation depends on.
const LEAST_SCALE: f64 = 1e-3;

/// Whether other equilibria lie arbitrarily close to the equilibrium `u`.
pub fn is_on_a_continuum(system: &mut dyn System, u: &[f64]) -> bool {
    let mut jacobian = Jacobian::dense();
    if Residual::new(system).linearize(0.0, u, &mut vec![0.0; u.len()], &mut jacobian).is_err()
        || !is_singular(jacobian.matrix(), system.info().clock)
    {
        return false;
    }
    let natural_scales = natural_scales(u, jacobian.entries(), |_| 0.0);
    (0..u.len()).any(|unknown| {
        let scale = if u[unknown] == 0.0 {
            natural_scales[unknown].unwrap_or(peak(u).max(LEAST_SCALE))
        } else {
            u[unknown]
        };
        DISPLACEMENTS.iter().all(|share| keeps_displacement(system, u, unknown, share * scale))
    })
}

/// Whether the Jacobian of a residual has the eigenvalue 0.
fn is_singular(jacobian: &Matrix, clock: Clock) -> bool {
    let matrix = balanced(jacobian);
    let size = matrix.iter().map(|entry| entry.abs()).fold(clock.neutral(), f64::max);
    eigenvalues(&matrix)
        .is_some_and(|spectrum| spectrum.iter().any(|z| z.norm() <= SINGULAR * size))
}

/// Whether Newton's method ends about as far from `u` as it starts, if one unknown is displaced.
fn keeps_displacement(
    system: &mut dyn System,
    u: &[f64],
    unknown: usize,
    displacement: f64,
) -> bool {
    let mut displaced = u.to_vec();
    displaced[unknown] += displacement;
    let Some(neighbour) = refine(system, &displaced) else { return false };
    KEPT_SHARE.contains(&((neighbour[unknown] - u[unknown]) / displacement))
}
