//! An initial condition on a grid.
//!
//! A profile that the grid resolves is sampled at the centres of the cells. Its mean over cell i is
//! then uᵢ + (uᵢ₋₁ − 2uᵢ + uᵢ₊₁)/24 to fourth order. Where the true means differ from that, the
//! profile has features finer than the cells, and the means are used so that no mass is lost.

use super::InitialProfile;
use super::samples::Sample;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::line::grid::{Grid, Segment};
use crate::execution::simd::peak;
use crate::execution::task;
use crate::experiment::refusals;
use crate::numerics::flush;
use crate::numerics::quadrature::simpson;

/// The number of cells on which the mean over all of `space` is taken.
const CELLS_FOR_MEAN: usize = 256;
/// A profile is unresolved if some mean differs from what the centres imply by this share of the peak.
const UNRESOLVED: f64 = 0.02;
/// That test skips the cells whose second difference is below this share of the height.
const FLAT_IN_TEST: f64 = 1e-3;
/// The means that are then used skip only the cells whose second difference is below this share.
const FLAT_IN_RESULT: f64 = 1e-9;
/// The tolerance of the quadrature within a cell, as a share of the height.
const QUADRATURE_TOLERANCE: f64 = 1e-7;

/// The means of a profile over the cells of a grid.
struct CellMeans {
    /// The mean over each cell.
    means: Vec<f64>,
    /// The largest difference between a mean and what the values at the centres imply for it.
    misfit: f64,
}

impl InitialProfile<'_> {
    /// The uniform density that stands for the profile in a well-mixed model: its mean within
    /// `space`, or on the whole line its value far to the right.
    pub fn uniform_density(&mut self) -> f64 {
        let Some(domain) = self.case.domain.filter(|_| !self.is_uniform()) else {
            return self.ahead(true);
        };
        let whole = Segment::of_domain(domain, None).unwrap_or_default();
        let grid = domain.grid(&whole, |_| CELLS_FOR_MEAN);
        let values: Vec<f64> = grid.centres.iter().map(|&x| self.at(x)).collect();
        if self.is_noisy() {
            return grid.mean(&values);
        }
        grid.mean(&self.cell_means(&grid, &values, 0.0).means)
    }

    /// The values at the centres, or the means over the cells if the grid does not resolve the profile.
    pub fn on(&mut self, grid: &Grid) -> Result<Vec<f64>, Halt> {
        let mut values = Vec::with_capacity(grid.len());
        for (&x, lattice_index) in grid.centres.iter().zip(grid.first_lattice_index..) {
            values.push(flush(self.with_noise_key(x, lattice_index as u64)));
        }
        if let Some(cell) = values.iter().position(|value| !value.is_finite()) {
            return Err(self.refusal(grid, cell));
        }
        if self.is_uniform() || self.is_noisy() {
            return Ok(values);
        }
        let test = self.cell_means(grid, &values, FLAT_IN_TEST);
        if test.misfit > UNRESOLVED * peak(&test.means) {
            return Ok(self.cell_means(grid, &values, FLAT_IN_RESULT).means);
        }
        Ok(values)
    }

    /// The error for a formula that is not finite in this cell.
    fn refusal(&self, grid: &Grid, cell: usize) -> Halt {
        let x = grid.centres[cell];
        let noise_key = (grid.first_lattice_index + cell as i64) as u64;
        match self.case.initial().at(self.species, x * self.compression, noise_key) {
            Ok(_) => Halt::Failed(Diagnostic::NoLevel),
            Err(problem) => refusals::at_place(problem, x).into(),
        }
    }

    /// The means over the cells, given the `values` at their centres. A cell keeps its value if the
    /// second difference there is below the share `flat` of the height, and no sample in it stands out.
    fn cell_means(&mut self, grid: &Grid, values: &[f64], flat: f64) -> CellMeans {
        let samples = self.finite_samples();
        let height = samples.iter().fold(peak(values), |most, sample| most.max(sample.value.abs()));
        let last = grid.len() - 1;
        let mut result = CellMeans { means: values.to_vec(), misfit: 0.0 };
        let left_end = grid.centres[0] - 0.5 * grid.widths[0];
        let mut remaining = &samples[samples.partition_point(|sample| sample.x < left_end)..];
        for cell in 0..=last {
            task::checkpoint_at(cell);
            let right_face = grid.centres[cell] + 0.5 * grid.widths[cell];
            let count = remaining.iter().take_while(|sample| sample.x < right_face).count();
            let (inside, beyond) = remaining.split_at(count);
            remaining = beyond;

            let value = values[cell];
            let [before, after] = [values[cell.saturating_sub(1)], values[last.min(cell + 1)]];
            let second_difference = before - 2.0 * value + after;
            let fits_in = |sample: &Sample| (sample.value - value).abs() <= (after - before).abs();
            if second_difference.abs() < flat * height && inside.iter().all(fits_in) {
                continue;
            }
            let mean = self.mean_over_cell(grid, cell, inside, QUADRATURE_TOLERANCE * height);
            if mean.is_finite() {
                let is_at_end = cell == 0 || cell == last;
                let implied = value + if is_at_end { 0.0 } else { second_difference / 24.0 };
                result.means[cell] = flush(mean);
                result.misfit = result.misfit.max((mean - implied).abs());
            }
        }
        result
    }

    /// The mean over one cell, weighted by the circumference on a radial grid. The quadrature is
    /// split at the samples `inside` the cell, so that it misses no narrow feature.
    fn mean_over_cell(
        &mut self,
        grid: &Grid,
        cell: usize,
        inside: &[Sample],
        tolerance: f64,
    ) -> f64 {
        let centre = grid.centres[cell];
        let [from, to] = [centre - 0.5 * grid.widths[cell], centre + 0.5 * grid.widths[cell]];
        let mut nodes = vec![from];
        nodes.extend(inside.iter().map(|sample| sample.x));
        nodes.push(to);
        let weighted = &mut |x| self.at(x) * (grid.face_area(x) / grid.face_area(centre));
        let integral: f64 =
            nodes.array_windows().map(|&[a, b]| simpson(weighted, a, b, tolerance)).sum();
        integral / (to - from)
    }
}
