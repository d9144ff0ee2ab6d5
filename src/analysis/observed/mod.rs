//! `Observed`: the speed of a front, estimated from its dated positions in the field.

mod estimate;
mod present;

use std::sync::Arc;

pub use self::present::set_side_by_side;

use self::estimate::ObservedSpeed;
use super::fields::names;
use super::{Analysis, Context, Keep, Kind};
use crate::data::Column;
use crate::diagnostic::Halt;
use crate::experiment::{Item, Reader};
use crate::model::{Case, Model};
use crate::report::{Presentation, Section, Topic};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    charts: &[present::POSITION_CHART],
    shown: Presentation { topic: Topic::Field, ..Presentation::PLAIN },
    ..Kind::new("Observed", read)
};

/// The fields of the analysis, which are two columns of the same data set.
struct Observed {
    time: Arc<Column>,
    position: Arc<Column>,
}

fn read(reader: &mut Reader, _: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["time", "position"])?;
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
    Ok(Box::new(Observed { time, position }))
}

impl Observed {
    /// The points [t, x] of the complete rows, in order of time. In a bootstrap resample, each row
    /// appears as often as it was drawn.
    fn observations(&self, case: &Case) -> Vec<[f64; 2]> {
        let counts = self.time.selection.counts(self.time.draw(&case.values));
        let mut points = Vec::new();
        for ((&t, &x), count) in self.time.values.iter().zip(&self.position.values).zip(counts) {
            if !t.is_nan() && !x.is_nan() {
                points.extend(std::iter::repeat_n([t, x], count as usize));
            }
        }
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        points
    }
}

impl Analysis for Observed {
    fn results(&self) -> Vec<String> {
        names(&["speed", "error", "walk_speed", "walk_error", "count"])
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let observations = self.observations(case);
        let speed = ObservedSpeed::of(&observations).ok_or_else(present::too_few_times)?;
        present::speed(&speed, section);
        if context.keep == Keep::Pictures {
            let (time, position) = (&self.time.text, &self.position.text);
            section.charts.push(present::chart(time, position, &observations, &speed.regression));
        }
        Ok(())
    }
}
