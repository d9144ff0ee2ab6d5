//! Eigenvalues and linear systems of an operator that is known only by its action, from Arnoldi's
//! basis (Saad 2003, chapter 6).

use super::fit::Estimate;
use super::linalg::{Lu, Matrix, Pivot, dot, eigenvalues};

/// The most vectors in a basis. More would cost more to keep orthogonal than a restart does.
const BASIS: usize = 36;
const RESTARTS: usize = 60;
/// The relative residual at which an eigenvalue is accepted.
const RESIDUAL: f64 = 1e-9;
/// A new vector this much shorter than its image is round-off: the basis spans all that is reached.
const BREAKDOWN: f64 = 1e-13;

/// Writes the operator's product with a vector.
pub trait Operator<E>: FnMut(&[f64]) -> Result<Vec<f64>, E> {}
impl<E, F: FnMut(&[f64]) -> Result<Vec<f64>, E>> Operator<E> for F {}

fn norm(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// Orthonormal vectors V and the Hessenberg matrix H with A·V[..size] = V·H.
struct Arnoldi {
    vectors: Vec<Vec<f64>>,
    h: Matrix,
    size: usize,
}

impl Arnoldi {
    fn new(start: &[f64]) -> Self {
        let length = norm(start);
        let vectors = vec![start.iter().map(|v| v / length).collect()];
        Self { vectors, h: Matrix::zeros((BASIS + 1, BASIS)), size: 0 }
    }

    fn can_grow(&self) -> bool {
        self.size < BASIS.min(self.vectors.len())
    }

    fn grow<E>(&mut self, apply: &mut impl Operator<E>) -> Result<(), E> {
        let mut w = apply(&self.vectors[self.size])?;
        let before = norm(&w);
        // Twice, since one pass of Gram–Schmidt loses orthogonality.
        for (i, earlier) in self.vectors.iter().enumerate().chain(self.vectors.iter().enumerate()) {
            let overlap = dot(earlier, &w);
            self.h[[i, self.size]] += overlap;
            w.iter_mut().zip(earlier).for_each(|(w, e)| *w -= overlap * e);
        }
        let rest = norm(&w);
        self.h[[self.size + 1, self.size]] = rest;
        if rest > BREAKDOWN * before {
            self.vectors.push(w.iter().map(|w| w / rest).collect());
        }
        self.size += 1;
        Ok(())
    }

    fn square(&self, size: usize) -> Matrix {
        Matrix::from_shape_fn((size, size), |at| self.h[at])
    }

    fn combination(&self, weights: &[f64]) -> Vec<f64> {
        let entry = |i: usize| weights.iter().zip(&self.vectors).map(|(w, v)| w * v[i]).sum();
        (0..self.vectors[0].len()).map(entry).collect()
    }

    /// The rightmost Ritz value with its residual, and its vector's weights.
    fn rightmost(&self) -> Option<(Estimate, Vec<f64>)> {
        let size = self.size;
        let value = eigenvalues(&self.square(size))?.iter().map(|z| z.re).reduce(f64::max)?;
        let mut lu =
            Lu::new(size, Pivot::Largest, |i, j| self.h[[i, j]] - if i == j { value } else { 0.0 });
        lu.regularise(1e-15 * value.abs() + 1e-100);
        let mut weights = vec![1.0; size];
        for _ in 0..2 {
            lu.solve(&mut weights);
            let length = norm(&weights);
            weights.iter_mut().for_each(|v| *v /= length);
        }
        let error = (self.h[[size, size - 1]] * weights[size - 1]).abs();
        Some((Estimate { value, error }, weights))
    }
}

/// The principal eigenvalue of a positive operator, with its residual. `vector` starts as a guess
/// at the eigenvector and ends as that. `None` if the operator gives what is not a number.
pub fn principal<E>(
    vector: &mut [f64],
    mut apply: impl Operator<E>,
) -> Result<Option<Estimate>, E> {
    let mut found = None;
    for _ in 0..RESTARTS {
        let mut arnoldi = Arnoldi::new(vector);
        while arnoldi.can_grow() {
            arnoldi.grow(&mut apply)?;
            // Small matrices are cheap beside the operator, and large ones are not.
            if arnoldi.size > 8 && !arnoldi.size.is_multiple_of(6) && arnoldi.can_grow() {
                continue;
            }
            let Some((estimate, weights)) = arnoldi.rightmost() else { return Ok(None) };
            vector.copy_from_slice(&arnoldi.combination(&weights));
            found = Some(estimate);
            if estimate.error <= RESIDUAL * estimate.value.abs() {
                return Ok(found);
            }
        }
    }
    Ok(found)
}

/// The largest modulus of an eigenvalue. Its error is how far that moved over the last third of
/// the basis.
pub fn radius<E>(start: &[f64], mut apply: impl Operator<E>) -> Result<Estimate, E> {
    let mut arnoldi = Arnoldi::new(start);
    while arnoldi.can_grow() {
        arnoldi.grow(&mut apply)?;
    }
    let earlier = if arnoldi.size < BASIS { arnoldi.size } else { 2 * BASIS / 3 };
    let [before, value] = [earlier, arnoldi.size].map(|size| {
        let all = eigenvalues(&arnoldi.square(size)).unwrap_or_default();
        all.iter().map(|z| z.norm()).reduce(f64::max).unwrap_or(f64::NAN)
    });
    Ok(Estimate { value, error: (value - before).abs() })
}

/// The x that makes A·x nearest to `target` within one basis, or near enough that the residual is
/// this `share` of the target (GMRES of Saad & Schultz 1986).
pub fn solve<E>(target: &[f64], share: f64, mut apply: impl Operator<E>) -> Result<Vec<f64>, E> {
    let length = norm(target);
    if !length.is_normal() {
        return Ok(target.to_vec());
    }
    // Givens rotations turn the columns of H into those of a triangle, and the target with them.
    let (mut arnoldi, mut rotations) = (Arnoldi::new(target), Vec::<[f64; 2]>::new());
    let (mut columns, mut rotated) = (Vec::<Vec<f64>>::new(), vec![length]);
    while arnoldi.can_grow() && rotated[arnoldi.size].abs() > share * length {
        let k = arnoldi.size;
        arnoldi.grow(&mut apply)?;
        let mut column: Vec<f64> = (0..k + 2).map(|i| arnoldi.h[[i, k]]).collect();
        let turn = |[cos, sin]: [f64; 2], pair: &mut [f64]| {
            (pair[0], pair[1]) = (cos * pair[0] + sin * pair[1], cos * pair[1] - sin * pair[0]);
        };
        rotations.iter().enumerate().for_each(|(i, &rotation)| turn(rotation, &mut column[i..]));
        rotations.push([column[k], column[k + 1]].map(|v| v / column[k].hypot(column[k + 1])));
        rotated.push(0.0);
        turn(rotations[k], &mut column[k..]);
        turn(rotations[k], &mut rotated[k..]);
        columns.push(column);
    }
    for (k, column) in columns.iter().enumerate().rev() {
        rotated[k] /= column[k];
        (0..k).for_each(|i| rotated[i] -= rotated[k] * column[i]);
    }
    Ok(arnoldi.combination(&rotated[..arnoldi.size]))
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::testing::assert_close;

    /// The mean of each entry's two neighbours, times `factor`. With n entries its eigenvalues are
    /// factor·cos(kπ/(n + 1)).
    fn neighbours(factor: f64) -> impl Operator<()> {
        move |v: &[f64]| {
            let at = |i: usize| v.get(i).copied().unwrap_or(0.0);
            Ok((0..v.len()).map(|i| 0.5 * factor * (at(i.wrapping_sub(1)) + at(i + 1))).collect())
        }
    }

    #[test]
    fn the_principal_eigenvalue_is_found_across_restarts() {
        let found = principal(&mut [1.0; 200], neighbours(3.0)).unwrap().unwrap();
        assert_close(found.value, 3.0 * (PI / 201.0).cos(), 1e-12);
    }

    #[test]
    fn the_radius_counts_negative_eigenvalues() {
        let mut mean = neighbours(1.0);
        let shifted = |v: &[f64]| mean(v).map(|w| w.iter().zip(v).map(|(w, v)| w - v).collect());
        let start: Vec<f64> = (1..=20).map(f64::from).collect();
        assert_close(radius(&start, shifted).unwrap().value, 1.0 + (PI / 21.0).cos(), 1e-10);
    }

    #[test]
    fn a_linear_system_is_solved_to_the_residual_asked_for() {
        let target: Vec<f64> = (0..100).map(|i| f64::from(i).sin()).collect();
        let mut mean = neighbours(0.5);
        let mut apply =
            |v: &[f64]| mean(v).map(|w| v.iter().zip(w).map(|(v, w)| v - w).collect::<Vec<_>>());
        let x = solve(&target, 1e-10, &mut apply).unwrap();
        assert!(apply(&x).unwrap().iter().zip(&target).all(|(a, b)| (a - b).abs() < 1e-9));
    }
}
