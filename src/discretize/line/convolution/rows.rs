//! Each source's own weights, for a kernel that differs from source to source.
//!
//! A built-in family has its usual weights. A custom density is sampled at the centres of the cells and
//! normalised, because tabulating it for each source would be far too slow.

use crate::diagnostic::Halt;
use crate::diagnostic::kernel::KernelDiagnostic;
use crate::execution::simd::{least, sum};
use crate::execution::task;
use crate::expr::{BLOCK, Column, Machine};
use crate::model::kernel::{CompiledKernel, Profile};
use crate::numerics::convolve::Reach;

/// A shift is cut to so many cells, which leaves any line and can still be counted exactly.
const MAX_SHIFT: f64 = 1e15;
/// A custom density is sampled over at most so many lengths of the padded line on each side. It is
/// normalised by the sum of its samples, so they go well beyond the cells where anything can land.
const MAX_SAMPLED_LENGTHS: f64 = 4.0;

/// What the weights of each source of a padded line are made from.
pub struct Rows<'a> {
    /// The kernel.
    pub compiled: &'a CompiledKernel,
    /// The model's parameters.
    pub params: &'a [f64],
    /// The kernel's fields on the padded line, of which the last is the shift.
    pub fields: &'a [Column<'a>],
    /// Whether the weights are the masses of cells, as individuals need.
    pub moves_individuals: bool,
    /// The width of a cell.
    pub h: f64,
    /// The number of cells in the padded line.
    pub padded_len: usize,
    /// How far the widest kernel carries.
    pub reach: Reach,
    /// If all sources share their shift, the fraction of a cell that the padding leaves of it.
    pub shared_fraction: Option<f64>,
}

impl Rows<'_> {
    /// Makes a function for one thread, which takes the index of a source, fills in its weights and
    /// returns the offset of the first.
    pub fn row_maker(&self) -> impl FnMut(usize, &mut Vec<f64>) -> Result<isize, Halt> {
        let mut maker = RowMaker {
            rows: self,
            machine: Machine::new(self.compiled.density_tape(), self.params),
            fields: Vec::new(),
            displacements: Vec::new(),
        };
        move |source, weights| maker.fill(source, weights)
    }
}

/// The working space of one thread.
struct RowMaker<'a> {
    /// What the weights are made from.
    rows: &'a Rows<'a>,
    /// Evaluates a custom density.
    machine: Machine<BLOCK>,
    /// The values of the fields at the current source.
    fields: Vec<f64>,
    /// The values of z at which a custom density is sampled.
    displacements: Vec<f64>,
}

impl RowMaker<'_> {
    /// Fills in the weights of one source, and returns the offset of the first.
    fn fill(&mut self, source: usize, weights: &mut Vec<f64>) -> Result<isize, Halt> {
        task::checkpoint();
        let Rows { compiled, params, h, padded_len, .. } = *self.rows;
        self.fields.clear();
        self.fields.extend(self.rows.fields.iter().map(|field| field.at(source)));
        let source_shift = (self.fields[self.fields.len() - 1] / h).clamp(-MAX_SHIFT, MAX_SHIFT);
        let shift = self.rows.shared_fraction.unwrap_or(source_shift);
        let fraction = shift - shift.floor();
        let first = if self.rows.moves_individuals {
            let masses =
                compiled.with_fields(params, &self.fields)?.masses(h, fraction, padded_len);
            *weights = masses.weights;
            masses.first
        } else {
            match Profile::new(compiled.spec.shape, &self.fields) {
                Profile::Custom => self.sample_custom_density(fraction, weights)?,
                profile => profile.fill_weights(h, fraction, padded_len, weights),
            }
        };
        Ok(shift.floor() as isize + first)
    }

    /// Fills in the normalised samples of a custom density that is shifted by `fraction` of a cell, and
    /// returns the offset of the first. A sample that is not finite counts as 0.
    fn sample_custom_density(
        &mut self,
        fraction: f64,
        weights: &mut Vec<f64>,
    ) -> Result<isize, Halt> {
        let Self { rows, machine, fields, displacements } = self;
        let half = rows.reach.full.min(MAX_SAMPLED_LENGTHS * rows.padded_len as f64) as usize;
        let h = rows.h;
        displacements.clear();
        displacements
            .extend((0..2 * half + 2).map(|index| (index as f64 - half as f64 - fraction) * h));
        let input = |index: usize| match index {
            0 => Column::Each(displacements),
            _ => Column::Same(fields[index - 1]),
        };
        weights.clear();
        machine.over(displacements.len(), input, |_, _, samples| {
            weights.extend(samples.iter().map(|&value| if value.is_finite() { value } else { 0.0 }))
        });
        if least(weights) < 0.0 {
            let negative = weights.iter().position(|&weight| weight < 0.0);
            return Err(Halt::failed(KernelDiagnostic::NegativeDensity {
                kernel: rows.compiled.spec.name.clone(),
                z: negative.map_or(0.0, |index| displacements[index]),
            }));
        }
        let total = sum(weights);
        if total == 0.0 {
            // The kernel is so narrow that every sample misses it, which leaves only its shift.
            weights[half] = 1.0 - fraction;
            weights[half + 1] = fraction;
        } else {
            for weight in weights.iter_mut() {
                *weight /= total;
            }
        }
        Ok(-(half as isize))
    }
}
