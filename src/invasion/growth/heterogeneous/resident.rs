//! The resident on one grid: the search for it, and the test of its stability.
//!
//! Both need only a `System`, whose unknowns are the profiles of the resident's species. It is either
//! the flow itself with a block tridiagonal Jacobian, or the map over one period with a matrix-free one.

use super::operator::Settings;
use crate::diagnostic::Halt;
use crate::diagnostic::invasion::InvasionDiagnostic;
use crate::discretize::line::grid::Densities;
use crate::dynamics::relaxation::{VariableScale, relax};
use crate::model::Case;
use crate::numerics::linalg::eigenvalues;
use crate::numerics::matrix_free::DIFFERENCE_STEP;
use crate::numerics::system::{Clock, Info, Jacobian, System};

/// The most unknowns for which all the eigenvalues of a flow are found, from a dense matrix.
const MAX_DENSE_UNKNOWNS: usize = 300;
/// A flow is unstable if an eigenvalue's real part passes this share of the rate scale.
const FLOW_INSTABILITY_TOLERANCE: f64 = 1e-6;
/// A map is unstable only if its spectral radius passes 1 by this, which is far above the error of
/// the finite difference.
const MAP_INSTABILITY_TOLERANCE: f64 = 100.0 * DIFFERENCE_STEP;
/// It must do so after this multiple of its error estimate is taken off.
const INSTABILITY_ERROR_MARGIN: f64 = 3.0;

/// The part of a state on a grid that a resident's system has as its unknowns.
pub struct ResidentUnknowns {
    /// The species whose profiles are unknown, in the order in which the system holds them.
    pub species: Vec<usize>,
    /// What the system says of itself.
    pub info: Info,
    /// The whole state, which supplies the profiles of all the other species.
    background: Densities,
}

impl ResidentUnknowns {
    /// The profiles of these `species` within a `state`, for a system with this `clock`.
    pub fn new(clock: Clock, state: &Densities, species: &[usize]) -> Self {
        let info = Info::new(clock, species.len() * state.cells());
        Self { species: species.to_vec(), info, background: state.clone() }
    }

    /// The whole state in which the unknowns have the values `u`.
    pub fn whole_state(&self, u: &[f64]) -> Densities {
        let mut state = self.background.clone();
        state.replace(&self.species, u);
        state
    }
}

/// Moves the `state` to an equilibrium of a `system` whose unknowns are all species but the founders.
/// The answer is whether it got there.
pub fn relax_resident(
    case: &Case,
    settings: &Settings,
    system: &mut dyn System,
    state: &mut Densities,
    first_dt: f64,
) -> Result<bool, Halt> {
    let species = settings.resident_species();
    let scale = |&index: &usize| {
        VariableScale::of_guess(settings.guess[index], case.model.setup.signed[index])
    };
    let scales: Vec<VariableScale> = species.iter().map(scale).collect();
    let rate_scale = match system.info().clock {
        Clock::Flow => settings.rate_scale,
        Clock::Steps => 1.0,
    };
    let mut profiles = state.select(&species);
    let has_settled = relax(system, profiles.flat_mut(), &scales, rate_scale, first_dt)?;
    state.replace(&species, profiles.flat());
    Ok(has_settled)
}

/// Fails unless the resident `has_settled`.
pub fn require_settled(has_settled: bool) -> Result<(), Halt> {
    if has_settled { Ok(()) } else { Err(Halt::failed(InvasionDiagnostic::ResidentDidNotSettle)) }
}

/// Whether the `resident`, which holds the unknowns of the `system`, is an unstable equilibrium.
pub fn is_unstable(
    system: &mut dyn System,
    resident: &Densities,
    rate_scale: f64,
) -> Result<bool, Halt> {
    match system.info().clock {
        Clock::Flow => has_growing_mode(system, resident, rate_scale),
        Clock::Steps => has_large_multiplier(system, resident.flat()),
    }
}

/// Finds all the eigenvalues of a flow, and takes a resident that is too large for that to be stable.
/// One species alone relaxes only to a stable state.
fn has_growing_mode(
    flow: &mut dyn System,
    resident: &Densities,
    rate_scale: f64,
) -> Result<bool, Halt> {
    let u = resident.flat();
    if resident.profiles().count() < 2 || u.len() > MAX_DENSE_UNKNOWNS {
        return Ok(false);
    }
    let mut jacobian = Jacobian::dense();
    flow.linearize(0.0, u, &mut vec![0.0; u.len()], &mut jacobian)?;
    let spectrum = eigenvalues(jacobian.matrix()).unwrap_or_default();
    Ok(spectrum.iter().any(|z| z.re > FLOW_INSTABILITY_TOLERANCE * rate_scale))
}

/// Estimates the spectral radius of a map at the state `u`, from its matrix-free Jacobian.
fn has_large_multiplier(map: &mut dyn System, u: &[f64]) -> Result<bool, Halt> {
    let mut jacobian = Jacobian::for_iterating();
    map.linearize(0.0, u, &mut vec![0.0; u.len()], &mut jacobian)?;
    let Some(matrix_free) = jacobian.matrix_free() else { return Ok(false) };
    let radius =
        matrix_free.spectral_radius(|t, u: &[f64], out: &mut [f64]| map.eval(t, u, out))?;
    Ok(radius.value - INSTABILITY_ERROR_MARGIN * radius.error > 1.0 + MAP_INSTABILITY_TOLERANCE)
}
