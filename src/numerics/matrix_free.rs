//! A Jacobian J = ∂F/∂u that is known only by its action (Knoll & Keyes 2004).
//!
//! Each product is a forward difference, which costs one evaluation of F:
//!
//! ```text
//! J·v ≈ (F(u + ε·v) − F(u))/ε
//! ```
//!
//! Krylov methods need nothing else. They measure vectors in the Euclidean norm, so each unknown is
//! expressed in a unit of its own, which leaves the eigenvalues as they are.

use super::fit::Estimate;
use super::{krylov, uniform_hash};
use crate::execution::simd::peak;

/// The largest change that a difference makes in any unknown, as a share of its unit. This is also
/// about the relative error of a product.
pub const DIFFERENCE_STEP: f64 = 1e-7;
/// The share of the right-hand side that a solution may leave as its residual. An inexact Newton
/// step needs no more.
const LINEAR_TOLERANCE: f64 = 1e-3;

/// A function that writes F(t, u) to its last argument, or fails with an `E`.
pub trait Function<E>: FnMut(f64, &[f64], &mut [f64]) -> Result<(), E> {}
impl<E, F: FnMut(f64, &[f64], &mut [f64]) -> Result<(), E>> Function<E> for F {}

/// The point at which F is differentiated.
pub struct MatrixFree {
    /// The time t.
    t: f64,
    /// The state u.
    state: Vec<f64>,
    /// The value F(t, u).
    image: Vec<f64>,
    /// The unit in which each unknown is measured.
    units: Vec<f64>,
    /// The unknowns that are perturbed, in the order in which Krylov vectors hold them.
    perturbed: Vec<usize>,
}

impl MatrixFree {
    /// The Jacobian at the `state` whose value F(t, u) is `image`. An unknown whose unit is 0 is
    /// never perturbed, so its row and its column count as 0.
    pub fn new(t: f64, state: &[f64], image: &[f64], units: Vec<f64>) -> Self {
        let perturbed = (0..state.len()).filter(|&unknown| units[unknown] > 0.0).collect();
        Self { t, state: state.to_vec(), image: image.to_vec(), units, perturbed }
    }

    /// J·`direction`. Both vectors hold the perturbed unknowns, each in its unit.
    fn product<E>(&self, f: &mut impl Function<E>, direction: &[f64]) -> Result<Vec<f64>, E> {
        let epsilon = DIFFERENCE_STEP / peak(direction);
        let mut moved = self.state.clone();
        for (&unknown, component) in self.perturbed.iter().zip(direction) {
            moved[unknown] += epsilon * self.units[unknown] * component;
        }
        let mut image = vec![0.0; moved.len()];
        f(self.t, &moved, &mut image)?;
        let quotient = |&unknown: &usize| {
            (image[unknown] - self.image[unknown]) / (epsilon * self.units[unknown])
        };
        Ok(self.perturbed.iter().map(quotient).collect())
    }

    /// Replaces `x` by an approximation to (I − h·J)⁻¹·x, by GMRES.
    pub fn solve<E>(&self, mut f: impl Function<E>, h: f64, x: &mut [f64]) -> Result<(), E> {
        let right_side: Vec<f64> =
            self.perturbed.iter().map(|&unknown| x[unknown] / self.units[unknown]).collect();
        let solution = krylov::gmres(&right_side, LINEAR_TOLERANCE, |direction: &[f64]| {
            let mut product = self.product(&mut f, direction)?;
            for (entry, component) in product.iter_mut().zip(direction) {
                *entry = component - h * *entry;
            }
            Ok(product)
        })?;
        for (&unknown, entry) in self.perturbed.iter().zip(solution) {
            x[unknown] = entry * self.units[unknown];
        }
        Ok(())
    }

    /// The largest modulus of an eigenvalue of J, by Arnoldi's method from a random direction.
    pub fn spectral_radius<E>(&self, mut f: impl Function<E>) -> Result<Estimate, E> {
        if self.perturbed.is_empty() {
            return Ok(Estimate { value: 0.0, error: 0.0 });
        }
        let random_direction: Vec<f64> =
            (0..self.perturbed.len()).map(|index| uniform_hash(&[index as u64])).collect();
        krylov::spectral_radius(&random_direction, |direction: &[f64]| {
            self.product(&mut f, direction)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    /// F = (u², 10⁹·u + v/2, w), whose Jacobian is triangular with the diagonal (2u, 1/2, 1).
    fn triangular(_: f64, u: &[f64], out: &mut [f64]) -> Result<(), ()> {
        out.copy_from_slice(&[u[0] * u[0], 1e9 * u[0] + 0.5 * u[1], u[2]]);
        Ok(())
    }

    #[test]
    fn unknowns_of_unlike_sizes_are_solved_for_and_one_without_a_unit_is_left_out() {
        let state = [0.4, 1e9, 0.0];
        let mut image = [0.0; 3];
        triangular(0.0, &state, &mut image).unwrap();
        let jacobian = MatrixFree::new(0.0, &state, &image, state.to_vec());
        assert_close(jacobian.spectral_radius(triangular).unwrap().value, 0.8, 1e-5);

        // Forward substitution in (I − J)·x = (1, 0, 0) gives x = (5, 10¹⁰, 0).
        let mut x = [1.0, 0.0, 0.0];
        jacobian.solve(triangular, 1.0, &mut x).unwrap();
        assert_close(x[0], 5.0, 1e-5);
        assert_close(x[1], 1e10, 1e-5);
        assert_eq!(x[2], 0.0);
    }
}
