//! Monte Carlo means: stratified samples, and the mean of a sample with its standard error.

use crate::numerics::fit::Estimate;
use crate::numerics::uniform_hash;

/// The stream of random numbers that places each sample within its stratum.
const PLACEMENT_STREAM: u64 = 0;
/// The stream of random numbers that shuffles the samples.
const SHUFFLE_STREAM: u64 = 1;

/// Draws one number from each of `count` equal parts of the interval from 0 to 1, in random order.
pub fn stratified(count: usize, key: u64) -> Vec<f64> {
    let uniform = |stream: u64, k: usize| uniform_hash(&[key, stream, k as u64]);
    let mut samples: Vec<f64> =
        (0..count).map(|k| (k as f64 + uniform(PLACEMENT_STREAM, k)) / count as f64).collect();
    // This is the Fisher–Yates shuffle.
    for k in (1..count).rev() {
        let partner = (uniform(SHUFFLE_STREAM, k) * (k + 1) as f64) as usize;
        samples.swap(k, partner);
    }
    samples
}

/// The mean of n independent `values`, with its standard error √(Σ(x − mean)²/((n − 1)·n)).
///
/// A mean that is not finite has the error 0.
pub fn sample_mean(values: &[f64]) -> Estimate {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let sum_of_squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    let standard_error = (sum_of_squares / (count - 1.0) / count).sqrt();
    Estimate { value: mean, error: if mean.is_finite() { standard_error } else { 0.0 } }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stratified_sample_has_one_number_in_each_part() {
        let mut parts: Vec<usize> = stratified(50, 7).iter().map(|u| (50.0 * u) as usize).collect();
        assert!(!parts.is_sorted());
        parts.sort_unstable();
        assert!(parts.into_iter().eq(0..50));
    }
}
