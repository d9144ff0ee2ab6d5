//! The Cholesky factorisation A = L·Lᵀ of a symmetric positive definite matrix.
//!
//! The zeros with which a row of A begins are zeros of L too, and are skipped. So a banded matrix with a few
//! full rows at the end costs time in proportion to its entries.

use super::matrix::{Matrix, dot};

/// The factor L.
#[derive(Clone, Debug, PartialEq)]
pub struct Cholesky {
    /// Each row of L from its first entry that is not 0 up to the diagonal.
    rows: Vec<Vec<f64>>,
}

impl Cholesky {
    /// Factors the matrix of order `n` whose lower triangle is `entry(row, column)`. It is `None` unless
    /// that is positive definite.
    pub fn new(n: usize, entry: impl Fn(usize, usize) -> f64) -> Option<Self> {
        let mut rows: Vec<Vec<f64>> = Vec::with_capacity(n);
        for i in 0..n {
            let first = (0..i).find(|&j| entry(i, j) != 0.0).unwrap_or(i);
            let mut row: Vec<f64> = Vec::with_capacity(i + 1 - first);
            for j in first..i {
                let (diagonal, earlier) = rows[j].split_last()?;
                let shared = earlier.len().min(row.len());
                let sum = dot(&earlier[earlier.len() - shared..], &row[row.len() - shared..]);
                row.push((entry(i, j) - sum) / diagonal);
            }
            let square = entry(i, i) - dot(&row, &row);
            if !(square > 0.0 && square.is_finite()) {
                return None;
            }
            row.push(square.sqrt());
            rows.push(row);
        }
        Some(Self { rows })
    }

    /// Replaces `b` by the solution x of A·x = b.
    pub fn solve(&self, b: &mut [f64]) {
        for (i, row) in self.rows.iter().enumerate() {
            let width = row.len() - 1;
            b[i] = (b[i] - dot(&row[..width], &b[i - width..i])) / row[width];
        }
        for (i, row) in self.rows.iter().enumerate().rev() {
            let width = row.len() - 1;
            b[i] /= row[width];
            for k in 0..width {
                b[i - width + k] -= row[k] * b[i];
            }
        }
    }

    /// The inverse of A.
    pub fn inverse(&self) -> Matrix {
        let n = self.rows.len();
        let mut inverse = Matrix::zeros((n, n));
        for i in 0..n {
            let mut column = vec![0.0; n];
            column[i] = 1.0;
            self.solve(&mut column);
            inverse.row_mut(i).assign(&ndarray::aview1(&column));
        }
        inverse
    }

    /// L·z, which has the covariance A if the entries of z are independent with the variance 1.
    pub fn times(&self, z: &[f64]) -> Vec<f64> {
        self.rows.iter().enumerate().map(|(i, row)| dot(row, &z[i + 1 - row.len()..=i])).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::linalg::{Lu, Pivot};
    use crate::numerics::uniform_hash;
    use crate::testing::assert_close;

    #[test]
    fn a_bordered_band_is_solved_as_by_elimination() {
        let n = 9;
        let entry = |i: usize, j: usize| {
            let (i, j) = (i.max(j), i.min(j));
            let is_filled = i - j <= 2 || i >= n - 2;
            let diagonal = if i == j { n as f64 } else { 0.0 };
            if is_filled { diagonal + uniform_hash(&[i as u64, j as u64]) } else { 0.0 }
        };
        let mut expected: Vec<f64> = (0..n).map(|i| i as f64 - 3.5).collect();
        let mut solution = expected.clone();
        Lu::new(n, Pivot::Largest, entry).solve(&mut expected);
        Cholesky::new(n, entry).unwrap().solve(&mut solution);
        for i in 0..n {
            assert_close(solution[i], expected[i], 1e-13);
        }
    }

    #[test]
    fn an_indefinite_matrix_has_no_factor() {
        assert_eq!(Cholesky::new(2, |i, j| if i == j { 1.0 } else { 2.0 }), None);
    }
}
