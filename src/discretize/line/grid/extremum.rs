//! The least or the greatest value of a profile, refined beyond the values at the cells' centres.
//!
//! Let u₀ be the most extreme cell, and count the cells from it. A smooth extremum is that of the
//! parabola through three cells:
//!
//! ```text
//! u₀ − (u₁ − u₋₁)²/(8·(u₋₁ − 2u₀ + u₁))
//! ```
//!
//! At a border between patches the profile has a kink or a jump, so the extremum lies on the face.
//! The parabola through the three cells on one side gives (15u₀ − 10u₁ + 3u₂)/8 there.

use std::ops::Range;

use super::{End, Grid};
use crate::experiment::Boundary;

/// An extremum is smooth if the second differences beside it are these multiples of its own.
const SMOOTH_CURVATURE_RATIOS: Range<f64> = 0.5..1.5;
/// A profile runs smoothly up to a border if its last two differences are in such a ratio.
const SMOOTH_SLOPE_RATIOS: Range<f64> = 0.5..2.0;

/// Which extreme value of a profile is wanted.
#[derive(Clone, Copy)]
pub enum Extremum {
    /// The least value.
    Minimum,
    /// The greatest value.
    Maximum,
}

impl Grid {
    /// The least or the greatest value of a profile, which is NaN if any value is.
    pub fn extremum(&self, values: &[f64], extremum: Extremum) -> f64 {
        if values.iter().any(|value| value.is_nan()) {
            return f64::NAN;
        }
        let mut best = 0;
        for cell in 1..values.len() {
            let is_better = match extremum {
                Extremum::Minimum => values[cell] < values[best],
                Extremum::Maximum => values[cell] > values[best],
            };
            if is_better {
                best = cell;
            }
        }
        let u = |offset: isize| self.value_in_same_patch(values, best, offset);
        let has_patches = self.patch.iter().any(|&patch| patch > 0.0);
        let on_border = if has_patches { extremum_on_border(u) } else { None };
        match on_border.or_else(|| smooth_extremum(u)) {
            // Refining must not change the sign, or move a value of zero.
            Some(refined) if refined * values[best] > 0.0 => refined,
            _ => values[best],
        }
    }

    /// The value `offset` cells from this `cell`, or NaN if there is no cell of the same patch type
    /// there. The profile is continued symmetrically beyond a reflecting edge.
    fn value_in_same_patch(&self, values: &[f64], cell: usize, offset: isize) -> f64 {
        let index = cell as isize + offset;
        let last = self.len() as isize - 1;
        let (end, reflected) = if index > 0 {
            (self.ends[1], 2 * last + 1 - index)
        } else {
            (self.ends[0], -1 - index)
        };
        let found = match self.image(index) {
            Some(image) => image.cell,
            None if end == End::Edge(Boundary::Reflecting) => reflected.clamp(0, last) as usize,
            None => return f64::NAN,
        };
        if self.patch[found] == self.patch[cell] { values[found] } else { f64::NAN }
    }
}

/// The vertex of the parabola through `u(−1)`, `u(0)` and `u(1)`, if the profile is smooth there.
fn smooth_extremum(u: impl Fn(isize) -> f64) -> Option<f64> {
    let curvature = |offset: isize| u(offset - 1) - 2.0 * u(offset) + u(offset + 1);
    let is_like_centre =
        |offset: isize| SMOOTH_CURVATURE_RATIOS.contains(&(curvature(offset) / curvature(0)));
    let vertex = u(0) - (u(1) - u(-1)).powi(2) / (8.0 * curvature(0));
    (is_like_centre(-1) && is_like_centre(1)).then_some(vertex)
}

/// The value on the face beside `u(0)`, if the patch ends there and the profile runs smoothly up to it.
fn extremum_on_border(u: impl Fn(isize) -> f64) -> Option<f64> {
    let inward = if u(1).is_nan() { -1 } else { 1 };
    let is_at_border = u(-inward).is_nan();
    let [u0, u1, u2] = [0, inward, 2 * inward].map(u);
    let is_smooth = SMOOTH_SLOPE_RATIOS.contains(&((u0 - u1) / (u1 - u2)));
    (is_at_border && is_smooth).then_some((15.0 * u0 - 10.0 * u1 + 3.0 * u2) / 8.0)
}
