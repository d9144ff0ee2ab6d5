//! An invader whose equations are homogeneous of degree one but not linear, as where births go with
//! f·m/(f + m) for f females and m males.
//!
//! Such a map F has F(c·w) = c·F(w) for c > 0, but no Jacobian at 0. Its growth factor is the
//! nonlinear eigenvalue ρ in F(w) = ρ·w, which the power method finds: the equations are iterated
//! until the stage distribution w settles (Thieme 2016).

use super::problem::SECOND_ORDER;
use crate::diagnostic::Halt;
use crate::dynamics::trajectory::Trajectory;
use crate::execution::simd::peak;
use crate::model::tiny::RARE;
use crate::numerics::fit::Estimate;
use crate::numerics::system::{Clock, Jacobian, System};
use crate::numerics::uniform_hash;

/// In the test of additivity, the densities of the stages are spread over this many powers of ten.
const TRIAL_DECADES: f64 = 12.0;
/// The stages are spaced unevenly by this share of a place, so that no ratios agree by accident.
const TRIAL_JITTER: f64 = 0.3;
/// Two derivatives are the same if they differ by less than this share.
const DERIVATIVE_TOLERANCE: f64 = 1e-5;

/// The density at which the invader is iterated. It is far below `RARE` so that the invader is
/// still rare after a steep exponential weight has multiplied it by a huge factor.
const ITERATION_DENSITY: f64 = 1e-130;
/// The most iterations of a map whose evaluation has an effort of 1.
const MAX_ITERATIONS: usize = 20_000;
/// The effort of one iteration of a flow, on the same scale.
const FLOW_EFFORT: usize = 100;
/// The change in a map's growth rate at which the iteration ends.
const MAP_TOLERANCE: f64 = 1e-12;
/// No tolerance is less than this multiple of the error in one evaluation.
const NOISE_MARGIN: f64 = 10.0;
/// The share of a map's old distribution that is kept, so that stages which take turns do not make
/// the iteration alternate.
const MAP_DAMPING: f64 = 0.5;
/// The duration of a flow's first iteration, in time scales.
const FIRST_DURATION: f64 = 0.1;
/// An iteration of a flow is doubled while that would bring fewer than this many e-foldings.
const MAX_E_FOLDINGS: f64 = 10.0;
/// An iteration of a flow is not doubled beyond this many time scales.
const MAX_DURATION: f64 = 1e6;
/// The relative tolerance of the solver for a flow.
const SOLVER_TOLERANCE: f64 = 1e-10;
/// The most solver steps in one iteration.
const MAX_SOLVER_STEPS: usize = 100_000;

/// The `resident` with the invader's `stages` added. `density` takes a position in `stages`.
fn with_invader(resident: &[f64], stages: &[usize], density: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut state = resident.to_vec();
    for (position, &stage) in stages.iter().enumerate() {
        state[stage] = density(position);
    }
    state
}

/// Whether the responses to the rare `stages` add up, so that they have a Jacobian at 0.
///
/// The Jacobian is compared at two very different stage distributions. If the equations fail at one
/// of them, nothing speaks against additivity.
pub fn is_additive(system: &mut dyn System, resident: &[f64], stages: &[usize]) -> bool {
    if stages.len() < 2 {
        return true;
    }
    let rising = trial_jacobian(system, resident, stages, TRIAL_DECADES);
    let falling = trial_jacobian(system, resident, stages, -TRIAL_DECADES);
    let (Some(rising), Some(falling)) = (rising, falling) else { return true };
    let negligible = SECOND_ORDER * peak(&rising).max(peak(&falling)).max(SECOND_ORDER.sqrt());
    let differs = |(a, b): (&f64, &f64)| {
        (a - b).abs() > DERIVATIVE_TOLERANCE * (a.abs() + b.abs()) + negligible
    };
    !rising.iter().zip(&falling).any(differs)
}

/// The entries of the Jacobian among the `stages`, where their densities lie around `RARE` and rise
/// by about this many `decades` from the first to the last.
fn trial_jacobian(
    system: &mut dyn System,
    resident: &[f64],
    stages: &[usize],
    decades: f64,
) -> Option<Vec<f64>> {
    let state = with_invader(resident, stages, |position| {
        let jittered = position as f64 + TRIAL_JITTER * uniform_hash(&[position as u64]);
        let rank = jittered / (stages.len() - 1) as f64;
        RARE * 10f64.powf(decades * (rank - 0.5))
    });
    let mut jacobian = Jacobian::dense();
    system.linearize(0.0, &state, &mut vec![0.0; state.len()], &mut jacobian).ok()?;
    let mut entries = Vec::with_capacity(stages.len().pow(2));
    for &stage in stages {
        let row = jacobian.matrix().row(stage);
        entries.extend(stages.iter().map(|&column| row[column]));
    }
    Some(entries)
}

/// The logarithmic growth rate of the invader's `stages` beside the `resident`, by the power
/// method. `rate_scale` is a typical rate of the equations.
pub fn growth_rate(
    system: &mut dyn System,
    resident: &[f64],
    stages: &[usize],
    rate_scale: f64,
) -> Result<Estimate, Halt> {
    let is_flow = system.info().clock == Clock::Flow;
    let map_tolerance = MAP_TOLERANCE.max(NOISE_MARGIN * system.info().evaluation_error);
    let effort = if is_flow { FLOW_EFFORT } else { system.info().cost };
    let damping = if is_flow { 0.0 } else { MAP_DAMPING };

    let mut duration = if is_flow { FIRST_DURATION / rate_scale } else { 1.0 };
    let mut distribution = vec![1.0; stages.len()];
    let mut growth = Estimate { value: f64::INFINITY, error: f64::INFINITY };
    for _ in 0..MAX_ITERATIONS / effort {
        let image = match advance(system, resident, stages, &distribution, duration) {
            Ok(image) => image,
            Err(Halt::Failed(_)) => return Ok(Estimate { value: f64::INFINITY, error: 0.0 }),
            Err(halt) => return Err(halt),
        };
        let factor = peak(&image);
        let has_vanished = factor < SECOND_ORDER * SECOND_ORDER;
        let is_no_longer_rare = ITERATION_DENSITY * factor > RARE;
        if has_vanished || is_no_longer_rare {
            return Ok(Estimate { value: f64::INFINITY.copysign(factor.ln()), error: 0.0 });
        }

        // A stage that holds its share grows by the factor, and one that is outgrown by less. So
        // the distribution has not settled while a stage grows by more.
        let value = factor.ln() / duration;
        let upper_bound = largest_ratio(&image, &distribution).max(factor).ln() / duration;
        growth = Estimate { value, error: (upper_bound - value).max((value - growth.value).abs()) };
        update_distribution(&mut distribution, &image, factor, damping);

        let has_converged = if is_flow {
            let tolerance = NOISE_MARGIN * SOLVER_TOLERANCE * (rate_scale + value.abs());
            growth.error <= tolerance && duration * rate_scale > 1.0
        } else {
            growth.error <= map_tolerance
        };
        if has_converged {
            break;
        }
        if is_flow
            && factor.ln().abs() < 0.5 * MAX_E_FOLDINGS
            && duration * rate_scale < MAX_DURATION
        {
            duration *= 2.0;
        }
    }
    Ok(growth)
}

/// F(w): what a rare invader with this stage `distribution` becomes after `duration`.
fn advance(
    system: &mut dyn System,
    resident: &[f64],
    stages: &[usize],
    distribution: &[f64],
    duration: f64,
) -> Result<Vec<f64>, Halt> {
    let initial =
        with_invader(resident, stages, |position| ITERATION_DENSITY * distribution[position]);
    let mut solution = Trajectory::new(system, &initial, SOLVER_TOLERANCE);
    solution.advance(system, duration, MAX_SOLVER_STEPS)?;
    Ok(stages.iter().map(|&stage| solution.state()[stage] / ITERATION_DENSITY).collect())
}

/// The largest F(w)ᵢ/wᵢ among the stages with wᵢ > 0, which is the Collatz–Wielandt bound on ρ.
fn largest_ratio(image: &[f64], distribution: &[f64]) -> f64 {
    let mut largest = f64::NEG_INFINITY;
    for (after, &before) in image.iter().zip(distribution) {
        if before > 0.0 {
            largest = largest.max(after / before);
        }
    }
    largest
}

/// Replaces w by `damping`·w + F(w)/`factor`, scaled so that its largest entry is 1.
fn update_distribution(distribution: &mut [f64], image: &[f64], factor: f64, damping: f64) {
    for (share, after) in distribution.iter_mut().zip(image) {
        *share = damping * *share + after / factor;
    }
    let largest = peak(distribution);
    for share in distribution {
        *share /= largest;
    }
}
