//! All eigenvalues of a dense matrix.
//!
//! The matrix is balanced (Parlett & Reinsch 1969) and scaled to entries of at most 1. A small one
//! then goes to the QR iteration of `hessenberg`. A large one, or one on which that fails, goes to
//! the library faer.

use std::ops::Range;

use ndarray::Array2;

use super::Complex;
use super::matrix::{Matrix, square_matrix};
use crate::execution::task;
use crate::numerics::hessenberg;

/// The most rows for which the plain QR iteration is faster than the library's.
const MAX_PLAIN_QR_ROWS: usize = 100;
/// The most rows whose eigenvalues take too little time to need interrupting.
const MAX_UNINTERRUPTED_ROWS: usize = 300;
/// Balancing usually settles in a few passes over the variables, and stops after this many.
const MAX_BALANCING_SWEEPS: usize = 20;
/// A row and its column are alike enough if the ratio of their norms is in this range.
const BALANCED_RATIOS: Range<f64> = 0.125..8.0;

/// A matrix with the eigenvalues of `a`, in which each row and its column have like 1-norms off the
/// diagonal. Its eigenvalues lose no digits to the units of the variables.
///
/// The variables are rescaled by powers of two, which is exact. A variable whose row or column is
/// zero off the diagonal is decoupled altogether, so the result need not be similar to `a`.
pub fn balanced(a: &Matrix) -> Matrix {
    let n = a.nrows();
    let mut entries: Vec<f64> = a.iter().copied().collect();
    for _ in 0..MAX_BALANCING_SWEEPS {
        let mut has_changed = false;
        for i in 0..n {
            // The diagonal entry is set aside, so that whole rows and columns can be used.
            let diagonal = std::mem::take(&mut entries[i * n + i]);
            let row_norm: f64 = entries[i * n..][..n].iter().map(|entry| entry.abs()).sum();
            let column_norm: f64 = entries[i..].iter().step_by(n).map(|entry| entry.abs()).sum();
            if row_norm == 0.0 || column_norm == 0.0 {
                // The diagonal entry is an eigenvalue, and its row and column affect no other.
                for j in 0..n {
                    entries[i * n + j] = 0.0;
                    entries[j * n + i] = 0.0;
                }
                has_changed |= row_norm != column_norm;
            } else if !BALANCED_RATIOS.contains(&(row_norm / column_norm)) {
                let factor = (0.5 * (row_norm.log2() - column_norm.log2())).round().exp2();
                for entry in &mut entries[i * n..][..n] {
                    *entry /= factor;
                }
                for entry in entries[i..].iter_mut().step_by(n) {
                    *entry *= factor;
                }
                has_changed = true;
            }
            entries[i * n + i] = diagonal;
        }
        if !has_changed {
            break;
        }
    }
    square_matrix(n, &entries)
}

/// All eigenvalues, in no particular order. `None` if an entry is not finite or the iteration fails.
pub fn eigenvalues(a: &Matrix) -> Option<Vec<Complex>> {
    if !a.iter().all(|entry| entry.is_finite()) {
        return None;
    }
    match a.nrows() {
        0 => Some(Vec::new()),
        1 => Some(vec![a[[0, 0]].into()]),
        2 => Some(hessenberg::eigenvalues_2x2(a[[0, 0]], a[[0, 1]], a[[1, 0]], a[[1, 1]]).to_vec()),
        _ => eigenvalues_by_qr(a),
    }
}

/// The eigenvalues of a finite matrix, by whichever QR iteration suits its size.
fn eigenvalues_by_qr(a: &Matrix) -> Option<Vec<Complex>> {
    task::checkpoint();
    let n = a.nrows();
    let a = balanced(a);
    let scale = a.iter().fold(f64::MIN_POSITIVE, |max, entry| max.max(entry.abs()));
    if n <= MAX_PLAIN_QR_ROWS {
        let mut entries: Vec<f64> = a.iter().map(|entry| entry / scale).collect();
        if let Some(scaled) = hessenberg::eigenvalues(n, &mut entries) {
            return Some(scaled.into_iter().map(|z| z * scale).collect());
        }
    }
    let by_library = move || faer::Mat::from_fn(n, n, |i, j| a[[i, j]] / scale).eigenvalues().ok();
    // The library cannot be interrupted, so a long call is detached from the task that waits for it.
    let scaled =
        if n <= MAX_UNINTERRUPTED_ROWS { by_library()? } else { task::detached(by_library)?? };
    Some(scaled.into_iter().map(|z| Complex::new(z.re, z.im) * scale).collect())
}

/// The eigenvalues of the complex matrix X + iY together with their conjugates, which are those of
/// the real matrix with the block rows (X, −Y) and (Y, X). If Y is zero, they are only those of X.
pub fn complex_eigenvalues(a: &Array2<Complex>) -> Option<Vec<Complex>> {
    let n = a.nrows();
    let is_real = a.iter().all(|z| z.im == 0.0);
    let rows = if is_real { n } else { 2 * n };
    eigenvalues(&Matrix::from_shape_fn((rows, rows), |(i, j)| {
        let z = a[[i % n, j % n]];
        let blocks = [[z.re, -z.im], [z.im, z.re]];
        blocks[i / n][j / n]
    }))
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::numerics::linalg::determinant;
    use crate::testing::assert_close;

    #[test]
    fn eigenvalues_do_not_depend_on_the_units_of_the_variables() {
        // The second-difference matrix has the eigenvalues 2 and 2 ± √2.
        let second_difference = array![[2.0, -1.0, 0.0], [-1.0, 2.0, -1.0], [0.0, -1.0, 2.0]];
        let expected = [2.0 - 2f64.sqrt(), 2.0, 2.0 + 2f64.sqrt()];
        let units = [1e-12, 1.0, 1e14];
        let a =
            Matrix::from_shape_fn((3, 3), |(i, j)| second_difference[[i, j]] * units[i] / units[j]);
        let mut found: Vec<f64> = eigenvalues(&a).unwrap().iter().map(|z| z.re).collect();
        found.sort_by(f64::total_cmp);
        for (found, expected) in found.into_iter().zip(expected) {
            assert_close(found, expected, 1e-13);
        }
        assert_close(determinant(&a), 4.0, 1e-13);
    }
}
