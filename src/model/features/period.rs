//! Finds where along an axis the equations stop having new features, and their period from there on.
//!
//! The onset is the last breakpoint of the parts that do not recur. Candidates for the period come
//! from the form of the equations: the least common multiple of the periods of `sin`, `mod` and the
//! like, and a few fractions of that. A candidate is accepted only if samples of the forcings repeat
//! with it, both one period and many periods later.

use super::{AxisFeatures, FeatureScanner};
use crate::diagnostic::model::ModelDiagnostic;
use crate::diagnostic::{Diagnostic, Halt};
use crate::expr::Machine;
use crate::numerics::system::Breakpoint;
use crate::numerics::uniform_hash;

/// The distance from 0 up to which isolated features are looked for.
const FARTHEST: f64 = 1e30;
/// The most breakpoints that one search may find besides the rows of tables, and the most whole steps that are all sampled.
const MOST_BREAKPOINTS: usize = 2000;
/// The further breakpoints that it may find for each row of a table.
const BREAKPOINTS_PER_ROW: usize = 8;
/// A common period is at most this many times the longest of the single periods.
const LARGEST_MULTIPLE: u32 = 60;
/// One period divides another if their ratio is this close to a whole number.
const DIVISION_TOLERANCE: f64 = 1e-9;
/// The common period is divided by each of these in turn, since forcings such as sin² repeat sooner
/// than the functions in them.
const DIVISORS: [f64; 4] = [4.0, 3.0, 2.0, 1.0];
/// The numbers of periods after which samples must repeat. The large one exposes a slow trend.
const PERIODS_LATER: [f64; 2] = [1.0, 997.0];
/// The share of its range by which a forcing may differ whole periods later.
const REPEAT_TOLERANCE: f64 = 1e-6;
/// The share of its magnitude by which a forcing may differ through round-off alone.
const ROUND_OFF: f64 = 1e-12;
/// The number of pseudo-random samples in a span, besides those between its breakpoints.
const SCATTERED_SAMPLES: u64 = 24;
/// The value of the variable that is held fixed, at which no factor is likely to vanish.
const GENERIC_VALUE: f64 = 0.618;

/// Forcings without a common period are sampled over a window of this many of their longest periods.
const WINDOW_PERIODS: f64 = 40.0;
/// They are sampled again in a window that begins with the period of this number, counted from 1.
const LATE_PERIOD: f64 = 1e7;
/// They have no trend if their extremes in the two windows agree within this share of their range.
const TREND_TOLERANCE: f64 = 0.4;

/// The values of a variable at which the equations are evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sampling {
    /// Any real number, as for `x` and for the time of a flow.
    Continuous,
    /// Whole numbers, as for the time of a map.
    WholeSteps,
}

impl Sampling {
    /// Whether a shift by `period` leads from each sampled value to another.
    pub fn admits(self, period: f64) -> bool {
        self == Self::Continuous || period.fract() == 0.0
    }
}

/// How the equations depend on a variable after its last isolated feature.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LongRun {
    /// They repeat with this period. Equations that no longer change repeat with any period.
    Periodic(f64),
    /// They never repeat but keep their range, as with two periods whose ratio is irrational.
    Quasiperiodic,
    /// They have a trend.
    Trending,
}

impl LongRun {
    /// Why equations that have a trend have no linear theory.
    pub fn no_linear_theory() -> Halt {
        Halt::missing(ModelDiagnostic::NoPeriodInTime)
    }
}

/// When the equations stop having new features, and how they repeat from then on.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Timing {
    /// The end of the last isolated feature, or 0 if there is none.
    pub onset: f64,
    /// The period with which the equations repeat after the onset, if they vary and have one.
    pub period: Option<f64>,
}

impl Timing {
    /// The time by which every feature has occurred once: the onset and one period.
    pub fn last_new_feature(self) -> f64 {
        self.onset + self.period.unwrap_or(0.0)
    }

    /// A warning, if a run that ends at the time `end` has not met every feature.
    pub fn early_end_warning(self, end: f64) -> Option<Diagnostic> {
        let last_feature = self.last_new_feature();
        (end < last_feature)
            .then(|| ModelDiagnostic::EndedBeforeLastFeature { end, last_feature }.into())
    }
}

impl AxisFeatures {
    /// The breakpoints, from `from` on, of the features that do not recur. It is empty if they are
    /// too many to list.
    pub fn isolated_breakpoints(&self, params: &[f64], from: f64) -> Vec<Breakpoint> {
        let mut scanner = FeatureScanner::of_parts(&self.non_recurring_parts, params);
        scanner
            .breakpoints(from.max(-FARTHEST), FARTHEST, most_breakpoints(&scanner))
            .unwrap_or_default()
    }

    /// The end of the last isolated feature from 0 on, or 0. A long table need not be scanned to find it.
    fn onset(&self, params: &[f64]) -> f64 {
        let mut scanner = FeatureScanner::of_parts(&self.non_recurring_parts, params);
        let end_from =
            |from: f64| self.isolated_breakpoints(params, from).last().map(|last| last.after);
        let late = Some(scanner.before_last_row(0.0, FARTHEST)).filter(|&from| from > 0.0);
        late.and_then(end_from).or_else(|| end_from(0.0)).unwrap_or(0.0)
    }

    /// The number of isolated breakpoints, and one more if the forcings recur.
    pub fn count(&self, params: &[f64]) -> usize {
        let recurs = self.timing(params, Sampling::Continuous).period.is_some();
        self.isolated_breakpoints(params, f64::NEG_INFINITY).len() + usize::from(recurs)
    }

    /// The onset and the period, looking from 0 on. If the axis is sampled at whole steps, a period
    /// of whole steps is preferred to any other.
    pub fn timing(&self, params: &[f64], sampling: Sampling) -> Timing {
        let onset = self.onset(params);
        let periods = self.single_periods(params);
        let scanner = &mut self.generic_scanner(params);
        let mut period = shortest_period(scanner, &periods, onset, sampling);
        if period.is_none() && sampling == Sampling::WholeSteps {
            period = shortest_period(scanner, &periods, onset, Sampling::Continuous);
        }
        Timing { onset, period }
    }

    /// Whether the forcings repeat with this `period`: on both sides of 0, or for steps from 0 on.
    pub fn has_period(&self, params: &[f64], period: f64, sampling: Sampling) -> bool {
        let from = match sampling {
            Sampling::Continuous => -period,
            Sampling::WholeSteps => 0.0,
        };
        let scanner = &mut self.generic_scanner(params);
        Samples::new(scanner, from, period - from, sampling).repeat_with(scanner, period)
    }

    /// Classifies the forcings after the onset. Without a period, their ranges in an early and in a
    /// very late window tell whether they have a trend.
    pub fn long_run(&self, params: &[f64], sampling: Sampling) -> LongRun {
        let Timing { onset, period } = self.timing(params, sampling);
        if let Some(period) = period
            && sampling.admits(period)
        {
            return LongRun::Periodic(period);
        }
        let longest = longest_period(&self.single_periods(params)).unwrap_or(onset.max(1.0));
        let window = WINDOW_PERIODS * longest;
        let scanner = &mut self.generic_scanner(params);
        let early = Samples::new(scanner, onset, window, sampling);
        let late = Samples::new(scanner, onset + (LATE_PERIOD - 1.0) * longest, window, sampling);
        if !early.have_same_ranges_as(&late) {
            return LongRun::Trending;
        }
        if early.vary() {
            return LongRun::Quasiperiodic;
        }
        match sampling {
            Sampling::Continuous => LongRun::Periodic(longest),
            Sampling::WholeSteps => LongRun::Periodic(1.0),
        }
    }

    /// A scanner in which the variable that is held fixed has a generic value.
    fn generic_scanner(&self, params: &[f64]) -> FeatureScanner {
        let mut scanner = FeatureScanner::new(self, params);
        scanner.fixed_value = GENERIC_VALUE;
        scanner
    }

    /// The periods of those recurring functions that have one. They may be negative.
    fn single_periods(&self, params: &[f64]) -> Vec<f64> {
        let mut periods = vec![0.0; self.periods.outputs()];
        Machine::new(&self.periods, params).eval(&[], &mut periods);
        periods.retain(|period| period.is_normal());
        periods
    }
}

/// The shortest period with which the forcings repeat after the `onset`, among the common multiple
/// of `single_periods` and its fractions. Forcings that are constant there have none.
fn shortest_period(
    scanner: &mut FeatureScanner,
    single_periods: &[f64],
    onset: f64,
    sampling: Sampling,
) -> Option<f64> {
    let common = match sampling {
        Sampling::Continuous => common_period(single_periods)?,
        Sampling::WholeSteps => common_period(&[single_periods, &[1.0]].concat())?.round(),
    };
    let samples = Samples::new(scanner, onset, common, sampling);
    if !samples.vary() {
        return None;
    }
    let mut candidates = DIVISORS.into_iter().map(|divisor| common / divisor);
    candidates.find(|&period| sampling.admits(period) && samples.repeat_with(scanner, period))
}

/// The most breakpoints that one search may find. Each row of a table is one, and may bring those of a threshold
/// in its values. A search for a period may meet each row twice.
fn most_breakpoints(scanner: &FeatureScanner) -> usize {
    MOST_BREAKPOINTS + BREAKPOINTS_PER_ROW * scanner.rows()
}

/// The largest magnitude among `periods`, unless there are none.
fn longest_period(periods: &[f64]) -> Option<f64> {
    periods.iter().map(|period| period.abs()).reduce(f64::max)
}

/// The least common multiple of `periods`, if they have one that is not too long.
pub fn common_period(periods: &[f64]) -> Option<f64> {
    let longest = longest_period(periods)?;
    let is_whole = |ratio: f64| (ratio - ratio.round()).abs() < DIVISION_TOLERANCE;
    let mut multiples = (1..=LARGEST_MULTIPLE).map(|multiple| f64::from(multiple) * longest);
    multiples.find(|&multiple| periods.iter().all(|&period| is_whole(multiple / period)))
}

/// The values of the forcings at some positions within a span, among them one in each feature.
struct Samples {
    /// The positions along the axis.
    positions: Vec<f64>,
    /// For each position, the value of each forcing.
    values: Vec<Vec<f64>>,
}

impl Samples {
    /// Samples the span of this `length` that begins at `from`.
    fn new(scanner: &mut FeatureScanner, from: f64, length: f64, sampling: Sampling) -> Self {
        let mut positions = Vec::new();
        if sampling == Sampling::WholeSteps && length <= MOST_BREAKPOINTS as f64 {
            positions.extend((0..length.ceil() as usize).map(|step| from.ceil() + step as f64));
        } else {
            positions.extend((0..SCATTERED_SAMPLES).map(|k| from + length * uniform_hash(&[k])));
            let breakpoints = scanner
                .breakpoints(from, from + length, most_breakpoints(scanner))
                .unwrap_or_default();
            for [left, right] in breakpoints.array_windows() {
                positions.push(0.5 * (left.after + right.before));
            }
            if sampling == Sampling::WholeSteps {
                for position in &mut positions {
                    *position = position.ceil();
                }
            }
        }
        let values = positions.iter().map(|&position| scanner.forcings(position)).collect();
        Self { positions, values }
    }

    /// The least and the greatest value of each forcing.
    fn ranges(&self) -> Vec<[f64; 2]> {
        let mut ranges = vec![[f64::MAX, f64::MIN]; self.values[0].len()];
        for forcings in &self.values {
            for ([low, high], &value) in ranges.iter_mut().zip(forcings) {
                *low = low.min(value);
                *high = high.max(value);
            }
        }
        ranges
    }

    /// Whether any forcing takes more than one value.
    fn vary(&self) -> bool {
        self.ranges().iter().any(|[low, high]| low < high)
    }

    /// Whether each forcing has about the same extremes in the `later` samples.
    fn have_same_ranges_as(&self, later: &Self) -> bool {
        self.ranges().into_iter().zip(later.ranges()).all(|([low, high], [new_low, new_high])| {
            let shift = (low - new_low).abs().max((high - new_high).abs());
            shift <= TREND_TOLERANCE * (high - low) + ROUND_OFF * high.abs()
        })
    }

    /// Whether every sample is the same one and many periods later.
    fn repeat_with(&self, scanner: &mut FeatureScanner, period: f64) -> bool {
        let ranges = self.ranges();
        for count in PERIODS_LATER {
            for (position, values) in self.positions.iter().zip(&self.values) {
                let later = scanner.forcings(position + count * period);
                for (k, [low, high]) in ranges.iter().enumerate() {
                    let tolerance = REPEAT_TOLERANCE * (high - low) + ROUND_OFF * values[k].abs();
                    if (values[k] - later[k]).abs() > tolerance {
                        return false;
                    }
                }
            }
        }
        true
    }
}
