//! Random numbers, and means over them.
//!
//! No generator is carried from draw to draw. Each draw is a function of its own key, so neither the
//! number of threads nor the width of the vectors changes a result.

mod counts;
mod law;
mod sampling;
mod student;

pub use counts::{ROUND_OFF_SLACK, binomial, poisson, poisson_batch};
pub use law::{Law, normal_quantile};
pub use sampling::{sample_mean, stratified};
pub use student::student_half_width;

#[cfg(test)]
mod tests {
    use super::sample_mean;
    use crate::numerics::uniform_hash;

    /// Holds the mean and the variance of many draws to these values, within four standard errors.
    pub fn assert_moments(draw: impl Fn(f64) -> f64, mean: f64, variance: f64) {
        let draws: Vec<f64> = (0..40_000).map(|k| draw(uniform_hash(&[k]))).collect();
        let squares: Vec<f64> = draws.iter().map(|value| (value - mean).powi(2)).collect();
        for (found, expected) in [(sample_mean(&draws), mean), (sample_mean(&squares), variance)] {
            assert!(
                (found.value - expected).abs() <= 4.0 * found.error,
                "{found:?} for {expected}"
            );
        }
    }
}
