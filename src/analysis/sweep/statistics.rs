//! Descriptive statistics of one column of rows.
//!
//! A truth value counts as 0 or 1, so that its mean is a probability. Texts and missing values are
//! left out.

use super::tally::Records;
use crate::execution::task;
use crate::numerics::evenly_spaced;
use crate::numerics::fit::Estimate;
use crate::numerics::random::sample_mean;
use crate::report::Value;

/// The probabilities of the lower and the upper quantile, which enclose 95% of the runs.
const INTERVAL_PROBABILITIES: [f64; 2] = [0.025, 0.975];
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

/// The statistics of one column.
pub struct ColumnSummary<S> {
    /// The index of the column.
    pub column: usize,
    /// The statistics, unless the column holds no number.
    pub statistics: Option<S>,
    /// The number of missing values in the column.
    pub missing: usize,
}

impl<S> ColumnSummary<S> {
    fn new(records: &impl Records, column: usize, statistics: Option<S>) -> Self {
        task::checkpoint();
        let is_missing = |value: &&Value| matches!(value, Value::Missing(_));
        Self { column, statistics, missing: records.column(column).filter(is_missing).count() }
    }
}

/// The least and the greatest number in a column.
#[derive(Clone, Copy)]
pub struct Extremes {
    pub min: f64,
    pub max: f64,
}

/// The statistics of a random sample of at least one number.
#[derive(Clone, Copy)]
pub struct SampleStatistics {
    /// The number n of values.
    pub size: usize,
    pub mean: f64,
    /// The standard error s/√n of the mean, if n > 1.
    pub standard_error: Option<f64>,
    /// The lower and the upper quantile.
    pub interval: [f64; 2],
    /// Whether there are several values, all equal.
    pub is_constant: bool,
}

impl SampleStatistics {
    /// The statistics of values in ascending order, if there are any.
    fn of_sorted(sorted: &[f64]) -> Option<Self> {
        let [low, high] = INTERVAL_PROBABILITIES.map(|probability| quantile(sorted, probability));
        let Estimate { value: mean, error } = sample_mean(sorted);
        let has_several = sorted.len() > 1;
        Some(Self {
            size: sorted.len(),
            mean,
            standard_error: has_several.then_some(error),
            interval: [low?, high?],
            is_constant: has_several && sorted.first() == sorted.last(),
        })
    }

    /// The sample standard deviation s, with the divisor n − 1, if n > 1.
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
pub fn extremes(records: &impl Records, column: usize) -> ColumnSummary<Extremes> {
    let min = numbers(records, column).reduce(f64::min);
    let max = numbers(records, column).reduce(f64::max);
    ColumnSummary::new(records, column, min.zip(max).map(|(min, max)| Extremes { min, max }))
}

/// Summarises a column as a random sample.
pub fn sample(records: &impl Records, column: usize) -> ColumnSummary<SampleStatistics> {
    let values = sorted(numbers(records, column).collect());
    ColumnSummary::new(records, column, SampleStatistics::of_sorted(&values))
}

/// The sample quantile of n values in ascending order. It is interpolated linearly between the two
/// order statistics around the position `probability` · (n − 1), counted from 0.
fn quantile(sorted: &[f64], probability: f64) -> Option<f64> {
    let position = probability * sorted.len().checked_sub(1)? as f64;
    let below = sorted[position.floor() as usize];
    let above = sorted[position.ceil() as usize];
    Some(below + position.fract() * (above - below))
}

/// The statistics of the first n values for ever larger n, which show how the estimates converge.
pub fn running_statistics(values: &[f64]) -> Vec<SampleStatistics> {
    let size_at = |step: usize| {
        (values.len() as f64).powf(step as f64 / RUNNING_STEPS as f64).round() as usize
    };
    let mut sizes: Vec<usize> = (1..=RUNNING_STEPS).map(size_at).collect();
    sizes.retain(|size| *size >= MIN_RUNNING_SIZE);
    sizes.dedup();
    let mut running = Vec::new();
    for size in sizes {
        running.extend(SampleStatistics::of_sorted(&sorted(values[..size].to_vec())));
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
}
