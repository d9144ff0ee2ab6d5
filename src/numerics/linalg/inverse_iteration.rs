//! A single eigenvalue or null vector by inverse iteration.
//!
//! Each solution of (A − σ)·y = x multiplies the component of x along an eigenvector by 1/(λ − σ).
//! Repeating it leaves the eigenvector whose eigenvalue λ is nearest to the shift σ.

use super::Complex;
use super::lu::{Lu, Pivot};
use super::matrix::Matrix;
use crate::execution::simd::{peak, wide};
use crate::execution::task;
use crate::numerics::uniform_hash;

/// This is added to a shift or pivot that may be exactly zero, so that it can be divided by.
const PIVOT_GUARD: f64 = 1e-100;

/// The shift for a null vector, as a fraction of the largest entry. It keeps an exactly singular
/// matrix solvable.
const NULL_VECTOR_SHIFT: f64 = 1e-12;
/// The number of steps for a null vector. Each gains many digits, as the matrix is nearly singular.
const NULL_VECTOR_ITERATIONS: usize = 3;
/// Entries of a null vector below this fraction of the largest are taken to be round-off.
const NEGLIGIBLE_ENTRY: f64 = 1e-10;

/// An eigenvalue that needs more steps than this is not much nearer to the guess than the others.
const MAX_EIGENVALUE_ITERATIONS: usize = 10;
/// An eigenvalue is accepted when the squared relative change of its distance from the guess is
/// below this.
const SQUARED_TOLERANCE: f64 = 1e-6;

/// The direction that a nearly singular matrix takes to zero. Its largest entry has the magnitude
/// 1, and those that are round-off beside that are 0.
pub fn null_vector(a: &Matrix) -> Vec<f64> {
    let n = a.nrows();
    let largest_entry = a.iter().fold(0.0, |max: f64, entry| max.max(entry.abs()));
    let shift = NULL_VECTOR_SHIFT * largest_entry + PIVOT_GUARD;
    let lu = Lu::new(n, Pivot::Largest, |i, j| a[[i, j]] + if i == j { shift } else { 0.0 });
    // An irregular first vector is unlikely to lack a component along the null vector.
    let mut vector: Vec<f64> = (0..n).map(|i| 0.5 + uniform_hash(&[i as u64])).collect();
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

/// The eigenvector of `a` for an `eigenvalue` that is already known well. Its largest entry has the modulus 1.
pub fn eigenvector(a: &Matrix, eigenvalue: Complex) -> Vec<Complex> {
    let entries: Vec<f64> = a.iter().copied().collect();
    let lu = ComplexLu::of_shifted(a.nrows(), &entries, eigenvalue * (1.0 + NULL_VECTOR_SHIFT));
    // An irregular first vector is unlikely to lack a component along the eigenvector.
    let mut vector: Vec<Complex> =
        (0..a.nrows()).map(|i| (0.5 + uniform_hash(&[i as u64])).into()).collect();
    for _ in 0..NULL_VECTOR_ITERATIONS {
        vector = lu.solve(&vector);
        let largest = vector.iter().map(|entry| entry.norm()).fold(0.0, f64::max);
        vector.iter_mut().for_each(|entry| *entry /= largest);
    }
    vector
}

/// The eigenvalue of the real n × n matrix `a`, given row after row, that is much nearer to `guess`
/// than any other. `None` if there is no such one.
pub fn eigenvalue_near(n: usize, a: &[f64], guess: Complex) -> Option<Complex> {
    let lu = ComplexLu::of_shifted(n, a, guess);
    // An irregular first vector is unlikely to lack a component along the eigenvector.
    let mut x: Vec<Complex> = (0..n).map(|i| (0.5 + uniform_hash(&[i as u64])).into()).collect();
    let mut last_correction = Complex::from(f64::INFINITY);
    for _ in 0..MAX_EIGENVALUE_ITERATIONS {
        // For an eigenvector, x = (λ − σ)·y. The least-squares estimate of λ − σ is yᴴx/yᴴy.
        let y = lu.solve(&x);
        let inner_product: Complex = y.iter().zip(&x).map(|(y, x)| y.conj() * x).sum();
        let correction = inner_product / y.iter().map(Complex::norm_sqr).sum::<f64>();
        if (correction - last_correction).norm_sqr() < SQUARED_TOLERANCE * correction.norm_sqr() {
            return Some(guess + correction);
        }
        x = y.iter().map(|y| y * correction).collect();
        last_correction = correction;
    }
    None
}

/// The LU factorisation of a complex matrix, with partial pivoting.
pub struct ComplexLu {
    /// The number of rows.
    n: usize,
    /// The rows of L and U. Each holds its n real parts and then its n imaginary parts, so that the
    /// elimination vectorises.
    factors: Vec<f64>,
    /// For each row of the factors, the row of the matrix that it came from.
    row_order: Vec<usize>,
    /// The reciprocals of the diagonal of U.
    inverse_pivots: Vec<Complex>,
}

impl ComplexLu {
    /// Factors A − `shift`·I, for the real n × n matrix `a`.
    pub fn of_shifted(n: usize, a: &[f64], shift: Complex) -> Self {
        let row_len = 2 * n;
        let mut factors = vec![0.0; n * row_len];
        for (i, row) in factors.chunks_exact_mut(row_len).enumerate() {
            row[..n].copy_from_slice(&a[i * n..][..n]);
            row[i] -= shift.re;
            row[n + i] = -shift.im;
        }
        let row_order = (0..n).collect();
        let mut lu = Self { n, factors, row_order, inverse_pivots: Vec::with_capacity(n) };
        wide(
            #[inline(always)]
            || lu.eliminate(),
        );
        lu
    }

    /// Gaussian elimination by rows, on the matrix that `factors` holds.
    #[inline(always)]
    fn eliminate(&mut self) {
        let n = self.n;
        let row_len = 2 * n;
        let rows = &mut self.factors[..];
        let entry = |row: &[f64], j: usize| Complex::new(row[j], row[n + j]);
        for k in 0..n {
            task::checkpoint();
            let magnitude = |i: usize| entry(&rows[i * row_len..], k).l1_norm();
            let mut pivot_row = k;
            for i in k + 1..n {
                if magnitude(i) > magnitude(pivot_row) {
                    pivot_row = i;
                }
            }
            if pivot_row != k {
                let (earlier, from_pivot) = rows.split_at_mut(pivot_row * row_len);
                earlier[k * row_len..][..row_len].swap_with_slice(&mut from_pivot[..row_len]);
                self.row_order.swap(k, pivot_row);
            }

            let (upper_rows, lower_rows) = rows.split_at_mut((k + 1) * row_len);
            let u_row = &upper_rows[k * row_len..];
            let inverse_pivot = (entry(u_row, k) + PIVOT_GUARD).inv();
            self.inverse_pivots.push(inverse_pivot);
            let u_re = &u_row[k + 1..n];
            let u_im = &u_row[n + k + 1..row_len];
            for row in lower_rows.chunks_exact_mut(row_len) {
                let multiplier = entry(row, k) * inverse_pivot;
                let (re, im) = row.split_at_mut(n);
                re[k] = multiplier.re;
                im[k] = multiplier.im;
                let re = &mut re[k + 1..][..u_re.len()];
                let im = &mut im[k + 1..][..u_re.len()];
                for j in 0..u_re.len() {
                    re[j] -= multiplier.re * u_re[j] - multiplier.im * u_im[j];
                    im[j] -= multiplier.re * u_im[j] + multiplier.im * u_re[j];
                }
            }
        }
    }

    /// The solution for this right-hand side, by forward and back substitution.
    pub fn solve(&self, right_hand_side: &[Complex]) -> Vec<Complex> {
        let n = self.n;
        // This is the product of `values` with a row's entries from the column `first` on.
        let row_product = |row: &[f64], first: usize, values: &[Complex]| -> Complex {
            let entries = row[first..n].iter().zip(&row[n + first..]);
            values.iter().zip(entries).map(|(value, (&re, &im))| value * Complex::new(re, im)).sum()
        };
        let mut y: Vec<Complex> = self.row_order.iter().map(|&i| right_hand_side[i]).collect();
        for (i, row) in self.factors.chunks_exact(2 * n).enumerate() {
            let known = row_product(row, 0, &y[..i]);
            y[i] -= known;
        }
        for (i, row) in self.factors.chunks_exact(2 * n).enumerate().rev() {
            let known = row_product(row, i + 1, &y[i + 1..]);
            y[i] = (y[i] - known) * self.inverse_pivots[i];
        }
        y
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn inverse_iteration_finds_the_eigenvalue_beside_its_guess() {
        // This is the companion matrix of (λ² + 4)(λ + 1).
        let a = [-1.0, -4.0, -4.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0];
        let found = eigenvalue_near(3, &a, Complex::new(0.001, 2.002)).unwrap();
        assert!((found - Complex::new(0.0, 2.0)).norm() < 1e-8, "{found}");
    }
}
