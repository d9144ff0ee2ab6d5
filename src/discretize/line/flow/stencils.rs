//! Fluxes of higher order on equal cells. Their corrections are limited, so none drains an empty cell.
//!
//! Each reads a profile with `GHOSTS` more cells at either end.

use crate::execution::simd::{larger, smaller};

pub const GHOSTS: usize = 3;
/// The share of the plain flux that the correction may reach. With more, the steep far tail breaks
/// into steps, which run ahead of the front and in time speed it up.
const CORRECTION: f64 = 0.08;

#[inline(always)]
fn limit(value: f64, most: f64) -> f64 {
    smaller(larger(value, -most), most)
}

/// Of fourth order.
#[inline(always)]
pub fn diffuse(padded: &[f64], conductance: f64, fluxes: &mut [f64]) {
    let [a, b, c, d] = [1, 2, 3, 4].map(|offset| &padded[offset..][..fluxes.len()]);
    for i in 0..fluxes.len() {
        let fall = b[i] - c[i];
        fluxes[i] = conductance
            * (fall + limit(0.25 * fall - (a[i] - d[i]) * (1.0 / 12.0), CORRECTION * fall.abs()));
    }
}

/// The density at the face between `c` and `d`, of fifth order, for a drift from `a` towards `e`.
#[inline(always)]
fn upwind(a: f64, b: f64, c: f64, d: f64, e: f64) -> f64 {
    let correction =
        (2.0 * (a - c) - 13.0 * (b - c) + 27.0 * (d - c) - 3.0 * (e - c)) * (1.0 / 60.0);
    // The face lies between its two cells, but for a little room at a smooth summit.
    let (ahead, behind) = (d - c, 2.0 * (c - b));
    let most = if (ahead > 0.0) == (behind > 0.0) { limit(ahead, behind.abs()) } else { 0.0 };
    let bend =
        smaller((ahead - c + b).abs(), smaller((a - 2.0 * b + c).abs(), (c - 2.0 * d + e).abs()));
    let room = smaller(bend, CORRECTION * c.abs());
    let bounded = smaller(larger(correction, smaller(most, 0.0) - room), larger(most, 0.0) + room);
    c + limit(bounded, c.abs())
}

/// Adds a drift that is the same everywhere.
#[inline(always)]
pub fn carry(padded: &[f64], drift: f64, fluxes: &mut [f64]) {
    let [a, b, c, d, e] = (if drift > 0.0 { [0, 1, 2, 3, 4] } else { [5, 4, 3, 2, 1] })
        .map(|offset| &padded[offset..][..fluxes.len()]);
    for i in 0..fluxes.len() {
        fluxes[i] += drift * upwind(a[i], b[i], c[i], d[i], e[i]);
    }
}

/// Adds the mean of the `drifts` on the two sides of each face.
#[inline(always)]
pub fn carry_each(padded: &[f64], drifts: [&[f64]; 2], fluxes: &mut [f64]) {
    let [a, b, c, d, e, f] = [0, 1, 2, 3, 4, 5].map(|offset| &padded[offset..][..fluxes.len()]);
    let [before, after] = drifts.map(|own| &own[..fluxes.len()]);
    for i in 0..fluxes.len() {
        let drift = 0.5 * (before[i] + after[i]);
        let pick = |left: f64, right: f64| if drift > 0.0 { left } else { right };
        let (far, near) = (pick(a[i], f[i]), pick(b[i], e[i]));
        fluxes[i] +=
            drift * upwind(far, near, pick(c[i], d[i]), pick(d[i], c[i]), pick(e[i], b[i]));
    }
}

/// Where the drift depends on the density that it carries, a disturbance travels faster by the
/// `excess`, or even upwind. The drift was read at the mean of two cells; this moves it to the density
/// on the side from which that excess comes, so that a shock does not overshoot.
#[inline(always)]
pub fn lean(padded: &[f64], excess: &[f64], fluxes: &mut [f64]) {
    carry_each(padded, [excess; 2], fluxes);
    let [before, after, excess] =
        [&padded[GHOSTS - 1..], &padded[GHOSTS..], excess].map(|own| &own[..fluxes.len()]);
    for i in 0..fluxes.len() {
        fluxes[i] -= 0.5 * excess[i] * (before[i] + after[i]);
    }
}
