//! Convolution in O(N) with the Laplace kernel (b/2)·e^(−b|z|) and the double gamma kernel
//! (b²/2)·|z|·e^(−b|z|), by exact recursions to the left and right.
//!
//! # Weights
//!
//! The kernel's kink lies between the offsets 0 and 1. Weights are samples of the kernel, except at
//! those two offsets, which take what makes the mass 1 and the mean exact. That cancels the
//! trapezoid rule's error at the kink, so the method is of fourth order, and a kernel narrower than
//! a cell still keeps its mass.
//!
//! # Recursions
//!
//! With ρ = e^(−b), each tail of the Laplace kernel is a geometric series, and its sum
//! `S[i] = Σₙ ρⁿ·source[i − n]` obeys `S[i] = source[i] + ρ·S[i − 1]`. In that form each cell waits
//! for the one before it, so the code uses
//!
//! ```text
//! S[i] = Σ_{n<8} ρⁿ·source[i − n] + ρ⁸·S[i − 8],
//! ```
//!
//! which advances eight cells in one vector. The double gamma kernel applies the recursion twice.
//! Nothing is subtracted, so the tails keep their relative accuracy.

use crate::execution::simd::{exp, expm1, larger, smaller, wide};
use crate::numerics::flush;

/// The number of cells that a recursion advances at once.
pub(super) const LANES: usize = 8;
/// The number of sources that the directly summed terms of `LANES` neighbouring cells read.
pub(super) const WINDOW: usize = 2 * LANES - 1;

/// The value of `IS_RIGHTWARD` for a sweep that carries mass to higher indices.
pub(super) const RIGHTWARD: bool = true;
/// The value of `IS_RIGHTWARD` for a sweep that carries mass to lower indices.
pub(super) const LEFTWARD: bool = false;

/// The powers ρ⁰, …, ρ⁸ of the decay per cell, ρ = e^(−b).
pub(super) type DecayPowers = [f64; LANES + 1];

/// The powers of the decay per cell for the rate b.
pub(super) fn decay_powers(rate: f64) -> DecayPowers {
    std::array::from_fn(|n| exp(-rate * n as f64))
}

/// A Laplace or double gamma kernel, apart from its rate b.
#[derive(Clone, Copy, Debug)]
pub struct ExponentialKernel {
    /// Whether the kernel has the factor |z|.
    pub is_double_gamma: bool,
    /// The fraction of a cell by which the kernel is shifted to the right, in [0, 1).
    pub fractional_shift: f64,
}

/// The numbers that give all weights of a kernel with the rate b. In the double gamma kernel, each
/// weight of a tail is also multiplied by its distance from the kink.
#[derive(Clone, Copy)]
pub(super) struct Weights {
    /// The weights at the offsets 0 and 1, on either side of the kink.
    pub near: [f64; 2],
    /// The amplitude of the left tail: the offset −1 − n has the weight `left`·e^(−bn).
    pub left: f64,
    /// The amplitude of the right tail: the offset 2 + n has the weight `right`·e^(−bn).
    pub right: f64,
}

impl ExponentialKernel {
    /// The distances from the kink to the first samples of the left and right tails.
    #[inline(always)]
    pub(super) fn tail_distances(self) -> [f64; 2] {
        [1.0 + self.fractional_shift, 2.0 - self.fractional_shift]
    }

    /// The weights for this rate. There is no branch on the rate, so a loop over rates vectorises.
    #[inline(always)]
    pub(super) fn weights(self, rate: f64) -> Weights {
        // These are Σρⁿ, Σnρⁿ and Σn²ρⁿ.
        let series0 = -1.0 / expm1(-rate);
        let series1 = series0 * (series0 - 1.0);
        let series2 = series1 * (2.0 * series0 - 1.0);
        // These are Σ(d + n)·ρⁿ and Σ(d + n)²·ρⁿ, for a tail that starts at the distance d.
        let linear = |d: f64| d * series0 + series1;
        let quadratic = |d: f64| d * (d * series0 + 2.0 * series1) + series2;
        // A tail of amplitude 1 has this mass, and this first moment about the kink.
        let mass = |d: f64| if self.is_double_gamma { linear(d) } else { series0 };
        let moment = |d: f64| if self.is_double_gamma { quadratic(d) } else { linear(d) };

        let [to_left, to_right] = self.tail_distances();
        let normalisation = 0.5 * if self.is_double_gamma { rate * rate } else { rate };
        let left = normalisation * exp(-rate * to_left);
        let right = normalisation * exp(-rate * to_right);

        // The two nearest cells share the remaining mass so that the moment about the kink is 0,
        // as far as that can be done without a negative weight.
        let near_mass = larger(1.0 - left * mass(to_left) - right * mass(to_right), 0.0);
        let at_one =
            self.fractional_shift * near_mass + left * moment(to_left) - right * moment(to_right);
        let at_one = smaller(larger(at_one, 0.0), near_mass);
        Weights { near: [near_mass - at_one, at_one], left, right }
    }

    /// The weight at any offset, from the formula. The recursions are tested against it.
    pub fn weight(self, rate: f64, offset: isize) -> f64 {
        let weights = self.weights(rate);
        let [to_left, to_right] = self.tail_distances();
        let tail = |amplitude: f64, distance: f64, steps: isize| {
            let steps = steps as f64;
            amplitude
                * exp(-rate * steps)
                * if self.is_double_gamma { distance + steps } else { 1.0 }
        };
        match offset {
            0 | 1 => weights.near[offset as usize],
            2.. => tail(weights.right, to_right, offset - 2),
            _ => tail(weights.left, to_left, -1 - offset),
        }
    }

    /// Writes the convolution of `source` with the kernel of this rate to `out`.
    ///
    /// `source` must be padded: its length is a multiple of 8, and it has 16 zeros at each end.
    /// `work` is scratch space.
    pub fn convolve(self, rate: f64, source: &[f64], out: &mut [f64], work: &mut Vec<f64>) {
        let weights = self.weights(rate);
        let powers = decay_powers(rate);
        wide(
            #[inline(always)]
            || {
                out[0] = 0.0;
                for ((out, here), before) in out[1..].iter_mut().zip(&source[1..]).zip(source) {
                    *out = weights.near[0] * here + weights.near[1] * before;
                }
                // The slices are displaced because the tails start at the offsets 2 and −1.
                if !self.is_double_gamma {
                    sweep::<RIGHTWARD>(&powers, source, weights.right, &mut out[2..]);
                    sweep::<LEFTWARD>(&powers, &source[1..], weights.left, out);
                    return;
                }
                // Two sweeps give the weights (1 + n)·ρⁿ. The weights (d + n)·ρⁿ are therefore a
                // sweep of (d − 1)·source plus the swept source.
                let [to_left, to_right] = self.tail_distances();
                work.clear();
                work.extend(source.iter().map(|value| value * (to_right - 1.0)));
                sweep::<RIGHTWARD>(&powers, source, 1.0, work);
                sweep::<RIGHTWARD>(&powers, work, weights.right, &mut out[2..]);
                for (scaled, value) in work.iter_mut().zip(source) {
                    *scaled = value * (to_left - 1.0);
                }
                sweep::<LEFTWARD>(&powers, source, 1.0, work);
                sweep::<LEFTWARD>(&powers, &work[1..], weights.left, out);
            },
        );
    }
}

/// The first eight terms of `Σₙ ρⁿ·window[i ∓ n]`, with the upper sign for a rightward sweep.
///
/// The window has fifteen cells. The sums are for the eight cells i that have so many terms within
/// it: the last eight in a rightward sweep, and the first eight in a leftward one.
#[inline(always)]
pub(super) fn leading_terms<const IS_RIGHTWARD: bool>(
    powers: &DecayPowers,
    window: &[f64],
) -> [f64; LANES] {
    let mut sums = [0.0; LANES];
    for n in 0..LANES {
        let first = if IS_RIGHTWARD { LANES - 1 - n } else { n };
        let sources = &window[first..][..LANES];
        for lane in 0..LANES {
            sums[lane] += powers[n] * sources[lane];
        }
    }
    sums
}

/// Adds `amplitude·Σₙ ρⁿ·source[i ∓ n]` to `out[i]`, with the upper sign for a rightward sweep. Up
/// to 16 cells at each end are left out.
#[inline(always)]
fn sweep<const IS_RIGHTWARD: bool>(
    powers: &DecayPowers,
    source: &[f64],
    amplitude: f64,
    out: &mut [f64],
) {
    let blocks = (source.len().min(out.len()) - LANES) / LANES;
    let mut sums = [0.0; LANES];
    for block in 0..blocks {
        // Of the sixteen cells from `first` on, the targets are the eight that lie downstream.
        let first = LANES * if IS_RIGHTWARD { block } else { blocks - 1 - block };
        let window_start = if IS_RIGHTWARD { first + 1 } else { first };
        let target_start = if IS_RIGHTWARD { first + LANES } else { first };
        let leading = leading_terms::<IS_RIGHTWARD>(powers, &source[window_start..][..WINDOW]);
        let targets = &mut out[target_start..][..LANES];
        for lane in 0..LANES {
            sums[lane] = flush(leading[lane] + powers[LANES] * sums[lane]);
            targets[lane] += amplitude * sums[lane];
        }
    }
}
