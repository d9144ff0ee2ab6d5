//! Limits from finite data: the slope of a curve as t → ∞, and a result as the grid is refined.
//!
//! The slope is the coefficient c in a least-squares fit of
//!
//! x(t) = c·t + a + b·ln t + d/√t + e/t,
//!
//! which is how the position of a pulled front approaches steady motion. The limit on grids is found
//! by Richardson extrapolation (Richardson 1911).

use std::convert::Infallible;

use super::linalg::{Lu, Pivot, dot};
use super::roots;

/// A smoothing window spans about two in so many of the points, which leaves about a dozen means.
const HALF_WINDOWS: usize = 14;
/// A window with a smaller half-width would remove no cycle, so such data are not smoothed.
const MIN_HALF_WINDOW: usize = 3;
/// A fit needs so many more points than coefficients for its residual to estimate its error.
const MIN_DEGREES_OF_FREEDOM: usize = 2;
/// The error of a fitted slope is given as so many standard errors.
const STANDARD_ERRORS: f64 = 2.0;
/// `fitted_slope` needs twice as many points as it has coefficients.
const MIN_POINTS: usize = 8;
/// The order of convergence that is left where a kink spoils a higher one.
const ORDER_AT_KINK: i32 = 2;
/// The ratio of successive changes is taken to be at most this, so that their sum is finite.
const MAX_CONTRACTION: f64 = 0.8;
/// The error of an extrapolation is this multiple of its distance from the one before.
const SAFETY_FACTOR: f64 = 1.5;

/// An observed order of convergence is located to this.
const ORDER_TOLERANCE: f64 = 1e-6;
/// Two limits at observed orders can agree by accident, so their error is at least this share of the spread.
const LEAST_SHARE_OF_SPREAD: f64 = 0.15;

/// A number and a bound on its error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    /// The number.
    pub value: f64,
    /// The estimated absolute error, which is infinite if nothing is known of it.
    pub error: f64,
}

/// Weighted means over half-overlapping windows, the latest first. The weights vanish smoothly at the
/// ends of a window, which all but removes a short cycle.
fn smoothed(values: &[f64]) -> Vec<f64> {
    let half_window = values.len() / HALF_WINDOWS;
    if half_window < MIN_HALF_WINDOW {
        return values.to_vec();
    }
    let width = 2 * half_window - 1;
    let weight = |k: usize| ((k + 1) as f64 * (width - k) as f64).powi(4);
    let total_weight: f64 = (0..width).map(weight).sum();
    let mean = |window: &[f64]| {
        window.iter().enumerate().map(|(k, value)| weight(k) * value).sum::<f64>() / total_weight
    };
    values.windows(width).rev().step_by(half_window).map(mean).collect()
}

/// Subtracts from `vector` its orthogonal projection on `basis`.
fn orthogonalize(vector: &mut [f64], basis: &[f64]) {
    let coefficient = dot(basis, vector) / dot(basis, basis);
    for (entry, basis_entry) in vector.iter_mut().zip(basis) {
        *entry -= coefficient * basis_entry;
    }
}

/// The coefficient c in fits of c·t + a + b·ln t + d/√t + e/t to `[t, x]` points with t > 0.
///
/// The fits have the first 2, 3, 4 and 5 terms, or as many as the points allow. Each c comes with the
/// error that the scatter of the points leaves in it.
pub fn limiting_slopes(points: &[[f64; 2]]) -> Vec<Estimate> {
    let end = match (points.first(), points.last()) {
        (Some(&[start, _]), Some(&[end, _])) if start > 0.0 => end,
        _ => return Vec::new(),
    };
    // Times are in units of the last one.
    let column = |term: fn(f64) -> f64| {
        smoothed(&points.iter().map(|[t, _]| term(t / end)).collect::<Vec<_>>())
    };
    let lower_terms: [fn(f64) -> f64; 4] = [|_| 1.0, f64::ln, |t| t.sqrt().recip(), f64::recip];
    let mut lower_columns = lower_terms.map(column);
    let mut times = column(|t| t);
    let mut positions = smoothed(&points.iter().map(|&[_, x]| x).collect::<Vec<_>>());

    // Gram–Schmidt takes each lower term in turn out of the times and the positions. The regression of
    // what is left of the positions on what is left of the times then gives c.
    let mut estimates = Vec::new();
    for term in 0..lower_columns.len() {
        let coefficients = term + 2;
        if times.len() < coefficients + MIN_DEGREES_OF_FREEDOM {
            break;
        }
        let (finished, remaining) = lower_columns.split_at_mut(term + 1);
        for vector in remaining.iter_mut().chain([&mut times, &mut positions]) {
            orthogonalize(vector, &finished[term]);
        }
        let slope = dot(&times, &positions) / dot(&times, &times);
        let squared_residuals = times.iter().zip(&positions).map(|(t, x)| (x - slope * t).powi(2));
        let variance = squared_residuals.sum::<f64>() / (times.len() - coefficients) as f64;
        let standard_error = (variance / dot(&times, &times)).sqrt();
        let value = slope / end;
        if !value.is_finite() {
            break;
        }
        estimates.push(Estimate { value, error: STANDARD_ERRORS * standard_error / end });
    }
    estimates
}

/// The derivative, as a function of time, of the fit of c·t + a + b·ln t + d/√t to `[t, x]` points.
///
/// It is `None` if the points are too few, or if their first time is not positive.
pub fn fitted_slope(points: &[[f64; 2]]) -> Option<impl Fn(f64) -> f64 + use<>> {
    if points.len() < MIN_POINTS || !(points[0][0] > 0.0) {
        return None;
    }
    let [end, _] = points[points.len() - 1];
    // All terms but the constant vanish at the last time, which helps the normal equations' condition.
    let terms = |t: f64| [1.0, t / end - 1.0, (t / end).ln(), (end / t).sqrt() - 1.0];
    let normal_matrix = |i: usize, j: usize| {
        points.iter().map(|&[t, _]| terms(t)).map(|row| row[i] * row[j]).sum::<f64>()
    };
    let mut coefficients: [f64; 4] =
        std::array::from_fn(|i| points.iter().map(|&[t, x]| terms(t)[i] * x).sum());
    Lu::new(coefficients.len(), Pivot::Largest, normal_matrix).solve(&mut coefficients);
    let [_, linear, logarithmic, inverse_root] = coefficients;
    Some(move |t: f64| linear / end + logarithmic / t - 0.5 * inverse_root * (end / t).sqrt() / t)
}

/// The limit of two `[h, v]` pairs whose error goes as hᵖ: v₁ + (v₁ − v₀)/((h₀/h₁)ᵖ − 1).
fn extrapolate_pair([h0, v0]: [f64; 2], [h1, v1]: [f64; 2], order: impl Into<f64>) -> f64 {
    v1 + (v1 - v0) / ((h0 / h1).powf(order.into()) - 1.0)
}

/// The order of convergence at a sharp front lies between these, and is the lower the steeper diffusion vanishes.
pub const ORDERS_IF_SHARP: [f64; 2] = [1.0, 2.0];

/// Like `extrapolate`, for an order that is only known to lie between two `orders`. It is that with which three
/// results have one limit. The error is at least a share of the spread that those orders would give.
pub fn extrapolate_at_observed_order(results: &[[f64; 2]], orders: [f64; 2]) -> Estimate {
    let limit = |[coarse, middle, fine]: [[f64; 2]; 3]| {
        let gap = |order: f64| {
            extrapolate_pair(middle, fine, order) - extrapolate_pair(coarse, middle, order)
        };
        let [low, high] = orders.map(|order| [order, gap(order)]);
        let Ok(order) = if low[1] * high[1] < 0.0 {
            roots::zero(low, high, ORDER_TOLERANCE, |order| Ok::<_, Infallible>(gap(order)))
        } else {
            Ok(if low[1].abs() < high[1].abs() { low[0] } else { high[0] })
        };
        extrapolate_pair(middle, fine, order)
    };
    let [.., middle, fine] = *results else { return extrapolate(results, ORDER_AT_KINK) };
    let [of_lowest, of_highest] = orders.map(|order| extrapolate_pair(middle, fine, order));
    let spread = (of_lowest - of_highest).abs();
    let mut limits = results.array_windows().rev().map(|&three| limit(three));
    match (limits.next(), limits.next()) {
        (Some(value), Some(previous)) => {
            let error =
                (SAFETY_FACTOR * (value - previous).abs()).max(LEAST_SHARE_OF_SPREAD * spread);
            Estimate { value, error }
        }
        (Some(value), None) => Estimate { value, error: spread },
        (None, _) => Estimate { value: of_highest, error: (of_lowest - fine[1]).abs() },
    }
}

/// The limit as h → 0 of `[h, result]` pairs, finest last, whose error goes as h^`order`.
///
/// With two pairs the error estimate is the correction itself, or what a kink that spoils a higher
/// order would leave. With three or more it is the disagreement of the last two extrapolations.
pub fn extrapolate(results: &[[f64; 2]], order: i32) -> Estimate {
    match *results {
        [] => Estimate { value: f64::NAN, error: f64::INFINITY },
        [[_, value]] => Estimate { value, error: f64::INFINITY },
        [coarse, fine @ [_, fine_result]] => {
            let value = extrapolate_pair(coarse, fine, order);
            let with_kink = extrapolate_pair(coarse, fine, ORDER_AT_KINK);
            Estimate { value, error: (value - fine_result).abs().max((value - with_kink).abs()) }
        }
        [.., coarse, middle, fine] => {
            let previous = extrapolate_pair(coarse, middle, order);
            let value = extrapolate_pair(middle, fine, order);
            // If the changes go on shrinking only as fast as they have, they form a geometric series.
            // The correction may account for only a part of its sum.
            let [coarse_result, middle_result, fine_result] = [coarse[1], middle[1], fine[1]];
            let change = fine_result - middle_result;
            let contraction =
                (change / (middle_result - coarse_result)).clamp(0.0, MAX_CONTRACTION);
            let future_changes = (change * contraction / (1.0 - contraction)).abs();
            let uncorrected = future_changes - (value - fine_result).abs();
            Estimate { value, error: (SAFETY_FACTOR * (value - previous).abs()).max(uncorrected) }
        }
    }
}

/// The limit of results on grids halved each time, whose error is a series in these `powers` of h.
///
/// Only the last results count, one more than there are powers. The error estimate is the last
/// correction in Richardson's table.
pub fn richardson(results: &[f64], powers: &[i32]) -> Estimate {
    let mut column = results[results.len().saturating_sub(powers.len() + 1)..].to_vec();
    let mut error = f64::INFINITY;
    for &power in powers {
        let [.., coarse, fine] = column[..] else { break };
        let correction = |coarse: f64, fine: f64| (fine - coarse) / (2f64.powi(power) - 1.0);
        error = correction(coarse, fine).abs();
        column =
            column.array_windows().map(|&[coarse, fine]| fine + correction(coarse, fine)).collect();
    }
    Estimate { value: column.first().copied().unwrap_or(f64::NAN), error }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_fit_removes_a_logarithmic_lag() {
        let lagging = |t: f64| [t, 2.0 * t - 1.5 * t.ln() + 7.0 - 5.3 / t.sqrt()];
        let points: Vec<_> = (20..=60).map(|t| lagging(f64::from(t))).collect();
        let [straight_line, _, four_terms, ..] = limiting_slopes(&points)[..] else {
            panic!("too few fits")
        };
        assert_close(four_terms.value, 2.0, 1e-10);
        assert!(straight_line.value < 1.98);
    }

    #[test]
    fn richardson_removes_each_power() {
        let results = [1.0, 0.5, 0.25].map(|h: f64| 3.0 + h * h - 2.0 * h.powi(4));
        assert_close(richardson(&results, &[2, 4]).value, 3.0, 1e-15);
    }
}
