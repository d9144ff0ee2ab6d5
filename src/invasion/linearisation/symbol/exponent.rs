//! The growth rate λ(s) of a perturbation e^(−sx)·w, for a real s.
//!
//! | Base trajectory | λ(s) |
//! |---|---|
//! | An equilibrium of a flow | The spectral abscissa of the matrix of rates A(s) |
//! | Periodic | The Floquet exponent ln ρ(M)/T, with the monodromy matrix M = Φₙ(s) ⋯ Φ₁(s) |
//! | A sample | The top Lyapunov exponent of the Φₖ(s) |
//! | A quadrature over years | E[ln ρ(Φ(s))], which is that exponent if Φ is 1 × 1 |
//!
//! Moment generating functions span far more than the range of floating-point numbers, so the
//! entries of a transfer matrix carry a logarithmic scale.

use std::convert::Infallible;

use ndarray::Array2;

use super::Symbol;
use super::factor::Factor;
use crate::dynamics::lyapunov::{BATCHES_WITH_WARM_UP, Sampling, top_exponent};
use crate::execution::task;
use crate::invasion::linearisation::base_trajectory::{QuadratureWeights, Schedule};
use crate::numerics::fit::Estimate;
use crate::numerics::linalg::{Matrix, dot, eigenvalues};
use crate::numerics::magnus::matrix_product;
use crate::numerics::perron::{LogScaled, log_spectral_radius};

impl Symbol {
    /// The logarithmic growth rate λ(s) of these state variables. It is +∞ where a kernel has no
    /// moment generating function, and NaN if it cannot be found.
    ///
    /// The error is the standard error of a sample or the error estimate of a quadrature, and
    /// otherwise 0. A quadrature has an infinite one for more than one variable.
    pub fn exponent(&self, variables: &[usize], s: f64) -> Estimate {
        let moments: Vec<LogScaled> = self
            .kernel_calls
            .iter()
            .map(|call| LogScaled::exp(call.kernel.log_moment(s)))
            .collect();
        if self.is_flow_at_equilibrium() {
            let flow = self.factors[0].endless_flow();
            let rates = flow.rate_matrix(&flow.nodes[0], variables, s, &moments);
            return Estimate { value: spectral_abscissa(&rates), error: 0.0 };
        }
        let transfer_matrix = |factor: &Factor| {
            task::checkpoint();
            factor.transfer_matrix(variables, s, &moments)
        };
        match &self.schedule {
            Schedule::Periodic => self.floquet_exponent(transfer_matrix),
            Schedule::Sampled(order) => self.lyapunov_exponent(order, transfer_matrix),
            Schedule::Quadrature(weights) => self.expected_exponent(weights, transfer_matrix),
        }
    }

    /// The largest Floquet exponent, ln ρ(M)/T.
    fn floquet_exponent(&self, transfer_matrix: impl Fn(&Factor) -> Array2<LogScaled>) -> Estimate {
        let mut monodromy = transfer_matrix(&self.factors[0]);
        for factor in &self.factors[1..] {
            monodromy =
                matrix_product(&transfer_matrix(factor), &monodromy).mapv(LogScaled::normalised);
        }
        Estimate {
            value: log_spectral_radius(&monodromy) / self.period().unwrap_or(1.0),
            error: 0.0,
        }
    }

    /// The top Lyapunov exponent of the transfer matrices in this `order`, with its standard error.
    fn lyapunov_exponent(
        &self,
        order: &[usize],
        transfer_matrix: impl Fn(&Factor) -> Array2<LogScaled>,
    ) -> Estimate {
        let matrices: Vec<ScaledMatrix> =
            self.factors.iter().map(|factor| ScaledMatrix::new(&transfer_matrix(factor))).collect();
        let size = matrices[0].size;
        let sampling = Sampling {
            steps_per_batch: order.len() / BATCHES_WITH_WARM_UP,
            step_duration: self.factors[0].duration,
            norm: 1.0,
        };
        let Ok(exponent) = top_exponent(vec![1.0; size], sampling, |step, vector, image| {
            let matrix = &matrices[order[step]];
            if matrix.log_scale.is_finite() {
                for (entry, row) in image.iter_mut().zip(matrix.entries.chunks_exact(size)) {
                    *entry = dot(row, vector);
                }
            }
            Ok::<_, Infallible>(matrix.log_scale)
        });
        exponent
    }

    /// The mean of ln ρ(Φ) over independent years. Its error is its distance from the mean under the
    /// coarser rule.
    fn expected_exponent(
        &self,
        weights: &[QuadratureWeights],
        transfer_matrix: impl Fn(&Factor) -> Array2<LogScaled>,
    ) -> Estimate {
        let mut is_scalar = true;
        let mut years = Vec::with_capacity(weights.len());
        for (factor, &weights) in self.factors.iter().zip(weights) {
            let mut growth = f64::NAN;
            if !factor.is_omitted() {
                let matrix = transfer_matrix(factor);
                is_scalar &= matrix.len() <= 1;
                growth = log_spectral_radius(&matrix);
            }
            if growth.is_finite() || !weights.is_negligible() {
                years.push((growth, weights));
            }
        }
        let mean = |weight: fn(&QuadratureWeights) -> f64| {
            let sum: f64 = years.iter().map(|(growth, weights)| growth * weight(weights)).sum();
            sum / years.iter().map(|(_, weights)| weight(weights)).sum::<f64>()
        };
        let value = mean(|weights| weights.fine);
        let error = if !is_scalar {
            // The growth of a product of matrices is not the mean of their own growths.
            f64::INFINITY
        } else if value.is_finite() {
            (value - mean(|weights| weights.coarse)).abs()
        } else {
            0.0
        };
        Estimate { value, error }
    }
}

/// The largest real part of an eigenvalue. If the eigenvalues cannot be found, it is +∞ for a
/// matrix with such an entry, and otherwise NaN.
fn spectral_abscissa(rates: &Matrix) -> f64 {
    match eigenvalues(rates) {
        Some(spectrum) => spectrum.iter().fold(f64::NEG_INFINITY, |largest, z| largest.max(z.re)),
        None if rates.iter().any(|&rate| rate == f64::INFINITY) => f64::INFINITY,
        None => f64::NAN,
    }
}

/// A square matrix as e^`log_scale` times plain numbers, the largest of which has magnitude 1.
struct ScaledMatrix {
    /// The number of rows.
    size: usize,
    /// The plain numbers, row by row.
    entries: Vec<f64>,
    log_scale: f64,
}

impl ScaledMatrix {
    fn new(matrix: &Array2<LogScaled>) -> Self {
        let log_scale =
            matrix.iter().fold(f64::NEG_INFINITY, |largest, entry| largest.max(entry.log()));
        let inverse_scale = LogScaled::exp(-log_scale);
        let entries = matrix.iter().map(|&entry| (entry * inverse_scale).value()).collect();
        Self { size: matrix.nrows(), entries, log_scale }
    }
}
