//! Small dense matrices: linear systems, determinants and eigenvalues.
//!
//! `lu` and `cholesky` solve linear systems, `spectrum` finds all eigenvalues of a matrix, and
//! `inverse_iteration` finds a single eigenvalue or null vector. A matrix that is passed as a slice
//! has its entries row after row.

mod cholesky;
mod inverse_iteration;
mod lu;
mod matrix;
mod spectrum;

pub use cholesky::Cholesky;
pub use inverse_iteration::{ComplexLu, eigenvalue_near, eigenvector, null_vector};
pub use lu::{Lu, Pivot, determinant};
pub use matrix::{MAX_DENSE_ROWS, Matrix, dot, square_matrix};
pub use rustfft::num_complex::Complex64 as Complex;
pub use spectrum::{balanced, complex_eigenvalues, eigenvalues};
