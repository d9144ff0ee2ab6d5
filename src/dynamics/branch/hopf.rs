//! The first Lyapunov coefficient at a Hopf point (Kuznetsov 1998, Elements of Applied Bifurcation Theory).
//!
//! Let A be the Jacobian, with A·q = iω·q and Aᵀ·w = iω·w, and let B and C be the second and third derivatives
//! of the rates. The coefficient is a positive multiple of the real part of
//!
//! ```text
//! wᵀ·[ C(q, q, q̄) − 2·B(q, A⁻¹·B(q, q̄)) + B(q̄, (2iω − A)⁻¹·B(q, q)) ] / wᵀ·q.
//! ```
//!
//! If it is negative, the cycles that are born there attract within the centre manifold, whatever the other
//! eigenvalues are. B and C are central differences of the exact Jacobian.

use ndarray::{Array1, Array2};

use crate::execution::simd::peak;
use crate::numerics::linalg::{Complex, ComplexLu, eigenvector};
use crate::numerics::system::{System, dense_jacobian};

/// The steps of the differences, relative to each species. Both must give about the same coefficient.
const STEPS: [f64; 2] = [1e-3, 2.5e-4];
/// The two agree if they differ by less than this share.
const AGREEMENT: f64 = 0.05;
/// The coefficient cannot be told from 0 below this share of the frequency and of its own terms.
const NEGLIGIBLE: f64 = 1e-6;

/// The first Lyapunov coefficient of a `flow` at the Hopf point `u`, but for a positive factor. It is `None` if
/// its sign is not certain. The Jacobian there must not be singular.
pub fn first_lyapunov_coefficient(flow: &mut dyn System, u: &[f64], frequency: f64) -> Option<f64> {
    let size = u.len();
    let a = dense_jacobian(flow, 0.0, u).ok()?;
    let eigenvalue = Complex::new(0.0, frequency);
    let w = Array1::from(eigenvector(&a.t().to_owned(), eigenvalue));
    let mut q = Array1::from(eigenvector(&a, eigenvalue));

    // No species may move by more than its own size along q, unless it is 0 or may change its sign.
    let largest = if peak(u) > 0.0 { peak(u) } else { 1.0 };
    let scale =
        |i: usize| if u[i] == 0.0 || flow.info().is_signed(i) { largest } else { u[i].abs() };
    let longest = (0..size).map(|i| q[i].norm() / scale(i)).fold(0.0, f64::max);
    q.mapv_inplace(|entry| entry / longest);

    let entries: Vec<f64> = a.iter().copied().collect();
    let [at_rest, at_twice_the_frequency] =
        [Complex::ZERO, 2.0 * eigenvalue].map(|shift| ComplexLu::of_shifted(size, &entries, shift));
    let solve = |lu: &ComplexLu, right: Array1<Complex>| Array1::from(lu.solve(&right.to_vec()));
    let mut estimates = Vec::new();
    for step in STEPS {
        // B(q, ·) and C(q, q̄, ·), from the Jacobians along the real and the imaginary part of q.
        let mut b: Array2<Complex> = Array2::zeros((size, size));
        let mut c: Array2<Complex> = Array2::zeros((size, size));
        for unit in [Complex::ONE, Complex::I] {
            let moved =
                |by: f64| -> Vec<f64> { (0..size).map(|i| u[i] + by * (q[i] / unit).re).collect() };
            let ahead = dense_jacobian(flow, 0.0, &moved(step)).ok()?;
            let behind = dense_jacobian(flow, 0.0, &moved(-step)).ok()?;
            b += &(&ahead - &behind).mapv(|change| unit * change / (2.0 * step));
            c += &(ahead + behind - 2.0 * &a).mapv(|change| Complex::from(change / (step * step)));
        }
        let steady_response = solve(&at_rest, b.dot(&q.mapv(|entry| entry.conj())));
        let second_harmonic = -solve(&at_twice_the_frequency, b.dot(&q));
        let terms = [
            c.dot(&q),
            b.dot(&steady_response).mapv(|entry| -2.0 * entry),
            b.mapv(|entry| entry.conj()).dot(&second_harmonic),
        ]
        .map(|term| w.dot(&term) / w.dot(&q));
        let coefficient: f64 = terms.iter().map(|term| term.re).sum();
        let magnitude: f64 = terms.iter().map(|term| term.norm()).sum();
        if !(coefficient.abs() > NEGLIGIBLE * (magnitude + frequency)) {
            return None;
        }
        estimates.push(coefficient);
    }
    ((estimates[0] / estimates[1] - 1.0).abs() < AGREEMENT).then_some(estimates[1])
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::discretize::Options;
    use crate::discretize::point::WellMixedSystem;
    use crate::model::testing::with_case;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(64))]

        /// For x' = −y + f and y' = x + g, Guckenheimer & Holmes (1983) give 16·l₁ in the derivatives of f and g.
        #[test]
        fn its_sign_is_that_of_the_planar_formula([a, b, c, d, e] in prop::array::uniform5(-2.0..2.0_f64)) {
            let text = format!(
                r#"(signed: ["x", "y"], model: Ode(rates: (
                    x: "-y + ({a})*x^2 + ({b})*x*y + ({c})*x^3", y: "x + ({d})*x^2 + ({e})*x*y",
                )))"#
            );
            let expected = 6.0 * c + 2.0 * a * b - 2.0 * d * e - 4.0 * a * d;
            let found = with_case(&text, |case| {
                first_lyapunov_coefficient(&mut WellMixedSystem::new(case, &Options::default()), &[0.0; 2], 1.0)
            });
            // With |q| = 1 in each species, the bracket is half of that sum.
            prop_assert!((found.unwrap() - 0.5 * expected).abs() < 1e-5, "{found:?} for {expected}");
        }
    }
}
