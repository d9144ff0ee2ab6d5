//! Numerical fluxes of high order on cells of equal width Δx.
//!
//! Each is a low-order flux plus a correction. The correction is limited, so that no flux drains an
//! empty cell. Before limiting, the fluxes through face i, between the cells i − 1 and i, are
//!
//! ```text
//! diffusion, of fourth order:        F = D·(15·(uᵢ₋₁ − uᵢ) − (uᵢ₋₂ − uᵢ₊₁))/(12·Δx)
//! drift v > 0, upwind of fifth:      F = v·(2uᵢ₋₃ − 13uᵢ₋₂ + 47uᵢ₋₁ + 27uᵢ − 3uᵢ₊₁)/60
//! ```
//!
//! Each function reads a `padded` profile, with [`GHOST_CELLS`] more cells at either end, so that
//! `fluxes[i]` belongs to the face between `padded[i + 2]` and `padded[i + 3]`.

use crate::execution::simd::{larger, smaller};

/// How many cells the widest stencil reads on one side of a face.
pub const GHOST_CELLS: usize = 3;
/// The share of the low-order flux that the correction may reach. With more, the steep far tail
/// breaks into steps, which run ahead of the front and in time speed it up.
const LARGEST_CORRECTION: f64 = 0.08;

/// The `value` clamped to the interval from −`bound` to `bound`.
#[inline(always)]
fn limit(value: f64, bound: f64) -> f64 {
    smaller(larger(value, -bound), bound)
}

/// Writes the fourth-order diffusive fluxes, for the `conductance` D/Δx.
#[inline(always)]
pub fn set_diffusion(padded: &[f64], conductance: f64, fluxes: &mut [f64]) {
    let [far_left, left, right, far_right] =
        [1, 2, 3, 4].map(|offset| &padded[offset..][..fluxes.len()]);
    for i in 0..fluxes.len() {
        let difference = left[i] - right[i];
        let correction = 0.25 * difference - (far_left[i] - far_right[i]) * (1.0 / 12.0);
        let limited = limit(correction, LARGEST_CORRECTION * difference.abs());
        fluxes[i] = conductance * (difference + limited);
    }
}

/// Reconstructs the density at a face to fifth order from five cells `a` to `e`, which are in the
/// direction of the drift. The face lies between the upwind cell `c` and the downwind cell `d`.
#[inline(always)]
fn upwind_density(a: f64, b: f64, c: f64, d: f64, e: f64) -> f64 {
    let correction =
        (2.0 * (a - c) - 13.0 * (b - c) + 27.0 * (d - c) - 3.0 * (e - c)) * (1.0 / 60.0);

    // A monotone profile stays so if the correction lies between 0 and minmod(d − c, 2·(c − b)).
    let downwind = d - c;
    let upwind = 2.0 * (c - b);
    let minmod =
        if (downwind > 0.0) == (upwind > 0.0) { limit(downwind, upwind.abs()) } else { 0.0 };

    // That alone would flatten a smooth extremum, so the least second difference widens the bounds.
    let curvature = smaller(
        (downwind - c + b).abs(),
        smaller((a - 2.0 * b + c).abs(), (c - 2.0 * d + e).abs()),
    );
    let slack = smaller(curvature, LARGEST_CORRECTION * c.abs());
    let lowest = smaller(minmod, 0.0) - slack;
    let highest = larger(minmod, 0.0) + slack;
    let bounded = smaller(larger(correction, lowest), highest);

    // The result keeps the sign of `c`, and is 0 if that cell is empty.
    c + limit(bounded, c.abs())
}

/// Adds the upwind fluxes of a `drift` that is the same everywhere.
#[inline(always)]
pub fn add_uniform_drift(padded: &[f64], drift: f64, fluxes: &mut [f64]) {
    let offsets = if drift > 0.0 { [0, 1, 2, 3, 4] } else { [5, 4, 3, 2, 1] };
    let [a, b, c, d, e] = offsets.map(|offset| &padded[offset..][..fluxes.len()]);
    for i in 0..fluxes.len() {
        fluxes[i] += drift * upwind_density(a[i], b[i], c[i], d[i], e[i]);
    }
}

/// Adds the upwind fluxes of a drift that varies. At each face it is the mean of the `drifts` on
/// the left and the right side.
#[inline(always)]
pub fn add_varying_drift(padded: &[f64], drifts: [&[f64]; 2], fluxes: &mut [f64]) {
    let [a, b, c, d, e, f] = [0, 1, 2, 3, 4, 5].map(|offset| &padded[offset..][..fluxes.len()]);
    let [left_drift, right_drift] = drifts.map(|side| &side[..fluxes.len()]);
    for i in 0..fluxes.len() {
        let drift = 0.5 * (left_drift[i] + right_drift[i]);
        let pick = |rightward: f64, leftward: f64| if drift > 0.0 { rightward } else { leftward };
        let density = upwind_density(
            pick(a[i], f[i]),
            pick(b[i], e[i]),
            pick(c[i], d[i]),
            pick(d[i], c[i]),
            pick(e[i], b[i]),
        );
        fluxes[i] += drift * density;
    }
}

/// Adds σ·(upwind density − mean density) at each face, where σ = u·∂v/∂u is the `steepening`.
///
/// Where the drift v depends on the density that it carries, a perturbation travels at v + σ, which
/// may even be against the drift. The drift was evaluated at the mean of two cells. This term moves
/// it to the density on the side from which σ comes, so that a shock does not overshoot.
#[inline(always)]
pub fn add_steepening(padded: &[f64], steepening: &[f64], fluxes: &mut [f64]) {
    add_varying_drift(padded, [steepening; 2], fluxes);
    let left = &padded[GHOST_CELLS - 1..][..fluxes.len()];
    let right = &padded[GHOST_CELLS..][..fluxes.len()];
    let steepening = &steepening[..fluxes.len()];
    for i in 0..fluxes.len() {
        fluxes[i] -= 0.5 * steepening[i] * (left[i] + right[i]);
    }
}
