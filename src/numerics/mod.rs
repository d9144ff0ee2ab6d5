//! Numerical methods. Nothing here knows of ecology or of expressions.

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
pub mod linalg;
pub mod magnus;
pub mod newton;
pub mod ode;
pub mod perron;
pub mod projection;
pub mod quadrature;
pub mod random;
pub mod roots;
pub mod system;
pub mod tridiagonal;

/// Smaller magnitudes are set to zero: far below anything that moves a front, yet clear of the
/// subnormal numbers, which are slow.
pub const TINY: f64 = 1e-290;

#[inline(always)]
pub fn flush(value: f64) -> f64 {
    if value.abs() < TINY { 0.0 } else { value }
}

/// Flushes a state that follows `before`. If one unknown underflows, those that fall with it and
/// are nearly as small go too: left alone, a prey would recover from a predator that took it along.
#[inline]
pub fn flush_together(before: &[f64], next: &mut [f64]) -> bool {
    const NEARLY: f64 = 1e60 * TINY;
    let underflows = next.iter().any(|&value| value != 0.0 && value.abs() < TINY);
    for (next, before) in next.iter_mut().zip(before).filter(|_| underflows) {
        *next = if next.abs() < NEARLY.min(before.abs()) { 0.0 } else { flush(*next) };
    }
    underflows
}

/// The `index`th of `count` evenly spaced values, exact at both ends.
pub fn between(from: f64, to: f64, index: usize, count: usize) -> f64 {
    match index {
        0 => from,
        _ if index + 1 == count => to,
        _ => from + (to - from) * index as f64 / (count - 1) as f64,
    }
}

/// The ends of steps half as long as those that start at 0 and have these `ends`.
pub fn halved(ends: &[f64]) -> Vec<f64> {
    let starts = [0.0].iter().chain(ends);
    starts.zip(ends).flat_map(|(start, &end)| [0.5 * (start + end), end]).collect()
}

/// Linear interpolation among points in ascending order of their first coordinate; constant
/// beyond the ends.
pub fn interpolate(points: &[[f64; 2]], x: f64) -> f64 {
    let after = points.partition_point(|point| point[0] < x);
    match (after.checked_sub(1).map(|i| points[i]), points.get(after)) {
        (Some([x0, y0]), Some([x1, y1])) => y0 + (y1 - y0) * (x - x0) / (x1 - x0),
        (Some([_, y]), None) | (None, Some(&[_, y])) => y,
        (None, None) => f64::NAN,
    }
}

/// The polynomial through a few points, at `x`.
pub fn through(points: &[[f64; 2]], x: f64) -> f64 {
    let basis = |j: usize| {
        let others = points.iter().enumerate().filter(|(k, _)| *k != j);
        others.map(|(_, other)| (x - other[0]) / (points[j][0] - other[0])).product::<f64>()
    };
    let first = points.first().map_or(f64::NAN, |point| point[1]);
    first + (1..points.len()).map(|j| (points[j][1] - first) * basis(j)).sum::<f64>()
}

/// A number in [0, 1) that depends only on `keys` (the SplitMix64 mixer).
#[inline(always)]
pub fn scatter(keys: &[u64]) -> f64 {
    let mixed = keys.iter().fold(0u64, |state, key| {
        let z = (state ^ key).wrapping_add(0x9E37_79B9_7F4A_7C15);
        let z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        z ^ (z >> 31)
    });
    (mixed >> 11) as f64 / (1u64 << 53) as f64
}
