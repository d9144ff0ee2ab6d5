//! A kernel on one period of the habitat, acting on a profile that is multiplied by e^(−sx).
//!
//! If u(x) = e^(−sx)·p(x) with a periodic p, the kernel takes p to ∫ k(z)·e^(sz)·p(x − z) dz. So each
//! weight is multiplied by e^(sz), and the weights are then wrapped round the period.

use super::sources::Sources;
use crate::execution::simd::peak;
use crate::model::kernel::{CellWeights, EvaluatedKernel};

/// Weights below this fraction of the largest are lost in round-off, and are left out.
const NEGLIGIBLE: f64 = 1e-18;
/// No weight lies further away than so many cells, which bounds the work on a slowly falling product.
const MAX_OFFSET: usize = 1 << 18;

/// What one source sends to a run of cells that goes once round the ring at most.
struct Row {
    /// The values of the fields that it was made from.
    fields: Vec<f64>,
    /// The offset of the first cell from the source.
    first: isize,
    /// The weight of each cell.
    weights: Vec<f64>,
}

impl Row {
    /// The row of a kernel with these `fields`, on a ring of so many `cells` of width `h`.
    fn new(kernel: &EvaluatedKernel, fields: Vec<f64>, h: f64, s: f64, cells: usize) -> Self {
        let shift = kernel.shift / h;
        let CellWeights { first, mut weights } =
            kernel.weights(h, shift - shift.floor(), MAX_OFFSET);
        let first = first + shift.floor() as isize;
        for (offset, weight) in (first..).zip(&mut weights) {
            // The product is taken in logarithms, since e^(sz) alone may overflow.
            if *weight != 0.0 {
                *weight = (weight.abs().ln() + s * h * offset as f64).exp().copysign(*weight);
            }
        }
        let threshold = NEGLIGIBLE * peak(&weights);
        let matters = |weight: &f64| weight.abs() >= threshold;
        let from = weights.iter().position(matters).unwrap_or(0);
        let to = weights.iter().rposition(matters).unwrap_or(0) + 1;
        let mut wrapped = vec![0.0; cells.min(to - from)];
        for (index, weight) in weights[from..to].iter().enumerate() {
            wrapped[index % cells] += weight;
        }
        Self { fields, first: first + from as isize, weights: wrapped }
    }

    /// Adds to `out` what a source of this `amount` in this `cell` sends.
    fn add_to(&self, out: &mut [f64], cell: usize, amount: f64) {
        let cells = out.len();
        let start = (cell as isize + self.first).rem_euclid(cells as isize) as usize;
        let (before_end, after_end) = self.weights.split_at(self.weights.len().min(cells - start));
        for (landed, weight) in out[start..].iter_mut().zip(before_end) {
            *landed += amount * weight;
        }
        for (landed, weight) in out.iter_mut().zip(after_end) {
            *landed += amount * weight;
        }
    }
}

/// Whether the sources have different kernels.
#[derive(Clone, Copy, PartialEq)]
pub enum Kernels {
    /// All have the same one.
    Shared,
    /// Each has its own.
    PerSource,
}

/// The convolution on a ring under one exponential weight.
pub struct Ring {
    /// The s of the exponential weight e^(−sx).
    s: f64,
    /// The row of each source, which is kept while its fields stay the same. A shared row is the first.
    rows: Vec<Option<Row>>,
    /// Whether a kernel has been met whose moment generating function diverges at s.
    diverges: bool,
}

impl Ring {
    /// The convolution for profiles that are multiplied by e^(−sx).
    pub fn new(s: f64) -> Self {
        Self { s, rows: Vec::new(), diverges: false }
    }

    /// Whether a kernel has been met whose moment generating function diverges at s. The result of that
    /// convolution meant nothing.
    pub fn diverges(&self) -> bool {
        self.diverges
    }

    /// Writes what lands into `out`. `kernel_with` makes the kernel for the values of the fields.
    pub fn convolve<E>(
        &mut self,
        sources: &Sources,
        kernels: Kernels,
        kernel_with: impl Fn(&[f64]) -> Result<EvaluatedKernel, E>,
        out: &mut [f64],
    ) -> Result<(), E> {
        let cells = sources.values.len();
        self.rows.resize_with(cells, || None);
        out.fill(0.0);
        for cell in sources.occupied() {
            let (slot, may_be_stale) = match kernels {
                Kernels::Shared => (&mut self.rows[0], cell == sources.first_occupied),
                Kernels::PerSource => (&mut self.rows[cell], true),
            };
            if may_be_stale {
                let fields = sources.fields_at(cell);
                if slot.as_ref().is_none_or(|row| row.fields != fields) {
                    let kernel = kernel_with(&fields)?;
                    if !kernel.log_moment(self.s).is_finite() {
                        self.diverges = true;
                        return Ok(());
                    }
                    *slot = Some(Row::new(&kernel, fields, sources.grid.spacing, self.s, cells));
                }
            }
            if let Some(row) = slot {
                row.add_to(out, cell, sources.values[cell]);
            }
        }
        Ok(())
    }
}
