//! Products of derivatives, in which 0·∞ is 0.
//!
//! A derivative may be infinite where a species is absent, as that of √u is at u = 0. If nothing
//! depends on that value, or it depends on nothing, it must not turn the whole Jacobian into NaN.

use crate::execution::task;
use crate::numerics::linalg::Matrix;

/// The product of two derivatives.
#[inline]
pub fn chain(outer: f64, inner: f64) -> f64 {
    if outer == 0.0 || inner == 0.0 { 0.0 } else { outer * inner }
}

/// The product of a row of derivatives and a column of them, as far as the shorter one reaches.
#[inline]
pub fn chain_dot(row: &[f64], column: &[f64]) -> f64 {
    row.iter().zip(column).map(|(outer, inner)| chain(*outer, *inner)).sum()
}

/// The Jacobian `outer`·`inner` of the composition of two maps. Both must be in standard layout.
pub fn compose(outer: &Matrix, inner: &Matrix) -> Matrix {
    let mut product = Matrix::zeros((outer.nrows(), inner.ncols()));
    let inner_rows = inner.as_slice().unwrap_or_default().chunks_exact(inner.ncols());
    for (product_row, outer_row) in product.outer_iter_mut().zip(outer.outer_iter()) {
        task::checkpoint();
        let sums = product_row.into_slice().unwrap_or_default();
        for (&factor, inner_row) in outer_row.iter().zip(inner_rows.clone()) {
            if factor == 0.0 {
                continue;
            }
            for (sum, &entry) in sums.iter_mut().zip(inner_row) {
                *sum += chain(factor, entry);
            }
        }
    }
    product
}
