//! Eigenvalues and linear systems of an operator A that is known only by its action.
//!
//! Arnoldi's process (Saad 2003, chapter 6) builds an orthonormal basis Vₘ of the Krylov space
//! span{v, A·v, …, Aᵐ⁻¹·v}, and an (m + 1) × m upper Hessenberg matrix H with
//!
//! ```text
//! A·Vₘ = Vₘ₊₁·H.
//! ```
//!
//! The eigenvalues of the first m rows of H are the Ritz values, which approximate the outer
//! eigenvalues of A. A least-squares problem in H gives the best solution of A·x = b in the space.

use ndarray::s;

use super::fit::Estimate;
use super::linalg::{Lu, Matrix, Pivot, dot, eigenvalues};

/// The most vectors in a basis. More would cost more to keep orthogonal than a restart does.
const MAX_DIMENSION: usize = 36;
/// The most bases that are built for one eigenvalue.
const MAX_RESTARTS: usize = 60;
/// The relative residual at which an eigenvalue is accepted.
const RESIDUAL_TOLERANCE: f64 = 1e-9;
/// If orthogonalisation leaves only this fraction of a product, the remainder is round-off and the
/// basis spans an invariant subspace.
const BREAKDOWN_TOLERANCE: f64 = 1e-13;
/// Gram–Schmidt is applied twice, since one pass loses orthogonality.
const GRAM_SCHMIDT_PASSES: usize = 2;
/// Up to this dimension the Ritz values are cheap beside the operator, and are tested at each step.
const ALWAYS_TESTED_DIMENSION: usize = 8;
/// In a larger basis the Ritz values are tested once in this many steps.
const TEST_INTERVAL: usize = 6;
/// The steps of inverse iteration for a Ritz vector. The shift is exact, so few are needed.
const INVERSE_ITERATIONS: usize = 2;
/// H less a Ritz value is singular, so its pivots are raised to this fraction of that value.
const RELATIVE_PIVOT_FLOOR: f64 = 1e-15;
/// This is added to the least pivot, in case the Ritz value is zero.
const ABSOLUTE_PIVOT_FLOOR: f64 = 1e-100;

/// A function that returns the product of a linear operator with a vector, or fails with an `E`.
pub trait Operator<E>: FnMut(&[f64]) -> Result<Vec<f64>, E> {}
impl<E, F: FnMut(&[f64]) -> Result<Vec<f64>, E>> Operator<E> for F {}

/// The Euclidean norm.
fn norm(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// The state of Arnoldi's process.
struct Arnoldi {
    /// The orthonormal vectors: m + 1 of them, or m after a breakdown.
    basis: Vec<Vec<f64>>,
    /// The matrix H, in the leading rows and columns.
    hessenberg: Matrix,
    /// The number m of vectors to which the operator has been applied.
    dimension: usize,
}

/// An approximate eigenvalue and eigenvector from a Krylov space.
struct RitzPair {
    /// The Ritz value θ, with the residual ‖A·x − θ·x‖ as its error.
    eigenvalue: Estimate,
    /// The coordinates of the Ritz vector x in the basis.
    coordinates: Vec<f64>,
}

impl Arnoldi {
    /// Starts a basis with the direction of `initial`.
    fn new(initial: &[f64]) -> Self {
        let length = norm(initial);
        Self {
            basis: vec![initial.iter().map(|entry| entry / length).collect()],
            hessenberg: Matrix::zeros((MAX_DIMENSION + 1, MAX_DIMENSION)),
            dimension: 0,
        }
    }

    /// Whether the basis is neither full nor that of an invariant subspace.
    fn can_grow(&self) -> bool {
        self.dimension < MAX_DIMENSION.min(self.basis.len())
    }

    /// Applies the operator to the newest vector, and orthogonalises the product against the basis.
    /// That gives the next column of H and, unless the process breaks down, the next vector.
    fn grow<E>(&mut self, apply: &mut impl Operator<E>) -> Result<(), E> {
        let column = self.dimension;
        let mut product = apply(&self.basis[column])?;
        let full_length = norm(&product);
        for _ in 0..GRAM_SCHMIDT_PASSES {
            for (row, vector) in self.basis.iter().enumerate() {
                let projection = dot(vector, &product);
                self.hessenberg[[row, column]] += projection;
                for (entry, component) in product.iter_mut().zip(vector) {
                    *entry -= projection * component;
                }
            }
        }
        let remaining_length = norm(&product);
        self.hessenberg[[column + 1, column]] = remaining_length;
        if remaining_length > BREAKDOWN_TOLERANCE * full_length {
            self.basis.push(product.iter().map(|entry| entry / remaining_length).collect());
        }
        self.dimension += 1;
        Ok(())
    }

    /// The projection of the operator on the first `dimension` vectors, a leading square of H.
    fn projected_operator(&self, dimension: usize) -> Matrix {
        self.hessenberg.slice(s![..dimension, ..dimension]).to_owned()
    }

    /// The vector that has these coordinates in the basis.
    fn vector_at(&self, coordinates: &[f64]) -> Vec<f64> {
        let entry = |i: usize| {
            coordinates.iter().zip(&self.basis).map(|(weight, vector)| weight * vector[i]).sum()
        };
        (0..self.basis[0].len()).map(entry).collect()
    }

    /// The largest modulus of a Ritz value from the first `dimension` vectors; NaN on failure.
    fn ritz_radius(&self, dimension: usize) -> f64 {
        let ritz_values = eigenvalues(&self.projected_operator(dimension)).unwrap_or_default();
        ritz_values.iter().map(|z| z.norm()).reduce(f64::max).unwrap_or(f64::NAN)
    }

    /// The Ritz pair with the greatest real part, which is taken to be real. Its residual is
    /// |hₘ₊₁,ₘ·yₘ|, where yₘ is the last of its coordinates.
    fn rightmost_ritz_pair(&self) -> Option<RitzPair> {
        let m = self.dimension;
        let ritz_values = eigenvalues(&self.projected_operator(m))?;
        let value = ritz_values.iter().map(|z| z.re).reduce(f64::max)?;
        let shifted = |i, j| self.hessenberg[[i, j]] - if i == j { value } else { 0.0 };
        let mut lu = Lu::new(m, Pivot::Largest, shifted);
        lu.regularise(RELATIVE_PIVOT_FLOOR * value.abs() + ABSOLUTE_PIVOT_FLOOR);
        let mut coordinates = vec![1.0; m];
        for _ in 0..INVERSE_ITERATIONS {
            lu.solve(&mut coordinates);
            let length = norm(&coordinates);
            for coordinate in &mut coordinates {
                *coordinate /= length;
            }
        }
        let error = (self.hessenberg[[m, m - 1]] * coordinates[m - 1]).abs();
        Some(RitzPair { eigenvalue: Estimate { value, error }, coordinates })
    }
}

/// The principal eigenvalue of a positive operator, with its residual as the error. Each full basis
/// is restarted from its Ritz vector.
///
/// `vector` starts as a guess at the eigenvector and ends as the last Ritz vector. The result is
/// `None` if the operator gives a value that is not finite.
pub fn principal_eigenvalue<E>(
    vector: &mut [f64],
    mut apply: impl Operator<E>,
) -> Result<Option<Estimate>, E> {
    let mut latest = None;
    for _ in 0..MAX_RESTARTS {
        let mut arnoldi = Arnoldi::new(vector);
        while arnoldi.can_grow() {
            arnoldi.grow(&mut apply)?;
            let is_test_due = arnoldi.dimension <= ALWAYS_TESTED_DIMENSION
                || arnoldi.dimension.is_multiple_of(TEST_INTERVAL)
                || !arnoldi.can_grow();
            if !is_test_due {
                continue;
            }
            let Some(RitzPair { eigenvalue, coordinates }) = arnoldi.rightmost_ritz_pair() else {
                return Ok(None);
            };
            vector.copy_from_slice(&arnoldi.vector_at(&coordinates));
            latest = Some(eigenvalue);
            if eigenvalue.error <= RESIDUAL_TOLERANCE * eigenvalue.value.abs() {
                return Ok(latest);
            }
        }
    }
    Ok(latest)
}

/// The largest modulus of an eigenvalue, from one basis that starts with `initial`. Its error is
/// how far it moved over the last third of the basis, or 0 if the basis spans an invariant subspace
/// before it is full.
pub fn spectral_radius<E>(initial: &[f64], mut apply: impl Operator<E>) -> Result<Estimate, E> {
    let mut arnoldi = Arnoldi::new(initial);
    while arnoldi.can_grow() {
        arnoldi.grow(&mut apply)?;
    }
    let dimension = arnoldi.dimension;
    let earlier_dimension = if dimension < MAX_DIMENSION { dimension } else { 2 * dimension / 3 };
    let earlier_value = arnoldi.ritz_radius(earlier_dimension);
    let value = arnoldi.ritz_radius(dimension);
    Ok(Estimate { value, error: (value - earlier_value).abs() })
}

/// A Givens rotation of two neighbouring entries.
#[derive(Clone, Copy)]
struct Rotation {
    cos: f64,
    sin: f64,
}

impl Rotation {
    /// The rotation that takes (a, b) to (√(a² + b²), 0).
    fn eliminating(a: f64, b: f64) -> Self {
        let length = a.hypot(b);
        Self { cos: a / length, sin: b / length }
    }

    /// Rotates the entries `first` and `first + 1` of `vector`.
    fn apply(self, vector: &mut [f64], first: usize) {
        let a = vector[first];
        let b = vector[first + 1];
        vector[first] = self.cos * a + self.sin * b;
        vector[first + 1] = self.cos * b - self.sin * a;
    }
}

/// Solves A·x = b by GMRES (Saad & Schultz 1986), without restarts.
///
/// The result is x = Vₘ·y, where y minimises ‖‖b‖·e₁ − H·y‖. The basis grows until the residual is
/// at most `relative_tolerance`·‖b‖ or the basis is full, and the caller is not told which.
pub fn gmres<E>(
    right_hand_side: &[f64],
    relative_tolerance: f64,
    mut apply: impl Operator<E>,
) -> Result<Vec<f64>, E> {
    let length = norm(right_hand_side);
    if !length.is_normal() {
        return Ok(right_hand_side.to_vec());
    }
    // Givens rotations turn the columns of H into those of an upper triangle, and ‖b‖·e₁ into
    // `rotated`. The last entry of that is the residual, up to its sign.
    let mut arnoldi = Arnoldi::new(right_hand_side);
    let mut rotations: Vec<Rotation> = Vec::new();
    let mut triangle_columns: Vec<Vec<f64>> = Vec::new();
    let mut rotated = vec![length];
    while arnoldi.can_grow() && rotated[arnoldi.dimension].abs() > relative_tolerance * length {
        let k = arnoldi.dimension;
        arnoldi.grow(&mut apply)?;
        let mut column = arnoldi.hessenberg.slice(s![..k + 2, k]).to_vec();
        for (row, rotation) in rotations.iter().enumerate() {
            rotation.apply(&mut column, row);
        }
        let rotation = Rotation::eliminating(column[k], column[k + 1]);
        rotation.apply(&mut column, k);
        rotated.push(0.0);
        rotation.apply(&mut rotated, k);
        rotations.push(rotation);
        triangle_columns.push(column);
    }
    // Back substitution turns `rotated` into y.
    for (k, column) in triangle_columns.iter().enumerate().rev() {
        rotated[k] /= column[k];
        for row in 0..k {
            rotated[row] -= rotated[k] * column[row];
        }
    }
    Ok(arnoldi.vector_at(&rotated[..arnoldi.dimension]))
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::testing::assert_close;

    /// The operator that gives `diagonal` times each entry plus `coupling` times the mean of its
    /// two neighbours. With n entries, its eigenvalues are diagonal + coupling·cos(kπ/(n + 1)).
    fn tridiagonal(diagonal: f64, coupling: f64) -> impl Operator<()> {
        move |vector: &[f64]| {
            let entry = |i: usize| vector.get(i).copied().unwrap_or(0.0);
            let neighbours = |i: usize| entry(i.wrapping_sub(1)) + entry(i + 1);
            let product = |i: usize| diagonal * vector[i] + 0.5 * coupling * neighbours(i);
            Ok((0..vector.len()).map(product).collect())
        }
    }

    #[test]
    fn the_principal_eigenvalue_is_found_across_restarts() {
        let found = principal_eigenvalue(&mut [1.0; 200], tridiagonal(0.0, 3.0)).unwrap().unwrap();
        assert_close(found.value, 3.0 * (PI / 201.0).cos(), 1e-12);
    }

    #[test]
    fn the_radius_counts_negative_eigenvalues() {
        let initial: Vec<f64> = (1..=20).map(f64::from).collect();
        let found = spectral_radius(&initial, tridiagonal(-1.0, 1.0)).unwrap();
        assert_close(found.value, 1.0 + (PI / 21.0).cos(), 1e-10);
    }

    #[test]
    fn a_linear_system_is_solved_to_the_residual_asked_for() {
        let right_hand_side: Vec<f64> = (0..100).map(|i| f64::from(i).sin()).collect();
        let mut apply = tridiagonal(1.0, -0.5);
        let solution = gmres(&right_hand_side, 1e-10, &mut apply).unwrap();
        for (found, expected) in apply(&solution).unwrap().iter().zip(&right_hand_side) {
            assert!((found - expected).abs() < 1e-9);
        }
    }
}
