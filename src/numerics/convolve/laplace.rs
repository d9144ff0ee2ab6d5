//! The Laplace kernel without a shift, straight from a line to its result.
//!
//! All that lies beyond one side of a stretch acts on it as one source there. So edges need no padding,
//! and the strips of a long line can be done apart.

use super::exponential::{Exponential, eight_terms};
use crate::execution::simd::{exp, expm1, wide};
use crate::execution::strips;
use crate::numerics::flush;

/// What lies beyond an end of the line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Beyond {
    Nothing,
    /// The last cell, without end.
    Same,
    Image,
    /// The other end.
    Ring,
}

/// Strands of a sum, which are enough to hide the wait for each product.
const STRANDS: usize = 32;

/// Σ ρⁿ·source[n], with n counted from the left end, and from the right.
fn outflows(rate: f64, source: &[f64]) -> [f64; 2] {
    let (ratio, leap) = (exp(-rate), exp(-rate * STRANDS as f64));
    let horner = |sum: f64, value: &f64| flush(ratio * sum + value);
    wide(
        #[inline(always)]
        || {
            let ((blocks, last), (first, from_right)) = (source.as_chunks(), source.as_rchunks());
            let [mut left, mut right] = [[0.0; STRANDS]; 2];
            left[..last.len()].copy_from_slice(last);
            right[STRANDS - first.len()..].copy_from_slice(first);
            let pairs = blocks.iter().rev().zip(from_right);
            for (leftward, rightward) in pairs {
                let (leftward, rightward): (&[f64; STRANDS], &[f64; STRANDS]) =
                    (leftward, rightward);
                for l in 0..STRANDS {
                    left[l] = flush(leap * left[l] + leftward[l]);
                    right[l] = flush(leap * right[l] + rightward[l]);
                }
            }
            [left.iter().rev().fold(0.0, horner), right.iter().fold(0.0, horner)]
        },
    )
}

/// Has `land(old, own source, Σ ρⁿ·source[i ∓ (1 + n)])` give each `out[i]`. `entering` is that sum in the first cell.
#[inline(always)]
fn sweep<const RIGHTWARD: bool>(
    powers: &[f64; 9],
    mut entering: f64,
    source: &[f64],
    out: &mut [f64],
    land: impl Fn(f64, f64, f64) -> f64,
) {
    let (len, mut carried) = (source.len(), [0.0; 8]);
    let cell = |step: usize| if RIGHTWARD { step } else { len - 1 - step };
    let singly =
        |steps: std::ops::Range<usize>, sum: &mut f64, out: &mut [f64], sums: &mut [f64; 8]| {
            for step in steps {
                let i = cell(step);
                (out[i], sums[if RIGHTWARD { step % 8 } else { 7 - step % 8 }]) =
                    (land(out[i], source[i], *sum), *sum);
                *sum = flush(source[i] + powers[1] * *sum);
            }
        };
    singly(0..len.min(8), &mut entering, out, &mut carried);
    for block in 1..len / 8 {
        let from = cell(8 * block).min(cell(8 * block + 7));
        let window = if RIGHTWARD { &source[from - 8..][..15] } else { &source[from + 1..][..15] };
        let (sum, own, out) =
            (eight_terms::<RIGHTWARD>(powers, window), &source[from..][..8], &mut out[from..][..8]);
        let old: [f64; 8] = std::array::from_fn(|l| out[l]);
        for l in 0..8 {
            carried[l] = flush(sum[l] + powers[8] * carried[l]);
        }
        out.copy_from_slice(&std::array::from_fn::<_, 8, _>(|l| land(old[l], own[l], carried[l])));
    }
    if len >= 8 {
        let done = len / 8 * 8;
        entering =
            flush(source[cell(done - 1)] + powers[1] * carried[if RIGHTWARD { 7 } else { 0 }]);
        singly(done..len, &mut entering, out, &mut [0.0; 8]);
    }
}

/// What enters a line at its two ends, given what leaves it there of its `own` sources.
fn inflows(rate: f64, ends: [Beyond; 2], source: &[f64], own: [f64; 2]) -> [f64; 2] {
    let across = rate * source.len() as f64;
    let direct = [0, 1].map(|side| match ends[side] {
        Beyond::Nothing => 0.0,
        Beyond::Same => source[side * (source.len() - 1)] / -expm1(-rate),
        Beyond::Image => own[side],
        Beyond::Ring => own[1 - side] / -expm1(-across),
    });
    let laps = if ends == [Beyond::Image; 2] { -expm1(-2.0 * across) } else { 1.0 };
    [0, 1].map(|side| match ends[side] {
        Beyond::Image => (direct[side] + exp(-across) * direct[1 - side]) / laps,
        _ => direct[side],
    })
}

pub fn spread_laplace(rate: f64, ends: [Beyond; 2], source: &[f64], out: &mut [f64]) {
    let form = Exponential { gamma: false, fraction: 0.0 };
    let ([centre, beside], width) =
        ([0, -1].map(|offset| form.weight(rate, offset)), strips::width(source.len()));
    let powers: [f64; 9] = std::array::from_fn(|n| exp(-rate * n as f64));
    let is_open = width == source.len()
        && ends.iter().all(|end| matches!(end, Beyond::Nothing | Beyond::Same));
    let leaving =
        strips::map(
            source.chunks(width),
            |strip| if is_open { [0.0; 2] } else { outflows(rate, strip) },
        );
    let mut entering = vec![[0.0; 2]; leaving.len()];
    // Carries a sum from strip to strip, from this side to the other.
    let mut carry = |side: usize, mut sum: f64| {
        for step in 0..leaving.len() {
            let index = if side == 0 { step } else { leaving.len() - 1 - step };
            let cells = width.min(source.len() - index * width);
            entering[index][side] = sum;
            // In two halves, since the whole factor may underflow where the product does not.
            let half = exp(-0.5 * rate * cells as f64);
            sum = flush(sum * half * half + leaving[index][1 - side]);
        }
        sum
    };
    let own = [carry(1, 0.0), carry(0, 0.0)];
    for (side, sum) in inflows(rate, ends, source, own).into_iter().enumerate() {
        carry(side, sum);
    }
    strips::each(out, |from, out| {
        let (source, [left, right]) = (&source[from..][..out.len()], entering[from / width]);
        wide(
            #[inline(always)]
            || {
                sweep::<true>(
                    &powers,
                    left,
                    source,
                    out,
                    #[inline(always)]
                    |_, own, sum| centre * own + beside * sum,
                );
                sweep::<false>(
                    &powers,
                    right,
                    source,
                    out,
                    #[inline(always)]
                    |old, _, sum| old + beside * sum,
                );
            },
        );
    });
}
