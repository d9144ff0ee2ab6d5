//! The modulus of a cycle's leading Floquet multiplier, without the trivial one.
//!
//! For a map or a forced flow, the multipliers are the eigenvalues of the monodromy matrix over the
//! period. The cycle of a smooth flow without forcing is solved by collocation, which gives them too.
//! Polynomials do not follow a kink, so for any other flow they are those of the Poincaré map.

use super::survey::Survey;
use crate::diagnostic::Halt;
use crate::discretize::{Discretization, HeldTotals, Options};
use crate::dynamics::branch::ParameterFamily;
use crate::dynamics::cycles::{LogarithmicFlow, PeriodicOrbit};
use crate::dynamics::poincare_map::{PoincareMap, ReturnRule};
use crate::dynamics::spectrum::{jacobian_at, spectrum};
use crate::dynamics::stroboscopic_map::StroboscopicMap;
use crate::dynamics::trajectory::STEP_LIMIT;
use crate::model::Case;
use crate::numerics::system::{Clock, System};

/// The relative error allowed in one step, and in a cycle that is solved by collocation.
const TOLERANCE: f64 = 1e-12;
/// The periods within which a trajectory has to return to a Poincaré section.
const MAX_RETURN_PERIODS: f64 = 2.0;
/// A return time within this share of the period is the period.
const SAME_PERIOD: f64 = 1e-4;

/// Why there is no multiplier.
pub enum NoMultiplier {
    /// No period has shown.
    NoCycle,
    /// The end is the equilibrium of a flow.
    Equilibrium,
    /// The model is on a mesh in this coordinate.
    OnMesh { coordinate: &'static str },
    /// The flow has kinks, and its cycle is no fixed point of the map from maximum to maximum.
    SeveralMaxima,
    /// Collocation did not converge.
    Unresolved,
    /// A computation stopped.
    Halted(Halt),
}

impl From<Halt> for NoMultiplier {
    fn from(halt: Halt) -> Self {
        Self::Halted(halt)
    }
}

/// The modulus of the leading multiplier of the cycle that a `survey` has found.
pub fn leading_multiplier(
    case: &Case,
    discretization: &dyn Discretization,
    survey: &Survey,
) -> Result<f64, NoMultiplier> {
    let (state, magnitudes) = (&survey.end.state, &survey.ranges.magnitudes);
    let period = survey.end.period.ok_or(NoMultiplier::NoCycle)?;
    if period == 0.0 {
        return Err(NoMultiplier::Equilibrium);
    }
    if let Some(coordinate) = discretization.resolution().coordinate {
        return Err(NoMultiplier::OnMesh { coordinate });
    }
    let options = Options::holding(HeldTotals::OfSpecies(state.clone()));
    let mut system = discretization.system(0, &options)?;
    if case.model.is_forced || system.info().clock == Clock::Steps {
        spectral_radius(&mut StroboscopicMap::new(system, survey.end.time, period, None), state)
    } else if case.model.has_kinks() || case.model.has_jumps() {
        by_poincare_map(&mut *system, state, period, magnitudes)
    } else {
        let line = &mut ParameterFamily::new(case, &mut *system, &[], TOLERANCE);
        let field = &mut LogarithmicFlow::new(line, state, magnitudes);
        let cycle = PeriodicOrbit::from_simulation(field, state, 0.0, period)
            .ok_or(NoMultiplier::Unresolved)?;
        Ok(cycle.leading_modulus())
    }
}

/// The largest modulus of an eigenvalue of a map at its fixed point.
fn spectral_radius(map: &mut dyn System, fixed_point: &[f64]) -> Result<f64, NoMultiplier> {
    Ok(spectrum(Clock::Steps, &jacobian_at(map, fixed_point)?)?[0].norm())
}

/// The multiplier from the map between the maxima of the first species that is present. The cycle
/// through `state` must have only one of them.
fn by_poincare_map(
    flow: &mut dyn System,
    state: &[f64],
    period: f64,
    magnitudes: &[f64],
) -> Result<f64, NoMultiplier> {
    let rule = ReturnRule {
        species: magnitudes.iter().position(|&magnitude| magnitude > 0.0).unwrap_or(0),
        tolerance: TOLERANCE,
        max_time: MAX_RETURN_PERIODS * period,
        max_steps: STEP_LIMIT,
    };
    let mut map = PoincareMap::new(flow, rule, magnitudes);
    let maximum = map.first_return(state)?.state;
    if (map.first_return(&maximum)?.time / period - 1.0).abs() > SAME_PERIOD {
        return Err(NoMultiplier::SeveralMaxima);
    }
    spectral_radius(&mut map, &maximum)
}
