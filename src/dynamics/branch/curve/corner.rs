//! The points of codimension two at which a curve stops bounding a stable region.
//!
//! The defining system is often singular at such a corner, and may have no solutions beyond it. So no
//! step passes one: the steps close in on it, and the last short distance is extrapolated.

use super::defining_system::{DefiningSystem, nearest};
use super::plane::{ParameterPlane, Spectrum};
use super::point::{CornerTests, CriticalPoint, moved};
use crate::dynamics::spectrum::stability_margin;
use crate::numerics::linalg::Matrix;

impl CornerTests {
    /// The tests at `point`, where the residual has this `jacobian` and the equilibrium this `spectrum`.
    pub fn at(
        plane: &mut ParameterPlane,
        system: &DefiningSystem,
        point: &CriticalPoint,
        jacobian: &Matrix,
        spectrum: &Spectrum,
    ) -> Option<Self> {
        let clock = plane.info().clock;
        let (critical, mut others) =
            system.split_off_critical(clock, spectrum, point.eigenvalue)?;
        let mut tests = Self::default();
        if system.kind().oscillates() {
            others.remove(nearest(&others, critical.conj())?);
            tests.pair_discriminant = Some(-critical.im.powi(2));
        }
        if let Some(&next) = others.first() {
            // Where two eigenvalues are about to meet, their sum is much more accurate than either.
            let margin = stability_margin(clock, next) + stability_margin(clock, critical);
            tests.next_margin =
                Some(if margin.abs() > spectrum.error_estimate { margin } else { 0.0 });
        }
        if let DefiningSystem::Invasion { invader: Some(invader), .. } = system {
            tests.invader_feedback = invader_feedback(plane, system, point, jacobian, *invader);
        }
        Some(tests)
    }

    /// The values of each test that is negative here, here and at `next`.
    fn pairs_with(&self, next: &Self) -> impl Iterator<Item = [f64; 2]> {
        let pairs = [
            self.next_margin.zip(next.next_margin),
            self.pair_discriminant.zip(next.pair_discriminant),
            self.invader_feedback.zip(next.invader_feedback),
        ];
        pairs.into_iter().flatten().map(<[f64; 2]>::from).filter(|[here, _]| *here < 0.0)
    }
}

/// Whether a corner lies within the step between two points.
pub(super) fn has_passed_corner(from: &CriticalPoint, to: &CriticalPoint) -> bool {
    from.corner_tests.pairs_with(&to.corner_tests).any(|[_, after]| after >= 0.0)
}

/// The distance from `to` to the first corner ahead, by the secants over the step that led to it. It is
/// infinite if no test function is rising.
pub(super) fn distance_to_corner(from: &CriticalPoint, to: &CriticalPoint) -> f64 {
    let mut steps = f64::INFINITY;
    for [before, after] in from.corner_tests.pairs_with(&to.corner_tests) {
        if after > before {
            steps = steps.min(-after / (after - before));
        }
    }
    if steps.is_finite() { steps * from.distance_to(to) } else { steps }
}

/// The derivative of the critical eigenvalue along its eigenvector, in the direction in which the
/// variable `invader` grows. `None` if the equations mean nothing on either side.
fn invader_feedback(
    plane: &mut ParameterPlane,
    system: &DefiningSystem,
    point: &CriticalPoint,
    jacobian: &Matrix,
    invader: usize,
) -> Option<f64> {
    let eigenvector = point.metric.null_vector(jacobian);
    let growth: f64 = eigenvector[plane.info().variables[invader].unknowns.clone()].iter().sum();
    let step = plane.difference_step().copysign(growth);
    let mut eigenvalue_at = |length: f64| {
        let coordinates = moved(&point.coordinates, length, &eigenvector);
        if plane.has_flaw(&coordinates[..point.size()], point.position()) {
            return None;
        }
        let (_, jacobian) = plane.linearize(&coordinates)?;
        let spectrum = system.whole_spectrum(plane, &jacobian)?;
        let (critical, _) =
            system.split_off_critical(plane.info().clock, &spectrum, point.eigenvalue)?;
        Some(critical.re)
    };
    let below = eigenvalue_at(-step)?;
    Some((eigenvalue_at(step)? - below) / (2.0 * step.abs()))
}
