//! Turns the outcome of `Track` into results, warnings, a table and a chart.

use std::sync::Arc;

use super::history::TimeSeries;
use super::refinement::GridChange;
use super::tracker::RunEnd;
use crate::analysis::fields::thinned;
use crate::analysis::{Keep, wording};
use crate::report::{Chart, Section, Style, Table, Value, number};

/// Sets a result for each of the `names`, and warns if the run ended too early.
pub fn final_values(names: &[String], end: &RunEnd, section: &mut Section) {
    let time = end.sample.time;
    for (index, name) in names.iter().enumerate() {
        let value = match &end.absences[index] {
            Some(absence) => Value::missing(format!(
                "at t = {}, {}",
                number(time, 6),
                wording::describe(absence)
            )),
            None => end.sample.values[index].into(),
        };
        section.set(name, value);
    }
    if let Some(diagnostic) = &end.unseen_forcing {
        section.warnings.push(wording::describe(diagnostic));
    }
    if end.is_still_changing {
        section.warn(format!(
            "the values are still changing at t = {}, where the run was ended; give `until` to \
             choose the time",
            number(time, 5)
        ));
    }
}

/// Warns that even the finest grid is too coarse for an expression.
pub fn unresolved_features(section: &mut Section) {
    section.warn(
        "a tracked expression has a feature in space that is narrower than the finest cells, and may \
         be missed; use `value_at`, or on a line `space_mean(e, from, to)`",
    );
}

/// Warns that the two finest grids disagree.
pub fn grid_dependence(change: GridChange, section: &mut Section) {
    let percent = number(100.0 * change.relative, 2);
    let doubt = if change.is_of_limits {
        format!("is known only to about {percent}% from the finest grids")
    } else {
        format!("changes by {percent}% between the two finest grids")
    };
    section.warn(format!("a last value {doubt}, so it is sensitive to the grid or chaotic"));
}

/// Logs the change from the coarser grid.
pub fn log_change(change: GridChange, section: &mut Section) {
    let share = number(change.relative, 2);
    section.log.push(if change.is_of_limits {
        format!(
            "the last values are limits over the grids, with errors of a share of at most {share}"
        )
    } else {
        format!("the last values changed by a share of at most {share} from the coarser grid")
    });
}

/// Adds the time series as a table, and as a chart if that is wanted.
pub fn time_series(names: &[String], series: &TimeSeries, keep: Keep, section: &mut Section) {
    section.table = Some(Arc::new(table(names, series)));
    if keep == Keep::Pictures {
        section.charts.push(chart(names, series));
    }
}

fn table(names: &[String], series: &TimeSeries) -> Table {
    let absent = Value::missing("it has no value at this time");
    let cell = |&value: &f64| if value.is_finite() { value.into() } else { absent.clone() };
    let mut table = Table::new(std::iter::once("t").chain(names.iter().map(String::as_str)));
    for (time, values) in series.samples() {
        table.push(std::iter::once(&time).chain(values).map(cell));
    }
    table
}

fn chart(names: &[String], series: &TimeSeries) -> Chart {
    let label = match names {
        [only] => only,
        _ => "value",
    };
    let mut chart = Chart::new("series", format!("{} against time", names.join(", ")), "t", label);
    for (index, name) in names.iter().enumerate() {
        let points: Vec<[f64; 2]> =
            series.samples().map(|(time, values)| [time, values[index]]).collect();
        chart.add(name, Style::Line, index, thinned(&points));
    }
    chart
}
