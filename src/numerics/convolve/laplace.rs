//! Convolution with the Laplace kernel (b/2)·e^(−b|z|) without a shift, and without padding.
//!
//! With ρ = e^(−b) and the weights w₀ and w₁ of `exponential` at the offsets 0 and ±1,
//!
//! ```text
//! out[i] = w₀·source[i] + w₁·(L[i] + R[i]),
//! L[i] = Σₙ ρⁿ·source[i − 1 − n],    R[i] = Σₙ ρⁿ·source[i + 1 + n].
//! ```
//!
//! All that lies to the left of a stretch of cells acts on it through one number, L in its first
//! cell, and all to the right through R in its last. These are the stretch's inflows. Its outflows
//! are what its own sources add to the inflows of its neighbours. So boundary conditions are
//! inflows in closed form, and the strips of a long line can be convolved in parallel:
//!
//! 1. Sum the outflows of each strip.
//! 2. Carry them from strip to strip, which gives the inflows of each.
//! 3. Run the recursions for L and R within each strip.

use std::ops::Range;

use super::exponential::{
    DecayPowers, ExponentialKernel, LANES, LEFTWARD, RIGHTWARD, WINDOW, decay_powers, leading_terms,
};
use crate::execution::simd::{exp, expm1, wide};
use crate::execution::strips;
use crate::numerics::flush;

/// The number of independent partial sums in an outflow, enough to hide the latency of a product.
const PARTIAL_SUMS: usize = 32;

/// How the sources continue beyond an end of the line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Extension {
    /// There are no sources beyond the end.
    Zero,
    /// The value in the last cell continues for ever.
    Constant,
    /// The line continues as its mirror image.
    Reflected,
    /// The line continues from its opposite end.
    Periodic,
}

/// Writes the convolution of `source` with the Laplace kernel of this rate to `out`. `ends` says
/// how the sources continue to the left and to the right.
pub fn convolve_laplace(rate: f64, ends: [Extension; 2], source: &[f64], out: &mut [f64]) {
    let kernel = ExponentialKernel { is_double_gamma: false, fractional_shift: 0.0 };
    let centre_weight = kernel.weight(rate, 0);
    let tail_weight = kernel.weight(rate, -1);
    let powers = decay_powers(rate);
    let width = strips::width(source.len());
    let inflows = strip_inflows(rate, ends, source, width);
    strips::each(out, |first, out| {
        let source = &source[first..][..out.len()];
        let [from_left, from_right] = inflows[first / width];
        wide(
            #[inline(always)]
            || {
                sweep::<RIGHTWARD>(
                    &powers,
                    from_left,
                    source,
                    out,
                    #[inline(always)]
                    |_, local, sum| centre_weight * local + tail_weight * sum,
                );
                sweep::<LEFTWARD>(
                    &powers,
                    from_right,
                    source,
                    out,
                    #[inline(always)]
                    |previous, _, sum| previous + tail_weight * sum,
                );
            },
        );
    });
}

/// The inflows at the left and right ends of each strip of `width` cells.
fn strip_inflows(rate: f64, ends: [Extension; 2], source: &[f64], width: usize) -> Vec<[f64; 2]> {
    // Outflows matter only if they reach another strip or come back from an end.
    let needs_outflows = width != source.len()
        || ends.iter().any(|end| matches!(end, Extension::Reflected | Extension::Periodic));
    let strip_outflows = strips::map(source.chunks(width), |strip| {
        if needs_outflows { outflows(rate, strip) } else { [0.0; 2] }
    });

    // This gives the inflow of the strip that follows one with this index, inflow and outflow.
    let pass_through = |strip: usize, inflow: f64, outflow: f64| {
        let cells = width.min(source.len() - strip * width);
        // The decay is applied in two halves, as the whole may underflow where the product does not.
        let half_decay = exp(-0.5 * rate * cells as f64);
        flush(inflow * half_decay * half_decay + outflow)
    };
    // This fills in the strips' inflows from those of the line, and returns the line's outflows.
    let mut inflows = vec![[0.0; 2]; strip_outflows.len()];
    let mut carry = |[mut rightward, mut leftward]: [f64; 2]| {
        for (strip, &[_, to_right]) in strip_outflows.iter().enumerate() {
            inflows[strip][0] = rightward;
            rightward = pass_through(strip, rightward, to_right);
        }
        for (strip, &[to_left, _]) in strip_outflows.iter().enumerate().rev() {
            inflows[strip][1] = leftward;
            leftward = pass_through(strip, leftward, to_left);
        }
        [leftward, rightward]
    };
    let line_outflows = carry([0.0; 2]);
    carry(boundary_inflows(rate, ends, source, line_outflows));
    inflows
}

/// The outflows `Σₙ ρⁿ·source[n]`, with n counted from the left end and from the right end.
///
/// Each is Horner's rule in ρ³² on 32 interleaved partial sums, which Horner's rule in ρ then joins.
fn outflows(rate: f64, source: &[f64]) -> [f64; 2] {
    let decay = exp(-rate);
    let block_decay = exp(-rate * PARTIAL_SUMS as f64);
    let horner = |sum: f64, value: &f64| flush(decay * sum + value);
    wide(
        #[inline(always)]
        || {
            // Each sum starts with the incomplete block that is farthest from its end.
            let (left_aligned, last) = source.as_chunks::<PARTIAL_SUMS>();
            let (first, right_aligned) = source.as_rchunks::<PARTIAL_SUMS>();
            let mut left = [0.0; PARTIAL_SUMS];
            let mut right = [0.0; PARTIAL_SUMS];
            left[..last.len()].copy_from_slice(last);
            right[PARTIAL_SUMS - first.len()..].copy_from_slice(first);
            for (leftward, rightward) in left_aligned.iter().rev().zip(right_aligned) {
                for lane in 0..PARTIAL_SUMS {
                    left[lane] = flush(block_decay * left[lane] + leftward[lane]);
                    right[lane] = flush(block_decay * right[lane] + rightward[lane]);
                }
            }
            [left.iter().rev().fold(0.0, horner), right.iter().fold(0.0, horner)]
        },
    )
}

/// The inflows at the left and right ends of the whole line, given its `outflows` there.
///
/// With N cells, a constant c gives c/(1 − ρ), and periodic copies give the opposite outflow over
/// 1 − ρᴺ. A mirror returns the outflow on its side, and ρᴺ times what enters at the opposite end.
/// Between two mirrors that repeats for ever, which divides it by 1 − ρ²ᴺ.
fn boundary_inflows(
    rate: f64,
    ends: [Extension; 2],
    source: &[f64],
    outflows: [f64; 2],
) -> [f64; 2] {
    let line_exponent = rate * source.len() as f64;
    let direct = [0, 1].map(|side| match ends[side] {
        Extension::Zero => 0.0,
        Extension::Constant => {
            let end_cell = if side == 0 { 0 } else { source.len() - 1 };
            source[end_cell] / -expm1(-rate)
        }
        Extension::Reflected => outflows[side],
        Extension::Periodic => outflows[1 - side] / -expm1(-line_exponent),
    });
    let divisor =
        if ends == [Extension::Reflected; 2] { -expm1(-2.0 * line_exponent) } else { 1.0 };
    [0, 1].map(|side| match ends[side] {
        Extension::Reflected => (direct[side] + exp(-line_exponent) * direct[1 - side]) / divisor,
        _ => direct[side],
    })
}

/// Runs the recursion for L, rightwards, or for R, leftwards, from its value `inflow` in the first
/// cell that is visited. Each `out[i]` becomes `combine(out[i], source[i], L[i] or R[i])`.
///
/// The first eight cells are taken one at a time, which fills the lanes of the vector recursion of
/// `exponential`. The cells that remain after its last whole block are taken in the same way.
#[inline(always)]
fn sweep<const IS_RIGHTWARD: bool>(
    powers: &DecayPowers,
    inflow: f64,
    source: &[f64],
    out: &mut [f64],
    combine: impl Fn(f64, f64, f64) -> f64,
) {
    let len = source.len();
    let cell = |step: usize| if IS_RIGHTWARD { step } else { len - 1 - step };
    let lane = |step: usize| if IS_RIGHTWARD { step % LANES } else { LANES - 1 - step % LANES };
    let scalar_steps =
        |steps: Range<usize>, mut sum: f64, out: &mut [f64], sums: &mut [f64; LANES]| {
            for step in steps {
                let i = cell(step);
                out[i] = combine(out[i], source[i], sum);
                sums[lane(step)] = sum;
                sum = flush(source[i] + powers[1] * sum);
            }
        };

    let mut sums = [0.0; LANES];
    scalar_steps(0..len.min(LANES), inflow, out, &mut sums);
    for block in 1..len / LANES {
        let first = cell(LANES * block).min(cell(LANES * block + LANES - 1));
        let window_start = if IS_RIGHTWARD { first - LANES } else { first + 1 };
        let leading = leading_terms::<IS_RIGHTWARD>(powers, &source[window_start..][..WINDOW]);
        let local = &source[first..][..LANES];
        let out = &mut out[first..][..LANES];
        // The block is read whole and written whole, which keeps it in one vector.
        let previous: [f64; LANES] = std::array::from_fn(|lane| out[lane]);
        for lane in 0..LANES {
            sums[lane] = flush(leading[lane] + powers[LANES] * sums[lane]);
        }
        let combined: [f64; LANES] =
            std::array::from_fn(|lane| combine(previous[lane], local[lane], sums[lane]));
        out.copy_from_slice(&combined);
    }
    if len >= LANES {
        let done = len / LANES * LANES;
        let sum = flush(source[cell(done - 1)] + powers[1] * sums[lane(LANES - 1)]);
        scalar_steps(done..len, sum, out, &mut [0.0; LANES]);
    }
}
