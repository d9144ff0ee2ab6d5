//! Turns an observed speed into results and a chart, and sets it beside the speeds of the model.

use std::sync::Arc;

use super::estimate::{ObservedSpeed, Regression, SpeedChange};
use crate::analysis::fields::{SPEED_COLOURS, thinned};
use crate::diagnostic::Halt;
use crate::report::{Chart, Section, Style, Topic, Value, number};

/// The name of the chart of a front's positions, whether they are observed or simulated.
pub const POSITION_CHART: &str = "position";

/// How one kind of speed is drawn in a chart of positions.
struct SpeedKind {
    /// The name of the result that holds the speed.
    result: &'static str,
    label: &'static str,
    style: Style,
    colour: usize,
}

const THEORY: SpeedKind = SpeedKind {
    result: "analytic",
    label: "theory",
    style: Style::Dashed,
    colour: SPEED_COLOURS[0],
};
const SIMULATION: SpeedKind = SpeedKind {
    result: "measured",
    label: "simulation",
    style: Style::Line,
    colour: SPEED_COLOURS[1],
};
const FIELD: SpeedKind =
    SpeedKind { result: "speed", label: "field", style: Style::Line, colour: SPEED_COLOURS[2] };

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
    let ends = [observations[0], observations[observations.len() - 1]];
    let line = ends.map(|[t, _]| [t, regression.position_at(t)]);
    chart.add(FIELD.label, FIELD.style, FIELD.colour, line);
    chart.add(FIELD.label, Style::Dots, FIELD.colour, thinned(observations));
    chart
}

/// A speed from one section, to be drawn as a straight line in the chart of another.
struct SpeedLine {
    label: String,
    style: Style,
    colour: usize,
    speed: f64,
}

/// Draws the observed speeds into the model's charts of positions, and the model's speeds into the
/// charts of the observations.
pub fn set_side_by_side(sections: &mut [Option<Arc<Section>>]) {
    let mut field_lines = speed_lines(sections, Topic::Field, &[FIELD]);
    if field_lines.is_empty() {
        return;
    }
    // Positions in the field may be counted in either direction, so the sign of their speed means
    // nothing. A model's negative speed does mean a retreat.
    for line in &mut field_lines {
        line.speed = line.speed.abs();
    }
    let model_lines = speed_lines(sections, Topic::Speed, &[THEORY, SIMULATION]);
    for section in sections.iter_mut().flatten() {
        let lines = match section.shown.topic {
            Topic::Field => &model_lines,
            Topic::Speed => &field_lines,
            Topic::Stability | Topic::Other => continue,
        };
        for chart in &mut Arc::make_mut(section).charts {
            if chart.name == POSITION_CHART {
                add_lines(chart, lines);
            }
        }
    }
}

/// The speeds of these kinds in all sections on a topic. If there are several such sections, each has
/// its own colours, and its name in the labels.
fn speed_lines(
    sections: &[Option<Arc<Section>>],
    topic: Topic,
    kinds: &[SpeedKind],
) -> Vec<SpeedLine> {
    let sources: Vec<&Arc<Section>> =
        sections.iter().flatten().filter(|section| section.shown.topic == topic).collect();
    let mut lines = Vec::new();
    for (rank, section) in sources.iter().enumerate() {
        for kind in kinds {
            let Some(speed) = section.value(kind.result).and_then(Value::as_number) else {
                continue;
            };
            let label = if sources.len() > 1 {
                format!("{} ({})", kind.label, section.name)
            } else {
                kind.label.into()
            };
            let colour = kind.colour + rank * SPEED_COLOURS.len();
            lines.push(SpeedLine { label, style: kind.style, colour, speed });
        }
    }
    lines
}

/// Adds lines that start where the chart's first series does. A positive speed goes in the direction
/// of that series.
fn add_lines(chart: &mut Chart, lines: &[SpeedLine]) {
    let Some(series) = chart.series.first() else { return };
    let [[start_time, start_position], .., [end_time, end_position]] = series.points[..] else {
        return;
    };
    let direction = (end_position - start_position).signum();
    for line in lines {
        let reached = start_position + direction * line.speed * (end_time - start_time);
        let points = [[start_time, start_position], [end_time, reached]];
        chart.add(&line.label, line.style, line.colour, points);
    }
}
