//! `Observed`: the speed of a front, estimated from its dated positions in the field.

mod estimate;
mod present;
mod resample;

use std::collections::HashMap;
use std::sync::Arc;

pub use self::present::set_side_by_side;

use self::estimate::{ObservedSpeed, mean_path};
use self::resample::with_resampled_increments;
use super::fields::{names, thinned};
use super::{Analysis, Context, Keep, Kind};
use crate::data::{Column, Draw, MIN_RELIABLE_UNITS};
use crate::diagnostic::Halt;
use crate::experiment::{Formula, Item, Reader};
use crate::model::{Case, Model};
use crate::report::{FrontPath, Presentation, Section, Topic};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    charts: &[present::POSITION_CHART],
    shown: Presentation { topic: Topic::Field, ..Presentation::PLAIN },
    ..Kind::new("Observed", read)
};

/// The fields of the analysis. The two columns are of the same data set.
struct Observed {
    time: Arc<Column>,
    position: Arc<Column>,
    /// The date at which the model's t is 0, unless that is the earliest.
    start: Option<Formula>,
    /// Whether the field `direction` is `Right`, if it is given.
    faces_right: Option<bool>,
}

fn read(reader: &mut Reader, _: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["time", "position", "start", "direction"])?;
    let time = reader.tables.column(fields.need("time")?)?;
    let position_item = fields.need("position")?;
    let position = reader.tables.column(position_item)?;
    if time.param != position.param {
        return Err(Problem::new(
            position_item.span,
            "the rows of two tables cannot be matched",
            "take `time` and `position` from one",
        ));
    }
    let start = fields.get("start").map(|item| reader.number(item));
    let direction =
        fields.get("direction").map(|item| item.choice("direction", &["Right", "Left"]));
    let faces_right = direction.transpose()?.map(|index| index == 0);
    Ok(Box::new(Observed { time, position, start, faces_right }))
}

impl Observed {
    fn start(&self, case: &Case) -> Result<Option<f64>, Problem> {
        self.start.as_ref().map(|start| start.finite(&case.values, "start")).transpose()
    }

    /// The points [t, x] of the complete rows, in order of time. Each row appears as often as it was
    /// drawn.
    fn observations(&self, draw: Draw) -> Vec<[f64; 2]> {
        let counts = self.time.selection.counts(draw);
        let mut points = Vec::new();
        for ((&t, &x), count) in self.time.values.iter().zip(&self.position.values).zip(counts) {
            if !t.is_nan() && !x.is_nan() {
                points.extend(std::iter::repeat_n([t, x], count as usize));
            }
        }
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        points
    }

    /// Whether the groups of this column were surveyed side by side in time, as transects are. Each is
    /// then a walk of its own, whereas groups that follow each other are parts of one walk.
    fn are_parallel_series(&self, column: usize) -> bool {
        let mut spans: HashMap<u32, [f64; 2]> = HashMap::new();
        for (&group, &t) in self.time.selection.group_of_rows(column).iter().zip(&self.time.values)
        {
            if !t.is_nan() {
                let [first, last] = spans.entry(group).or_insert([t, t]);
                (*first, *last) = (first.min(t), last.max(t));
            }
        }
        let mut spans: Vec<[f64; 2]> =
            spans.into_values().filter(|[first, last]| first < last).collect();
        spans.sort_by(|a, b| a[0].total_cmp(&b[0]));
        spans.array_windows().any(|[[_, earlier_end], [later_start, _]]| later_start < earlier_end)
    }

    /// The observations of one bootstrap resample: whole series if there are several, and otherwise
    /// the increments of the one walk.
    fn resampled(&self, seed: u32, groups: Option<u16>, section: &mut Section) -> Vec<[f64; 2]> {
        let selection = &self.time.selection;
        let group_column = groups.map(usize::from);
        if group_column.is_some_and(|column| self.are_parallel_series(column)) {
            return self.observations(Draw::Resample { seed, groups });
        }
        let whole = self.observations(Draw::Whole);
        let dates = mean_path(&whole).len();
        // `Replicates` itself warns if it has few rows or groups.
        if dates < MIN_RELIABLE_UNITS && selection.units(group_column) >= MIN_RELIABLE_UNITS {
            present::few_dates(dates, section);
        }
        with_resampled_increments(&whole, seed)
    }
}

impl Analysis for Observed {
    fn results(&self) -> Vec<String> {
        names(&["speed", "error", "walk_speed", "walk_error", "count"])
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.start(case).map(drop)
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let draw = self.time.draw(&case.values);
        let observations = match draw {
            Draw::Resample { seed, groups } => self.resampled(seed, groups, section),
            Draw::Whole | Draw::WithoutFarthest => self.observations(draw),
        };
        let speed = ObservedSpeed::of(&observations).ok_or_else(present::too_few_times)?;
        present::speed(&speed, section);
        // A bend in a resampled path is chance, and says nothing of the front.
        if let (Some(change), Draw::Whole) = (&speed.speed_change, draw) {
            present::speed_change(change, section);
        }
        if context.keep == Keep::Pictures {
            let (time, position) = (&self.time.text, &self.position.text);
            section.charts.push(present::chart(time, position, &observations, &speed.regression));
            section.front = Some(Arc::new(FrontPath {
                points: thinned(&observations).collect(),
                start: self.start(case)?.unwrap_or(observations[0][0]),
                faces_right: self.faces_right,
                has_given_start: true,
            }));
        }
        Ok(())
    }
}
