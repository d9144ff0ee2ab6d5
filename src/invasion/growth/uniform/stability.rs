//! The linear stability of a uniform resident without its invader.
//!
//! A perturbation of wavenumber q grows if an eigenvalue z of the dispersion relation has a positive
//! stability margin, which is Re z for a flow and |z| − 1 for a map. Growth at q = 0 is an
//! instability of the well-mixed resident. Growth only at some q > 0 forms a pattern (Turing 1952).

use crate::diagnostic::Halt;
use crate::diagnostic::invasion::InvasionDiagnostic;
use crate::invasion::linearisation::{RefinedSymbol, Schedule, Symbol};
use crate::model::Case;
use crate::numerics::linalg::Complex;
use crate::numerics::system::Clock;

/// The stability margin beyond which an equilibrium is unstable. For a flow it is a share of the
/// spectral radius.
const EQUILIBRIUM_TOLERANCE: f64 = 1e-7;
/// The growth over one period beyond which a periodic orbit is unstable. It is generous because a
/// flow's own cycle has a Floquet exponent that is exactly 0.
const PERIODIC_TOLERANCE: f64 = 1e-4;
/// That tolerance is widened by this multiple of the error estimate of the time steps.
const ERROR_MARGIN: f64 = 30.0;
/// The scan of wavenumbers goes this factor beyond the length scales on either side.
const SCAN_MARGIN: f64 = 10.0;
/// The number of intervals in that scan, which are equal on a logarithmic scale.
const SCAN_INTERVALS: u32 = 32;

/// What small perturbations do to the resident.
#[derive(Clone, Copy, PartialEq)]
pub enum Stability {
    /// None is known to grow.
    Stable,
    /// A uniform perturbation grows.
    Unstable,
    /// No uniform perturbation grows, but a wave does.
    FormsPatterns,
    /// The resident is aperiodic, so different places may lose their synchrony.
    MayDesynchronise,
}

impl Stability {
    /// The warning about an instability in space. An unstable resident has none here, since the
    /// caller can say where it goes.
    pub fn warning(self) -> Option<InvasionDiagnostic> {
        match self {
            Self::Stable | Self::Unstable => None,
            Self::FormsPatterns => Some(InvasionDiagnostic::ResidentFormsPatterns),
            Self::MayDesynchronise => Some(InvasionDiagnostic::ResidentMayDesynchronise),
        }
    }
}

/// The stability of the resident to perturbations of the state variables that are `present`.
pub fn resident_stability(
    case: &Case,
    refined: &mut RefinedSymbol,
    present: &[usize],
) -> Result<Stability, Halt> {
    if present.is_empty() {
        return Ok(Stability::Stable);
    }
    if !matches!(refined.trajectory.schedule, Schedule::Periodic) {
        let may_desynchronise = case.model.is_spatial() && !case.is_random();
        return Ok(if may_desynchronise { Stability::MayDesynchronise } else { Stability::Stable });
    }
    let tolerance = margin_tolerance(refined, present)?;
    let symbol = refined.finest();
    let grows_at = |wavenumber: f64| stability_margin(symbol, present, wavenumber) > tolerance;
    if grows_at(0.0) {
        return Ok(Stability::Unstable);
    }
    // Diffusion only damps a single species.
    let may_form_patterns = present.len() > 1 || symbol.has_kernels();
    if may_form_patterns
        && let Some(length_scales) = symbol.length_scales()
        && scanned_wavenumbers(length_scales).any(grows_at)
    {
        return Ok(Stability::FormsPatterns);
    }
    Ok(Stability::Stable)
}

/// The largest stability margin that may be numerical error. Finding it refines the symbol's time
/// steps until they resolve a uniform perturbation.
fn margin_tolerance(refined: &mut RefinedSymbol, present: &[usize]) -> Result<f64, Halt> {
    if refined.trajectory.subintervals.len() > 1
        && let Some(period) = refined.finest().period()
    {
        let growth =
            refined.extrapolate(|symbol| period * stability_margin(symbol, present, 0.0))?;
        return Ok((PERIODIC_TOLERANCE + ERROR_MARGIN * growth.error) / period);
    }
    let spectral_radius = refined.extrapolate(|symbol| {
        largest(symbol.eigenvalues_at_wavenumber(present, 0.0), Complex::norm)
    })?;
    Ok(match refined.finest().clock {
        Clock::Steps => EQUILIBRIUM_TOLERANCE,
        Clock::Flow => EQUILIBRIUM_TOLERANCE * spectral_radius.value,
    })
}

/// The largest stability margin of an eigenvalue at this wavenumber.
fn stability_margin(symbol: &Symbol, present: &[usize], wavenumber: f64) -> f64 {
    largest(symbol.eigenvalues_at_wavenumber(present, wavenumber), |z| match symbol.clock {
        Clock::Steps => z.norm() - 1.0,
        Clock::Flow => z.re,
    })
}

/// The largest `measure` of an eigenvalue, or −∞ if the eigenvalues were not found.
fn largest(eigenvalues: Option<Vec<Complex>>, measure: impl Fn(Complex) -> f64) -> f64 {
    eigenvalues.unwrap_or_default().into_iter().map(measure).fold(f64::NEG_INFINITY, f64::max)
}

/// Wavenumbers in geometric progression, around those of the length scales of movement.
fn scanned_wavenumbers([shortest, longest]: [f64; 2]) -> impl Iterator<Item = f64> {
    let lowest = SCAN_MARGIN.recip() / longest;
    let range = SCAN_MARGIN * SCAN_MARGIN * longest / shortest;
    (0..=SCAN_INTERVALS).map(move |k| lowest * range.powf(f64::from(k) / f64::from(SCAN_INTERVALS)))
}
