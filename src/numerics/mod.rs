//! Numerical methods. Nothing here knows of ecology or of expressions.
//!
//! This file also has the few small functions that many of them share.

pub mod bordered;
pub mod collocation;
pub mod continuation;
pub mod contour;
pub mod convolve;
pub mod criteria;
pub mod density;
pub mod derivative;
pub mod fit;
mod hessenberg;
pub mod krylov;
pub mod least_squares;
pub mod linalg;
pub mod magnus;
pub mod matrix_free;
pub mod newton;
pub mod ode;
pub mod perron;
pub mod projection;
pub mod quadrature;
pub mod random;
pub mod roots;
pub mod system;
pub mod tridiagonal;

/// Smaller magnitudes are set to zero. This is far below anything that moves a front, yet clear of
/// the subnormal numbers, which are slow.
pub const TINY: f64 = 1e-290;
/// An unknown that falls below this while another underflows is set to zero with it.
const NEARLY_TINY: f64 = 1e60 * TINY;

/// The `value`, or zero if its magnitude is below [`TINY`].
#[inline(always)]
pub fn flush(value: f64) -> f64 {
    if value.abs() < TINY { 0.0 } else { value }
}

/// Flushes the state `next` that follows `before`, and answers whether any unknown underflowed.
///
/// If one does, those that are falling and are nearly as small are set to zero too. Otherwise a prey
/// would recover merely because the predator that drove it down had underflowed first.
#[inline]
pub fn flush_together(before: &[f64], next: &mut [f64]) -> bool {
    let underflows = next.iter().any(|&value| value != 0.0 && value.abs() < TINY);
    if underflows {
        for (value, previous) in next.iter_mut().zip(before) {
            let falls_with_it = value.abs() < NEARLY_TINY.min(previous.abs());
            *value = if falls_with_it { 0.0 } else { flush(*value) };
        }
    }
    underflows
}

/// The value with this `index` among `count` evenly spaced ones. The first is exactly `from`, and
/// the last exactly `to`.
pub fn evenly_spaced(from: f64, to: f64, index: usize, count: usize) -> f64 {
    if index == 0 {
        from
    } else if index + 1 == count {
        to
    } else {
        from + (to - from) * index as f64 / (count - 1) as f64
    }
}

/// The ends of steps half as long as those that start at 0 and have these `ends`.
pub fn halved_steps(ends: &[f64]) -> Vec<f64> {
    let mut finer_ends = Vec::with_capacity(2 * ends.len());
    let mut start = 0.0;
    for &end in ends {
        finer_ends.extend([0.5 * (start + end), end]);
        start = end;
    }
    finer_ends
}

/// Linear interpolation among `points` [x, y] in ascending order of x. The result is constant beyond
/// the ends, and NaN if there are no points.
pub fn interpolate(points: &[[f64; 2]], x: f64) -> f64 {
    let (before, after) = points.split_at(points.partition_point(|point| point[0] < x));
    match (before.last(), after.first()) {
        (Some([x0, y0]), Some([x1, y1])) => y0 + (y1 - y0) * (x - x0) / (x1 - x0),
        (Some(&[_, y]), None) | (None, Some(&[_, y])) => y,
        (None, None) => f64::NAN,
    }
}

/// The value at `x` of the polynomial through a few `points` [xⱼ, yⱼ], in Lagrange's form:
///
/// ```text
/// y₀ + Σ (yⱼ − y₀)·ℓⱼ(x)        ℓⱼ(x) = Π (x − xₖ)/(xⱼ − xₖ) over k ≠ j
/// ```
///
/// Taking differences from y₀ reproduces a constant exactly.
pub fn interpolate_polynomial(points: &[[f64; 2]], x: f64) -> f64 {
    let Some(&[_, y0]) = points.first() else { return f64::NAN };
    let basis = |j: usize| {
        let mut product = 1.0;
        for k in (0..points.len()).filter(|&k| k != j) {
            product *= (x - points[k][0]) / (points[j][0] - points[k][0]);
        }
        product
    };
    y0 + (1..points.len()).map(|j| (points[j][1] - y0) * basis(j)).sum::<f64>()
}

/// A pseudo-random number in [0, 1) that depends only on the `keys`. Each is mixed into the state by
/// one round of SplitMix64, whose constants these are.
#[inline(always)]
pub fn uniform_hash(keys: &[u64]) -> f64 {
    let mut state = 0u64;
    for key in keys {
        state = (state ^ key).wrapping_add(0x9E37_79B9_7F4A_7C15);
        state = (state ^ (state >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        state = (state ^ (state >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        state ^= state >> 31;
    }
    // The leading 53 bits fill the significand.
    (state >> 11) as f64 / (1u64 << 53) as f64
}
