//! The propagator of a linear system y′ = A(t)·y, as a product of matrix exponentials: the
//! commutator-free Magnus method of order four (Blanes & Moan 2006).
//!
//! With A₁ and A₂ the values of A at the two Gauss nodes of a step of width h,
//!
//! ```text
//! y(t + h) = exp(h·(β·A₁ + α·A₂))·exp(h·(α·A₁ + β·A₂))·y(t),    α, β = 1/4 ± √3/6.
//! ```
//!
//! The method is exact for a constant A, and stable however stiff A is.

use std::ops::{Add, Mul};

use ndarray::Array2;

use super::linalg::Complex;
use crate::execution::task;

/// The number 1/√3.
const FRAC_1_SQRT_3: f64 = 0.577_350_269_189_625_8;
/// The two Gauss nodes at which A is evaluated, as fractions of a step.
pub const GAUSS_NODES: [f64; 2] = [0.5 - FRAC_1_SQRT_3 / 2.0, 0.5 + FRAC_1_SQRT_3 / 2.0];
/// The weight α, which each exponential gives to the node in its own half of the step.
const NEAR_WEIGHT: f64 = 0.25 + FRAC_1_SQRT_3 / 2.0;
/// The weight β, which each exponential gives to the node in the other half.
const FAR_WEIGHT: f64 = 0.25 - FRAC_1_SQRT_3 / 2.0;

/// The degree at which Taylor's series of the exponential is cut.
const TAYLOR_DEGREE: u8 = 8;
/// Up to this norm, the series to that degree is exact to round-off.
const TAYLOR_MAX_NORM: f64 = 1.0 / 16.0;
/// This many halvings are enough for any finite norm, and bound the work for an infinite one.
const MAX_SQUARINGS: f64 = 1100.0;
/// A matrix counts as near the identity while its diagonal is within this of 1.
const NEAR_IDENTITY: f64 = 0.5;

/// A type of matrix entry: it can be added, multiplied, and made from a real number.
pub trait Scalar: Copy + From<f64> + Add<Output = Self> + Mul<Output = Self> {}
impl<T: Copy + From<f64> + Add<Output = T> + Mul<Output = T>> Scalar for T {}

/// The matrix product a·b, with each sum taken in the order of its index.
pub fn matrix_product<T: Scalar>(a: &Array2<T>, b: &Array2<T>) -> Array2<T> {
    task::checkpoint();
    Array2::from_shape_fn((a.nrows(), b.ncols()), |(i, j)| {
        let mut sum = T::from(0.0);
        for k in 0..a.ncols() {
            sum = sum + a[[i, k]] * b[[k, j]];
        }
        sum
    })
}

/// The matrix a + `multiple`·I.
fn plus_identity<T: Scalar>(mut a: Array2<T>, multiple: f64) -> Array2<T> {
    a.diag_mut().mapv_inplace(|entry| entry + multiple.into());
    a
}

/// The magnitude |Re z| + |Im z| of an entry z, which is cheaper than its modulus.
fn magnitude<T: Into<Complex>>(entry: T) -> f64 {
    entry.into().l1_norm()
}

/// The matrix exponential by scaling and squaring: e^A = (e^B)^(2ˢ), where B = A/2ˢ is small enough
/// for Taylor's series.
///
/// While a power is near the identity, only its difference E from that is kept, and squared by
/// (I + E)² − I = E·(E + 2I). Thus entries in very different units cost no digits.
fn exponential<T: Scalar + Into<Complex>>(a: &Array2<T>) -> Array2<T> {
    let norm: f64 = a.iter().map(|&entry| magnitude(entry)).sum();
    if norm == 0.0 {
        return plus_identity(a.clone(), 1.0);
    }
    let mut squarings = (norm / TAYLOR_MAX_NORM).log2().ceil().clamp(0.0, MAX_SQUARINGS) as i32;
    let scaled = a.mapv(|entry| entry * 0.5f64.powi(squarings).into());

    // Horner's rule gives e^B − I = B·(I + B/2·(I + B/3·(…))).
    let mut difference = scaled.clone();
    for degree in (2..=TAYLOR_DEGREE).rev() {
        difference.mapv_inplace(|entry| entry * f64::from(degree).recip().into());
        difference = matrix_product(&scaled, &plus_identity(difference, 1.0));
    }

    while squarings > 0 && difference.diag().iter().all(|&entry| magnitude(entry) < NEAR_IDENTITY) {
        difference = matrix_product(&difference, &plus_identity(difference.clone(), 2.0));
        squarings -= 1;
    }
    let mut power = plus_identity(difference, 1.0);
    for _ in 0..squarings {
        power = matrix_product(&power, &power);
    }
    power
}

/// The propagator over steps of these `widths`. `samples` has A at the two Gauss nodes of each step
/// in turn.
///
/// The result is a matrix M and a number ℓ such that the propagator is e^ℓ·M. The largest entry of
/// M has the magnitude 1, so that no amount of growth or decay takes it out of range.
pub fn propagator<T: Scalar + Into<Complex>>(
    widths: &[f64],
    samples: &[Array2<T>],
) -> (Array2<T>, f64) {
    let mut matrix = plus_identity(samples[0].mapv(|_| T::from(0.0)), 1.0);
    let mut log_scale = 0.0;
    for (&h, at_nodes) in widths.iter().zip(samples.chunks_exact(2)) {
        for [early_weight, late_weight] in [[NEAR_WEIGHT, FAR_WEIGHT], [FAR_WEIGHT, NEAR_WEIGHT]] {
            let exponent = Array2::from_shape_fn(matrix.dim(), |index| {
                at_nodes[0][index] * (h * early_weight).into()
                    + at_nodes[1][index] * (h * late_weight).into()
            });
            // The fastest growth on the diagonal is taken out, by e^X = e^μ·e^(X − μI).
            let shift =
                exponent.diag().fold(f64::NEG_INFINITY, |max, &entry| max.max(entry.into().re));
            matrix = matrix_product(&exponential(&plus_identity(exponent, -shift)), &matrix);
            let largest = matrix.fold(f64::MIN_POSITIVE, |max, &entry| max.max(magnitude(entry)));
            matrix.mapv_inplace(|entry| entry * largest.recip().into());
            log_scale += shift + largest.ln();
        }
    }
    (matrix, log_scale)
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn an_exponential_keeps_its_digits_in_any_units_and_however_far_it_decays() {
        // For the rows (a, 0) and (c, 0), the exponential's first column is e^a and c·(e^a − 1)/a.
        for (a, c) in [(-0.3, 1e15), (-50.0, 1e-15), (3.0, 1.0)] {
            let found = exponential(&array![[a, 0.0], [c, 0.0]]);
            assert_close(found[[0, 0]], f64::exp(a), 1e-13);
            assert_close(found[[1, 0]], c * f64::exp_m1(a) / a, 1e-13);
        }
    }

    #[test]
    fn the_propagator_converges_at_fourth_order() {
        // With y₀ = e^t, the equation y₁′ = t·y₀ gives y₁(2) = e² + 1.
        let error = |steps: usize| {
            let h = 2.0 / steps as f64;
            let times =
                (0..steps).flat_map(|step| GAUSS_NODES.map(|node| h * (step as f64 + node)));
            let samples: Vec<_> = times.map(|t| array![[1.0, 0.0], [t, 0.0]]).collect();
            let (matrix, log_scale) = propagator(&vec![h; steps], &samples);
            matrix[[1, 0]] * log_scale.exp() - 2f64.exp() - 1.0
        };
        assert_close(error(8) / error(16), 16.0, 0.02);
    }
}
