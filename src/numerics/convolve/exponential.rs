//! Kernels ∝ e^(−b|z|) and ∝ |z|·e^(−b|z|), by exact recursions to the left and right.
//!
//! Weights are samples of the kernel, except in the two cells around its kink, which take what
//! makes the mass 1 and the mean exact. That cancels the trapezoid rule's error at the kink, so
//! the method is of fourth order, and a kernel narrower than a cell still keeps its mass.

use crate::execution::simd::{exp, expm1, larger, smaller, wide};
use crate::numerics::flush;

/// The kernel's form, without its rate.
#[derive(Clone, Copy, Debug)]
pub struct Exponential {
    /// Whether it has the factor |z|.
    pub gamma: bool,
    /// The part of a cell by which it is shifted to the right, in [0, 1).
    pub fraction: f64,
}

/// Offset 2 + n has weight `right`·e^(−bn), and offset −1 − n has `left`·e^(−bn), each times its
/// distance from the kink if the kernel has that factor.
#[derive(Clone, Copy)]
pub(super) struct Weights {
    /// At offsets 0 and 1.
    pub near: [f64; 2],
    pub left: f64,
    pub right: f64,
}

impl Exponential {
    /// From the kink to the first sample on the left and on the right.
    #[inline(always)]
    pub(super) fn gaps(self) -> [f64; 2] {
        [1.0 + self.fraction, 2.0 - self.fraction]
    }

    #[inline(always)]
    pub(super) fn weights(self, rate: f64) -> Weights {
        // Σρⁿ, Σnρⁿ and Σn²ρⁿ for ρ = e^(−rate).
        let g0 = -1.0 / expm1(-rate);
        let g1 = g0 * (g0 - 1.0);
        let g2 = g1 * (2.0 * g0 - 1.0);
        let [to_left, to_right] = self.gaps();
        let height = 0.5 * if self.gamma { rate * rate } else { rate };
        let (left, right) = (height * exp(-rate * to_left), height * exp(-rate * to_right));
        let first = |d: f64| d * g0 + g1;
        let mass = |d: f64| if self.gamma { first(d) } else { g0 };
        let moment = |d: f64| if self.gamma { d * (d * g0 + 2.0 * g1) + g2 } else { first(d) };
        let rest = larger(1.0 - left * mass(to_left) - right * mass(to_right), 0.0);
        let second = self.fraction * rest + left * moment(to_left) - right * moment(to_right);
        let second = smaller(larger(second, 0.0), rest);
        Weights { near: [rest - second, second], left, right }
    }

    /// The weight at any offset, from the formula. The recursions are tested against it.
    pub fn weight(self, rate: f64, offset: isize) -> f64 {
        let weights = self.weights(rate);
        let (first, steps, gap) = match offset {
            0 | 1 => return weights.near[offset as usize],
            2.. => (weights.right, offset - 2, self.gaps()[1]),
            _ => (weights.left, -1 - offset, self.gaps()[0]),
        };
        first * exp(-rate * steps as f64) * if self.gamma { gap + steps as f64 } else { 1.0 }
    }

    /// `source` is padded: its length is a multiple of 8, and it has 16 zeros at each end.
    pub fn spread(self, rate: f64, source: &[f64], out: &mut [f64], work: &mut Vec<f64>) {
        let weights = self.weights(rate);
        let powers: [f64; 9] = std::array::from_fn(|n| exp(-rate * n as f64));
        wide(
            #[inline(always)]
            || {
                out[0] = 0.0;
                for ((out, here), before) in out[1..].iter_mut().zip(&source[1..]).zip(source) {
                    *out = weights.near[0] * here + weights.near[1] * before;
                }
                if !self.gamma {
                    sweep::<true>(&powers, source, weights.right, &mut out[2..]);
                    sweep::<false>(&powers, &source[1..], weights.left, out);
                    return;
                }
                // (d + n)·ρⁿ is a sweep of (d − 1)·source plus the swept source.
                let [to_left, to_right] = self.gaps();
                work.clear();
                work.extend(source.iter().map(|v| v * (to_right - 1.0)));
                sweep::<true>(&powers, source, 1.0, work);
                sweep::<true>(&powers, work, weights.right, &mut out[2..]);
                work.iter_mut().zip(source).for_each(|(w, v)| *w = v * (to_left - 1.0));
                sweep::<false>(&powers, source, 1.0, work);
                sweep::<false>(&powers, &work[1..], weights.left, out);
            },
        );
    }
}

/// Σ ρⁿ·window[i ∓ n] over n < 8, for the eight cells i of the fifteen that have so many terms.
#[inline(always)]
pub(super) fn eight_terms<const RIGHTWARD: bool>(powers: &[f64; 9], window: &[f64]) -> [f64; 8] {
    let mut sum = [0.0; 8];
    for n in 0..8 {
        let part = &window[if RIGHTWARD { 7 - n } else { n }..][..8];
        for l in 0..8 {
            sum[l] += powers[n] * part[l];
        }
    }
    sum
}

/// Adds `factor`·Σ ρⁿ·source[i ∓ n] to `out[i]`, leaving out up to 16 cells at each end.
///
/// Eight terms are summed directly, so that the recursion steps by a whole vector.
#[inline(always)]
fn sweep<const RIGHTWARD: bool>(powers: &[f64; 9], source: &[f64], factor: f64, out: &mut [f64]) {
    let blocks = (source.len().min(out.len()) - 8) / 8;
    let mut carried = [0.0; 8];
    for block in 0..blocks {
        let from = 8 * if RIGHTWARD { block } else { blocks - 1 - block };
        let sum = eight_terms::<RIGHTWARD>(powers, &source[from + usize::from(RIGHTWARD)..][..15]);
        let target = &mut out[from + if RIGHTWARD { 8 } else { 0 }..][..8];
        for l in 0..8 {
            carried[l] = flush(sum[l] + powers[8] * carried[l]);
            target[l] += factor * carried[l];
        }
    }
}
