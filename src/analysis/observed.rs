//! `Observed`: the speed of a front from its dated positions in the field.

use std::sync::Arc;

use super::fields::{SPEED_COLOURS as COLOURS, names, thinned};
use super::{Analysis, Context, Keep, Kind};
use crate::data::Column;
use crate::diagnostic::Halt;
use crate::experiment::{Item, Reader};
use crate::model::{Case, Model};
use crate::report::{Chart, Presentation, Section, Style, Topic, Value, number};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    charts: &[CHART],
    shown: Presentation { topic: Topic::Field, ..Presentation::PLAIN },
    ..Kind::new("Observed", read)
};

/// The chart of positions, here and of a simulated front.
const CHART: &str = "position";
/// A bend of so many standard errors that also changes the speed by this share gets a warning.
const BEND: [f64; 2] = [5.0, 0.5];

struct Observed([Arc<Column>; 2]);

fn read(reader: &mut Reader, _: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["time", "position"])?;
    let (time, place) = (reader.tables.column(fields.need("time")?)?, fields.need("position")?);
    let position = reader.tables.column(place)?;
    if time.param != position.param {
        return Err(Problem::new(
            place.span,
            "the rows of two tables cannot be matched",
            "take `time` and `position` from one",
        ));
    }
    Ok(Box::new(Observed([time, position])))
}

/// By least squares.
struct Line {
    centre: [f64; 2],
    slope: f64,
    error: Option<f64>,
}

impl Line {
    fn through(points: &[[f64; 2]]) -> Option<Self> {
        let count = points.len() as f64;
        let centre @ [t, x] =
            [0, 1].map(|axis| points.iter().map(|own| own[axis]).sum::<f64>() / count);
        let total = |term: &dyn Fn(f64, f64) -> f64| {
            points.iter().map(|own| term(own[0] - t, own[1] - x)).sum::<f64>()
        };
        let spread = total(&|t, _| t * t);
        let slope = total(&|t, x| t * x) / spread;
        let error = (count > 2.0)
            .then(|| (total(&|t, x| (x - slope * t).powi(2)) / (count - 2.0) / spread).sqrt());
        (points.first()?[0] < points.last()?[0]).then_some(Self { centre, slope, error })
    }
}

/// The drift of a random walk through the mean position at each time, and its standard error
/// (Dennis, Munholland & Scott 1991).
fn walk(points: &[[f64; 2]]) -> (f64, Option<f64>) {
    let mean = |same: &[[f64; 2]]| {
        [same[0][0], same.iter().map(|own| own[1]).sum::<f64>() / same.len() as f64]
    };
    let dated: Vec<[f64; 2]> = points.chunk_by(|a, b| a[0] == b[0]).map(mean).collect();
    let [span, way] = [0, 1].map(|axis| dated[dated.len() - 1][axis] - dated[0][axis]);
    let square =
        |[a, b]: &[[f64; 2]; 2]| (b[1] - a[1] - way / span * (b[0] - a[0])).powi(2) / (b[0] - a[0]);
    let squares: f64 = dated.array_windows().map(square).sum();
    (way / span, (dated.len() > 2).then(|| (squares / (dated.len() - 2) as f64 / span).sqrt()))
}

/// The speeds of the earlier and the later half, if they plainly differ.
fn bend(points: &[[f64; 2]], speed: f64) -> Option<[f64; 2]> {
    let (early, late) = points.split_at(points.len() / 2);
    let (early, late) = (Line::through(early)?, Line::through(late)?);
    let change = (late.slope - early.slope).abs();
    (change > BEND[0] * early.error?.hypot(late.error?) && change > BEND[1] * speed.abs())
        .then_some([early.slope, late.slope])
}

impl Analysis for Observed {
    fn results(&self) -> Vec<String> {
        names(&["speed", "error", "walk_speed", "walk_error", "count"])
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let [time, position] = &self.0;
        let rows = time
            .values
            .iter()
            .zip(&position.values)
            .zip(time.selection.counts(time.draw(&case.values)));
        let repeated =
            rows.flat_map(|((&t, &x), count)| std::iter::repeat_n([t, x], count as usize));
        let mut points: Vec<[f64; 2]> =
            repeated.filter(|own| !own[0].is_nan() && !own[1].is_nan()).collect();
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let line = Line::through(&points).ok_or_else(|| {
            Halt::Missing("a speed needs positions at two different times".into())
        })?;
        let (drift, walk_error) = walk(&points);
        let or_missing = |error: Option<f64>| {
            error.map_or(Value::missing("an error needs at least three dates"), Value::from)
        };
        section.set("speed", line.slope);
        section.set("error", or_missing(line.error));
        section.set("walk_speed", drift);
        section.set("walk_error", or_missing(walk_error));
        section.set("count", points.len());
        section.summary = "`error` holds if each survey errs by itself. If a good year's gain is kept, as it is by most fronts, go by `walk_error`.".into();
        if let Some(speeds) = bend(&points, line.slope) {
            let [early, late] = speeds.map(|own| number(own, 3));
            section.warn(format!("the positions do not lie on a line: the speed is {early} in the first half and {late} in the second"));
        }
        if context.keep == Keep::Pictures {
            let mut chart =
                Chart::new(CHART, "Position of the front in the field", &time.text, &position.text);
            let at = |t: f64| [t, line.centre[1] + line.slope * (t - line.centre[0])];
            chart.add(
                "field",
                Style::Line,
                COLOURS[2],
                [points[0], points[points.len() - 1]].map(|own| at(own[0])),
            );
            chart.add("field", Style::Dots, COLOURS[2], thinned(&points));
            section.charts.push(chart);
        }
        Ok(())
    }
}

/// Draws the speeds of each kind of section into the chart of positions of the other kind. The
/// lines start where that chart's first one does.
pub fn set_side_by_side(sections: &mut [Option<Arc<Section>>]) {
    let speeds = |topic: Topic, results: &[(&str, &str, Style, usize)]| {
        let all: Vec<&Section> = sections
            .iter()
            .flatten()
            .map(Arc::as_ref)
            .filter(|own| own.shown.topic == topic)
            .collect();
        let mut lines = Vec::new();
        for (rank, section) in all.iter().enumerate() {
            for &(result, label, style, colour) in results {
                let label = if all.len() > 1 {
                    format!("{label} ({})", section.name)
                } else {
                    label.into()
                };
                let speed = section.value(result).and_then(Value::as_number);
                lines.extend(
                    speed.map(|speed| (label, style, colour + rank * COLOURS.len(), speed)),
                );
            }
        }
        lines
    };
    let field = speeds(Topic::Field, &[("speed", "field", Style::Line, COLOURS[2])]);
    let model = speeds(
        Topic::Speed,
        &[
            ("analytic", "theory", Style::Dashed, COLOURS[0]),
            ("measured", "simulation", Style::Line, COLOURS[1]),
        ],
    );
    for section in sections.iter_mut().flatten().filter(|_| !field.is_empty()) {
        let others = match section.shown.topic {
            Topic::Field => &model,
            Topic::Speed => &field,
            Topic::Stability | Topic::Other => continue,
        };
        let is_field = section.shown.topic == Topic::Field;
        for chart in Arc::make_mut(section).charts.iter_mut().filter(|own| own.name == CHART) {
            let Some(&[first, .., last]) = chart.series.first().map(|own| &own.points[..]) else {
                continue;
            };
            // The field's positions may count either way, but a model's front that retreats does so.
            let sign = (last[1] - first[1]).signum();
            let way = |speed: f64| sign * if is_field { speed } else { speed.abs() };
            for (label, style, colour, speed) in others {
                let end = [last[0], first[1] + way(*speed) * (last[0] - first[0])];
                chart.add(label, *style, *colour, [first, end]);
            }
        }
    }
}
