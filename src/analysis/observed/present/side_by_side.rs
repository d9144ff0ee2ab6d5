//! Draws the surveys into the model's charts of positions, and the model into the charts of the surveys.
//!
//! No position is shifted, so a gap between the two is a true one. Surveys often count a distance from the release
//! whichever way the front goes, and are then mirrored about x = 0, which their label says.

use std::sync::Arc;

use super::{FIELD_LABEL, POSITION_CHART};
use crate::analysis::fields::SPEED_COLOURS;
use crate::report::{Chart, FrontPath, Section, Style, Topic, Value};

/// Completes the chart of positions in each section that has one.
pub fn set_side_by_side(sections: &mut [Option<Arc<Section>>]) {
    let [surveys, models] = [Topic::Field, Topic::Speed].map(|topic| sources(sections, topic));
    if surveys.is_empty() {
        return;
    }
    for section in sections.iter_mut().flatten() {
        let (topic, Some(own)) = (section.shown.topic, section.front.clone()) else { continue };
        let others = if topic == Topic::Field { &models } else { &surveys };
        let charts = &mut Arc::make_mut(section).charts;
        let Some(chart) = charts.iter_mut().find(|chart| chart.name == POSITION_CHART) else {
            continue;
        };
        for other in others.iter().filter(|other| other.may_face_like(&own)) {
            if topic == Topic::Field {
                add_model(chart, &own, other);
            } else {
                add_surveys(chart, &own, other);
            }
        }
    }
}

/// A section that is drawn into the charts of others.
struct Source {
    section: Arc<Section>,
    /// Its place among those on its topic, if there are several. It then has its own colours, and its name in labels.
    rank: Option<usize>,
}

fn sources(sections: &[Option<Arc<Section>>], topic: Topic) -> Vec<Source> {
    let on_topic: Vec<&Arc<Section>> =
        sections.iter().flatten().filter(|section| section.shown.topic == topic).collect();
    let source = |(rank, section): (usize, &&Arc<Section>)| Source {
        section: Arc::clone(section),
        rank: (on_topic.len() > 1).then_some(rank),
    };
    on_topic.iter().enumerate().map(source).collect()
}

impl Source {
    fn may_face_like(&self, other: &FrontPath) -> bool {
        let own = self.section.front.as_ref().and_then(|front| front.faces_right);
        own.zip(other.faces_right).is_none_or(|(own, other)| own == other)
    }

    fn label(&self, stem: &str, is_mirrored: bool) -> String {
        let name = self.rank.map(|_| self.section.name.as_str());
        let notes: Vec<&str> = name.into_iter().chain(is_mirrored.then_some("mirrored")).collect();
        if notes.is_empty() { stem.into() } else { format!("{stem} ({})", notes.join(", ")) }
    }

    fn colour(&self, first: usize) -> usize {
        first + self.rank.unwrap_or(0) * SPEED_COLOURS.len()
    }
}

/// Whether the `simulated` front ends on the side of 0 that it faces, and the `surveys` all lie on the other.
fn is_counted_backwards(surveys: &FrontPath, simulated: &FrontPath) -> bool {
    let forward = if simulated.faces_right == Some(false) { -1.0 } else { 1.0 };
    simulated.points.last().is_some_and(|[_, x]| forward * x > 0.0)
        && surveys.points.iter().all(|[_, x]| forward * x <= 0.0)
}

/// The points of one path in the coordinates of another.
fn carried(path: &FrontPath, into: &FrontPath, is_mirrored: bool) -> Vec<[f64; 2]> {
    let carry = |&[time, x]: &[f64; 2]| {
        [time - path.start + into.start, if is_mirrored { 0.0 - x } else { x }]
    };
    path.points.iter().map(carry).collect()
}

fn add_surveys(chart: &mut Chart, simulated: &FrontPath, source: &Source) {
    let Some(surveys) = &source.section.front else { return };
    let [.., colour] = SPEED_COLOURS;
    let is_mirrored = is_counted_backwards(surveys, simulated);
    let points = carried(surveys, simulated, is_mirrored);
    chart.add(source.label(FIELD_LABEL, is_mirrored), Style::Dots, source.colour(colour), points);
}

/// Adds the simulated front over the years of the surveys. A speed has no position, so it is drawn through the
/// middle of their fitted line, which is the chart's first series, and in its direction.
fn add_model(chart: &mut Chart, surveys: &FrontPath, source: &Source) {
    let Some(&[[from, first], [to, last]]) = chart.series.first().map(|line| &line.points[..])
    else {
        return;
    };
    let [theory_colour, simulation_colour, _] = SPEED_COLOURS.map(|colour| source.colour(colour));
    let line_of = |result: &str| {
        let speed = source.section.value(result).and_then(Value::as_number).unwrap_or(f64::NAN);
        let (middle, gain) = (0.5 * (first + last), (last - first).signum() * speed * (to - from));
        [[from, middle - 0.5 * gain], [to, middle + 0.5 * gain]]
    };
    let label = source.label("speed in theory", false);
    chart.add(label, Style::Dashed, theory_colour, line_of("theory"));
    match source.section.front.as_ref().filter(|front| front.has_given_start) {
        Some(simulated) => {
            let is_mirrored = is_counted_backwards(surveys, simulated);
            let mut points = carried(simulated, surveys, is_mirrored);
            points.truncate(1 + points.partition_point(|&[time, _]| time < to));
            chart.add(
                source.label("simulation", is_mirrored),
                Style::Line,
                simulation_colour,
                points,
            );
        }
        None => {
            let label = source.label("speed in simulation", false);
            chart.add(label, Style::Line, simulation_colour, line_of("measured"));
        }
    }
}
