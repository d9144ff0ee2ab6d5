//! Convolution with a fixed list of weights: directly if it is short, else by tiles of FFTs.
//!
//! ```text
//! out[i] = Σₖ weights[k]·source[i − first_offset − k]
//! ```

use super::correlate::correlate;
use super::tiles::TiledFft;
use crate::execution::simd::{least, wide};

/// Up to this many weights, the direct sum is faster than transforms.
const MAX_DIRECT_WEIGHTS: usize = 400;
/// The number of targets whose direct sums are held in registers together.
const TARGETS_PER_BLOCK: usize = 32;

/// A kernel given by its weights at consecutive offsets, with the scratch space to apply it.
pub struct Stencil {
    /// The offset of the first weight.
    first_offset: isize,
    /// The weights, without zeros at either end.
    weights: Vec<f64>,
    /// The transforms of a long stencil, prepared at its first use.
    fft: Option<TiledFft>,
    /// Scratch space for one line.
    work: Vec<f64>,
}

impl Stencil {
    /// The stencil with these `weights`, none of them negative, from `first_offset` on.
    pub fn new(first_offset: isize, weights: Vec<f64>) -> Self {
        let start = weights.iter().take_while(|&&weight| weight == 0.0).count();
        let end = weights.iter().rposition(|&weight| weight != 0.0).map_or(start, |last| last + 1);
        Self {
            first_offset: first_offset + start as isize,
            weights: weights[start..end].to_vec(),
            fft: None,
            work: Vec::new(),
        }
    }

    /// Whether the stencil is long enough to be applied by transforms.
    pub fn uses_fft(&self) -> bool {
        self.weights.len() > MAX_DIRECT_WEIGHTS
    }

    /// Writes the convolution of `source` with the stencil to `out`.
    pub fn convolve(&mut self, source: &[f64], out: &mut [f64]) {
        if self.uses_fft() {
            self.convolve_by_fft(source, out);
        } else {
            self.convolve_directly(source, out);
        }
    }

    /// Convolves by tiles of FFTs. Their error bounds need sources of one sign, so the positive and
    /// negative parts are convolved separately.
    fn convolve_by_fft(&mut self, source: &[f64], out: &mut [f64]) {
        let fft = match &mut self.fft {
            Some(fft) if fft.fits(source.len()) => fft,
            slot => slot.insert(TiledFft::new(self.first_offset, &self.weights, source.len())),
        };
        if least(source) >= 0.0 {
            fft.convolve(source, out);
            return;
        }
        let part_with_sign = |sign: f64| -> Vec<f64> {
            source.iter().map(|value| (sign * value).max(0.0)).collect()
        };
        self.work.resize(out.len(), 0.0);
        fft.convolve(&part_with_sign(1.0), out);
        fft.convolve(&part_with_sign(-1.0), &mut self.work);
        for (out, negative_part) in out.iter_mut().zip(&self.work) {
            *out -= negative_part;
        }
    }

    /// Convolves by the direct sum, and spends nothing on the empty cells ahead of a front.
    fn convolve_directly(&mut self, source: &[f64], out: &mut [f64]) {
        // The sources are displaced so that `work[i]` is the one that the last weight carries to
        // cell i, and followed by enough zeros for the last block of targets.
        let weight_count = self.weights.len();
        let last_offset = self.first_offset + weight_count as isize - 1;
        let work_len = source.len() + weight_count + TARGETS_PER_BLOCK;
        self.work.clear();
        self.work.resize((last_offset.max(0) as usize).min(work_len), 0.0);
        self.work.extend_from_slice(source.get((-last_offset).max(0) as usize..).unwrap_or(&[]));
        let occupied = occupied_len(&self.work);
        self.work.resize(work_len, 0.0);
        wide(
            #[inline(always)]
            || {
                for (block, out) in out.chunks_mut(TARGETS_PER_BLOCK).enumerate() {
                    // The skipped weights would reach this block only from empty cells.
                    let first = TARGETS_PER_BLOCK * block;
                    let skipped = weight_count.saturating_sub(occupied.saturating_sub(first));
                    let weights = &self.weights[skipped..];
                    let sums = correlate::<TARGETS_PER_BLOCK>(weights, &self.work[first..]);
                    out.copy_from_slice(&sums[..out.len()]);
                }
            },
        );
    }
}

/// The least multiple of eight from which on all `values` are zero.
fn occupied_len(values: &[f64]) -> usize {
    const LANES: usize = 8;
    // Unlike `any`, this has no early exit, and so is one vector comparison.
    let is_occupied = |chunk: &[f64]| chunk.iter().fold(false, |any, value| any | (*value != 0.0));
    LANES * values.chunks(LANES).rposition(is_occupied).map_or(0, |last| last + 1)
}
