//! Probability distributions, with their quantile functions and quadrature rules for means over them.
//!
//! With the quantile function Q, a mean is E g(X) = ∫ g(Q(u)) du over 0 < u < 1. That is taken by the
//! tanh-sinh rule (Takahasi & Mori 1974), which copes with the singular ends of Q: it is the trapezoidal
//! rule in τ, where u = 1/(1 + exp(−π·sinh τ)).

use std::f64::consts::{PI, SQRT_2, TAU};

/// The tanh-sinh rule ends at this τ, which leaves out a probability of 1e-9 on each side.
const TANH_SINH_END: f64 = 2.6;
/// A normal tail is taken to have at least this probability, so that 0 and 1 have finite quantiles.
const MIN_TAIL_PROBABILITY: f64 = 0.25 * f64::EPSILON;
/// Newton's method converges quadratically, so after a step this short only round-off is left.
const QUANTILE_TOLERANCE: f64 = 1e-8;
/// Newton's method finds a normal quantile in far fewer steps than this.
const MAX_NEWTON_STEPS: usize = 20;

/// The quantile of the standard normal distribution.
///
/// It is found by Newton's method on the logarithm of the tail's probability, which is concave.
pub fn normal_quantile(u: f64) -> f64 {
    let target = u.min(1.0 - u).max(MIN_TAIL_PROBABILITY);
    let mut z = (-2.0 * (2.0 * target).ln()).sqrt();
    for _ in 0..MAX_NEWTON_STEPS {
        let tail = 0.5 * libm::erfc(z / SQRT_2);
        let step = (tail / target).ln() * tail * TAU.sqrt() * (0.5 * z * z).exp();
        z += step;
        if step.abs() < QUANTILE_TOLERANCE {
            break;
        }
    }
    z.copysign(u - 0.5)
}

/// The first of the `[value, probability]` pairs at which the cumulative probability exceeds `u`.
fn discrete_quantile(atoms: &[[f64; 2]], u: f64) -> f64 {
    let mut remainder = u;
    for &[value, probability] in atoms {
        remainder -= probability;
        if remainder < 0.0 {
            return value;
        }
    }
    // The probabilities may add up to less than 1 by round-off.
    atoms.last().map_or(f64::NAN, |&[value, _]| value)
}

/// The probability distribution of a random number.
#[derive(Clone, Debug)]
pub enum Law {
    /// Finitely many values, as `[value, probability]` pairs.
    Discrete(Vec<[f64; 2]>),
    /// The normal distribution with this mean and standard deviation.
    Normal { mean: f64, sd: f64 },
    /// The distribution whose logarithm is normal, with the mean `mu` and standard deviation `sigma`.
    LogNormal { mu: f64, sigma: f64 },
    /// The uniform distribution between two values.
    Uniform { from: f64, to: f64 },
}

impl Law {
    /// The quantile function. Its value follows this law if `u` is uniform between 0 and 1.
    pub fn quantile(&self, u: f64) -> f64 {
        match self {
            Self::Discrete(atoms) => discrete_quantile(atoms, u),
            Self::Normal { mean, sd } => mean + sd * normal_quantile(u),
            Self::LogNormal { mu, sigma } => (mu + sigma * normal_quantile(u)).exp(),
            Self::Uniform { from, to } => from + (to - from) * u,
        }
    }

    /// Whether the number takes only finitely many values.
    pub fn is_discrete(&self) -> bool {
        matches!(self, Self::Discrete(_))
    }

    /// The nodes of a quadrature rule for means over this law, as `(value, [weight, coarse weight])`.
    ///
    /// For a continuous law the weights are those of the tanh-sinh rule with this `step` and with twice
    /// that step, so that the two means give an error estimate. For a discrete law both are exact.
    pub fn quadrature_rule(&self, step: f64) -> Vec<(f64, [f64; 2])> {
        if let Self::Discrete(atoms) = self {
            return atoms.iter().map(|&[value, probability]| (value, [probability; 2])).collect();
        }
        let node = |k: i32| {
            let tau = f64::from(k) * step;
            let u = 1.0 / (1.0 + (-PI * tau.sinh()).exp());
            let weight = step * PI * tau.cosh() * u * (1.0 - u);
            let coarse_weight = if k % 2 == 0 { 2.0 * weight } else { 0.0 };
            (self.quantile(u), [weight, coarse_weight])
        };
        let last = (TANH_SINH_END / step).ceil() as i32;
        (-last..=last).map(node).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::assert_moments;
    use super::*;

    #[test]
    fn quantiles_and_rules_have_the_moments_of_their_laws() {
        // With μ = 0, a log-normal number has the mean √w and the variance w·(w − 1), for w = exp(σ²).
        let w = 0.25f64.exp();
        for (law, mean, variance) in [
            (Law::Discrete(vec![[0.0, 0.8], [5.0, 0.2]]), 1.0, 4.0),
            (Law::Normal { mean: 2.0, sd: 3.0 }, 2.0, 9.0),
            (Law::LogNormal { mu: 0.0, sigma: 0.5 }, w.sqrt(), w * (w - 1.0)),
            (Law::Uniform { from: 1.0, to: 4.0 }, 2.5, 0.75),
        ] {
            assert_moments(|u| law.quantile(u), mean, variance);
            let nodes = law.quadrature_rule(0.125);
            let terms = nodes.iter().map(|(value, [weight, _])| weight * (value - mean).powi(2));
            assert!((terms.sum::<f64>() / variance - 1.0).abs() < 1e-5, "{law:?}");
        }
        assert!((normal_quantile(0.975) - 1.959_963_984_540_054).abs() < 1e-13);
    }
}
