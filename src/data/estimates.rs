//! Parameters that have been fitted to data, in the form in which other analyses take them up.

use crate::numerics::linalg::Cholesky;
use crate::numerics::random::normal_quantile;
use crate::numerics::uniform_hash;

/// A draw is attempted so often before the bounds count as leaving no room for one.
const MAX_ATTEMPTS: u64 = 100_000;

/// One fitted parameter.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    /// Its index among the model's parameters.
    pub param: usize,
    pub name: String,
    /// The value that fits best.
    pub best: f64,
    /// The bounds within which that was sought.
    pub bounds: [f64; 2],
}

/// What one fit has found.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimates {
    /// The name of the analysis that made the fit.
    pub fit: String,
    pub parameters: Vec<Estimate>,
    /// The factor of the estimates' covariance, or the reason why they have none.
    pub covariance: Result<Cholesky, String>,
    /// The warnings that are due to anyone who draws from the joint normal distribution.
    pub doubts: Vec<String>,
}

impl Estimates {
    /// Each parameter's index, with its best value.
    pub fn best_values(&self) -> Vec<(usize, f64)> {
        self.parameters.iter().map(|estimate| (estimate.param, estimate.best)).collect()
    }

    /// One draw from the joint normal distribution of the estimates, given that it lies within their bounds. It
    /// depends on the `seed` alone. Its values are NaN if there is no such distribution, or hardly any of it is within.
    pub fn draw(&self, seed: f64) -> Vec<f64> {
        let count = self.parameters.len();
        let attempt = |attempt: u64| {
            let uniform = |rank: usize| uniform_hash(&[seed.to_bits(), attempt, rank as u64]);
            let normals: Vec<f64> = (0..count).map(uniform).map(normal_quantile).collect();
            let within_bounds = |(estimate, deviation): (&Estimate, f64)| {
                let [low, high] = estimate.bounds;
                Some(estimate.best + deviation).filter(|value| (low..=high).contains(value))
            };
            let deviations = self.covariance.as_ref().ok()?.times(&normals);
            self.parameters.iter().zip(deviations).map(within_bounds).collect()
        };
        (0..MAX_ATTEMPTS).find_map(attempt).unwrap_or_else(|| vec![f64::NAN; count])
    }
}
