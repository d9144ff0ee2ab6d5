//! The dense matrix type, and the dot product of slices.

use ndarray::Array2;

/// The most rows of a dense matrix, which then takes half a gigabyte.
pub const MAX_DENSE_ROWS: usize = 8192;

/// A dense real matrix.
pub type Matrix = Array2<f64>;

/// The n × n matrix with the first n² of these entries, row after row.
pub fn square_matrix(n: usize, entries: &[f64]) -> Matrix {
    Matrix::from_shape_vec((n, n), entries[..n * n].to_vec()).unwrap_or_default()
}

/// The dot product of `a` with as many leading entries of `b`.
///
/// It keeps four interleaved partial sums, which do not wait for each other. Their order is fixed,
/// so every processor gives the same bits.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    const LANES: usize = 4;
    let (a_chunks, a_remainder) = a.as_chunks::<LANES>();
    let (b_chunks, b_remainder) = b[..a.len()].as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let mut total = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    for (a, b) in a_remainder.iter().zip(b_remainder) {
        total += a * b;
    }
    total
}
