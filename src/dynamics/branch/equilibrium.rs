//! A point on a branch of equilibria, with the eigenvalues that decide its stability.
//!
//! The eigenvalues are ranked by their stability margin, Re λ for a flow and |λ| − 1 for a map. The
//! margin of each rank is continuous along the branch, so it is a test function for bifurcations.

use super::family::ParameterFamily;
use crate::dynamics::spectrum::{jacobian_at, spectrum, stability_margin};
use crate::dynamics::steady::refine;
use crate::numerics::continuation::CurvePoint;
use crate::numerics::linalg::Complex;
use crate::numerics::system::Clock;

/// Beside the largest eigenvalue, each may be off by this multiple of the relative error in F.
const ERROR_PER_NOISE: f64 = 100.0;
/// A point has the Jacobian of Newton's last iterate, whose eigenvalues may be off by this multiple of
/// the corrector's tolerance.
const ERROR_PER_TOLERANCE: f64 = 100.0;

/// An equilibrium on a branch.
#[derive(Clone)]
pub struct EquilibriumPoint {
    pub point: CurvePoint,
    /// The least stable first. The neutral ones of conserved totals are left out.
    pub eigenvalues: Vec<Complex>,
    pub(super) clock: Clock,
    /// A stability margin within this cannot be told from 0.
    pub(super) error_estimate: f64,
}

impl EquilibriumPoint {
    /// Adds the eigenvalues to a point of the family's equilibria. `None` if they are not numbers.
    pub fn new(family: &mut ParameterFamily, point: CurvePoint) -> Option<Self> {
        let tolerance = family.equilibria().tolerance();
        let info = family.system.info();
        let clock = info.clock;
        let mut jacobian = point.jacobian.clone();
        if clock == Clock::Steps {
            // The residual of a map is F − u.
            jacobian.diag_mut().mapv_inplace(|entry| entry + 1.0);
        }
        let mut eigenvalues = spectrum(clock, &info.reduced(jacobian)).ok()?;
        let size = eigenvalues.iter().fold(clock.neutral(), |most, z| most.max(z.l1_norm()));
        let error_estimate = ERROR_PER_NOISE * info.evaluation_error * size;

        // A centre stays on the boundary all along its branch, and must not seem to cross it. So a pair
        // that is within the corrector's error of the boundary is computed again, without that error.
        let neutral = marginal_pairs(clock, &eigenvalues, error_estimate);
        let nearly_neutral =
            marginal_pairs(clock, &eigenvalues, ERROR_PER_TOLERANCE * tolerance * size);
        if nearly_neutral > neutral
            && !family.is_discretized()
            && let Some(exact) = exact_spectrum(family, &point)
            && marginal_pairs(clock, &exact, error_estimate) > neutral
        {
            eigenvalues = exact;
        }
        Some(Self { point, eigenvalues, clock, error_estimate })
    }

    /// The start of a branch at the equilibrium `u`, heading towards greater p.
    pub fn start(family: &mut ParameterFamily, u: &[f64], p: f64) -> Option<Self> {
        let point = family.equilibria().start(u, p)?;
        Self::new(family, point)
    }

    /// The equilibrium a `share` of the way through the step between two others.
    pub(super) fn between(
        family: &mut ParameterFamily,
        from: &Self,
        to: &Self,
        share: f64,
    ) -> Option<Self> {
        let point = family.equilibria().interpolate(&from.point, &to.point, share)?;
        Self::new(family, point)
    }

    /// The same equilibrium, with the opposite direction of travel.
    pub fn reversed(&self) -> Self {
        Self { point: self.point.reversed(), ..self.clone() }
    }

    /// How far the eigenvalue of this rank lies on the unstable side of the boundary.
    pub fn margin(&self, rank: usize) -> f64 {
        stability_margin(self.clock, self.eigenvalues[rank])
    }

    /// The number of eigenvalues that are clearly unstable.
    pub fn unstable_count(&self) -> usize {
        self.eigenvalues.partition_point(|z| stability_margin(self.clock, *z) > self.error_estimate)
    }

    /// Whether the eigenvalue of this rank cannot be told from the boundary.
    pub fn is_marginal(&self, rank: usize) -> bool {
        self.margin(rank).abs() <= self.error_estimate
    }

    /// Whether every eigenvalue is clearly stable.
    pub fn is_stable(&self) -> bool {
        self.margin(0) < -self.error_estimate
    }
}

/// The number of complex pairs whose stability margin is within `reach` of 0.
fn marginal_pairs(clock: Clock, eigenvalues: &[Complex], reach: f64) -> usize {
    eigenvalues.iter().filter(|z| z.im > 0.0 && stability_margin(clock, **z).abs() <= reach).count()
}

/// The eigenvalues at the equilibrium itself, once that is refined to round-off.
fn exact_spectrum(family: &mut ParameterFamily, point: &CurvePoint) -> Option<Vec<Complex>> {
    family.move_to(point.p()).ok()?;
    let state = refine(family.system, point.state())?;
    let jacobian = jacobian_at(family.system, &state).ok()?;
    spectrum(family.system.info().clock, &jacobian).ok()
}
