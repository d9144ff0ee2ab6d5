//! Functions on a periodic cell as their first Fourier modes, and their products with the ground.

use std::sync::Arc;

use rustfft::{Fft, FftDirection, FftPlanner};

use crate::numerics::linalg::Complex;

/// The modes (i, j) with |i| and |j| up to some orders, row by row in j.
pub struct Modes {
    orders: [isize; 2],
    /// The sides of a grid on which a product with modes of twice those orders leaves these free of aliases.
    sides: [usize; 2],
    /// For each axis, the forward and the inverse transform.
    transforms: [[Arc<dyn Fft<f64>>; 2]; 2],
}

impl Modes {
    pub fn new(orders: [isize; 2]) -> Self {
        let sides = orders.map(|order| (9 * order as usize).div_ceil(2).max(1));
        let mut planner = FftPlanner::new();
        let directions = [FftDirection::Forward, FftDirection::Inverse];
        let transforms =
            sides.map(|side| directions.map(|direction| planner.plan_fft(side, direction)));
        Self { orders, sides, transforms }
    }

    pub fn all(&self) -> impl Iterator<Item = [isize; 2]> + use<> {
        up_to(self.orders)
    }

    pub fn count(&self) -> usize {
        self.orders.iter().map(|order| 2 * *order as usize + 1).product()
    }

    /// The values on the grid of the function that has these `amplitudes`, column by column.
    pub fn on_grid(&self, amplitudes: &[Complex]) -> Vec<Complex> {
        self.synthesised(self.all().zip(amplitudes.iter().copied()))
    }

    /// The same for a factor, of which each `amplitude` counts that leads from one of these modes to another. It is
    /// divided by the number of points, which `add_product` multiplies it by.
    pub fn factor_on_grid(&self, amplitude: impl Fn([isize; 2]) -> Complex) -> Vec<f64> {
        let modes = up_to(self.orders.map(|order| 2 * order));
        let values = self.synthesised(modes.map(|mode| (mode, amplitude(mode))));
        values.iter().map(|value| value.re / values.len() as f64).collect()
    }

    /// Adds to `amplitudes` those of a product of values on the grid with a factor.
    pub fn add_product(&self, mut values: Vec<Complex>, amplitudes: &mut [Complex]) {
        self.transforms[1][0].process(&mut values);
        let mut rows = transposed(&values, self.sides[1]);
        self.transforms[0][0].process(&mut rows);
        for (amplitude, mode) in amplitudes.iter_mut().zip(self.all()) {
            *amplitude += rows[self.index(mode)];
        }
    }

    fn synthesised(&self, terms: impl Iterator<Item = ([isize; 2], Complex)>) -> Vec<Complex> {
        let mut rows = vec![Complex::ZERO; self.sides[0] * self.sides[1]];
        terms.for_each(|(mode, amplitude)| rows[self.index(mode)] = amplitude);
        self.transforms[0][1].process(&mut rows);
        let mut columns = transposed(&rows, self.sides[0]);
        self.transforms[1][1].process(&mut columns);
        columns
    }

    fn index(&self, mode: [isize; 2]) -> usize {
        let [i, j] = [0, 1].map(|axis| mode[axis].rem_euclid(self.sides[axis] as isize) as usize);
        j * self.sides[0] + i
    }
}

fn up_to([along_x, along_y]: [isize; 2]) -> impl Iterator<Item = [isize; 2]> {
    (-along_y..=along_y).flat_map(move |j| (-along_x..=along_x).map(move |i| [i, j]))
}

/// A matrix whose rows have this `length`, column by column.
fn transposed(rows: &[Complex], length: usize) -> Vec<Complex> {
    (0..length).flat_map(|column| rows[column..].iter().step_by(length).copied()).collect()
}
