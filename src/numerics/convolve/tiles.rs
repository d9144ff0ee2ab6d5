//! FFT convolution of non-negative data that keeps every point's relative accuracy.
//!
//! A transform's round-off is relative to its largest terms, and ahead of a front it would grow
//! into a false population. So the plane of (target, source) pairs is cut into square tiles, from
//! the largest down. Against a lower bound on the result in its targets, a tile is skipped if it
//! cannot matter, transformed if its round-off cannot, and otherwise cut in four. The smallest
//! tiles are summed directly. Each transform is padded to twice its length, so nothing wraps.

use std::collections::HashMap;

use realfft::RealFftPlanner;

use super::correlate::correlate;
use crate::execution::simd::{least, peak, sum, wide};
use crate::execution::task;
use crate::numerics::TINY;
use crate::numerics::linalg::Complex;

const SMALLEST: usize = 64;
/// The share of the result that one skipped tile, or one tile's round-off, may reach.
const SKIPPED: f64 = 1e-12;
const ROUND_OFF: f64 = 1e-9;

pub struct Tiles {
    /// A power of two, and at least the length of the line.
    size: usize,
    /// The weights at the offsets −size..size.
    weights: Vec<f64>,
    /// The least and greatest weight in each aligned block, for each tile size from the smallest.
    ranges: Vec<Vec<[f64; 2]>>,
    /// By tile size, and by the number of blocks that the target lies after the source.
    spectra: HashMap<(usize, isize), Vec<Complex>>,
    planner: RealFftPlanner<f64>,
}

fn block(values: &[f64], index: usize, width: usize) -> &[f64] {
    &values[(index * width).min(values.len())..((index + 1) * width).min(values.len())]
}

impl Tiles {
    pub fn new(first: isize, given: &[f64], len: usize) -> Self {
        let size = len.next_power_of_two().max(SMALLEST);
        let at = |index: usize| {
            task::checkpoint_at(index);
            given.get((index as isize - size as isize - first) as usize).copied().unwrap_or(0.0)
        };
        let weights: Vec<f64> = (0..2 * size).map(at).collect();
        let widths =
            std::iter::successors(Some(SMALLEST), |width| Some(2 * width).filter(|&w| w <= size));
        let ranges = widths
            .inspect(|_| task::checkpoint())
            .map(|width| weights.chunks(width).map(|part| [least(part), peak(part)]).collect())
            .collect();
        Self { size, weights, ranges, spectra: HashMap::new(), planner: RealFftPlanner::new() }
    }

    pub fn fits(&self, len: usize) -> bool {
        len <= self.size
    }

    /// The index of the first of the two blocks of weights that a tile uses.
    fn first_block(&self, width: usize, apart: isize) -> usize {
        ((self.size / width) as isize + apart - 1) as usize
    }

    pub fn spread(&mut self, source: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        // For each block of targets, the blocks of sources still to be added.
        let mut open: Vec<Vec<usize>> = vec![vec![0]];
        for level in (0..self.ranges.len()).rev() {
            let width = SMALLEST << level;
            let masses: Vec<f64> = source.chunks(width).map(sum).collect();
            let (mut finer, mut transformed) = (Vec::new(), HashMap::new());
            for (target, (out, sources)) in out.chunks_mut(width).zip(&open).enumerate() {
                task::checkpoint();
                let bounds = |from: usize| {
                    let first = self.first_block(width, target as isize - from as isize);
                    let (a, b) = (self.ranges[level][first], self.ranges[level][first + 1]);
                    [a[0].min(b[0]), a[1].max(b[1])]
                        .map(|weight| weight * masses.get(from).unwrap_or(&0.0))
                };
                let floor = sources.iter().map(|&from| bounds(from)[0]).sum::<f64>() + least(out);
                let (mut safe, mut split) = (Vec::new(), Vec::new());
                for &from in sources {
                    let most = bounds(from)[1];
                    if most < (SKIPPED * floor).max(TINY) {
                        continue;
                    } else if level == 0 {
                        self.directly(
                            target as isize - from as isize,
                            block(source, from, width),
                            out,
                        );
                    } else if 8.0 * f64::EPSILON * most <= ROUND_OFF * floor {
                        safe.push(from);
                    } else {
                        split.extend([2 * from, 2 * from + 1]);
                    }
                }
                if !safe.is_empty() {
                    self.by_transform((width, target), &safe, source, &mut transformed, out);
                }
                finer.extend([split.clone(), split]);
            }
            open = finer;
        }
    }

    fn directly(&self, apart: isize, source: &[f64], out: &mut [f64]) {
        let weights =
            &self.weights[(self.first_block(SMALLEST, apart) + 1) * SMALLEST + 1 - source.len()..];
        wide(
            #[inline(always)]
            || {
                out.iter_mut()
                    .zip(correlate::<SMALLEST>(source, weights))
                    .for_each(|(out, more)| *out += more)
            },
        );
    }

    fn by_transform(
        &mut self,
        (width, target): (usize, usize),
        sources: &[usize],
        source: &[f64],
        transformed: &mut HashMap<usize, Vec<Complex>>,
        out: &mut [f64],
    ) {
        let (forward, inverse) =
            (self.planner.plan_fft_forward(2 * width), self.planner.plan_fft_inverse(2 * width));
        // The buffers come from the plans, so their lengths are right and neither transform can fail.
        let transform = |values: &[f64]| {
            task::checkpoint();
            let (mut input, mut spectrum) = (forward.make_input_vec(), forward.make_output_vec());
            input[..values.len()].copy_from_slice(values);
            let _ = forward.process(&mut input, &mut spectrum);
            spectrum
        };
        let mut total = inverse.make_input_vec();
        for &from in sources {
            let apart = target as isize - from as isize;
            let weights = &self.weights[self.first_block(width, apart) * width..][..2 * width];
            let kernel = self.spectra.entry((width, apart)).or_insert_with(|| transform(weights));
            let data =
                transformed.entry(from).or_insert_with(|| transform(block(source, from, width)));
            total
                .iter_mut()
                .zip(kernel.iter().zip(&*data))
                .for_each(|(total, (k, d))| *total += k * d);
        }
        let mut result = inverse.make_output_vec();
        let _ = inverse.process(&mut total, &mut result);
        out.iter_mut()
            .zip(&result[width..])
            .for_each(|(out, more)| *out += more / (2 * width) as f64);
    }
}
