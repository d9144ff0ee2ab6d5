//! Tests of whether the equations, evaluated with the invader at the density `RARE`, agree with
//! their linearisation: fᵢ(u) ≈ Σⱼ ∂fᵢ/∂uⱼ·uⱼ, summed over the rare variables j.

use crate::invasion::linearisation::{JacobianPath, StageJacobian};
use crate::model::tiny::RARE;

/// An equation that differs from its linear terms by more than this share of them has lost digits.
const CANCELLATION_TOLERANCE: f64 = 1e-4;
/// A difference below this share of a typical rate times `RARE` is too small to matter.
const NEGLIGIBLE_SHARE: f64 = 1e-12;
/// The least value of that typical rate.
const MIN_TYPICAL_RATE: f64 = 1e-8;

/// Whether the equation of one of the rare `stages` fails to shrink with their density, as under a
/// fixed quota.
pub fn does_not_vanish(path: &JacobianPath, stages: &[usize]) -> bool {
    // This is far above any term that is linear in the density, or even goes with its square root.
    let large = RARE.powf(0.25);
    path.jacobians().any(|jacobian| {
        let equations = &jacobian.values[..jacobian.outputs()];
        stages.iter().any(|&stage| equations.get(stage).is_some_and(|value| value.abs() > large))
    })
}

/// Whether the equation of a rare `variable` differs from its linear terms anywhere on the path.
/// That is the mark of cancellation, as in 1 − exp(−u).
pub fn loses_linear_terms(path: &JacobianPath, variable: usize) -> bool {
    path.jacobians()
        .any(|jacobian| variable < jacobian.outputs() && differs_from_linear(jacobian, variable))
}

/// Whether one equation of a stage differs from its terms that are linear in the rare variables.
fn differs_from_linear(jacobian: &StageJacobian, equation: usize) -> bool {
    let variables: Vec<usize> = (0..jacobian.state.len()).collect();
    let derivatives = jacobian.well_mixed(&variables);
    let mut typical_rate = MIN_TYPICAL_RATE;
    for rate in derivatives.diag() {
        if rate.is_finite() {
            typical_rate = typical_rate.max(rate.abs());
        }
    }
    let mut linear_terms = 0.0;
    let mut magnitude = 0.0;
    for (&density, derivative) in jacobian.state.iter().zip(derivatives.row(equation)) {
        let is_rare = density != 0.0 && density.abs() < RARE.sqrt();
        if is_rare {
            linear_terms += density * derivative;
            magnitude += (density * derivative).abs();
        }
    }
    let tolerance = CANCELLATION_TOLERANCE * magnitude + NEGLIGIBLE_SHARE * typical_rate * RARE;
    (jacobian.values[equation] - linear_terms).abs() > tolerance
}
