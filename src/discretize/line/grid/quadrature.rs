//! Integrals and means of a profile u, by the midpoint rule ∫ u·A dx ≈ Σ uᵢ·A(xᵢ)·Δxᵢ.
//!
//! The face area A is 1 on a line and 2πx in radial symmetry. Either way it is linear in x, so an
//! interval's volume is its length times the area at its midpoint.

use super::Grid;
use crate::execution::simd::sum;

impl Grid {
    /// The integral of a profile over the grid and any mirror image.
    pub fn total(&self, values: &[f64]) -> f64 {
        let masses: Vec<f64> = (0..self.len())
            .map(|cell| values[cell] * self.widths[cell] * self.face_area(self.centres[cell]))
            .collect();
        let copies = if self.mirror().is_some() { 2.0 } else { 1.0 };
        sum(&masses) * copies
    }

    /// The mean of a profile over the grid.
    pub fn mean(&self, values: &[f64]) -> f64 {
        let [from, to] = self.span();
        self.total(values) / (to - from) / self.face_area(0.5 * (from + to))
    }

    /// The mean of a profile over the interval from `from` to `to`.
    pub fn mean_between(&self, values: &[f64], from: f64, to: f64) -> f64 {
        // Beyond a far end u is constant, but u·A in the plane is not. So the far value is taken out
        // before integrating, and added to the mean.
        let far_value =
            if self.is_radial && self.is_unbounded() { values[self.len() - 1] } else { 0.0 };
        let integrand: Vec<f64> = values
            .iter()
            .zip(&self.centres)
            .map(|(u, &x)| (u - far_value) * self.face_area(x))
            .collect();
        // The integrand is odd about a radial centre, so it must not be continued as an even profile.
        let line = Self { is_radial: false, ..self.clone() };
        let integral = line.line_integral(&integrand, from, to);
        far_value + integral / (to - from) / self.face_area(0.5 * (from + to))
    }

    /// The integral ∫ u dx from `from` to `to`. Beyond a far end the profile keeps its last value.
    fn line_integral(&self, values: &[f64], from: f64, to: f64) -> f64 {
        if let Some(middle) = self.mirror()
            && from < middle
        {
            let reflected_from = middle.max(2.0 * middle - to);
            let left_part = self.line_integral(values, reflected_from, 2.0 * middle - from);
            let right_part = if to > middle { self.line_integral(values, middle, to) } else { 0.0 };
            return left_part + right_part;
        }
        let within_cell =
            |from: f64, to: f64| (to - from) * self.value_at(values, 0.5 * (from + to));
        let (first, last) = (self.cell_of(from), self.cell_of(to));
        if first == last {
            return within_cell(from, to);
        }
        let whole_cells: f64 = (first + 1..last).map(|cell| values[cell] * self.widths[cell]).sum();
        within_cell(from, self.right_face_of(first))
            + whole_cells
            + within_cell(self.left_face_of(last), to)
    }
}
