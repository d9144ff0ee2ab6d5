//! The top Lyapunov exponent on an attractor.
//!
//! At an equilibrium or on the cycle of a map it follows from the eigenvalues, and under a periodic
//! forcing from those of the monodromy matrix. On the cycle of a flow without forcing it is 0, unless an absent species can invade. Anywhere else it is measured along
//! the trajectory.

use crate::diagnostic::{Diagnostic, Halt};
use crate::dynamics::attractor::{LimitSet, SearchPlan};
use crate::dynamics::flow_map::{FLOW_MAP_ERROR, FlowMap};
use crate::dynamics::iterated_map::IteratedMap;
use crate::dynamics::lyapunov::{Weighting, exponent_along};
use crate::dynamics::spectrum::{spectrum, stability_margin};
use crate::dynamics::trajectory::{Incident, Segment};
use crate::numerics::fit::Estimate;
use crate::numerics::linalg::Matrix;
use crate::numerics::system::{Clock, Jacobian, System, dense_jacobian};

/// The solver's tolerance where only averages over a long trajectory matter.
pub const ROUGH_TOLERANCE: f64 = 1e-7;
/// An exponent differs from 0 if it does so by this many standard errors.
pub const SIGNIFICANT_ERRORS: f64 = 4.0;

/// The periods over which the exponent of the cycle of a flow is measured.
const FLOW_PERIODS: f64 = 64.0;
/// That of a map is measured over the steps of the search, divided by this.
const MAP_STEP_DIVISOR: f64 = 8.0;
/// The share of that time in which a perturbation finds its direction.
const WARM_UP: f64 = 0.25;
/// An absent species invades a cycle if its logarithm gains this much in one period.
const INVADES: f64 = 1e-3;
/// An eigenvalue is neutral within this multiple of the error in the equations.
const NEUTRAL_PER_ERROR: f64 = 100.0;
/// The most unknowns for which a monodromy matrix is computed.
const MOST_FLOQUET_UNKNOWNS: usize = 32;
/// A smaller multiplier has too few correct digits.
const LEAST_MULTIPLIER: f64 = 1e-5;
/// The exponent of a map is −∞ below this, which only perturbations that vanish can bring about.
const LEAST_MAP_EXPONENT: f64 = -300.0;

/// An exponent with its standard error, or why there is none.
pub type Exponent = Result<Estimate, NoExponent>;

/// Why an attractor has no exponent.
#[derive(Clone)]
pub enum NoExponent {
    /// It is yet to be measured, with this weighting. Without a period it costs the most of all
    /// results, so only the finest mesh has it.
    Postponed(Weighting),
    /// Perturbations vanish outright.
    MinusInfinity,
    /// A perturbation could not be followed, for this reason.
    NotFollowed(Diagnostic),
    /// The trajectory stays where it is only because this species has underflowed.
    SpeciesUnderflowed(Incident),
}

/// Sorts out the result of a computation. Only a halt that ends the analysis is passed on.
fn classify(result: Result<Estimate, Halt>, clock: Clock) -> Result<Exponent, Halt> {
    let least = if clock == Clock::Steps { LEAST_MAP_EXPONENT } else { f64::MIN };
    match result {
        Ok(estimate) if estimate.value < least => Ok(Err(NoExponent::MinusInfinity)),
        Ok(estimate) => Ok(Ok(estimate)),
        Err(Halt::Missing(why) | Halt::Failed(why)) => Ok(Err(NoExponent::NotFollowed(why))),
        Err(halt @ Halt::Refused(_)) => Err(halt),
    }
}

/// An exponent that is not measured, and so has no standard error.
fn exactly(value: f64) -> Estimate {
    Estimate { value, error: 0.0 }
}

/// The exponent along a `window` in which no period shows, and the unknowns reach these `magnitudes`.
pub fn without_period(
    system: &mut dyn System,
    window: &Segment,
    magnitudes: &[f64],
    weighting: Weighting,
) -> Result<Exponent, Halt> {
    classify(exponent_along(system, window, magnitudes, weighting), system.info().clock)
}

/// The exponent at an `end` with this `period`, which a search with this `plan` has found. The
/// unknowns reach these `magnitudes` there, and a solver may take `max_steps`.
pub fn with_period(
    system: &mut dyn System,
    end: &LimitSet,
    period: f64,
    plan: &SearchPlan,
    magnitudes: &[f64],
    max_steps: usize,
) -> Result<Exponent, Halt> {
    let clock = system.info().clock;
    let measure = |system: &mut dyn System, period: f64| {
        let periods = match clock {
            Clock::Steps => (plan.max_steps as f64 / MAP_STEP_DIVISOR / period).ceil(),
            Clock::Flow => FLOW_PERIODS,
        };
        let segment = Segment {
            from: end.time,
            initial: end.state.clone(),
            span: period * periods,
            tolerance: ROUGH_TOLERANCE,
            max_steps,
        };
        exponent_along(system, &segment, magnitudes, Weighting::Hann { warm_up: WARM_UP })
    };
    let recurrence =
        plan.forcing_period().map(|forcing| if period > 0.0 { period } else { forcing });
    let result =
        if let Some(value) = recurrence.and_then(|span| floquet_exponent(system, end, span)) {
            Ok(exactly(value))
        } else if plan.forcing.is_some() && period > 0.0 {
            measure(system, period)
        } else if plan.forcing.is_some() {
            // At an equilibrium, the forcing may still change how fast a perturbation fades.
            measure(system, plan.forcing_period().unwrap_or(end.time / FLOW_PERIODS))
        } else if clock == Clock::Steps || period == 0.0 {
            from_eigenvalues(system, end).map(exactly)
        } else if has_absent_variable(system, magnitudes) {
            let invasion_rate = |value: f64| if value * period > INVADES { value } else { 0.0 };
            measure(system, period).map(|estimate| exactly(invasion_rate(estimate.value)))
        } else {
            // A perturbation along the cycle neither grows nor fades.
            Ok(exactly(0.0))
        };
    classify(result, clock)
}

/// The exponent ln ρ(M) / T of a forced system that repeats after the time T, which is `span`. It is `None` if
/// the monodromy matrix M is too costly, or too small to be accurate.
fn floquet_exponent(system: &mut dyn System, end: &LimitSet, span: f64) -> Option<f64> {
    let size = system.info().size;
    if size > MOST_FLOQUET_UNKNOWNS {
        return None;
    }
    let mut monodromy = Jacobian::dense();
    let period_map = FlowMap { from: end.time, duration: span };
    period_map.linearize(system, &end.state, &mut vec![0.0; size], &mut monodromy).ok()?;
    let monodromy = system.info().reduced(std::mem::take(monodromy.matrix_mut()));
    let radius = spectrum(Clock::Steps, &monodromy).ok()?.first()?.norm();
    if (radius - 1.0).abs() < NEUTRAL_PER_ERROR * FLOW_MAP_ERROR {
        return Some(0.0);
    }
    (radius > LEAST_MULTIPLIER).then(|| radius.ln() / span)
}

/// Whether all the unknowns of some variable have the magnitude 0.
fn has_absent_variable(system: &dyn System, magnitudes: &[f64]) -> bool {
    system.info().variables.iter().any(|variable| {
        let magnitudes = &magnitudes[variable.unknowns.clone()];
        !magnitudes.is_empty() && magnitudes.iter().all(|&magnitude| magnitude == 0.0)
    })
}

/// The exponent from the leading eigenvalue μ: Re μ at the equilibrium of a flow, and ln |μ| / p for
/// the p-th iterate on the cycle of a map.
fn from_eigenvalues(system: &mut dyn System, end: &LimitSet) -> Result<f64, Halt> {
    let (n, clock) = (system.info().size, system.info().clock);
    let free_directions = system.info().reduced(Matrix::zeros((n, n))).nrows();
    if system.sliding(&end.state) >= free_directions {
        return Ok(f64::NEG_INFINITY);
    }
    let steps = end.iterates.len().max(1);
    let jacobian = dense_jacobian(&mut IteratedMap::new(system, steps), end.time, &end.state)?;
    let matrix = system.info().reduced(jacobian);
    let eigenvalues = spectrum(clock, &matrix)?;
    let radius = eigenvalues.iter().map(|eigenvalue| eigenvalue.norm()).fold(0.0, f64::max);
    let margin = stability_margin(clock, eigenvalues[0]);
    if margin.abs() < NEUTRAL_PER_ERROR * system.info().evaluation_error * radius {
        return Ok(0.0);
    }
    Ok(match clock {
        Clock::Steps => eigenvalues[0].norm().ln() / steps as f64,
        Clock::Flow => margin,
    })
}
