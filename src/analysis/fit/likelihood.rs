//! How observations y scatter about the model's predictions μ.
//!
//! | Errors | Variance | The cost that a fit makes least |
//! |---|---|---|
//! | Normal | σ² | Σ (y − μ)² |
//! | Log-normal | σ², of ln y | Σ (ln y − ln μ)² |
//! | Poisson | μ | The deviance, Σ 2·(y·ln(y/μ) − (y − μ)) |
//! | Negative binomial | μ + μ²/k | −2·ln L, at the most likely size k |
//!
//! Each cost is a sum of squared deviance residuals, apart from terms without μ, so one method of least squares
//! serves them all.

use std::f64::consts::TAU;

use libm::lgamma;

use crate::numerics::roots::minimum;

/// The size k is sought between these. The larger is as good as Poisson errors.
const SIZES: [f64; 2] = [1e-4, 1e12];
/// Its logarithm is located to within this.
const SIZE_TOLERANCE: f64 = 1e-6;
/// From this size on, Stirling's series is more accurate than a difference of two values of ln Γ.
const LARGE_SIZE: f64 = 100.0;
/// A predicted count that is negative by less than this is round-off, and stands for 0.
const NEGATIVE_ROUND_OFF: f64 = 1e-9;
/// A deviance below this has lost its digits, and the residual is then Pearson's, to which it tends.
const SMALL_DEVIANCE: f64 = 1e-8;

/// The distribution of the observations.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Errors {
    Normal,
    LogNormal,
    Poisson,
    NegativeBinomial,
}

/// One observation's part in the linearised problem.
#[derive(Clone, Copy)]
pub struct Residual {
    /// The residual, which is positive if the observation lies above the prediction.
    pub value: f64,
    /// The fall of the residual for each unit by which the prediction rises, on the scale of `Errors::linked_change`.
    pub weight: f64,
}

/// The errors, with the size that suits one set of predictions.
#[derive(Clone, Copy)]
pub struct Scatter {
    errors: Errors,
    /// The size k of negative binomial errors. It is infinite for all others, and for counts that vary no more than
    /// Poisson's.
    pub size: f64,
}

impl Errors {
    pub const ALL: [Self; 4] =
        [Self::Normal, Self::LogNormal, Self::Poisson, Self::NegativeBinomial];
    pub const NAMES: [&str; 4] = ["Normal", "LogNormal", "Poisson", "NegativeBinomial"];

    /// Whether the observations are counts, whose variance follows from their mean.
    pub fn are_of_counts(self) -> bool {
        matches!(self, Self::Poisson | Self::NegativeBinomial)
    }

    /// The number of their own parameters: σ, or the size.
    pub fn parameter_count(self) -> usize {
        if self == Self::Poisson { 0 } else { 1 }
    }

    /// The change from one value to another, on the scale on which predictions are compared with the data.
    pub fn linked_change(self, from: f64, to: f64) -> f64 {
        if self == Self::LogNormal { (to / from).ln() } else { to - from }
    }

    /// The norm of the `observed` values in the units of residuals. A change of the predictions by a small share
    /// changes the residuals by about that share of it.
    pub fn magnitude(self, observed: &[f64]) -> f64 {
        let square = |&y: &f64| match self {
            Self::Normal => y * y,
            Self::LogNormal => 1.0,
            Self::Poisson | Self::NegativeBinomial => y,
        };
        observed.iter().map(square).sum::<f64>().sqrt()
    }

    /// The cost of these predictions, and the scatter about them. It is `None` if they make an observation impossible.
    pub fn cost(self, observed: &[f64], predicted: &[f64]) -> Option<(f64, Scatter)> {
        if self.are_of_counts() && predicted.iter().any(|&mean| mean < -NEGATIVE_ROUND_OFF) {
            return None;
        }
        let mut scatter = Scatter { errors: self, size: f64::INFINITY };
        let pairs = observed.iter().zip(predicted);
        let mut cost: f64 = pairs.map(|(&y, &mean)| scatter.deviance(y, mean)).sum();
        if self == Self::NegativeBinomial && cost.is_finite() {
            scatter.size = most_likely_size(observed, predicted);
            cost = -2.0 * count_log_likelihood(observed, predicted, scatter.size);
        }
        cost.is_finite().then_some((cost, scatter))
    }
}

impl Scatter {
    /// The variance of a count with this `mean`. Other errors have 1, since σ is estimated apart.
    fn variance(self, mean: f64) -> f64 {
        if self.errors.are_of_counts() { mean + mean * mean / self.size } else { 1.0 }
    }

    /// Twice the log-likelihood that is lost by predicting `mean` in place of `y` itself.
    fn deviance(self, y: f64, mean: f64) -> f64 {
        if !self.errors.are_of_counts() {
            return self.errors.linked_change(mean, y).powi(2);
        }
        let (mean, k) = (mean.max(0.0), self.size);
        let of_mean =
            if k.is_finite() { (y + k) * ((y - mean) / (mean + k)).ln_1p() } else { y - mean };
        2.0 * (times_log(y, y / mean) - of_mean)
    }

    /// Pearson's residual (y − μ)/√variance, whose weights give the expected information.
    pub fn pearson_residual(self, y: f64, mean: f64) -> Residual {
        let variance = self.variance(mean);
        let weight = if variance > 0.0 { variance.sqrt().recip() } else { 0.0 };
        Residual { value: weight * self.errors.linked_change(mean, y), weight }
    }

    /// The signed root of the deviance. Unlike Pearson's residual it stays moderate where a prediction is far too
    /// small, which suits a search.
    pub fn deviance_residual(self, y: f64, mean: f64) -> Residual {
        let deviance = self.deviance(y, mean);
        if !self.errors.are_of_counts() || deviance < SMALL_DEVIANCE {
            return self.pearson_residual(y, mean);
        }
        let value = deviance.sqrt().copysign(y - mean);
        Residual { value, weight: (y - mean) / (self.variance(mean) * value) }
    }

    /// The log-likelihood with all its constants, at the most likely σ, as a density of the observed values.
    pub fn log_likelihood(self, observed: &[f64], predicted: &[f64]) -> f64 {
        if self.errors.are_of_counts() {
            return count_log_likelihood(observed, predicted, self.size);
        }
        let count = observed.len() as f64;
        let of_residuals =
            -0.5 * count * ((TAU * self.sum_of_squares(observed, predicted) / count).ln() + 1.0);
        match self.errors {
            Errors::LogNormal => of_residuals - observed.iter().map(|y| y.ln()).sum::<f64>(),
            _ => of_residuals,
        }
    }

    /// Σ (y − μ)², on the scale of `Errors::linked_change`.
    pub fn sum_of_squares(self, observed: &[f64], predicted: &[f64]) -> f64 {
        observed
            .iter()
            .zip(predicted)
            .map(|(&y, &mean)| self.errors.linked_change(mean, y).powi(2))
            .sum()
    }
}

/// y·ln(x), which is 0 if y is.
fn times_log(y: f64, x: f64) -> f64 {
    if y == 0.0 { 0.0 } else { y * x.ln() }
}

/// The log-likelihood of counts that are negative binomial with the size `k`, or Poisson if that is infinite.
fn count_log_likelihood(observed: &[f64], predicted: &[f64], k: f64) -> f64 {
    let of_count = |(&y, &mean): (&f64, &f64)| {
        let mean = mean.max(0.0);
        times_log(y, mean) - lgamma(y + 1.0) + terms_in_size(y, mean, k)
    };
    observed.iter().zip(predicted).map(of_count).sum()
}

/// The terms of a count's log-likelihood that depend on the size: ln(Γ(y + k)/(Γ(k)·kʸ)) − (y + k)·ln(1 + μ/k).
fn terms_in_size(y: f64, mean: f64, k: f64) -> f64 {
    if k.is_infinite() {
        return -mean;
    }
    let stirling_remainder = |z: f64| 1.0 / (12.0 * z) - 1.0 / (360.0 * z.powi(3));
    let gamma_ratio = if k < LARGE_SIZE {
        lgamma(y + k) - lgamma(k) - y * k.ln()
    } else {
        (y + k - 0.5) * (y / k).ln_1p() - y + stirling_remainder(y + k) - stirling_remainder(k)
    };
    gamma_ratio - (y + k) * (mean / k).ln_1p()
}

/// The size that makes the counts most likely. It is infinite if they vary no more than Poisson counts do.
fn most_likely_size(observed: &[f64], predicted: &[f64]) -> f64 {
    let pairs = || observed.iter().zip(predicted).map(|(&y, &mean)| (y, mean.max(0.0)));
    let cost = |log_size: f64| {
        let size = log_size.exp();
        -pairs().map(|(y, mean)| terms_in_size(y, mean, size)).sum::<f64>()
    };
    // Where some counts are large and others small, the likelihood can have two peaks. So each decade is tried.
    let [least, most] = SIZES.map(f64::ln);
    let decade = std::f64::consts::LN_10;
    let decades = (1..).map(|rank| least + f64::from(rank) * decade).take_while(|&log| log < most);
    let tried = decades.map(|log_size| [log_size, cost(log_size)]);
    let start = tried.min_by(|a, b| a[1].total_cmp(&b[1])).unwrap_or([0.0, cost(0.0)]);
    let [log_size, lowest] =
        minimum([start[0] - decade, start[0] + decade], start, SIZE_TOLERANCE, cost);
    if lowest < cost(f64::INFINITY) - SMALL_DEVIANCE { log_size.exp() } else { f64::INFINITY }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_probabilities_of_a_count_add_up_to_one_with_the_stated_variance() {
        for size in [0.7, 99.0, 101.0, 1e9, f64::INFINITY] {
            let probability = |y: f64| count_log_likelihood(&[y], &[4.0], size).exp();
            let moment = |power: i32| {
                (0..400).map(f64::from).map(|y| probability(y) * (y - 4.0).powi(power)).sum::<f64>()
            };
            assert_close(moment(0), 1.0, 1e-11);
            assert_close(moment(2), 4.0 + 16.0 / size, 1e-10);
        }
    }

    #[test]
    fn the_weight_of_a_deviance_residual_is_its_slope() {
        for (y, mean, size) in [(0.0, 3.0, 2.0), (7.0, 0.01, f64::INFINITY), (5.0, 9.0, 30.0)] {
            let scatter = Scatter { errors: Errors::NegativeBinomial, size };
            let residual = |mean: f64| scatter.deviance_residual(y, mean);
            let step = 1e-5 * mean;
            let slope = (residual(mean - step).value - residual(mean + step).value) / (2.0 * step);
            assert_close(residual(mean).weight, slope, 1e-8);
        }
    }
}
