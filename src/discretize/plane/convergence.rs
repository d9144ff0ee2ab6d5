//! The limit of a number that has been computed on finer and finer grids in the plane.
//!
//! Halving the cells of a flow costs sixteen times as much, so the limit is taken by Richardson's extrapolation
//! rather than by waiting until two grids agree. Sums under smooth kernels converge faster than any power, and for
//! them the finest value is the better one. Whichever of the two has the smaller error estimate is taken.

use crate::numerics::fit::{Estimate, extrapolate};

/// The order of the finite volumes, of cut cells and of the masses of kernels.
const ORDER: i32 = 2;
/// Values of one sign that differ by more than this factor are extrapolated as logarithms, as suits a tail.
const LOGARITHMIC: f64 = 1.2;
/// Without extrapolation, the error is taken as this multiple of the last change.
const SAFETY: f64 = 2.0;
/// Two grids can agree by accident, so that error is at least the change before over this.
const FASTEST_CONVERGENCE: f64 = 4.0;

/// The limit of `[spacing, value]` pairs, of which the finest comes last, with a bound on its error.
pub fn limit(results: &[[f64; 2]]) -> Estimate {
    let recent = &results[results.len().saturating_sub(3)..];
    let Some(&[_, finest]) = recent.last() else { return extrapolate(results, ORDER) };
    let ratios = recent.iter().map(|[_, value]| value / finest);
    if ratios.clone().all(|ratio| ratio > 0.0)
        && ratios.clone().any(|ratio| ratio.max(ratio.recip()) > LOGARITHMIC)
    {
        let logarithms: Vec<[f64; 2]> =
            recent.iter().zip(ratios).map(|([h, _], ratio)| [*h, ratio.ln()]).collect();
        let Estimate { value, error } = best_of_two(&logarithms);
        // An extrapolation by more than its own error allows for would only hide how little is known.
        let value = if error < 1.0 { finest * value.exp() } else { finest };
        return Estimate { value, error: value.abs() * error.exp_m1() };
    }
    best_of_two(recent)
}

fn best_of_two(results: &[[f64; 2]]) -> Estimate {
    let extrapolated = extrapolate(results, ORDER);
    let [.., [_, coarse], [_, middle], [_, fine]] = *results else { return extrapolated };
    let error = (SAFETY * (fine - middle).abs()).max((middle - coarse).abs() / FASTEST_CONVERGENCE);
    if error < extrapolated.error { Estimate { value: fine, error } } else { extrapolated }
}
