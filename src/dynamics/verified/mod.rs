//! Tests of equilibria that share nothing with the searches for them.
//!
//! They apply to a map or a flow without jumps, whose equations they read with the plain interpreter.
//!
//! - `equations` tells whether a state is an equilibrium, from its residual beside the terms in it.
//! - `krawczyk` proves that a small box holds exactly one.
//! - `exhaustion` proves that a large box holds no others, or finds them.

mod equations;
mod exhaustion;
mod krawczyk;

pub use equations::PlainEquations;
pub use exhaustion::{Obstacle, exhaust};
pub use krawczyk::isolating_box;

use crate::execution::simd::peak;
use crate::model::Case;

/// Whether the equations as typed show that the species `u` are no equilibrium of the well-mixed `case`: a
/// residual is clearly not 0, and Krawczyk's test finds no equilibrium there either. Equations to which these
/// tests do not apply refute nothing.
pub fn is_refuted(case: &Case, u: &[f64]) -> bool {
    let Some(mut equations) = PlainEquations::of(case) else { return false };
    // A signed variable may be a logarithm, whose nearness to 0 says nothing of its scale.
    let scale = |&is_signed: &bool| if is_signed { peak(u).max(1.0) } else { peak(u) };
    let scales: Vec<f64> = case.model.setup.signed.iter().map(scale).collect();
    equations.has_clear_residual(u) && isolating_box(&mut equations, u, &scales).is_none()
}
