//! Poisson and binomial counts, each a function of a key that is uniform between 0 and 1.
//!
//! A Poisson count with a small mean μ is found by inversion: it is the number of partial sums of
//! pₖ = e^(−μ)·μᵏ/k! that the key reaches. Other counts come from a generator that the key seeds.

use rand_distr::{Binomial, Distribution, Poisson};
use rand_xoshiro::SplitMix64;
use rand_xoshiro::rand_core::SeedableRng;

use crate::execution::simd::{exp, smaller, wide};

/// Round-off may put a count this far below 0 or beside a whole number, and a probability this far
/// outside 0 to 1.
pub const ROUND_OFF_SLACK: f64 = 1e-9;
/// Up to this mean a Poisson count is found by inversion, whose cost grows with the mean.
const MAX_INVERTED_MEAN: f64 = 100.0;
/// Above this size a count is replaced by its mean, since floating point barely holds whole numbers.
const MAX_RANDOM_COUNT: f64 = 1e15;
/// The sum of all Poisson probabilities may fall short of 1 by round-off, so a key is cut to this.
const MAX_INVERSION_KEY: f64 = 1.0 - 1e-12;
/// The slack of a number of trials grows with that number up to this size, as its round-off does.
const MAX_SLACK_GROWTH: f64 = 1e6;
/// A key that rounds a number of trials is cut to this, so that it adds none to a whole number.
const MAX_ROUNDING_KEY: f64 = 0.999_999;
/// So many counts are found side by side.
const LANES: usize = 32;
/// Inversion adds so many terms before it looks whether all lanes have finished.
const TERMS_PER_CHECK: usize = 8;
/// The reciprocals of 1, 2 and so on, beyond any count that inversion can give.
const RECIPROCALS: [f64; 200] = {
    let mut reciprocals = [0.0; 200];
    let mut k = 0;
    while k < reciprocals.len() {
        reciprocals[k] = 1.0 / (k + 1) as f64;
        k += 1;
    }
    reciprocals
};

/// The generator of the draw with this `key`.
fn generator(key: f64) -> SplitMix64 {
    SplitMix64::seed_from_u64(key.to_bits())
}

/// Finds the counts of up to `LANES` means at once by inversion. A mean that is out of its range
/// gets the count 0.
#[inline(always)]
fn poissons_by_inversion(means: &[f64], keys: &[f64], counts: &mut [f64]) {
    let mut mean = [0.0; LANES];
    let mut probability = [0.0; LANES];
    // This is the key less the probabilities so far. A lane has finished once it is negative.
    let mut remainder = [-1.0; LANES];
    let mut count = [0.0; LANES];
    for lane in 0..means.len() {
        let is_in_range = (means[lane] > 0.0) & (means[lane] <= MAX_INVERTED_MEAN);
        mean[lane] = if is_in_range { means[lane] } else { 0.0 };
        probability[lane] = exp(-mean[lane]);
        remainder[lane] = smaller(keys[lane], MAX_INVERSION_KEY) - probability[lane];
    }
    for reciprocals in RECIPROCALS.as_chunks::<TERMS_PER_CHECK>().0 {
        // The sign bit survives only if every lane has it.
        let common_bits = remainder.iter().fold(u64::MAX, |bits, value| bits & value.to_bits());
        if f64::from_bits(common_bits).is_sign_negative() {
            break;
        }
        // The probabilities of finished lanes would go on to underflow, which is slow.
        for lane in 0..LANES {
            mean[lane] = if remainder[lane] >= 0.0 { mean[lane] } else { 0.0 };
        }
        for reciprocal in reciprocals {
            for lane in 0..LANES {
                count[lane] += if remainder[lane] >= 0.0 { 1.0 } else { 0.0 };
                probability[lane] *= mean[lane] * reciprocal;
                remainder[lane] -= probability[lane];
            }
        }
    }
    counts.copy_from_slice(&count[..means.len()]);
}

/// Replaces the counts of those means that are out of inversion's range.
fn poissons_beyond_inversion(means: &[f64], keys: &[f64], counts: &mut [f64]) {
    for ((&mean, &key), count) in means.iter().zip(keys).zip(counts) {
        if !(mean >= -ROUND_OFF_SLACK) {
            *count = f64::NAN;
        } else if mean > MAX_RANDOM_COUNT {
            *count = mean;
        } else if mean > MAX_INVERTED_MEAN {
            *count = Poisson::new(mean).map_or(f64::NAN, |law| law.sample(&mut generator(key)));
        }
    }
}

/// Writes a Poisson count for each of the `means`, which depends only on that mean and on its key.
/// A negative mean gives NaN.
#[inline(always)]
pub fn poisson_batch(means: &[f64], keys: &[f64], counts: &mut [f64]) {
    let batches = means.chunks(LANES).zip(keys.chunks(LANES)).zip(counts.chunks_mut(LANES));
    for ((means, keys), counts) in batches {
        // Unlike `any`, these folds have no branches, so they are vectorised.
        let has_positive = means.iter().fold(false, |found, &mean| found | (mean > 0.0));
        if has_positive {
            poissons_by_inversion(means, keys, counts);
        } else {
            counts.fill(0.0);
        }
        let has_out_of_range = means.iter().fold(false, |found, &mean| {
            found | !(-ROUND_OFF_SLACK..=MAX_INVERTED_MEAN).contains(&mean)
        });
        if has_out_of_range {
            poissons_beyond_inversion(means, keys, counts);
        }
    }
}

/// One Poisson count, the same as a batch gives for this mean and key.
pub fn poisson(mean: f64, key: f64) -> f64 {
    let mut count = [0.0];
    wide(
        #[inline(always)]
        || poisson_batch(&[mean], &[key], &mut count),
    );
    count[0]
}

/// A binomial count, or NaN unless `probability` lies between 0 and 1 and `trials` is not negative.
///
/// A fraction of a trial is one more trial with that probability, which keeps the mean.
pub fn binomial(trials: f64, probability: f64, key: f64) -> f64 {
    if !(trials >= -ROUND_OFF_SLACK
        && (-ROUND_OFF_SLACK..=1.0 + ROUND_OFF_SLACK).contains(&probability))
    {
        return f64::NAN;
    }
    if trials > MAX_RANDOM_COUNT {
        return trials * probability;
    }
    let rounding =
        key.clamp(ROUND_OFF_SLACK * trials.clamp(1.0, MAX_SLACK_GROWTH), MAX_ROUNDING_KEY);
    let whole_trials = (trials + rounding).floor() as u64;
    if whole_trials == 0 {
        return 0.0;
    }
    Binomial::new(whole_trials, probability.clamp(0.0, 1.0))
        .map_or(f64::NAN, |law| law.sample(&mut generator(key)) as f64)
}

#[cfg(test)]
mod tests {
    use super::super::tests::assert_moments;
    use super::*;
    use crate::numerics::uniform_hash;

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
        let keys: Vec<f64> = (0..70).map(|k| uniform_hash(&[k])).collect();
        let mut counts = [0.0; 70];
        poisson_batch(&means, &keys, &mut counts);
        assert!((0..70).all(|k| counts[k] == poisson(means[k], keys[k])));
    }
}
