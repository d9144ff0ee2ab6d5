//! Convolution with a fixed list of weights: directly if it is short, else by tiles of FFTs.

use super::correlate::correlate;
use super::tiles::Tiles;
use crate::execution::simd::{least, wide};

/// Up to this many weights, the direct sum is faster than transforms.
const SHORT: usize = 400;

pub struct Stencil {
    /// The offset of the first weight.
    first: isize,
    weights: Vec<f64>,
    tiles: Option<Tiles>,
    work: Vec<f64>,
}

impl Stencil {
    /// `weights` are not negative.
    pub fn new(first: isize, weights: Vec<f64>) -> Self {
        let skipped = weights.iter().take_while(|&&w| w == 0.0).count();
        let end = weights.iter().rposition(|&w| w != 0.0).map_or(skipped, |last| last + 1);
        Self {
            first: first + skipped as isize,
            weights: weights[skipped..end].to_vec(),
            tiles: None,
            work: Vec::new(),
        }
    }

    pub fn uses_fft(&self) -> bool {
        self.weights.len() > SHORT
    }

    pub fn spread(&mut self, source: &[f64], out: &mut [f64]) {
        if !self.uses_fft() {
            return self.directly(source, out);
        }
        if self.tiles.as_ref().is_none_or(|tiles| !tiles.fits(source.len())) {
            self.tiles = Some(Tiles::new(self.first, &self.weights, source.len()));
        }
        let Some(tiles) = &mut self.tiles else { return };
        if least(source) >= 0.0 {
            return tiles.spread(source, out);
        }
        let part = |sign: f64| source.iter().map(|v| (sign * v).max(0.0)).collect::<Vec<_>>();
        self.work.resize(out.len(), 0.0);
        tiles.spread(&part(1.0), out);
        tiles.spread(&part(-1.0), &mut self.work);
        out.iter_mut().zip(&self.work).for_each(|(out, negative)| *out -= negative);
    }

    fn directly(&mut self, source: &[f64], out: &mut [f64]) {
        // `work[i]` is the source that the last weight carries to cell `i`.
        let last = self.first + self.weights.len() as isize - 1;
        let len = source.len() + self.weights.len() + 32;
        self.work.clear();
        self.work.resize((last.max(0) as usize).min(len), 0.0);
        self.work.extend_from_slice(source.get((-last).max(0) as usize..).unwrap_or(&[]));
        let occupied = 8 * self
            .work
            .chunks(8)
            .rposition(|own| own.iter().fold(false, |any, v| any | (*v != 0.0)))
            .map_or(0, |last| last + 1);
        let count = self.weights.len();
        self.work.resize(len, 0.0);
        wide(
            #[inline(always)]
            || {
                for (block, out) in out.chunks_mut(32).enumerate() {
                    // Only the weights that can reach it from an occupied cell.
                    let skipped = count.saturating_sub(occupied.saturating_sub(32 * block));
                    let sum = correlate::<32>(&self.weights[skipped..], &self.work[32 * block..]);
                    out.copy_from_slice(&sum[..out.len()]);
                }
            },
        );
    }
}
