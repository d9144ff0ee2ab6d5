//! Convolution with an exponential kernel whose rate b differs from source to source, in O(N·K).
//!
//! The two cells around each source's kink (the near field) get their weights directly. For the
//! tails (the far field), e^(−b·z) is interpolated in u = ln(b − b_min + δ), through the ten nearest
//! of K nodes that are evenly spaced in u:
//!
//! ```text
//! e^(−b·z) ≈ Σₖ ℓₖ(u)·e^(−bₖ·z),   where the ℓₖ are Lagrange's polynomials.
//! ```
//!
//! Each node is a fixed rate bₖ, and so one recursion each way; `recursions` runs those. Far from a
//! strong source with a high rate the interpolation can lose relative accuracy. So each result is
//! checked against exact sums at points all the way down its tails, and the nodes are drawn closer
//! until it passes.

mod recursions;

use std::f64::consts::LN_2;

use self::recursions::{CENTRE_NODE, RATES_PER_GROUP, STENCIL_NODES, sweep};
use super::exponential::{ExponentialKernel, LANES, LEFTWARD, RIGHTWARD};
use crate::execution::simd::{exp, larger, least, ln, peak, smaller, wide};
use crate::execution::task;
use crate::numerics::TINY;

/// The number of sources that the exact sum bounds, and so may skip, together.
const BLOCK: usize = 128;
/// Higher rates are interpolated as this one, at which e^(−b) has already underflowed.
const MAX_RATE: f64 = 750.0;

/// The spacing of the nodes in u before any refinement.
const WIDEST_SPACING: f64 = 0.18;
/// Each refinement divides the spacing by this.
const REFINEMENT_FACTOR: f64 = 1.5;
/// One refinement is undone after this many calls, in case the sources no longer need it.
const CALLS_PER_COARSENING: usize = 8;
/// If the rates span more intervals between nodes than this, the exact sum is used everywhere.
const MAX_INTERVALS: f64 = 3000.0;
/// The offset δ is this many e-foldings over the longest distance that matters. Rates that differ
/// by less have like tails, so the nodes need not crowd any closer towards b_min.
const OFFSET_E_FOLDINGS: f64 = 2.0;
/// A tail underflows after about this many e-foldings, so no longer distance matters.
const UNDERFLOW_E_FOLDINGS: f64 = 700.0;
/// Positions stay this far below the end of the last interval, so that they round down into it.
const POSITION_MARGIN: f64 = 1e-9;

/// The largest relative error that is accepted at a checked point.
const TOLERANCE: f64 = 2e-5;
/// A point is checked when the result's binary exponent has changed by this much since the last.
const CHECK_EXPONENT_CHANGE: i64 = 4;
/// Points are also checked at about this many even steps along the line.
const EVEN_CHECKS: usize = 32;
/// Smaller results are not checked, since some of their terms have been flushed to zero.
const SMALLEST_CHECKED: f64 = 1e-260;
/// A check's exact sum may skip a block that adds less than this fraction of the result.
const NEGLIGIBLE_FRACTION: f64 = 1e-9;

/// Bounds what a set of sources adds at a distance z by `amplitude`·e^(−`least_rate`·z), apart from
/// the factor |z| of a double gamma kernel.
#[derive(Clone, Copy, Default)]
struct TailBound {
    amplitude: f64,
    least_rate: f64,
}

/// The fixed rates through which e^(−b·z) is interpolated.
#[derive(Clone, Copy)]
struct Nodes {
    /// The least rate b_min that is to be interpolated.
    least_rate: f64,
    /// The greatest rate that is to be interpolated.
    greatest_rate: f64,
    /// The offset δ in u = ln(b − b_min + δ).
    offset: f64,
    /// The distance between neighbouring nodes in u.
    spacing: f64,
}

impl Nodes {
    /// The number of spacings from the least rate to the greatest.
    fn intervals(self) -> f64 {
        ln((self.greatest_rate - self.least_rate + self.offset) / self.offset) / self.spacing
    }

    /// The number K of nodes that gives every rate a centred stencil.
    fn count(self) -> usize {
        self.intervals() as usize + STENCIL_NODES
    }

    /// The rate bₖ at the node k. The node `CENTRE_NODE` has the least rate of the sources.
    fn rate(self, node: usize) -> f64 {
        let steps = node as f64 - CENTRE_NODE;
        self.least_rate + self.offset * (exp(steps * self.spacing) - 1.0)
    }
}

/// The far field at one target, summed term by term.
struct ExactSum {
    /// The sum of the terms.
    value: f64,
    /// The sum of their magnitudes.
    magnitude: f64,
}

/// The scratch space of the convolution, and the refinement that earlier calls have needed.
#[derive(Default)]
pub struct VaryingRateConvolution {
    /// How many times the nodes have been drawn closer.
    refinements: i32,
    /// The number of calls so far that had a far field.
    calls: usize,
    /// The number of fixed rates in the last call; 0 if it needed the exact sum everywhere.
    pub rates_used: usize,
    /// Each source times the amplitude of its kernel's left tail.
    left_amplitudes: Vec<f64>,
    /// Each source times the amplitude of its kernel's right tail.
    right_amplitudes: Vec<f64>,
    /// How many node spacings each source's rate lies above the least rate.
    positions: Vec<f64>,
    /// The bound on the tails of each block of sources.
    block_bounds: Vec<TailBound>,
    /// A bound that holds for every block.
    common_bound: TailBound,
    /// What each cell receives from the tails of all sources.
    far_field: Vec<f64>,
}

impl VaryingRateConvolution {
    /// Writes the convolution of `source` to `out`, where the source in cell i has the kernel with
    /// the rate `rates[i]`. Both lines must be padded, and the rates must be positive.
    pub fn convolve(
        &mut self,
        kernel: ExponentialKernel,
        rates: &[f64],
        source: &[f64],
        out: &mut [f64],
    ) {
        self.split_near_and_far(kernel, rates, source, out);
        self.bound_blocks(rates);
        let [least_rate, greatest_rate] = self.occupied_rate_range(rates);
        if least_rate > greatest_rate {
            // No source has a tail.
            return;
        }
        let amplitude = self.block_bounds.iter().fold(0.0, |max, block| block.amplitude.max(max));
        self.common_bound = TailBound { amplitude, least_rate };
        self.compute_far_field(kernel, rates, [least_rate, greatest_rate], out);

        // Interpolation errors must not turn sources of one sign into a negative result.
        let floor = if least(source) >= 0.0 { 0.0 } else { f64::NEG_INFINITY };
        for (out, far) in out.iter_mut().zip(&self.far_field) {
            *out += larger(*far, floor);
        }
    }

    /// Writes the near field to `out`, and stores the amplitudes of each source's tails.
    fn split_near_and_far(
        &mut self,
        kernel: ExponentialKernel,
        rates: &[f64],
        source: &[f64],
        out: &mut [f64],
    ) {
        let len = source.len();
        let Self { left_amplitudes, right_amplitudes, positions, far_field, .. } = self;
        for buffer in [&mut *left_amplitudes, &mut *right_amplitudes, positions, &mut *far_field] {
            task::checkpoint();
            buffer.resize(len, 0.0);
        }
        // Slices of one known length spare the loops their bounds checks.
        let left = &mut left_amplitudes[..len];
        let right = &mut right_amplitudes[..len];
        let rates = &rates[..len];
        let out = &mut out[..len];
        // The far field's buffer is still free, and holds what each source sends to the next cell.
        let to_next = &mut far_field[..len];
        wide(
            #[inline(always)]
            || {
                for first in (0..len).step_by(BLOCK) {
                    task::checkpoint_at(first);
                    let end = len.min(first + BLOCK);
                    let source = &source[first..end];
                    let rates = &rates[first..end];
                    let left = &mut left[first..end];
                    let right = &mut right[first..end];
                    let out = &mut out[first..end];
                    let to_next = &mut to_next[first..end];
                    if source.iter().all(|&value| value == 0.0) {
                        for line in [left, right, out, to_next] {
                            line.fill(0.0);
                        }
                        continue;
                    }
                    for i in 0..source.len() {
                        let weights = kernel.weights(rates[i]);
                        let amount = source[i];
                        left[i] = weights.left * amount;
                        right[i] = weights.right * amount;
                        out[i] = weights.near[0] * amount;
                        to_next[i] = weights.near[1] * amount;
                    }
                }
                for (out, from_previous) in out[1..].iter_mut().zip(&*to_next) {
                    *out += from_previous;
                }
            },
        );
    }

    /// Bounds the tails of each block of sources.
    fn bound_blocks(&mut self, rates: &[f64]) {
        let rates = &rates[..self.left_amplitudes.len()];
        let tails = self.left_amplitudes.chunks(BLOCK).zip(self.right_amplitudes.chunks(BLOCK));
        self.block_bounds.clear();
        for ((left, right), rates) in tails.zip(rates.chunks(BLOCK)) {
            let amplitude = BLOCK as f64 * peak(left).max(peak(right));
            self.block_bounds.push(TailBound { amplitude, least_rate: least(rates) });
        }
    }

    /// The least and greatest rate in the blocks that have tails; [∞, 0] if there are none.
    fn occupied_rate_range(&self, rates: &[f64]) -> [f64; 2] {
        let mut least_rate = f64::INFINITY;
        let mut greatest_rate = 0.0f64;
        for (rates, bound) in rates.chunks(BLOCK).zip(&self.block_bounds) {
            if bound.amplitude > 0.0 {
                least_rate = least_rate.min(bound.least_rate);
                greatest_rate = greatest_rate.max(peak(rates).min(MAX_RATE));
            }
        }
        [least_rate, greatest_rate]
    }

    /// Fills in the far field, with ever closer nodes until it is accurate.
    fn compute_far_field(
        &mut self,
        kernel: ExponentialKernel,
        rates: &[f64],
        [least_rate, greatest_rate]: [f64; 2],
        near_field: &[f64],
    ) {
        self.calls += 1;
        if self.calls.is_multiple_of(CALLS_PER_COARSENING) {
            self.refinements = (self.refinements - 1).max(0);
        }
        let offset_for_line = OFFSET_E_FOLDINGS / self.far_field.len() as f64;
        let offset_for_tail = least_rate / (UNDERFLOW_E_FOLDINGS / OFFSET_E_FOLDINGS);
        let offset = offset_for_line.max(offset_for_tail);
        loop {
            let spacing = WIDEST_SPACING / REFINEMENT_FACTOR.powi(self.refinements);
            let nodes = Nodes { least_rate, greatest_rate, offset, spacing };
            if nodes.intervals() > MAX_INTERVALS {
                self.rates_used = 0;
                let exact = |target| self.exact_sum(kernel, rates, target, 0.0).value;
                self.far_field = (0..near_field.len()).map(exact).collect();
                return;
            }
            self.rates_used = nodes.count();
            self.interpolate_far_field(kernel, rates, nodes);
            if self.is_accurate(kernel, rates, near_field) {
                return;
            }
            self.refinements += 1;
        }
    }

    /// Fills in the far field by the recursions at these `nodes`.
    fn interpolate_far_field(&mut self, kernel: ExponentialKernel, rates: &[f64], nodes: Nodes) {
        let Nodes { least_rate, greatest_rate, offset, spacing } = nodes;
        let count = nodes.count();
        let decays: Vec<f64> =
            (0..count.next_multiple_of(RATES_PER_GROUP)).map(|k| exp(-nodes.rate(k))).collect();
        let last_position = (count - STENCIL_NODES + 1) as f64 - POSITION_MARGIN;
        let per_spacing = spacing.recip();
        let Self { left_amplitudes: left, right_amplitudes: right, positions, far_field, .. } =
            self;
        far_field.fill(0.0);
        wide(
            #[inline(always)]
            || {
                for (position, rate) in positions.iter_mut().zip(rates) {
                    let above_least =
                        smaller(larger(*rate, least_rate), greatest_rate) - least_rate;
                    *position =
                        smaller(ln(above_least / offset + 1.0) * per_spacing, last_position);
                }
            },
        );
        // The slices are displaced because the tails start at the offsets 2 and −1.
        sweep::<RIGHTWARD>(kernel, &decays, positions, right, &mut far_field[2..]);
        sweep::<LEFTWARD>(kernel, &decays, &positions[1..], &left[1..], far_field);
    }

    /// Whether the far field agrees with the exact sum wherever the result has changed about
    /// 16-fold, and at even steps besides.
    fn is_accurate(&self, kernel: ExponentialKernel, rates: &[f64], near_field: &[f64]) -> bool {
        let mut checked_exponent = 0;
        let mut next_even_check = 0;
        for (target, (near, far)) in near_field.iter().zip(&self.far_field).enumerate() {
            let total = (near + far).abs();
            let exponent = biased_exponent(total);
            let has_changed = (exponent - checked_exponent).abs() >= CHECK_EXPONENT_CHANGE;
            let is_due = has_changed || target >= next_even_check;
            if !is_due || total < SMALLEST_CHECKED {
                continue;
            }
            checked_exponent = exponent;
            next_even_check = target + self.far_field.len() / EVEN_CHECKS;
            let exact = self.exact_sum(kernel, rates, target, NEGLIGIBLE_FRACTION * total);
            if !((far - exact.value).abs() <= TOLERANCE * (exact.magnitude + near.abs())) {
                return false;
            }
        }
        true
    }

    /// The far field at `target`, without the blocks that add less than `negligible`.
    fn exact_sum(
        &self,
        kernel: ExponentialKernel,
        rates: &[f64],
        target: usize,
        negligible: f64,
    ) -> ExactSum {
        const LANE_OFFSETS: [f64; LANES] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];
        task::checkpoint();
        let len = rates.len();
        let [to_left, to_right] = kernel.tail_distances();
        // A tail of amplitude 1 is negligible after this many e-foldings.
        let e_foldings = -ln(negligible.max(TINY));
        wide(
            #[inline(always)]
            || {
                // The double gamma kernel's factor |z| is at most the length of the line.
                let log_distance = if kernel.is_double_gamma { ln(len as f64) } else { 0.0 };
                let TailBound { amplitude, least_rate } = self.common_bound;
                let reach = (e_foldings + ln(2.0 * amplitude) + log_distance) / least_rate;
                let block_reach = reach.min(len as f64) as usize / BLOCK + 2;
                let first_block = (target / BLOCK).saturating_sub(block_reach);
                let end_block = self.block_bounds.len().min(target / BLOCK + block_reach);

                let mut sums = [0.0; LANES];
                let mut magnitudes = [0.0; LANES];
                for block in first_block..end_block {
                    let TailBound { amplitude, least_rate } = self.block_bounds[block];
                    let start = block * BLOCK;
                    let end = len.min(start + BLOCK);
                    let gap = start.saturating_sub(target + 1).max(target.saturating_sub(end + 1));
                    let log_amplitude = log_upper_bound(amplitude);
                    if least_rate * gap as f64 > e_foldings + log_amplitude + log_distance {
                        continue;
                    }
                    for first in (start..end).step_by(LANES) {
                        let rates = &rates[first..first + LANES];
                        let left = &self.left_amplitudes[first..first + LANES];
                        let right = &self.right_amplitudes[first..first + LANES];
                        // Every `if` in this loop only selects a value, so that it vectorises.
                        for lane in 0..LANES {
                            let offset = (target as f64 - first as f64) - LANE_OFFSETS[lane];
                            // The steps along the tail are negative within the near field.
                            let steps = larger(offset - 2.0, -1.0 - offset);
                            let amplitude = if offset > 0.0 { right[lane] } else { left[lane] };
                            let distance = if offset > 0.0 { to_right } else { to_left };
                            let factor =
                                if kernel.is_double_gamma { distance + steps } else { 1.0 };
                            let term = amplitude * exp(-rates[lane] * steps) * factor;
                            let term = if steps < 0.0 { 0.0 } else { term };
                            sums[lane] += term;
                            magnitudes[lane] += term.abs();
                        }
                    }
                }
                ExactSum { value: sums.iter().sum(), magnitude: magnitudes.iter().sum() }
            },
        )
    }
}

/// The exponent field of a number that is not negative: ⌊log₂ x⌋ + 1023 if it is normal.
#[inline(always)]
fn biased_exponent(x: f64) -> i64 {
    (x.to_bits() >> (f64::MANTISSA_DIGITS - 1)) as i64
}

/// A cheap upper bound on ln x: the logarithm of the next power of two above x.
#[inline(always)]
fn log_upper_bound(x: f64) -> f64 {
    const EXPONENT_BIAS: i64 = 1023;
    (biased_exponent(x) - EXPONENT_BIAS + 1) as f64 * LN_2
}
