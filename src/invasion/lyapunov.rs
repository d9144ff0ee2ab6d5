//! The top Lyapunov exponent of a sequence of linear maps A₀, A₁, …, each of duration τ:
//!
//! λ = lim ln ‖Aₙ₋₁ ⋯ A₁·A₀·v‖ / (n·τ) as n → ∞ (Furstenberg & Kesten 1960).
//!
//! The vector is renormalised after every map, so that it neither overflows nor underflows, and the
//! logarithms of those factors are averaged. They are correlated, so the standard error comes from
//! the means of long batches of steps.

use crate::numerics::fit::Estimate;
use crate::numerics::random::sample_mean;

/// The number of batches whose means give the exponent and its standard error.
pub const BATCHES: usize = 32;
/// The number of batches that are run. In the first the vector turns towards the direction of
/// fastest growth, so that one does not count.
pub const BATCHES_WITH_WARM_UP: usize = BATCHES + 1;

/// How a sequence of maps is sampled.
#[derive(Clone, Copy)]
pub struct Sampling {
    /// The number of maps in a batch.
    pub steps_per_batch: usize,
    /// The time τ that one map takes.
    pub step_duration: f64,
    /// The maximum norm to which the vector is scaled after each map. Nonlinear equations act as
    /// their linearisation if this is very small.
    pub norm: f64,
}

/// Estimates the top Lyapunov exponent, with its standard error, from an initial `vector`.
///
/// `apply(k, vector, image)` writes Aₖ·vector / c into `image` and returns ln c. The factor c is
/// the caller's to choose, so that a map may be beyond the range of floating-point numbers. If ln c
/// is not finite it is the result, and `image` is not read. A vector that vanishes gives −∞.
pub fn top_exponent<E>(
    mut vector: Vec<f64>,
    sampling: Sampling,
    mut apply: impl FnMut(usize, &[f64], &mut [f64]) -> Result<f64, E>,
) -> Result<Estimate, E> {
    let Sampling { steps_per_batch, step_duration, norm } = sampling;
    let mut image = vec![0.0; vector.len()];
    let mut batch_means = Vec::with_capacity(BATCHES_WITH_WARM_UP);
    for batch in 0..BATCHES_WITH_WARM_UP {
        let mut log_growth = 0.0;
        for step in batch * steps_per_batch..(batch + 1) * steps_per_batch {
            let log_scale = apply(step, &vector, &mut image)?;
            if !log_scale.is_finite() {
                return Ok(Estimate { value: log_scale, error: 0.0 });
            }
            let image_norm = image.iter().fold(0.0, |largest: f64, entry| largest.max(entry.abs()));
            if image_norm == 0.0 {
                return Ok(Estimate { value: f64::NEG_INFINITY, error: 0.0 });
            }
            let factor = image_norm / norm;
            for (entry, mapped) in vector.iter_mut().zip(&image) {
                *entry = mapped / factor;
            }
            log_growth += log_scale + factor.ln();
        }
        batch_means.push(log_growth / (step_duration * steps_per_batch as f64));
    }
    Ok(sample_mean(&batch_means[1..]))
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use super::*;
    use crate::testing::assert_close;

    const SAMPLING: Sampling = Sampling { steps_per_batch: 64, step_duration: 0.5, norm: 1e-20 };

    #[test]
    fn a_constant_matrix_grows_at_the_logarithm_of_its_spectral_radius() {
        // The matrix is e³ times Fibonacci's, whose spectral radius is the golden ratio.
        let Ok(exponent) = top_exponent(vec![1.0, 0.0], SAMPLING, |_, vector, image| {
            image.copy_from_slice(&[vector[0] + vector[1], vector[0]]);
            Ok::<_, Infallible>(3.0)
        });
        let golden_ratio = (1.0 + 5f64.sqrt()) / 2.0;
        assert_close(exponent.value, (3.0 + golden_ratio.ln()) / SAMPLING.step_duration, 1e-12);
        assert!(exponent.error < 1e-12);
    }

    #[test]
    fn a_nilpotent_matrix_has_an_exponent_of_minus_infinity() {
        let Ok(exponent) = top_exponent(vec![1.0, 1.0], SAMPLING, |_, vector, image| {
            image.copy_from_slice(&[vector[1], 0.0]);
            Ok::<_, Infallible>(0.0)
        });
        assert_eq!(exponent, Estimate { value: f64::NEG_INFINITY, error: 0.0 });
    }
}
