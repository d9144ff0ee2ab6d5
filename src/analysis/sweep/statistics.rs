//! Descriptive statistics of one column of rows.
//!
//! A truth value counts as 0 or 1, so that its mean is a probability. Every run of a sample counts:
//! one without a number enters by its bounds, and a statistic is a number only if those decide it.

use super::tally::{Records, Tally};
use crate::execution::task;
use crate::numerics::evenly_spaced;
use crate::numerics::fit::Estimate;
use crate::numerics::random::sample_mean;
use crate::report::{Bounds, Value};

/// The probabilities of the lower and the upper quantile, which enclose 95% of the runs.
pub const INTERVAL_PROBABILITIES: [f64; 2] = [0.025, 0.975];
/// A chart cannot show more bins than this.
const MAX_BINS: f64 = 60.0;
/// Bins are widened by this factor, so that the largest value falls inside the last one.
const BIN_WIDENING: f64 = 1.0 + 1e-9;
/// The single bin of a constant sample has this width, relative to the value.
const SINGLE_BIN_WIDTH: f64 = 0.1;
/// The running estimates are taken at up to this many sample sizes, in geometric progression.
const RUNNING_STEPS: usize = 60;
/// No running estimate is taken from fewer runs than this.
const MIN_RUNNING_SIZE: usize = 5;

/// The least and the greatest number in a column.
pub struct Extremes {
    /// The two numbers, unless the column holds none.
    pub range: Option<[f64; 2]>,
    /// The number of missing values, which they leave out.
    pub missing: usize,
}

/// The statistics of a random sample of at least one run.
#[derive(Clone, Copy)]
pub struct SampleStatistics {
    /// The number n of runs.
    pub size: usize,
    pub mean: Bounds,
    /// The standard error s/√n of the mean, if n > 1 and each run has a number.
    pub standard_error: Option<f64>,
    /// The lower and the upper quantile.
    pub interval: [Bounds; 2],
    /// Whether there are several runs, all with the same number.
    pub is_constant: bool,
}

impl SampleStatistics {
    /// The statistics of these outcomes, if there are any. The mean and the quantiles rise with each
    /// outcome, so those of the lower and of the upper bounds enclose them.
    pub fn of(outcomes: &[Bounds]) -> Option<Self> {
        task::checkpoint();
        let is_complete = outcomes.iter().all(|outcome| outcome.as_number().is_some());
        let lows = sorted(outcomes.iter().map(|outcome| outcome.low).collect());
        let distinct_highs =
            (!is_complete).then(|| sorted(outcomes.iter().map(|outcome| outcome.high).collect()));
        let highs = distinct_highs.as_ref().unwrap_or(&lows);
        let [low, high] = INTERVAL_PROBABILITIES.map(|probability| {
            Some(Bounds::between(quantile(&lows, probability)?, quantile(highs, probability)?))
        });
        let Estimate { value: least_mean, error } = sample_mean(&lows);
        let has_spread = is_complete && outcomes.len() > 1;
        Some(Self {
            size: outcomes.len(),
            mean: Bounds::between(least_mean, sample_mean(highs).value),
            standard_error: has_spread.then_some(error),
            interval: [low?, high?],
            is_constant: has_spread && lows.first() == lows.last(),
        })
    }

    /// The sample standard deviation s, with the divisor n − 1, if there is a standard error.
    pub fn standard_deviation(&self) -> Option<f64> {
        Some(self.standard_error? * (self.size as f64).sqrt())
    }
}

/// A number as it is, or a truth value as 0 or 1.
pub fn numeric_value(value: &Value) -> Option<f64> {
    match value {
        Value::Bool(truth) => Some(if *truth { 1.0 } else { 0.0 }),
        _ => value.as_number(),
    }
}

/// The numbers in a column, in the order of the rows.
pub fn numbers(records: &impl Records, column: usize) -> impl Iterator<Item = f64> {
    records.column(column).filter_map(numeric_value)
}

/// The values in ascending order.
pub fn sorted(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_by(f64::total_cmp);
    values
}

/// Summarises a column by its extremes.
pub fn extremes(records: &impl Records, column: usize) -> Extremes {
    task::checkpoint();
    let min = numbers(records, column).reduce(f64::min);
    let max = numbers(records, column).reduce(f64::max);
    let missing = records.column(column).filter(|value| matches!(value, Value::Missing(_))).count();
    Extremes { range: min.zip(max).map(<[f64; 2]>::from), missing }
}

/// What is known of a column's value in each run, in the order of the rows.
pub fn outcomes(tally: &Tally<impl Records>, column: usize) -> Vec<Bounds> {
    let mut outcomes = Vec::new();
    for value in tally.records.column(column) {
        outcomes.push(numeric_value(value).map_or(Bounds::UNKNOWN, Bounds::exactly));
    }
    for cell in tally.censored.iter().filter(|cell| cell.column == column) {
        outcomes[cell.row] = cell.bounds;
    }
    outcomes
}

/// The sample quantile of n values in ascending order. It is interpolated linearly between the two
/// order statistics around the position `probability` · (n − 1), counted from 0.
pub fn quantile(sorted: &[f64], probability: f64) -> Option<f64> {
    let position = probability * sorted.len().checked_sub(1)? as f64;
    let below = sorted[position.floor() as usize];
    let above = sorted[position.ceil() as usize];
    if below == f64::NEG_INFINITY || below == above {
        return Some(below);
    }
    Some(below + position.fract() * (above - below))
}

/// The statistics of the first n runs for ever larger n, which show how the estimates converge.
pub fn running_statistics(outcomes: &[Bounds]) -> Vec<SampleStatistics> {
    let size_at = |step: usize| {
        (outcomes.len() as f64).powf(step as f64 / RUNNING_STEPS as f64).round() as usize
    };
    let mut sizes: Vec<usize> = (1..=RUNNING_STEPS).map(size_at).collect();
    sizes.retain(|size| *size >= MIN_RUNNING_SIZE);
    sizes.dedup();
    let mut running = Vec::new();
    for size in sizes {
        running.extend(SampleStatistics::of(&outcomes[..size]));
    }
    running
}

/// One bin of a histogram, which includes its left edge.
pub struct Bin {
    /// The left and the right edge.
    pub edges: [f64; 2],
    /// The number of values in it.
    pub count: usize,
}

/// The distribution of a sample over bins of equal width.
pub struct Histogram {
    pub bins: Vec<Bin>,
    /// The mean of the sample.
    pub mean: f64,
}

impl Histogram {
    /// Counts n values in ascending order, if there are any. Rice's rule gives about 2·∛n bins. If
    /// all values are whole numbers, the edges lie halfway between whole numbers.
    pub fn of_sorted(sorted: &[f64]) -> Option<Self> {
        let min = *sorted.first()?;
        let max = *sorted.last()?;
        let rice_width = (max - min) / (2.0 * (sorted.len() as f64).cbrt()).ceil().min(MAX_BINS);
        let (origin, width) = if sorted.iter().all(|value| value.fract() == 0.0) {
            (min - 0.5, rice_width.ceil().max(1.0))
        } else if rice_width > 0.0 {
            (min, rice_width * BIN_WIDENING)
        } else {
            (min - 0.5 * SINGLE_BIN_WIDTH * min.abs(), SINGLE_BIN_WIDTH * min.abs())
        };
        let bin_count = ((max - origin) / width) as usize + 1;
        let end = origin + bin_count as f64 * width;
        let edge = |index: usize| evenly_spaced(origin, end, index, bin_count + 1);
        let count_below = |index: usize| {
            if index == bin_count {
                sorted.len()
            } else {
                sorted.partition_point(|&value| value < edge(index))
            }
        };
        let mut bins = Vec::new();
        for index in 0..bin_count {
            let count = count_below(index + 1) - count_below(index);
            bins.push(Bin { edges: [edge(index), edge(index + 1)], count });
        }
        Some(Self { bins, mean: sample_mean(sorted).value })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quantile_lies_between_its_neighbours() {
        assert_eq!(quantile(&[1.0, 2.0, 4.0], 0.75), Some(3.0));
        assert_eq!(quantile(&[], 0.5), None);
    }

    proptest::proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn the_statistics_of_a_censored_sample_enclose_those_of_the_whole(
            times in proptest::collection::vec(0.0..100.0f64, 1..120),
            until in 50.0..100.0f64,
        ) {
            let whole: Vec<Bounds> = times.iter().copied().map(Bounds::exactly).collect();
            let seen = |time: &f64| if *time > until { Bounds::above(until) } else { Bounds::exactly(*time) };
            let censored: Vec<Bounds> = times.iter().map(seen).collect();
            let [whole, censored] = [whole, censored].map(|sample| {
                let SampleStatistics { mean, interval: [low, high], .. } = SampleStatistics::of(&sample).unwrap();
                [mean, low, high]
            });
            for (truth, bounds) in whole.into_iter().zip(censored) {
                assert!((bounds.low..=bounds.high).contains(&truth.as_number().unwrap()));
            }
        }
    }
}
