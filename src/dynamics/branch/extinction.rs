//! Locates the branch point at which a species dies out, where a state just beyond it has a flaw.
//!
//! That happens to a species that disturbs patches. As it dies out, the patches grow older than any
//! mesh resolves, so no step can reach the branch point. It is found from the other branch through it:
//! as the p at which the species can just invade the equilibrium without it.

use super::bifurcation::BifurcationPoint;
use super::equilibrium::EquilibriumPoint;
use super::family::ParameterFamily;
use crate::diagnostic::Diagnostic;
use crate::dynamics::steady::{Residual, refine};
use crate::numerics::continuation::CurvePoint;
use crate::numerics::roots;
use crate::numerics::system::{Jacobian, System};

/// A species is examined if the tangent takes it to 0 within this multiple of the reach.
const LOOK_AHEAD: f64 = 2.0;
/// Multiplying a species by this gives a state just beyond its extinction.
const JUST_NEGATIVE: f64 = -1e-6;
/// An invasion rate that has fallen to this share of its first value is 0.
const VANISHED_RATE: f64 = 1e-9;
/// The error allowed in the p of the branch point.
const TOLERANCE: f64 = 1e-12;

/// The end of a branch at which a species dies out.
pub struct Extinction {
    pub point: BifurcationPoint,
    /// Why the states beyond it have no meaning.
    pub flaw: Diagnostic,
}

/// A species that is about to die out.
struct Vanishing {
    species: usize,
    /// The unknown that holds it.
    unknown: usize,
    /// The flaw of a state in which it is negative.
    flaw: Diagnostic,
}

/// The extinction that ends the branch before p has changed by `reach` from `point`, if there is one.
pub(super) fn extinction_ahead(
    family: &mut ParameterFamily,
    point: &CurvePoint,
    reach: f64,
) -> Option<Extinction> {
    let Vanishing { species, unknown, flaw } = vanishing_species(family, point, reach)?;
    let mut residents = family.system.species(point.state());
    residents[species] = 0.0;
    let mut state = family.system.lift(&residents);
    let mut rate_at = |p: f64| invasion_rate(family, &mut state, unknown, p);

    let p_here = point.p();
    let p_ahead = (p_here + reach.copysign(point.dp_ds())).clamp(0.0, 1.0);
    let rate_here = rate_at(p_here)?;
    let rate_ahead = rate_at(p_ahead)?;
    if !(rate_here > 0.0 && rate_ahead <= VANISHED_RATE * rate_here) {
        return None;
    }
    let p = if rate_ahead > 0.0 {
        p_ahead
    } else {
        roots::zero([p_here, rate_here], [p_ahead, rate_ahead], TOLERANCE, |p| rate_at(p).ok_or(()))
            .ok()?
    };
    // This leaves the equilibrium at that p in `state`.
    rate_at(p)?;
    let equilibrium = EquilibriumPoint::start(family, &state, p)?;
    Some(Extinction { point: BifurcationPoint::branch_point(equilibrium, 1.0), flaw })
}

/// The first species that the tangent soon takes to 0, and that cannot be negative without a flaw.
fn vanishing_species(
    family: &mut ParameterFamily,
    point: &CurvePoint,
    reach: f64,
) -> Option<Vanishing> {
    for species in 0..family.case.model.species().len() {
        let Some(unknown) = family.system.info().unknown_of(species) else { continue };
        let density = point.coordinate(unknown);
        let vanishes = density.value > 0.0
            && density.value * point.dp_ds().abs() < -density.rate * (LOOK_AHEAD * reach);
        if vanishes {
            let mut beyond = point.state().to_vec();
            beyond[unknown] *= JUST_NEGATIVE;
            if let Some(flaw) = family.system.flaw(0.0, &beyond) {
                return Some(Vanishing { species, unknown, flaw });
            }
        }
    }
    None
}

/// Refines `state` to the equilibrium at `p`, and returns the growth rate there of an absent `unknown`.
fn invasion_rate(
    family: &mut ParameterFamily,
    state: &mut Vec<f64>,
    unknown: usize,
    p: f64,
) -> Option<f64> {
    family.move_to(p).ok()?;
    *state = refine(family.system, state)?;
    let mut residual = vec![0.0; state.len()];
    let mut jacobian = Jacobian::dense();
    Residual::new(family.system).linearize(0.0, state, &mut residual, &mut jacobian).ok()?;
    Some(jacobian.matrix()[[unknown, unknown]])
}
