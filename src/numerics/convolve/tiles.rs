//! FFT convolution of non-negative data that keeps every point's relative accuracy.
//!
//! A transform's round-off is relative to its largest terms, and ahead of a front it would grow
//! into a false population. So the plane of (target, source) pairs is cut into square tiles, from
//! the largest down. What a tile adds to any one of its targets lies between
//!
//! ```text
//! (its least weight)·(the sum of its sources)  and  (its greatest weight)·(that sum).
//! ```
//!
//! The lower bounds, with what has been added already, bound the result from below. Against that, a
//! tile is skipped if it cannot matter, transformed if its round-off cannot, and otherwise cut in
//! four. The smallest tiles are summed directly. Each transform is padded to twice its length, so
//! nothing wraps.

use std::collections::HashMap;

use realfft::{RealFftPlanner, RealToComplex};

use super::correlate::correlate;
use crate::execution::simd::{least, peak, sum, wide};
use crate::execution::task;
use crate::numerics::TINY;
use crate::numerics::linalg::Complex;

/// The width of the smallest tiles, which are summed directly.
const MIN_WIDTH: usize = 64;
/// The largest fraction of the result that one skipped tile may amount to.
const SKIP_TOLERANCE: f64 = 1e-12;
/// The largest fraction of the result that the round-off of one transformed tile may amount to.
const ROUND_OFF_TOLERANCE: f64 = 1e-9;
/// The round-off of a transformed tile, as a fraction of the upper bound on what it adds.
const FFT_ROUND_OFF: f64 = 8.0 * f64::EPSILON;

/// A lower and an upper bound.
#[derive(Clone, Copy)]
struct Bounds {
    lower: f64,
    upper: f64,
}

/// The pairs of one block of targets and one block of sources.
#[derive(Clone, Copy)]
struct Tile {
    /// The number of times that `MIN_WIDTH` is doubled to give the width of both blocks.
    level: usize,
    /// The index of the block of targets.
    target_block: usize,
    /// The index of the block of sources.
    source_block: usize,
}

impl Tile {
    fn width(self) -> usize {
        MIN_WIDTH << self.level
    }

    /// The number of blocks by which the targets lie after the sources.
    fn separation(self) -> isize {
        self.target_block as isize - self.source_block as isize
    }

    /// The tile's part of the line `source`, which is shorter than its width at the line's end.
    fn sources(self, source: &[f64]) -> &[f64] {
        let start = self.source_block * self.width();
        &source[start.min(source.len())..(start + self.width()).min(source.len())]
    }
}

/// A kernel that is prepared for convolution by tiles.
pub struct TiledFft {
    /// The width of the largest tile: a power of two, and at least the length of the line.
    size: usize,
    /// The weights at the offsets −size..size.
    weights: Vec<f64>,
    /// For each level, the least and greatest weight in each aligned block of that level's width.
    weight_bounds: Vec<Vec<Bounds>>,
    /// The spectra of the weights that tiles have used so far, by level and separation.
    weight_spectra: HashMap<(usize, isize), Vec<Complex>>,
    planner: RealFftPlanner<f64>,
}

impl TiledFft {
    /// Prepares the weights `stencil`, from `first_offset` on, for lines of up to `len` cells.
    pub fn new(first_offset: isize, stencil: &[f64], len: usize) -> Self {
        let size = len.next_power_of_two().max(MIN_WIDTH);
        let weight_at = |index: usize| {
            task::checkpoint_at(index);
            // A negative position wraps to one beyond the end of the stencil.
            let position = index as isize - size as isize - first_offset;
            stencil.get(position as usize).copied().unwrap_or(0.0)
        };
        let weights: Vec<f64> = (0..2 * size).map(weight_at).collect();

        let bounds_of = |block: &[f64]| Bounds { lower: least(block), upper: peak(block) };
        let mut weight_bounds = Vec::new();
        let mut width = MIN_WIDTH;
        while width <= size {
            task::checkpoint();
            weight_bounds.push(weights.chunks(width).map(bounds_of).collect());
            width *= 2;
        }
        let planner = RealFftPlanner::new();
        Self { size, weights, weight_bounds, weight_spectra: HashMap::new(), planner }
    }

    /// Whether a line of this length can be convolved.
    pub fn fits(&self, len: usize) -> bool {
        len <= self.size
    }

    /// Writes the convolution of `source`, which has no negative value, to `out`.
    pub fn convolve(&mut self, source: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        let mut pending = vec![vec![0]];
        for level in (0..self.weight_bounds.len()).rev() {
            pending = self.add_level(level, &pending, source, out);
        }
    }

    /// Skips, adds or splits each tile of one level. `pending` lists, for each block of targets,
    /// the blocks of sources that are still to be added. The result is that list for the next level.
    fn add_level(
        &mut self,
        level: usize,
        pending: &[Vec<usize>],
        source: &[f64],
        out: &mut [f64],
    ) -> Vec<Vec<usize>> {
        let width = MIN_WIDTH << level;
        let masses: Vec<f64> = source.chunks(width).map(sum).collect();
        let mut source_spectra = HashMap::new();
        let mut next_pending = Vec::new();
        for (target_block, (out, blocks)) in out.chunks_mut(width).zip(pending).enumerate() {
            task::checkpoint();
            let tiles =
                blocks.iter().map(|&source_block| Tile { level, target_block, source_block });
            let least_pending: f64 =
                tiles.clone().map(|tile| self.contribution(tile, &masses).lower).sum();
            let least_result = least_pending + least(out);

            let mut to_transform = Vec::new();
            let mut halves = Vec::new();
            for tile in tiles {
                let greatest = self.contribution(tile, &masses).upper;
                if greatest < (SKIP_TOLERANCE * least_result).max(TINY) {
                    continue;
                }
                if level == 0 {
                    self.add_directly(tile, source, out);
                } else if FFT_ROUND_OFF * greatest <= ROUND_OFF_TOLERANCE * least_result {
                    to_transform.push(tile);
                } else {
                    halves.extend([2 * tile.source_block, 2 * tile.source_block + 1]);
                }
            }
            if !to_transform.is_empty() {
                self.add_by_transform(width, &to_transform, source, &mut source_spectra, out);
            }
            // Both halves of the targets still need both halves of the sources.
            next_pending.extend([halves.clone(), halves]);
        }
        next_pending
    }

    /// The index of the first of the two blocks of weights that a tile uses.
    fn first_weight_block(&self, tile: Tile) -> usize {
        ((self.size / tile.width()) as isize + tile.separation() - 1) as usize
    }

    /// Bounds on what a tile adds to each target, given the sum of each block of sources.
    fn contribution(&self, tile: Tile, masses: &[f64]) -> Bounds {
        let index = self.first_weight_block(tile);
        let first = self.weight_bounds[tile.level][index];
        let second = self.weight_bounds[tile.level][index + 1];
        let mass = masses.get(tile.source_block).copied().unwrap_or(0.0);
        Bounds {
            lower: first.lower.min(second.lower) * mass,
            upper: first.upper.max(second.upper) * mass,
        }
    }

    /// Adds one of the smallest tiles to its targets, `out`, by the direct sum.
    fn add_directly(&self, tile: Tile, source: &[f64], out: &mut [f64]) {
        let sources = tile.sources(source);
        // The weights start with the one that carries the last source to the first target.
        let first_weight = (self.first_weight_block(tile) + 1) * MIN_WIDTH + 1 - sources.len();
        let weights = &self.weights[first_weight..];
        wide(
            #[inline(always)]
            || {
                // Convolution commutes, so here the sources are held and the weights slide.
                let sums = correlate::<MIN_WIDTH>(sources, weights);
                for (out, sum) in out.iter_mut().zip(&sums) {
                    *out += sum;
                }
            },
        );
    }

    /// Adds `tiles` of this `width` to the targets that they share, `out`, with one inverse
    /// transform. `source_spectra` keeps the spectra of the blocks of sources on this level.
    fn add_by_transform(
        &mut self,
        width: usize,
        tiles: &[Tile],
        source: &[f64],
        source_spectra: &mut HashMap<usize, Vec<Complex>>,
        out: &mut [f64],
    ) {
        let forward = self.planner.plan_fft_forward(2 * width);
        let inverse = self.planner.plan_fft_inverse(2 * width);
        let mut total_spectrum = inverse.make_input_vec();
        for &tile in tiles {
            let weights = &self.weights[self.first_weight_block(tile) * width..][..2 * width];
            let weight_spectrum = self
                .weight_spectra
                .entry((tile.level, tile.separation()))
                .or_insert_with(|| spectrum(&*forward, weights));
            let source_spectrum = source_spectra
                .entry(tile.source_block)
                .or_insert_with(|| spectrum(&*forward, tile.sources(source)));
            let factors = weight_spectrum.iter().zip(source_spectrum.iter());
            for (total, (weight, source)) in total_spectrum.iter_mut().zip(factors) {
                *total += weight * source;
            }
        }
        let mut circular = inverse.make_output_vec();
        // The buffers come from the plan, so their lengths are right and this cannot fail.
        let _ = inverse.process(&mut total_spectrum, &mut circular);
        // The second half of the circular convolution is the one in which nothing has wrapped.
        for (out, unnormalised) in out.iter_mut().zip(&circular[width..]) {
            *out += unnormalised / (2 * width) as f64;
        }
    }
}

/// The discrete Fourier transform of `values`, padded with zeros to the length of the `plan`.
fn spectrum(plan: &dyn RealToComplex<f64>, values: &[f64]) -> Vec<Complex> {
    task::checkpoint();
    let mut input = plan.make_input_vec();
    let mut output = plan.make_output_vec();
    input[..values.len()].copy_from_slice(values);
    // The buffers come from the plan, so their lengths are right and this cannot fail.
    let _ = plan.process(&mut input, &mut output);
    output
}
