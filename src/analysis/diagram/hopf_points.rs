//! The Hopf points of a diagram, and whether the cycles that are born at each attract.

use super::branches::Branches;
use super::curves::Criticality;
use crate::analysis::resolution::disagreement;
use crate::dynamics::branch::{
    Bifurcation, BranchRecord, ParameterFamily, SpecialPoint, first_lyapunov_coefficient,
};
use crate::dynamics::cycles::PeriodicOrbit;
use crate::dynamics::steady::Pulled;

/// A first cycle whose multiplier is this near to 1 does not tell whether it attracts.
const DEGENERATE_MULTIPLIER: f64 = 1e-9;
/// Two Hopf points are one if their values of the parameter differ by less than this, relatively, and
/// their species agree.
const SAME_HOPF_VALUE: f64 = 1e-7;
/// The relative difference within which those species agree.
const SAME_HOPF_SPECIES: f64 = 1e-4;

/// The Hopf points on all branches, each once, by rising value of the parameter.
pub fn distinct_hopf_points(equilibria: &Branches) -> Vec<(SpecialPoint, &BranchRecord)> {
    let bifurcations = equilibria.followed.iter().flat_map(|branch| branch.bifurcations());
    let mut points: Vec<_> =
        bifurcations.filter(|(special, _)| special.kind == Bifurcation::Hopf).collect();
    points.sort_by(|(_, a), (_, b)| a.value.total_cmp(&b.value));
    points.dedup_by(|(_, a), (_, b)| {
        disagreement(&[a.value], &[b.value]) < SAME_HOPF_VALUE
            && disagreement(&a.species, &b.species) < SAME_HOPF_SPECIES
    });
    points
}

/// The criticality of the Hopf point at this record, if its first Lyapunov coefficient has a clear sign.
pub fn criticality(
    family: &mut ParameterFamily,
    hopf: &BranchRecord,
    frequency: f64,
) -> Option<Criticality> {
    family.move_to(hopf.equilibrium.point.p()).ok()?;
    let coefficient =
        first_lyapunov_coefficient(&mut Pulled::new(family), &hopf.species, frequency)?;
    Some(if coefficient < 0.0 { Criticality::Supercritical } else { Criticality::Subcritical })
}

/// The criticality of a Hopf point whose coefficient is about 0, from the `first` small cycle beside it. The
/// multiplier nearest to 1 is that of the cycle's amplitude, and is below 1 if the cycle attracts.
pub fn criticality_from_cycle(first: &PeriodicOrbit) -> Criticality {
    let offsets = first.multipliers.iter().map(|multiplier| multiplier - 1.0);
    let nearest = offsets.min_by(|a, b| a.norm().total_cmp(&b.norm()));
    match nearest.filter(|offset| offset.norm() > DEGENERATE_MULTIPLIER) {
        Some(offset) if offset.re < 0.0 => Criticality::Supercritical,
        Some(_) => Criticality::Subcritical,
        None => Criticality::Degenerate,
    }
}
