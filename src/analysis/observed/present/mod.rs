//! Turns an observed speed into results and a chart.

mod side_by_side;

pub use self::side_by_side::set_side_by_side;

use super::estimate::{ObservedSpeed, Regression, SpeedChange};
use crate::analysis::fields::{SPEED_COLOURS, thinned};
use crate::diagnostic::Halt;
use crate::report::{Chart, Section, Style, Value, number};

/// The name of the chart of a front's positions, whether they are observed or simulated.
pub const POSITION_CHART: &str = "position";

const FIELD_LABEL: &str = "field";

/// The halt for data from which no speed can be estimated.
pub fn too_few_times() -> Halt {
    Halt::missing("a speed needs positions at two different times")
}

/// Sets both estimates of the speed.
pub fn speed(speed: &ObservedSpeed, section: &mut Section) {
    let error_value = |standard_error: Option<f64>| match standard_error {
        Some(standard_error) => standard_error.into(),
        None => Value::missing("an error needs at least three dates"),
    };
    section.set("speed", speed.regression.slope);
    section.set("error", error_value(speed.regression.standard_error));
    section.set("walk_speed", speed.random_walk.drift);
    section.set("walk_error", error_value(speed.random_walk.standard_error));
    section.set("count", speed.count);
    section.summary = "`error` holds if each survey errs by itself. If a good year's gain is \
                       kept, as it is by most fronts, go by `walk_error`."
        .into();
}

/// Warns that the front has no single speed.
pub fn speed_change(change: &SpeedChange, section: &mut Section) {
    section.warn(format!(
        "the positions do not lie on a line: the speed is {} in the first half and {} in the second",
        number(change.early, 3),
        number(change.late, 3)
    ));
}

/// Warns that the surveys have too few increments for the bootstrap.
pub fn few_dates(dates: usize, section: &mut Section) {
    section.warn(format!("the surveys have only {dates} dates, so the interval is too narrow"));
}

/// Draws the least-squares line and the observations [t, x] that it was fitted to.
pub fn chart(
    time_label: &str,
    position_label: &str,
    observations: &[[f64; 2]],
    regression: &Regression,
) -> Chart {
    let title = "Position of the front in the field";
    let mut chart = Chart::new(POSITION_CHART, title, time_label, position_label);
    let [.., colour] = SPEED_COLOURS;
    let ends = [observations[0], observations[observations.len() - 1]];
    let line = ends.map(|[t, _]| [t, regression.position_at(t)]);
    chart.add(FIELD_LABEL, Style::Line, colour, line);
    chart.add(FIELD_LABEL, Style::Dots, colour, thinned(observations));
    chart
}
