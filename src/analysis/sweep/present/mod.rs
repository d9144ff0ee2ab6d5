//! Turns the rows of `Sweep` and `Replicates`, and their statistics, into results, warnings and
//! charts.

mod grid_charts;
mod risk_charts;
mod sample_charts;

pub use self::grid_charts::GridCharts;
pub use self::risk_charts::risk_charts;
pub use self::sample_charts::sample_charts;

use super::design::Parameter;
use super::resample::ResampledData;
use super::row::Row;
use super::statistics::{self, Extremes, SampleStatistics};
use super::tally::{DETAILED_INCIDENTS, Incident, Incidents, Records, Severity, Tally};
use crate::analysis::Expression;
use crate::analysis::fields::names;
use crate::report::{Bounds, Section, Table, Value, number};

/// The prefixes of the results that summarise a column of a sweep.
const EXTREMES: [&str; 2] = ["min", "max"];
/// The prefixes of the results that summarise a column of replicates.
const SAMPLE_STATISTICS: [&str; 5] = ["mean", "sd", "error", "low", "high"];
/// Why a column of words or of missing values has no statistics.
const NO_NUMBER: &str = "the column holds no number";
/// A whole number below this is written with all its digits, so that a seed can be typed in again.
const MAX_WRITTEN_IN_FULL: f64 = 1e15;

/// Whether a table has all the rows of its design.
#[derive(Clone, Copy, PartialEq)]
pub enum Completeness {
    Whole,
    /// It is a preview or a shard, whose statistics get no warnings.
    Partial,
}

impl Records for Table {
    fn reserve_rows(&mut self, count: usize) {
        self.reserve(count);
    }

    fn push_row(&mut self, row: impl Iterator<Item = Value>) {
        self.push(row);
    }

    fn column(&self, index: usize) -> impl Iterator<Item = &Value> {
        self.rows().map(move |row| &row[index])
    }
}

/// The row of `width` values that a preview shows in place of an unfinished one.
pub fn pending_row(width: usize) -> Row {
    Row::missing("not yet computed", width)
}

/// The names of the results that [`counts`] sets.
pub fn count_names() -> Vec<String> {
    names(&["rows", "failed"])
}

/// Sets the numbers of rows and of failures, and warns of the rows in which something was the matter.
pub fn counts(rows: usize, incidents: &Incidents, params: &[Parameter], section: &mut Section) {
    section.set("rows", rows);
    section.set("failed", incidents.failed);
    section.warnings =
        incidents.detailed.iter().map(|incident| describe_incident(incident, params)).collect();
    for (count, predicate) in [(incidents.failed, "failed"), (incidents.warned, "have warnings")] {
        if count > DETAILED_INCIDENTS {
            section.warn(format!("{} more rows {predicate}", count - DETAILED_INCIDENTS));
        }
    }
}

/// Says what was the matter with a row, and at which parameter values.
fn describe_incident(incident: &Incident, params: &[Parameter]) -> String {
    let opening = match incident.severity {
        Severity::Failure => "failed at",
        Severity::Warning => "at",
    };
    let mut assignments = Vec::new();
    for (param, &value) in params.iter().zip(&incident.point) {
        let is_whole = value.fract() == 0.0 && value.abs() < MAX_WRITTEN_IN_FULL;
        let written = if is_whole { value.to_string() } else { number(value, 7) };
        assignments.push(format!("{} = {written}", param.name));
    }
    format!("{opening} {}: {}", assignments.join(", "), incident.message)
}

/// The names of the results that [`extremes`] sets for these columns.
pub fn extremes_names(columns: &[&str]) -> Vec<String> {
    statistic_names(&EXTREMES, columns)
}

/// The names of the results that [`sample`] sets for these columns.
pub fn sample_names(columns: &[&str]) -> Vec<String> {
    statistic_names(&SAMPLE_STATISTICS, columns)
}

fn statistic_names(prefixes: &[&str], columns: &[&str]) -> Vec<String> {
    let mut names = Vec::new();
    for column in columns {
        names.extend(prefixes.iter().map(|prefix| format!("{prefix}.{column}")));
    }
    names
}

/// Sets `min.COLUMN` and `max.COLUMN`, and warns if they leave out some rows.
pub fn extremes(table: &Table, column: usize, completeness: Completeness, section: &mut Section) {
    let name = &table.columns()[column];
    let Extremes { range, missing } = statistics::extremes(table, column);
    for (end, prefix) in EXTREMES.iter().enumerate() {
        let value = range.map_or_else(|| Value::missing(NO_NUMBER), |range| range[end].into());
        section.set(format!("{prefix}.{name}"), value);
    }
    if completeness == Completeness::Whole && missing > 0 && range.is_some() {
        let rows = table.rows().len();
        section.warn(format!("min and max of `{name}` skip {missing} missing of {rows} entries"));
    }
}

/// Sets `mean.COLUMN` and the other statistics of a sample. Those that depend on a run without a
/// number are missing.
pub fn sample(
    tally: &Tally<Table>,
    column: usize,
    completeness: Completeness,
    section: &mut Section,
) {
    let name = &tally.records.columns()[column];
    let sample = SampleStatistics::of(&statistics::outcomes(tally, column));
    let exactly = |number: Option<f64>| number.map_or(Bounds::UNKNOWN, Bounds::exactly);
    let all_bounds = sample.map_or([Bounds::UNKNOWN; SAMPLE_STATISTICS.len()], |sample| {
        let [low, high] = sample.interval;
        [
            sample.mean,
            exactly(sample.standard_deviation()),
            exactly(sample.standard_error),
            low,
            high,
        ]
    });
    let reason = why_undecided(&tally.records, column);
    for (prefix, bounds) in SAMPLE_STATISTICS.iter().zip(all_bounds) {
        let result = format!("{prefix}.{name}");
        let value = match bounds.as_number() {
            Some(number) => number.into(),
            None if bounds.low.is_finite() && bounds.high.is_finite() => {
                let [low, high] = [bounds.low, bounds.high].map(|end| number(end, 4));
                Value::missing(format!("it lies between {low} and {high}, since {reason}"))
            }
            None => Value::missing(&reason),
        };
        section.set(&result, value);
        section.censor(&result, bounds);
    }
    if completeness == Completeness::Whole
        && let Some(SampleStatistics { size, is_constant: true, .. }) = sample
    {
        section.warn(format!(
            "`{name}` is the same in all {size} runs, so its error of 0 says nothing of rarer \
             outcomes; see whether chance reaches it"
        ));
    }
}

/// Says why a statistic of a column is missing, for those that are.
fn why_undecided(table: &Table, column: usize) -> String {
    let mut reasons = table.column(column).filter_map(|value| match value {
        Value::Missing(reason) => Some(reason),
        _ => None,
    });
    match reasons.next() {
        Some(first) => {
            let (count, runs) = (1 + reasons.count(), table.rows().len());
            format!("there is no value in {count} of {runs} runs (in the first: {first})")
        }
        None if statistics::numbers(table, column).next().is_none() => NO_NUMBER.into(),
        None if table.rows().len() == 1 => "the column holds only one number".into(),
        None => "not a finite number".into(),
    }
}

/// Warns of a data set that is too small for the bootstrap.
pub fn small_data_set(data: &ResampledData, section: &mut Section) {
    section.warn(format!(
        "`{}` has only {} rows or groups to draw from, so the interval is too narrow",
        data.name, data.units
    ));
}

/// The name of the result that [`influences`] sets for an expression.
pub fn influence_name(expression: &Expression) -> String {
    format!("owed.{}", expression.text)
}

/// Sets the fraction of each expression that is owed to the largest distance of an empirical kernel,
/// and warns that the bootstrap is biased.
pub fn influences(shown: &[Expression], fractions: &[Option<f64>], section: &mut Section) {
    let mut warning = String::from(
        "no resample goes beyond the largest distance seen, so with an empirical kernel the \
         interval is too low and too narrow, and may cover the truth only half the time",
    );
    for (expression, &fraction) in shown.iter().zip(fractions) {
        let Some(fraction) = fraction else {
            let reason = "it is not a number both with and without the largest distance";
            section.set(influence_name(expression), Value::missing(reason));
            continue;
        };
        section.set(influence_name(expression), fraction);
        if fraction.is_normal() {
            let percent = number(100.0 * fraction, 2);
            warning += &format!("; `{}` owes {percent}% to that one distance", expression.text);
        }
    }
    section.warn(warning);
}
