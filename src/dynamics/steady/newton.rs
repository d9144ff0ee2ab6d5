//! Newton's method for an equilibrium, in which every species keeps its relative accuracy.
//!
//! Species may differ by many orders of magnitude, so each correction is measured against its own
//! unknown. A species that converges to 0 ends as exactly 0.

use super::residual::Residual;
use crate::execution::simd::peak;
use crate::numerics::newton::{DenseEquations, NewtonPolicy, find_zero, solve};
use crate::numerics::system::{Jacobian, System};

/// The tolerance is this multiple of the error in the equations, and at least `LEAST_TOLERANCE`.
const TOLERANCE_FACTOR: f64 = 30.0;
const LEAST_TOLERANCE: f64 = 1e-12;
/// This many iterations are enough for a double root, to which they converge only linearly.
const MAX_ITERATIONS: usize = 80;
/// The floor of an unknown is this share of its guess. Below it, corrections count absolutely.
const FLOOR_SHARE: f64 = 1e-3;
/// An unknown that ends below this share of its floor has not converged on its own scale.
const UNRESOLVED_SHARE: f64 = 1e-3;
/// An unknown that falls below this share of its floor, or of its last value, is on its way to 0.
const VANISHING_SHARE: f64 = 1e-6;
/// Two solutions within this relative distance are the same equilibrium.
const SAME_SOLUTION: f64 = 1e-5;
/// The iteration in logarithms need only come close, since the usual one follows it.
const LOGARITHMIC_POLICY: NewtonPolicy = NewtonPolicy::damped(1e-6, 40);
/// That iteration has lost its way if the logarithm of an unknown changes by more than this.
const LARGEST_LOG_RATIO: f64 = 40.0;

/// The equilibrium near the state `guess`, with the totals that the system holds. If Newton's method
/// fails, it is tried along each threshold on which a state can slide.
pub fn refine(system: &mut dyn System, guess: &[f64]) -> Option<Vec<f64>> {
    let equilibrium =
        solve_with_exact_zeros(system, guess).or_else(|| refine_sliding(system, guess))?;
    let totals = system.info().totals.as_deref();
    totals.is_none_or(|totals| totals.are_kept_at(&equilibrium)).then_some(equilibrium)
}

/// The first equilibrium that is found from a state near `guess` that slides along a threshold.
pub fn refine_sliding(system: &mut dyn System, guess: &[f64]) -> Option<Vec<f64>> {
    system.nearest_sliding(guess).iter().find_map(|sliding| solve_with_exact_zeros(system, sliding))
}

/// The size below which each unknown counts as small, near the state `u`. An unknown that is 0 takes
/// its size from the largest one, or from `size_if_all_zero`.
pub fn floors_near(u: &[f64], size_if_all_zero: f64) -> Vec<f64> {
    let largest = if peak(u) > 0.0 { peak(u) } else { size_if_all_zero };
    u.iter().map(|&u| FLOOR_SHARE * if u == 0.0 { largest } else { u.abs() }).collect()
}

/// One run of Newton's method.
fn iterate(system: &mut dyn System, start: &[f64], floors: &[f64]) -> Option<Vec<f64>> {
    let tolerance = (TOLERANCE_FACTOR * system.info().evaluation_error).max(LEAST_TOLERANCE);
    let policy = NewtonPolicy::damped(tolerance, MAX_ITERATIONS);
    find_zero(&mut Residual::new(system), start, floors, &policy)
}

/// Newton's method, repeated if an unknown ends far below its guess. Such an unknown has converged
/// only on the scale of the guess, and either is 0 or has a much smaller scale of its own.
fn solve_with_exact_zeros(system: &mut dyn System, guess: &[f64]) -> Option<Vec<f64>> {
    let floors = floors_near(guess, 1.0);
    let first = iterate(system, guess, &floors)?;
    let is_resolved = |(&u, floor): (&f64, &f64)| u == 0.0 || u.abs() >= UNRESOLVED_SHARE * floor;
    if first.iter().zip(&floors).all(is_resolved) {
        return Some(first);
    }
    let is_near_first = |solution: &Vec<f64>| {
        (0..first.len()).all(|i| {
            (solution[i] - first[i]).abs() <= SAME_SOLUTION * first[i].abs().max(floors[i])
        })
    };

    let snap = |(&u, floor): (&f64, &f64)| if u.abs() < VANISHING_SHARE * floor { 0.0 } else { u };
    let snapped: Vec<f64> = first.iter().zip(&floors).map(snap).collect();
    let from_snapped = iterate(system, &snapped, &floors_near(&snapped, peak(&first)));
    if let Some(second) = from_snapped.filter(is_near_first) {
        // An unknown that arises again from 0 has a scale of its own, however small.
        let has_arisen = second.iter().zip(&snapped).any(|(&new, &old)| old == 0.0 && new != 0.0);
        if !has_arisen {
            return Some(second);
        }
        let third = iterate(system, &second, &floors_near(&second, 1.0));
        return third.filter(is_near_first).or(Some(second));
    }

    // No equilibrium nearby has those zeros, so the small unknowns must converge on their own scale.
    let second = iterate(system, &first, &floors_near(&first, 1.0))?;
    let has_stayed =
        |(&new, old): (&f64, &f64)| new == 0.0 || new.abs() >= VANISHING_SHARE * old.abs();
    second.iter().zip(&first).all(has_stayed).then_some(second)
}

/// Like [`refine`], but no unknown that is positive in `guess` can slide to 0 on the way.
///
/// For each such unknown, Newton's method first solves Rᵢ(u)/uᵢ = 0, the growth per head, in the
/// variable vᵢ = ln(uᵢ/guessᵢ). The other unknowns and their equations stay as they are.
pub fn refine_positive(system: &mut dyn System, guess: &[f64]) -> Option<Vec<f64>> {
    let positive: Vec<usize> = (0..guess.len()).filter(|&i| guess[i] > 0.0).collect();
    let state_at = |v: &[f64]| {
        let mut u = v.to_vec();
        for &i in &positive {
            u[i] = guess[i] * v[i].exp();
        }
        u
    };
    let start: Vec<f64> = guess.iter().map(|value| value.min(0.0)).collect();
    let largest = peak(guess);
    let floors: Vec<f64> = guess.iter().map(|&u| if u > 0.0 { 1.0 } else { largest }).collect();

    let linearize = |v: &[f64], residual: &mut [f64], jacobian: &mut Jacobian| {
        let u = state_at(v);
        if positive.iter().any(|&i| v[i].abs() > LARGEST_LOG_RATIO)
            || Residual::new(system).linearize(0.0, &u, residual, jacobian).is_err()
        {
            return false;
        }
        // By the chain rule, ∂(Rᵢ/uᵢ)/∂vⱼ = (Jᵢⱼ·uⱼ − δᵢⱼ·Rᵢ)/uᵢ.
        let matrix = jacobian.matrix_mut();
        for &j in &positive {
            matrix.column_mut(j).mapv_inplace(|entry| entry * u[j]);
        }
        for &i in &positive {
            matrix[[i, i]] -= residual[i];
            matrix.row_mut(i).mapv_inplace(|entry| entry / u[i]);
            residual[i] /= u[i];
        }
        true
    };
    let solution = solve(&mut DenseEquations::new(&floors, linearize), start, &LOGARITHMIC_POLICY)?;
    refine(system, &state_at(&solution))
}
