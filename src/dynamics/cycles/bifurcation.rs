//! Locates and classifies the bifurcations between two periodic orbits of a family.
//!
//! Each is a Floquet multiplier that crosses the unit circle: at 1, at −1, or as a complex pair.

use super::logarithmic::LogarithmicFlow;
use super::periodic_orbit::{Accuracy, PeriodicOrbit};
use crate::numerics::continuation::{RootTolerance, Sample, locate_root};

/// The error in a multiplier near the unit circle is at least this,
const LEAST_MULTIPLIER_ERROR: f64 = 2e-7;
/// and at least this share of the largest multiplier, if that is another.
const ERROR_OF_LARGEST: f64 = 1e-12;
/// With a larger error than this, the multipliers near the unit circle say nothing.
pub(super) const USELESS_ERROR: f64 = 0.1;
/// Where |dp/ds| is below this, round-off decides which way the parameter goes.
const STANDSTILL: f64 = 1e-6;
/// Where it is below this, a turn need not lie in the same step as the multiplier that passes 1.
const NEAR_STANDSTILL: f64 = 1e-4;
/// A bifurcation is located on a mesh with this multiple of the usual intervals.
const REFINEMENT: f64 = 1.6;
/// How closely it is located. That is well below the error of the mesh.
const TOLERANCE: RootTolerance = RootTolerance { share: 1e-8, value: 1e-9 };

/// The ways in which a periodic orbit can change its number of unstable multipliers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CycleBifurcation {
    /// A multiplier passes 1, and the family turns back.
    Fold,
    /// A multiplier passes −1, and an orbit of twice the period is born.
    Flip,
    /// A complex pair crosses the unit circle.
    Torus,
    /// Another family crosses this one, as where a species can just invade it.
    Branch,
}

/// The error in the multipliers near the unit circle, within the step between two orbits.
pub(super) fn multiplier_error(from: &PeriodicOrbit, to: &PeriodicOrbit) -> f64 {
    if from.multipliers.len() > 1 {
        LEAST_MULTIPLIER_ERROR
            .max(ERROR_OF_LARGEST * from.leading_modulus().max(to.leading_modulus()))
    } else {
        LEAST_MULTIPLIER_ERROR
    }
}

/// The bifurcations in a step of this `length` between two orbits, in the order of travel.
pub(super) fn bifurcations_in_step(
    flow: &mut LogarithmicFlow,
    from: &PeriodicOrbit,
    to: &PeriodicOrbit,
    length: f64,
) -> Vec<(CycleBifurcation, PeriodicOrbit)> {
    let error = multiplier_error(from, to);
    let mut step = AcceptedStep { flow, from, to, length };
    let mut found = Vec::new();

    if let Some(root) = step.locate(|orbit| orbit.test_function(1.0), error) {
        let (first, last) = (from.dp_ds(), to.dp_ds());
        let turns_back = first * last < 0.0 || first.abs().max(last.abs()) < NEAR_STANDSTILL;
        let kind = if turns_back { CycleBifurcation::Fold } else { CycleBifurcation::Branch };
        found.push((kind, root));
    } else if error > USELESS_ERROR
        && let Some(root) = step.locate(PeriodicOrbit::dp_ds, STANDSTILL)
    {
        found.push((CycleBifurcation::Fold, root));
    }

    if let Some(root) = step.locate(|orbit| orbit.test_function(-1.0), error) {
        found.push((CycleBifurcation::Flip, root));
    }

    // A complex pair changes the number of unstable multipliers by two.
    let mut rank = unstable_count(from).min(unstable_count(to));
    while rank + 1 < unstable_count(from).max(unstable_count(to)) {
        match step.locate(|orbit| orbit.multipliers[rank].norm().ln(), error) {
            Some(root) if root.point.multipliers[rank].im != 0.0 => {
                found.push((CycleBifurcation::Torus, root));
                rank += 2;
            }
            _ => rank += 1,
        }
    }

    found.sort_by(|(_, a), (_, b)| a.share.total_cmp(&b.share));
    found.into_iter().map(|(kind, root)| (kind, root.point)).collect()
}

/// The number of multipliers outside the unit circle.
fn unstable_count(orbit: &PeriodicOrbit) -> usize {
    orbit.multipliers.iter().filter(|multiplier| multiplier.norm() > 1.0).count()
}

/// A step within which bifurcations are sought.
struct AcceptedStep<'s, 'f, 'a> {
    flow: &'s mut LogarithmicFlow<'f, 'a>,
    from: &'s PeriodicOrbit,
    to: &'s PeriodicOrbit,
    /// The pseudo-arclength between the two.
    length: f64,
}

impl AcceptedStep<'_, '_, '_> {
    /// The root of `test_function`, if that changes sign and exceeds its `error` at either end.
    fn locate(
        &mut self,
        test_function: impl Fn(&PeriodicOrbit) -> f64,
        error: f64,
    ) -> Option<Sample<PeriodicOrbit>> {
        let (first, last) = (test_function(self.from), test_function(self.to));
        if !(first * last < 0.0 && first.abs().max(last.abs()) > error) {
            return None;
        }
        let predictor = self.from.remeshed(REFINEMENT);
        let orbit_at = |share: f64| {
            let guess = predictor.at(share * self.length);
            PeriodicOrbit::correct(self.flow, &guess, &predictor.tangent, Accuracy::Full)
        };
        // The ends are on a coarser mesh, so neither may stand for the root.
        let mut root = locate_root([first, last], None, TOLERANCE, orbit_at, test_function)?;
        // Where two families cross, the equations do not tell their tangents apart.
        root.point.tangent = predictor.tangent;
        Some(root)
    }
}
