//! Exponential kernels whose rate b differs from source to source, in O(N·K).
//!
//! e^(−b·z) is interpolated in u = ln(b − b_min + 2/L), through the ten nearest of K evenly spaced
//! nodes. Each node is a fixed rate, and so one recursion each way; these vectorise across rates.
//! Far from a strong source with a high rate the interpolation can lose relative accuracy, so each
//! result is checked against exact sums at points all the way down its tails, and the nodes are
//! drawn closer until it passes.

use pulp::{Arch, Simd, WithSimd};

use super::Exponential;
use crate::execution::simd::{exp, larger, least, ln, peak, smaller, wide};
use crate::execution::task;
use crate::numerics::{TINY, flush};

const NODES: usize = 10;
/// Rates whose recursions are held in registers together.
const GROUP: usize = 32;
/// Sources whose weights are laid out together; no table is kept for the whole line.
const CHUNK: usize = 32;
/// Sources that the exact sum bounds, and so may skip, together.
const BLOCK: usize = 128;
const WIDEST_SPACING: f64 = 0.18;
const MOST_RATES: f64 = 3000.0;
const TOLERANCE: f64 = 2e-5;

#[derive(Default)]
pub struct Varying {
    /// How many times the nodes have been drawn closer.
    closer: i32,
    calls: usize,
    /// The number of fixed rates in the last call; 0 if it needed the exact sum everywhere.
    pub rates_used: usize,
    /// Each source times its first weight to the left, and to the right.
    sent: [Vec<f64>; 2],
    /// Where each source's rate lies among the nodes.
    places: Vec<f64>,
    /// Per block, a bound on what it sends and its least rate.
    blocks: Vec<[f64; 2]>,
    /// The same for the whole line.
    overall: [f64; 2],
    far: Vec<f64>,
}

impl Varying {
    /// `source` and `rates` are padded, and the rates are positive.
    pub fn spread(&mut self, form: Exponential, rates: &[f64], source: &[f64], out: &mut [f64]) {
        self.prepare(form, rates, source, out);
        let occupied = rates.chunks(BLOCK).zip(&self.blocks).filter(|(_, block)| block[0] > 0.0);
        let (low, high) =
            occupied.fold((f64::INFINITY, 0.0), |(low, high): (f64, f64), (rates, block)| {
                (low.min(block[1]), high.max(peak(rates).min(750.0)))
            });
        if low > high {
            return;
        }
        self.overall = [self.blocks.iter().fold(0.0, |most, block| block[0].max(most)), low];
        self.calls += 1;
        if self.calls.is_multiple_of(8) {
            self.closer = (self.closer - 1).max(0);
        }
        let offset = (2.0 / source.len() as f64).max(low / 350.0);
        loop {
            let spacing = WIDEST_SPACING / 1.5f64.powi(self.closer);
            let last = ln((high - low + offset) / offset) / spacing;
            if last > MOST_RATES {
                self.rates_used = 0;
                self.far =
                    (0..out.len()).map(|target| self.exact(form, rates, target, 0.0)[0]).collect();
                break;
            }
            self.rates_used = last as usize + NODES;
            self.interpolate(form, rates, [low, high, offset, spacing]);
            if self.passes(form, rates, out) {
                break;
            }
            self.closer += 1;
        }
        let floor = if least(source) >= 0.0 { 0.0 } else { f64::NEG_INFINITY };
        out.iter_mut().zip(&self.far).for_each(|(out, far)| *out += larger(*far, floor));
    }

    /// Fills in `sent` and `blocks`, and starts `out` with what stays in the two nearest cells.
    fn prepare(&mut self, form: Exponential, rates: &[f64], source: &[f64], out: &mut [f64]) {
        let len = source.len();
        for buffer in self.sent.iter_mut().chain([&mut self.places, &mut self.far]) {
            task::checkpoint();
            buffer.resize(len, 0.0);
        }
        let [left, right] = &mut self.sent;
        let (left, right, next) = (&mut left[..len], &mut right[..len], &mut self.far[..len]);
        let (rates, out) = (&rates[..len], &mut out[..len]);
        wide(
            #[inline(always)]
            || {
                for from in (0..len).step_by(BLOCK) {
                    task::checkpoint_at(from);
                    let cells = from..len.min(from + BLOCK);
                    let (source, rates) = (&source[cells.clone()], &rates[cells.clone()]);
                    let [left, right, out, next] = [
                        &mut left[cells.clone()],
                        &mut right[cells.clone()],
                        &mut out[cells.clone()],
                        &mut next[cells],
                    ];
                    if source.iter().all(|&value| value == 0.0) {
                        [left, right, out, next].into_iter().for_each(|line| line.fill(0.0));
                        continue;
                    }
                    for i in 0..source.len() {
                        let weights = form.weights(rates[i]);
                        (left[i], right[i]) = (weights.left * source[i], weights.right * source[i]);
                        (out[i], next[i]) =
                            (weights.near[0] * source[i], weights.near[1] * source[i]);
                    }
                }
                out[1..].iter_mut().zip(&*next).for_each(|(out, moved)| *out += moved);
            },
        );
        let summary =
            |((left, right), rates)| [BLOCK as f64 * peak(left).max(peak(right)), least(rates)];
        self.blocks.clear();
        self.blocks.extend(
            left.chunks(BLOCK).zip(right.chunks(BLOCK)).zip(rates.chunks(BLOCK)).map(summary),
        );
    }

    fn interpolate(
        &mut self,
        form: Exponential,
        rates: &[f64],
        [low, high, offset, spacing]: [f64; 4],
    ) {
        let node = |k: usize| low + offset * (exp((k as f64 - 4.0) * spacing) - 1.0);
        let decays: Vec<f64> =
            (0..self.rates_used.next_multiple_of(GROUP)).map(|k| exp(-node(k))).collect();
        let (top, scale) = ((self.rates_used - NODES + 1) as f64 - 1e-9, spacing.recip());
        let (places, far, [left, right]) = (&mut self.places, &mut self.far, &self.sent);
        far.fill(0.0);
        wide(
            #[inline(always)]
            || {
                for (place, rate) in places.iter_mut().zip(rates) {
                    let above = smaller(larger(*rate, low), high) - low;
                    *place = smaller(ln(above / offset + 1.0) * scale, top);
                }
            },
        );
        let [to_left, to_right] = form.gaps();
        sweep::<true>(form.gamma, &decays, to_right, places, right, &mut far[2..]);
        sweep::<false>(form.gamma, &decays, to_left, &places[1..], &left[1..], far);
    }

    /// Checks `far` wherever the result has changed 16-fold, and at 32 even steps besides.
    fn passes(&self, form: Exponential, rates: &[f64], near: &[f64]) -> bool {
        let (mut last_size, mut due) = (0, 0);
        near.iter().zip(&self.far).enumerate().all(|(target, (near, far))| {
            let total = (near + far).abs();
            let size = (total.to_bits() >> 52) as i64;
            if ((size - last_size).abs() < 4 && target < due) || total < 1e-260 {
                return true;
            }
            (last_size, due) = (size, target + self.far.len() / 32);
            let [exact, magnitude] = self.exact(form, rates, target, 1e-9 * total);
            (far - exact).abs() <= TOLERANCE * (magnitude + near.abs())
        })
    }

    /// What reaches `target` from beyond the two nearest cells, and the sum of its terms'
    /// magnitudes, without the blocks that send less than `negligible`.
    fn exact(&self, form: Exponential, rates: &[f64], target: usize, negligible: f64) -> [f64; 2] {
        task::checkpoint();
        const LANE: [f64; 8] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];
        let ([to_left, to_right], bound) = (form.gaps(), -ln(negligible.max(TINY)));
        wide(
            #[inline(always)]
            || {
                let (mut sum, mut magnitude) = ([0.0; 8], [0.0; 8]);
                let longest = if form.gamma { ln(rates.len() as f64) } else { 0.0 };
                let reach = ((bound + ln(2.0 * self.overall[0]) + longest) / self.overall[1])
                    .min(rates.len() as f64) as usize
                    / BLOCK
                    + 2;
                let near = self
                    .blocks
                    .iter()
                    .enumerate()
                    .take(target / BLOCK + reach)
                    .skip((target / BLOCK).saturating_sub(reach));
                for (block, &[most, slowest]) in near {
                    let (from, to) = (block * BLOCK, rates.len().min((block + 1) * BLOCK));
                    let gap = from.saturating_sub(target + 1).max(target.saturating_sub(to + 1));
                    let log_most =
                        ((most.to_bits() >> 52) as f64 - 1022.0) * std::f64::consts::LN_2;
                    if slowest * gap as f64 > bound + log_most + longest {
                        continue;
                    }
                    for at in (from..to).step_by(8) {
                        let (rates, left, right) = (
                            &rates[at..at + 8],
                            &self.sent[0][at..at + 8],
                            &self.sent[1][at..at + 8],
                        );
                        for l in 0..8 {
                            let ahead = (target as f64 - at as f64) - LANE[l];
                            let steps = larger(ahead - 2.0, -1.0 - ahead);
                            let (sent, gap) =
                                if ahead > 0.0 { (right[l], to_right) } else { (left[l], to_left) };
                            let term = sent
                                * exp(-rates[l] * steps)
                                * if form.gamma { gap + steps } else { 1.0 };
                            let term = if steps < 0.0 { 0.0 } else { term };
                            sum[l] += term;
                            magnitude[l] += term.abs();
                        }
                    }
                }
                [sum.iter().sum(), magnitude.iter().sum()]
            },
        )
    }
}

/// The Lagrange weights of the ten nodes around each place, times what the source sends.
#[inline(always)]
fn lagrange(places: &[f64; CHUNK], sent: &[f64; CHUNK]) -> [[f64; CHUNK]; NODES] {
    #[rustfmt::skip]
    const DIVISORS: [f64; NODES] =
        [-362_880.0, 40320.0, -10080.0, 4320.0, -2880.0, 2880.0, -4320.0, 10080.0, -40320.0, 362_880.0];
    let (mut weights, mut x, mut product) = ([[0.0; CHUNK]; NODES], [0.0; CHUNK], *sent);
    for i in 0..CHUNK {
        x[i] = places[i] - places[i].floor() + 4.0;
    }
    for k in 0..NODES {
        weights[k] = product;
        for i in 0..CHUNK {
            product[i] *= x[i] - k as f64;
        }
    }
    product = [1.0; CHUNK];
    for k in (0..NODES).rev() {
        for i in 0..CHUNK {
            weights[k][i] *= product[i] * DIVISORS[k].recip();
            product[i] *= x[i] - k as f64;
        }
    }
    weights
}

/// Runs every fixed rate's recursion along the line, adding their sum to `out`.
struct Sweep<'a, const RIGHTWARD: bool, const GAMMA: bool> {
    decays: &'a [f64],
    gap: f64,
    places: &'a [f64],
    sent: &'a [f64],
    out: &'a mut [f64],
}

impl<const RIGHTWARD: bool, const GAMMA: bool> WithSimd for Sweep<'_, RIGHTWARD, GAMMA> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (rates, len) = (self.decays.len(), self.sent.len().min(self.out.len()));
        let mut table = vec![0.0; CHUNK * rates];
        let mut states = vec![[[0.0; GROUP]; 2]; rates / GROUP];
        let (chunks, mut idle) = (len.div_ceil(CHUNK), true);
        for chunk in 0..chunks {
            task::checkpoint_at(chunk * CHUNK);
            let from = CHUNK * if RIGHTWARD { chunk } else { chunks - 1 - chunk };
            let count = CHUNK.min(len - from);
            let (mut here, mut amounts) = ([0.0; CHUNK], [0.0; CHUNK]);
            amounts[..count].copy_from_slice(&self.sent[from..from + count]);
            if idle && amounts == [0.0; CHUNK] {
                continue;
            }
            here[..count].copy_from_slice(&self.places[from..from + count]);
            let weights = lagrange(&here, &amounts);
            for (i, row) in table.chunks_exact_mut(rates).enumerate() {
                let slot = &mut row[here[i] as i32 as usize..][..NODES];
                for k in 0..NODES {
                    slot[k] = weights[k][i];
                }
            }
            let mut sums = [[0.0; 8]; CHUNK];
            idle = true;
            for (group, (state, decay)) in
                states.iter_mut().zip(self.decays.as_chunks::<GROUP>().0).enumerate()
            {
                let [mut once, mut twice] = *state;
                for step in 0..CHUNK {
                    let i = if RIGHTWARD { step } else { CHUNK - 1 - step };
                    let added = &mut table[i * rates + group * GROUP..][..GROUP];
                    advance::<S, GAMMA>(
                        simd,
                        decay,
                        self.gap,
                        added,
                        [&mut once, &mut twice],
                        &mut sums[i],
                    );
                }
                for k in 0..GROUP {
                    (state[0][k], state[1][k]) = (flush(once[k]), flush(twice[k]));
                    idle &= (state[0][k] == 0.0) & (state[1][k] == 0.0);
                }
            }
            for (out, s) in self.out[from..from + count].iter_mut().zip(&sums) {
                *out += ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
            }
        }
    }
}

/// Moves a group of recursions on by a cell, and empties `added`. The sums are kept in eight
/// strands whatever the width of the vectors, so every processor gives the same bits.
#[inline(always)]
fn advance<S: Simd, const GAMMA: bool>(
    simd: S,
    decay: &[f64; GROUP],
    gap: f64,
    added: &mut [f64],
    [once, twice]: [&mut [f64; GROUP]; 2],
    sums: &mut [f64; 8],
) {
    let (decay, added, sums) =
        (S::as_simd_f64s(decay).0, S::as_mut_simd_f64s(added).0, S::as_mut_simd_f64s(sums).0);
    let (once, twice) = (S::as_mut_simd_f64s(once).0, S::as_mut_simd_f64s(twice).0);
    for strand in 0..sums.len() {
        let mut values = [simd.splat_f64s(0.0); GROUP / 8];
        for part in 0..GROUP / 8 {
            let k = part * sums.len() + strand;
            if GAMMA {
                twice[k] = simd.mul_f64s(decay[k], simd.add_f64s(twice[k], once[k]));
            }
            once[k] = simd.add_f64s(simd.mul_f64s(decay[k], once[k]), added[k]);
            added[k] = simd.splat_f64s(0.0);
            values[part] = if GAMMA {
                simd.add_f64s(simd.mul_f64s(simd.splat_f64s(gap), once[k]), twice[k])
            } else {
                once[k]
            };
        }
        let [a, b, c, d] = values;
        sums[strand] =
            simd.add_f64s(sums[strand], simd.add_f64s(simd.add_f64s(a, b), simd.add_f64s(c, d)));
    }
}

fn sweep<const RIGHTWARD: bool>(
    gamma: bool,
    decays: &[f64],
    gap: f64,
    places: &[f64],
    sent: &[f64],
    out: &mut [f64],
) {
    match gamma {
        true => Arch::new().dispatch(Sweep::<RIGHTWARD, true> { decays, gap, places, sent, out }),
        false => Arch::new().dispatch(Sweep::<RIGHTWARD, false> { decays, gap, places, sent, out }),
    }
}
