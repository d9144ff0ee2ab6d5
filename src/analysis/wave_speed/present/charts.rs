//! The table of a front's path, and the charts of its speed and its position.

use std::sync::Arc;

use super::wave;
use crate::analysis::Keep;
use crate::analysis::fields::{GUIDE_LABELS, RAW_SPEED_LABELS, SPEED_COLOURS, thinned};
use crate::analysis::wave_speed::fits::TRANSIENT_PARTS;
use crate::analysis::wave_speed::front::FrontStudy;
use crate::analysis::wave_speed::history::{Point, TIME, speeds};
use crate::numerics::evenly_spaced;
use crate::numerics::fit::fitted_slope;
use crate::report::{Chart, FrontPath, Section, Style, Table, Tail, Value};

/// The fitted speed is drawn on to this multiple of the run, to show where it is heading.
const FIT_EXTENSION: f64 = 1.4;
/// The number of points with which the fitted speed is drawn.
const FIT_POINTS: usize = 40;
/// The colour of the fitted speed and of its limit.
const FIT_COLOUR: usize = 4;
/// More plain speeds than this are drawn as a line.
const MOST_DOTS: usize = 150;

/// Adds the table and, if pictures are kept, the charts. `measured` is the speed in the long run that
/// the section reports.
pub fn illustrate(study: &FrontStudy, measured: Option<f64>, keep: Keep, section: &mut Section) {
    let record = study.record();
    let sign = record.setting.direction.sign();
    let path = record.sampled_path([0.0, f64::INFINITY]);
    section.table = Some(Arc::new(table(&path, sign)));
    if keep == Keep::Pictures {
        // The chart shows the number as it is reported, which is finite and never −0.
        let measured = measured.and_then(|speed| Value::from(speed).as_number());
        for chart in [speed_chart(study, &path, measured), position_chart(&path, sign)] {
            if !chart.series.is_empty() {
                section.charts.push(chart);
            }
        }
        section.front = Some(Arc::new(FrontPath {
            points: thinned(&path).map(|[t, position]| [t, sign * position]).collect(),
            start: 0.0,
            faces_right: Some(sign > 0.0),
            has_given_start: record.setting.has_fixed_end,
        }));
    }
    if keep == Keep::Pictures
        && let (Some(wave), Some(profiles)) = (&study.theory.wave, &section.profiles)
    {
        let chart =
            wave::chart(wave, &study.theory.parties.invader, record.setting.direction, profiles);
        section.charts.push(chart);
    }
    if let Some(profiles) = section.profiles.as_mut().and_then(Arc::get_mut)
        && let Some(decay) = study.theory.decay()
        && study.theory.parties.displacement.is_none()
    {
        let species = study.theory.parties.invader.clone();
        profiles.tail = Some(Tail { species, level: record.level, decay: sign * decay });
    }
}

/// Where the outline of a range in the plane comes from.
#[derive(Clone, Copy)]
pub enum Outline {
    Predicted,
    Simulated,
}

/// Adds the `points` of an outline of the range, divided by the time, to the chart `shape`.
pub fn add_outline(outline: Outline, points: Vec<[f64; 2]>, section: &mut Section) {
    if points.is_empty() {
        return;
    }
    let index =
        section.charts.iter().position(|chart| chart.name == "shape").unwrap_or_else(|| {
            let mut chart =
                Chart::to_scale("shape", "The range, divided by the time since the release");
            (chart.x.label, chart.y.label) = ("x/t".into(), "y/t".into());
            section.charts.push(chart);
            section.charts.len() - 1
        });
    let [theory_colour, simulation_colour, _] = SPEED_COLOURS;
    match outline {
        Outline::Predicted => {
            section.charts[index].add("linear theory", Style::Dashed, theory_colour, points)
        }
        Outline::Simulated => {
            section.charts[index].add("simulated", Style::Line, simulation_colour, points)
        }
    };
}

/// A row for each point of the path but the first, with the speed since the point before. `sign`
/// turns the path's positions into x.
fn table(path: &[Point], sign: f64) -> Table {
    let mut table = Table::new(["t", "position", "speed"]);
    for (&[t, position], speed) in path.iter().skip(1).zip(speeds(path)) {
        table.push([t, sign * position, speed].map(Value::from));
    }
    table
}

/// The plain speeds against time, with the analytic speed, the fitted speed and its limit.
fn speed_chart(study: &FrontStudy, path: &[Point], measured: Option<f64>) -> Chart {
    let record = study.record();
    let times = path.iter().skip(1).map(|point| point[TIME]);
    let plain_speeds: Vec<[f64; 2]> =
        times.zip(speeds(path)).map(|(t, speed)| [t, speed]).collect();
    let from = plain_speeds.first().map_or(0.0, |&[t, _]| t);
    let end = plain_speeds.last().map_or(0.0, |&[t, _]| t);
    let fluctuates = record.fluctuates();

    let fit_from = end / TRANSIENT_PARTS;
    let fitted_speed = if measured.is_some() && !fluctuates && !record.setting.is_erratic {
        fitted_slope(&path[path.partition_point(|point| point[TIME] < fit_from)..])
    } else {
        None
    };
    let to = if fitted_speed.is_some() { FIT_EXTENSION * end } else { end };
    let horizontal_line = |speed: Option<f64>| match speed {
        Some(speed) if from < to => vec![[from, speed], [to, speed]],
        _ => Vec::new(),
    };

    let [theory_colour, simulation_colour, _] = SPEED_COLOURS;
    let [plain_label, _] = RAW_SPEED_LABELS;
    let [fit_label, limit_label] = GUIDE_LABELS;
    let mut chart = Chart::new("speed", "Speed of the front", "t", "speed");
    let nonlinear = study.theory.wave.as_ref().map(|wave| wave.speed.value);
    let style = if nonlinear.is_some() { Style::Thin } else { Style::Dashed };
    chart.add("analytic", style, theory_colour, horizontal_line(study.theory.speed()));
    chart.add("nonlinear", Style::Dashed, theory_colour, horizontal_line(nonlinear));
    let style =
        if plain_speeds.len() > MOST_DOTS || fluctuates { Style::Line } else { Style::Dots };
    chart.add(plain_label, style, simulation_colour, thinned(&plain_speeds));
    if let Some(fitted_speed) = fitted_speed {
        let times = (0..FIT_POINTS).map(|index| evenly_spaced(fit_from, to, index, FIT_POINTS));
        chart.add(fit_label, Style::Thin, FIT_COLOUR, times.map(|t| [t, fitted_speed(t)]));
    }
    chart.add(limit_label, Style::Dotted, FIT_COLOUR, horizontal_line(measured));
    chart
}

/// The front's position against time. `sign` turns the path's positions into x.
fn position_chart(path: &[Point], sign: f64) -> Chart {
    let [_, simulation_colour, _] = SPEED_COLOURS;
    let points = thinned(path).map(|[t, position]| [t, sign * position]);
    let mut chart = Chart::new("position", "Position of the front", "t", "x");
    chart.add("front", Style::Line, simulation_colour, points);
    chart
}
