//! A kernel on one period of the ground, acting on a profile that is multiplied by e^(−sx).

use crate::model::kernel::Kernel;

/// Weights below this share of the largest are left out.
const NEGLIGIBLE: f64 = 1e-18;
/// The farthest weight, in cells.
const FARTHEST: usize = 1 << 18;

/// What one source sends to the cells from `first` on, once round the ring at most.
struct Row {
    first: isize,
    weights: Vec<f64>,
}

impl Row {
    fn new(kernel: &Kernel, h: f64, tilt: f64, cells: usize) -> Self {
        let shift = kernel.shift / h;
        let (first, mut weights) = kernel.weights(h, shift - shift.floor(), FARTHEST);
        let first = first + shift.floor() as isize;
        for (offset, weight) in (first..).zip(&mut weights).filter(|own| *own.1 != 0.0) {
            *weight = (weight.abs().ln() + tilt * h * offset as f64).exp().copysign(*weight);
        }
        let least = NEGLIGIBLE * crate::execution::simd::peak(&weights);
        let from = weights.iter().position(|weight| weight.abs() >= least).unwrap_or(0);
        let to = weights.iter().rposition(|weight| weight.abs() >= least).unwrap_or(0) + 1;
        let mut wrapped = vec![0.0; cells.min(to - from)];
        weights[from..to].iter().enumerate().for_each(|(k, weight)| wrapped[k % cells] += weight);
        Self { first: first + from as isize, weights: wrapped }
    }
}

/// The rows of the sources, which are kept for as long as their fields stay the same.
#[derive(Default)]
pub struct Ring {
    tilt: f64,
    rows: Vec<Option<(Vec<f64>, Row)>>,
    /// Whether a kernel has no moment generating function at this tilt.
    pub diverges: bool,
}

impl Ring {
    pub fn new(tilt: f64) -> Self {
        Self { tilt, ..Self::default() }
    }

    /// `fields` are those of a source, and `is_shared` if they are the same for all.
    pub fn spread<E>(
        &mut self,
        (h, is_shared): (f64, bool),
        fields: impl Fn(usize) -> Vec<f64>,
        kernel: impl Fn(usize) -> Result<Kernel, E>,
        source: &[f64],
        out: &mut [f64],
    ) -> Result<(), E> {
        let cells = source.len();
        self.rows.resize_with(cells, || None);
        out.fill(0.0);
        let mut is_first = true;
        for (cell, &value) in source.iter().enumerate().filter(|own| *own.1 != 0.0) {
            let slot = &mut self.rows[if is_shared { 0 } else { cell }];
            if (!is_shared || std::mem::take(&mut is_first))
                && slot.as_ref().is_none_or(|known| known.0 != fields(cell))
            {
                let kernel = kernel(cell)?;
                if !kernel.log_moment(self.tilt).is_finite() {
                    self.diverges = true;
                    return Ok(());
                }
                *slot = Some((fields(cell), Row::new(&kernel, h, self.tilt, cells)));
            }
            let Some((_, row)) = slot else { continue };
            let start = (cell as isize + row.first).rem_euclid(cells as isize) as usize;
            let (near, round) = row.weights.split_at(row.weights.len().min(cells - start));
            out[start..].iter_mut().zip(near).for_each(|(sum, weight)| *sum += value * weight);
            out.iter_mut().zip(round).for_each(|(sum, weight)| *sum += value * weight);
        }
        Ok(())
    }
}
