//! A band matrix plus one of low rank, and linear systems with it in time linear in its size.
//!
//! The matrix is J = B + U·Vᵀ, where B is a band and U and V have few columns. With A = I − h·B,
//! Woodbury's formula gives
//!
//! ```text
//! (I − h·J)⁻¹ = A⁻¹ + Z·(I − Vᵀ·Z)⁻¹·Vᵀ·A⁻¹,    where Z = A⁻¹·h·U.
//! ```
//!
//! So only A and a small dense matrix are factored. No rows are exchanged. The matrix serves implicit
//! time steps, which need only an approximate Jacobian, so an entry that is not finite counts as 0.

use super::linalg::{Lu, Pivot, dot};
use super::system::StructuredJacobian;

/// How far a band reaches on either side of the diagonal.
#[derive(Clone, Copy)]
pub struct Bandwidth {
    /// The number of entries of a row before the diagonal.
    pub lower: usize,
    /// The number of entries of a row after the diagonal.
    pub upper: usize,
}

impl Bandwidth {
    /// The number of entries that are stored for each row.
    fn row_length(self) -> usize {
        self.lower + 1 + self.upper
    }
}

/// The matrix J = B + U·Vᵀ, where B is a band once the unknowns have been permuted.
#[derive(Clone)]
pub struct BorderedBand {
    /// The position of each unknown in the order in which B is a band.
    positions: Vec<usize>,
    /// How far B reaches in that order.
    bandwidth: Bandwidth,
    /// The entries of B within the band, row after row.
    band: Vec<f64>,
    /// The columns of U, one after another.
    left_vectors: Vec<f64>,
    /// The columns of V, one after another.
    right_vectors: Vec<f64>,
    /// The LU factors of A, laid out like `band`, with the reciprocal of each pivot on the diagonal.
    band_factors: Vec<f64>,
    /// The columns of Z, one after another.
    corrections: Vec<f64>,
    /// The factors of the capacitance matrix I − Vᵀ·Z.
    capacitance: Lu,
    /// Room for a vector in the permuted order.
    permuted: Vec<f64>,
}

impl BorderedBand {
    /// The zero matrix, whose band has this `bandwidth` once each unknown is moved to its position.
    pub fn new(positions: Vec<usize>, bandwidth: Bandwidth) -> Self {
        let size = positions.len();
        Self {
            positions,
            bandwidth,
            band: vec![0.0; size * bandwidth.row_length()],
            left_vectors: Vec::new(),
            right_vectors: Vec::new(),
            band_factors: Vec::new(),
            corrections: Vec::new(),
            capacitance: Lu::default(),
            permuted: vec![0.0; size],
        }
    }

    /// Adds to an entry of B, if that lies within the band.
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        let row = self.positions[row];
        let row_length = self.bandwidth.row_length();
        if let Some(offset) = (self.positions[column] + self.bandwidth.lower).checked_sub(row)
            && offset < row_length
            && value.is_finite()
        {
            self.band[row * row_length + offset] += value;
        }
    }

    /// Adds `left`·`right`ᵀ to the matrix, as one more column of U and of V.
    pub fn add_outer_product(&mut self, left: &[f64], right: &[f64]) {
        let finite_or_zero = |&entry: &f64| if entry.is_finite() { entry } else { 0.0 };
        self.left_vectors.extend(left.iter().map(finite_or_zero));
        self.right_vectors.extend(right.iter().map(finite_or_zero));
    }

    /// Factors A = I − h·B by Gaussian elimination.
    fn factor_band(&mut self, h: f64) {
        let Bandwidth { lower, upper } = self.bandwidth;
        let row_length = self.bandwidth.row_length();
        self.band_factors.clear();
        self.band_factors.extend(self.band.iter().map(|entry| -h * entry));
        for row in self.band_factors.chunks_exact_mut(row_length) {
            row[lower] += 1.0;
        }
        for k in 0..self.positions.len() {
            let (pivot_row, later_rows) =
                self.band_factors[k * row_length..].split_at_mut(row_length);
            pivot_row[lower] = pivot_row[lower].recip();
            // In each later row, column k is stored one place further to the left.
            for (row, offset) in later_rows.chunks_exact_mut(row_length).zip((0..lower).rev()) {
                let multiplier = row[offset] * pivot_row[lower];
                if multiplier == 0.0 {
                    continue;
                }
                row[offset] = multiplier;
                let entries = &mut row[offset + 1..][..upper];
                for (entry, pivot_entry) in entries.iter_mut().zip(&pivot_row[lower + 1..]) {
                    *entry -= multiplier * pivot_entry;
                }
            }
        }
    }

    /// Replaces `x` by A⁻¹·x, by forward and back substitution.
    fn solve_band(&mut self, x: &mut [f64]) {
        let Bandwidth { lower, upper } = self.bandwidth;
        let y = &mut self.permuted;
        for (&position, &value) in self.positions.iter().zip(&*x) {
            y[position] = value;
        }
        let rows = self.band_factors.chunks_exact(self.bandwidth.row_length()).enumerate();
        for (i, row) in rows.clone() {
            y[i] -= dot(&row[lower.saturating_sub(i)..lower], &y[i.saturating_sub(lower)..]);
        }
        for (i, row) in rows.rev() {
            let later = &y[i + 1..y.len().min(i + 1 + upper)];
            y[i] = (y[i] - dot(later, &row[lower + 1..])) * row[lower];
        }
        for (&position, value) in self.positions.iter().zip(x) {
            *value = y[position];
        }
    }
}

impl StructuredJacobian for BorderedBand {
    fn factor(&mut self, h: f64) {
        self.factor_band(h);
        let size = self.positions.len();
        let mut corrections = std::mem::take(&mut self.corrections);
        corrections.clear();
        corrections.extend(self.left_vectors.iter().map(|entry| h * entry));
        for column in corrections.chunks_exact_mut(size) {
            self.solve_band(column);
        }
        self.capacitance.factor(corrections.len() / size, Pivot::Diagonal, |i, j| {
            let identity = if i == j { 1.0 } else { 0.0 };
            identity - dot(&self.right_vectors[i * size..][..size], &corrections[j * size..])
        });
        self.corrections = corrections;
    }

    fn solve(&mut self, x: &mut [f64]) {
        self.solve_band(x);
        let mut coefficients: Vec<f64> =
            self.right_vectors.chunks_exact(x.len()).map(|column| dot(column, x)).collect();
        self.capacitance.solve(&mut coefficients);
        for (column, coefficient) in self.corrections.chunks_exact(x.len()).zip(coefficients) {
            for (value, correction) in x.iter_mut().zip(column) {
                *value += coefficient * correction;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::numerics::linalg::Matrix;
    use crate::numerics::uniform_hash;
    use crate::testing::seeded;

    /// The largest difference between the solutions with a random bordered band and its dense form.
    fn difference_from_dense(size: usize, bandwidth: Bandwidth, rank: usize, seed: u64) -> f64 {
        let mut draws = 0;
        let mut random_vector = || -> Vec<f64> {
            draws += 1;
            (0..size).map(|i| uniform_hash(&[seed, draws, i as u64]) - 0.5).collect()
        };
        let positions: Vec<usize> = (0..size).map(|i| (i + 3) % size).collect();
        let mut bordered = BorderedBand::new(positions.clone(), bandwidth);
        let mut dense = Matrix::zeros((size, size));
        for i in 0..size {
            for (j, entry) in random_vector().into_iter().enumerate() {
                bordered.add(i, j, entry);
                if positions[i] <= positions[j] + bandwidth.lower
                    && positions[j] <= positions[i] + bandwidth.upper
                {
                    dense[[i, j]] = entry;
                }
            }
        }
        for _ in 0..rank {
            let [left, right] = [random_vector(), random_vector()];
            bordered.add_outer_product(&left, &right);
            dense += &Matrix::from_shape_fn((size, size), |(i, j)| left[i] * right[j]);
        }

        let h = 0.2;
        let mut fast = random_vector();
        let mut plain = fast.clone();
        bordered.factor(h);
        bordered.solve(&mut fast);
        let shifted = Matrix::eye(size) - h * dense;
        Lu::new(size, Pivot::Largest, |i, j| shifted[[i, j]]).solve(&mut plain);
        let differences = fast.iter().zip(&plain).map(|(a, b)| (a - b).abs());
        differences.max_by(f64::total_cmp).unwrap()
    }

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn it_solves_like_its_dense_matrix(
            size in 1..12usize,
            lower in 0..5usize,
            upper in 0..5usize,
            rank in 0..3usize,
            seed: u64,
        ) {
            let difference = difference_from_dense(size, Bandwidth { lower, upper }, rank, seed);
            prop_assert!(difference < 1e-13);
        }
    }
}
