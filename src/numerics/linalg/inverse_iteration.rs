//! A null vector by inverse iteration.
//!
//! Each solution of (A − σ)·y = x multiplies the component of x along an eigenvector by 1/(λ − σ).
//! Repeating it leaves the eigenvector whose eigenvalue λ is nearest to the shift σ.

use super::lu::{Lu, Pivot};
use super::matrix::Matrix;
use crate::execution::simd::peak;
use crate::numerics::scatter;

/// This is added to a shift that may be exactly zero, so that it can be divided by.
const PIVOT_GUARD: f64 = 1e-100;

/// The shift for a null vector, as a fraction of the largest entry. It keeps an exactly singular
/// matrix solvable.
const NULL_VECTOR_SHIFT: f64 = 1e-12;
/// The number of steps for a null vector. Each gains many digits, as the matrix is nearly singular.
const NULL_VECTOR_ITERATIONS: usize = 3;
/// Entries of a null vector below this fraction of the largest are taken to be round-off.
const NEGLIGIBLE_ENTRY: f64 = 1e-10;

/// The direction that a nearly singular matrix takes to zero. Its largest entry has the magnitude
/// 1, and those that are round-off beside that are 0.
pub fn null_vector(a: &Matrix) -> Vec<f64> {
    let n = a.nrows();
    let largest_entry = a.iter().fold(0.0, |max: f64, entry| max.max(entry.abs()));
    let shift = NULL_VECTOR_SHIFT * largest_entry + PIVOT_GUARD;
    let lu = Lu::new(n, Pivot::Largest, |i, j| a[[i, j]] + if i == j { shift } else { 0.0 });
    // An irregular first vector is unlikely to lack a component along the null vector.
    let mut vector: Vec<f64> = (0..n).map(|i| 0.5 + scatter(&[i as u64])).collect();
    for _ in 0..NULL_VECTOR_ITERATIONS {
        lu.solve(&mut vector);
        let largest = peak(&vector);
        for entry in &mut vector {
            *entry /= largest;
        }
    }
    for entry in &mut vector {
        if entry.abs() < NEGLIGIBLE_ENTRY {
            *entry = 0.0;
        }
    }
    vector
}
