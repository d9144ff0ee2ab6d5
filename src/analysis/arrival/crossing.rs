//! The first time within a step at which a curve is no longer negative.

use crate::numerics::{between, roots, through};

/// The parts in which a step is searched, once its ends and its middle come near 0.
const PARTS: usize = 16;

/// Also gives the highest value that was seen before that. The curve starts negative.
pub fn first_zero(
    from: [f64; 2],
    to: [f64; 2],
    mut curve: impl FnMut(f64) -> f64,
) -> (Option<f64>, f64) {
    let middle = curve(0.5 * (from[0] + to[0]));
    let [low, high] = [f64::min, f64::max].map(|end| end(end(from[1], to[1]), middle));
    if high + 2.0 * (high - low) < 0.0 {
        return (None, high);
    }
    let times = (1..PARTS).map(|k| between(from[0], to[0], k, PARTS + 1));
    let mut points: Vec<[f64; 2]> =
        [from].into_iter().chain(times.map(|t| [t, curve(t)])).chain([to]).collect();
    let (tolerance, top) = (
        1e-12 * to[0],
        (0..=PARTS).fold(0, |top, k| if points[k][1] > points[top][1] { k } else { top }),
    );
    if points[top][1] < 0.0 && (1..PARTS).contains(&top) {
        let (around, start) =
            ([points[top - 1][0], points[top + 1][0]], [points[top][0], -points[top][1]]);
        let [t, depth] = roots::minimum(around, start, 1e-6 * (to[0] - from[0]), |t| -curve(t));
        points[top] = [t, -depth];
    }
    match points.iter().position(|point| point[1] >= 0.0) {
        Some(k) => (
            roots::zero(points[k - 1], points[k], tolerance, |t| Ok::<_, ()>(curve(t))).ok(),
            from[1],
        ),
        None => (None, points[top][1]),
    }
}

/// The density at `t`, by a polynomial through the `recent` times and densities or their logarithms,
/// whichever owes less to the earliest.
pub fn interpolated(recent: &[[f64; 2]], t: f64) -> f64 {
    let logs: Vec<[f64; 2]> = recent.iter().map(|&[t, density]| [t, density.ln()]).collect();
    let [plain, growing] = [
        [0, 1].map(|skipped| through(&recent[skipped..], t)),
        [0, 1].map(|skipped| through(&logs[skipped..], t).exp()),
    ];
    if (growing[0] - growing[1]).abs() < (plain[0] - plain[1]).abs() {
        growing[0]
    } else {
        plain[0]
    }
}
