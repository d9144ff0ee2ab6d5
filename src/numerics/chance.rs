//! Random numbers that depend on a key alone, so that threads and vector widths change nothing, and
//! means over chance.

use std::f64::consts::{PI, SQRT_2, TAU};

use rand_distr::{Binomial, Distribution, Poisson};
use rand_xoshiro::SplitMix64;
use rand_xoshiro::rand_core::SeedableRng;

use super::fit::Estimate;
use super::scatter;
use crate::execution::simd::{exp, smaller, wide};

/// By how much round-off may put a count below 0 or beside a whole number, and a probability outside
/// 0 to 1.
pub const SLACK: f64 = 1e-9;
/// Below the first mean a count is found by inversion. Above the second, chance is lost in round-off.
const MEANS: [f64; 2] = [100.0, 1e15];
/// The counts that are found side by side.
const LANES: usize = 32;
/// Of 1, 2 and so on, beyond any count that inversion can give.
const RECIPROCALS: [f64; 200] = {
    let (mut all, mut k) = ([0.0; 200], 0);
    while k < all.len() {
        all[k] = 1.0 / (k + 1) as f64;
        k += 1;
    }
    all
};
/// The tanh-sinh rule ends here, which leaves out a probability of 1e-9 on each side.
const OUTERMOST: f64 = 2.6;

/// The generator of the draw with this `key`, which lies between 0 and 1.
fn stream(key: f64) -> SplitMix64 {
    SplitMix64::seed_from_u64(key.to_bits())
}

/// By inversion for the `means` that are small, all at once: each is the number of partial sums of
/// its probabilities that its key exceeds.
#[inline(always)]
fn inverted(means: &[f64], keys: &[f64], counts: &mut [f64]) {
    let (mut mean, mut term, mut rest, mut count) =
        ([0.0; LANES], [0.0; LANES], [-1.0; LANES], [0.0; LANES]);
    for lane in 0..means.len() {
        mean[lane] =
            if (means[lane] > 0.0) & (means[lane] <= MEANS[0]) { means[lane] } else { 0.0 };
        term[lane] = exp(-mean[lane]);
        // The sum of all the probabilities may fall short of 1 by round-off.
        rest[lane] = smaller(keys[lane], 1.0 - 1e-12) - term[lane];
    }
    for shares in RECIPROCALS.as_chunks::<8>().0 {
        let signs = rest.iter().fold(u64::MAX, |all, own| all & own.to_bits());
        if f64::from_bits(signs).is_sign_negative() {
            break;
        }
        // Those that are done would go on to underflow, which is slow.
        (0..LANES).for_each(|lane| mean[lane] = if rest[lane] >= 0.0 { mean[lane] } else { 0.0 });
        for share in shares {
            for lane in 0..LANES {
                count[lane] += if rest[lane] >= 0.0 { 1.0 } else { 0.0 };
                term[lane] *= mean[lane] * share;
                rest[lane] -= term[lane];
            }
        }
    }
    counts.copy_from_slice(&count[..means.len()]);
}

/// A count for each of the `means`, which depends only on that and on its key. NaN for a negative mean.
#[inline(always)]
pub fn poissons(means: &[f64], keys: &[f64], counts: &mut [f64]) {
    for ((means, keys), counts) in
        means.chunks(LANES).zip(keys.chunks(LANES)).zip(counts.chunks_mut(LANES))
    {
        match means.iter().fold(false, |any, mean| any | (*mean > 0.0)) {
            true => inverted(means, keys, counts),
            false => counts.fill(0.0),
        }
        if means.iter().fold(false, |any, mean| any | !((*mean >= -SLACK) & (*mean <= MEANS[0]))) {
            by_rejection(means, keys, counts);
        }
    }
}

fn by_rejection(means: &[f64], keys: &[f64], counts: &mut [f64]) {
    for ((&mean, &key), count) in means.iter().zip(keys).zip(counts) {
        *count = match mean {
            _ if !(mean >= -SLACK) => f64::NAN,
            _ if mean > MEANS[1] => mean,
            _ if mean > MEANS[0] => {
                Poisson::new(mean).map_or(f64::NAN, |law| law.sample(&mut stream(key)))
            }
            _ => *count,
        };
    }
}

pub fn poisson(mean: f64, key: f64) -> f64 {
    let mut count = [0.0];
    wide(
        #[inline(always)]
        || poissons(&[mean], &[key], &mut count),
    );
    count[0]
}

/// NaN unless `p` is a probability and `trials` is not negative. A fraction of a trial is one more
/// with that probability, which keeps the mean.
pub fn binomial(trials: f64, p: f64, key: f64) -> f64 {
    if !(trials >= -SLACK && (-SLACK..=1.0 + SLACK).contains(&p)) {
        return f64::NAN;
    } else if trials > MEANS[1] {
        return trials * p;
    }
    match (trials + key.clamp(SLACK * trials.clamp(1.0, 1e6), 0.999_999)).floor() as u64 {
        0 => 0.0,
        whole => Binomial::new(whole, p.clamp(0.0, 1.0))
            .map_or(f64::NAN, |law| law.sample(&mut stream(key)) as f64),
    }
}

/// Of the standard normal law, by Newton's method on the logarithm of its tail, which is concave.
fn normal_quantile(u: f64) -> f64 {
    let tail = u.min(1.0 - u).max(0.25 * f64::EPSILON);
    let mut z = (-2.0 * (2.0 * tail).ln()).sqrt();
    for _ in 0..20 {
        let beyond = 0.5 * libm::erfc(z / SQRT_2);
        let step = (beyond / tail).ln() * beyond * TAU.sqrt() * (0.5 * z * z).exp();
        z += step;
        if step.abs() < 1e-8 {
            break;
        }
    }
    z.copysign(u - 0.5)
}

/// The law of a random number.
#[derive(Clone, Debug)]
pub enum Law {
    /// Values with their probabilities.
    Atoms(Vec<[f64; 2]>),
    Normal {
        mean: f64,
        sd: f64,
    },
    LogNormal {
        mu: f64,
        sigma: f64,
    },
    Uniform {
        from: f64,
        to: f64,
    },
}

impl Law {
    /// Follows the law if `u` is uniform between 0 and 1.
    pub fn quantile(&self, u: f64) -> f64 {
        match self {
            Self::Atoms(all) => {
                let mut rest = u;
                let found = all.iter().find(|[_, probability]| {
                    rest -= probability;
                    rest < 0.0
                });
                found.or(all.last()).map_or(f64::NAN, |atom| atom[0])
            }
            Self::Normal { mean, sd } => mean + sd * normal_quantile(u),
            Self::LogNormal { mu, sigma } => (mu + sigma * normal_quantile(u)).exp(),
            Self::Uniform { from, to } => from + (to - from) * u,
        }
    }

    pub fn is_discrete(&self) -> bool {
        matches!(self, Self::Atoms(_))
    }

    /// Values, each with its weight in a mean and in a coarser one. For a continuous law this is the
    /// tanh-sinh rule with this `step` (Takahasi & Mori 1974), which copes with singular ends.
    pub fn rule(&self, step: f64) -> Vec<(f64, [f64; 2])> {
        if let Self::Atoms(all) = self {
            return all.iter().map(|&[value, probability]| (value, [probability; 2])).collect();
        }
        let node = |k: i32| {
            let at = f64::from(k) * step;
            let u = 1.0 / (1.0 + (-PI * at.sinh()).exp());
            let weight = step * PI * at.cosh() * u * (1.0 - u);
            (self.quantile(u), [weight, if k % 2 == 0 { 2.0 * weight } else { 0.0 }])
        };
        let last = (OUTERMOST / step).ceil() as i32;
        (-last..=last).map(node).collect()
    }
}

/// `count` numbers in random order, one from each of as many equal parts of 0 to 1.
pub fn stratified(count: usize, key: u64) -> Vec<f64> {
    let uniform = |which: u64, k: usize| scatter(&[key, which, k as u64]);
    let mut all: Vec<f64> = (0..count).map(|k| (k as f64 + uniform(0, k)) / count as f64).collect();
    (1..count).rev().for_each(|k| all.swap(k, (uniform(1, k) * (k + 1) as f64) as usize));
    all
}

/// The mean of independent `values`, with its standard error.
pub fn mean_of(values: &[f64]) -> Estimate {
    let count = values.len() as f64;
    let value = values.iter().sum::<f64>() / count;
    let squares: f64 = values.iter().map(|own| (own - value).powi(2)).sum();
    let error = (squares / (count - 1.0) / count).sqrt();
    Estimate { value, error: if value.is_finite() { error } else { 0.0 } }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Holds the mean and the variance of the draws to these, within four standard errors.
    fn assert_moments(draw: impl Fn(f64) -> f64, mean: f64, variance: f64) {
        let all: Vec<f64> = (0..40_000).map(|k| draw(scatter(&[k]))).collect();
        let squares: Vec<f64> = all.iter().map(|own| (own - mean).powi(2)).collect();
        for (found, expected) in [(mean_of(&all), mean), (mean_of(&squares), variance)] {
            assert!(
                (found.value - expected).abs() <= 4.0 * found.error,
                "{found:?} for {expected}"
            );
        }
    }

    #[test]
    fn counts_have_the_moments_of_their_laws() {
        for mean in [0.0, 0.01, 0.9, 3.0, 12.0, 99.9, 100.1, 300.0, 1e9] {
            assert_moments(|key| poisson(mean, key), mean, mean);
        }
        for (n, p) in [(1.0, 0.3), (20.0, 0.9), (5000.0, 0.4), (7.0, 1.0)] {
            assert_moments(|key| binomial(n, p, key), n * p, n * p * (1.0 - p));
        }
        // The half trial adds p² times its own variance of 1/4.
        assert_moments(|key| binomial(2.5, 0.4, key), 1.0, 2.5 * 0.4 * 0.6 + 0.04);
        assert!(poisson(-0.1, 0.5).is_nan() && binomial(3.0, 1.1, 0.5).is_nan());
    }

    #[test]
    fn a_count_does_not_depend_on_those_beside_it() {
        let means: Vec<f64> = (0..70).map(|k| 1.1f64.powi(k) - 1.0).collect();
        let (keys, mut counts): (Vec<f64>, _) =
            ((0..70).map(|k| scatter(&[k])).collect(), [0.0; 70]);
        poissons(&means, &keys, &mut counts);
        assert!((0..70).all(|k| counts[k] == poisson(means[k], keys[k])));
    }

    #[test]
    fn quantiles_and_rules_have_the_moments_of_their_laws() {
        let spread = 0.25f64.exp();
        for (law, mean, variance) in [
            (Law::Atoms(vec![[0.0, 0.8], [5.0, 0.2]]), 1.0, 4.0),
            (Law::Normal { mean: 2.0, sd: 3.0 }, 2.0, 9.0),
            (Law::LogNormal { mu: 0.0, sigma: 0.5 }, spread.sqrt(), spread * (spread - 1.0)),
            (Law::Uniform { from: 1.0, to: 4.0 }, 2.5, 0.75),
        ] {
            assert_moments(|u| law.quantile(u), mean, variance);
            let terms = law.rule(0.125).into_iter().map(|(v, [w, _])| w * (v - mean).powi(2));
            assert!((terms.sum::<f64>() / variance - 1.0).abs() < 1e-5, "{law:?}");
        }
        assert!((normal_quantile(0.975) - 1.959_963_984_540_054).abs() < 1e-13);
    }

    #[test]
    fn a_stratified_sample_has_one_number_in_each_part() {
        let mut parts: Vec<usize> = stratified(50, 7).iter().map(|u| (50.0 * u) as usize).collect();
        assert!(!parts.is_sorted());
        parts.sort_unstable();
        assert!(parts.into_iter().eq(0..50));
    }
}
