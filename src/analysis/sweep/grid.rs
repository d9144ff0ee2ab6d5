//! `Sweep`: a row for each point of a grid of parameter values.

use rayon::prelude::*;

use super::axis::{Axis, Values};
use super::{Design, Points, Runs, chart, read_shown, summary};
use crate::analysis::fields::between_logarithmic;
use crate::analysis::{Analysis, Context, Kind, Turn};
use crate::experiment::{Item, Reader, limits};
use crate::model::{Case, Model};
use crate::numerics::between;
use crate::report::{Chart, Presentation, Rows, Section, Table, Value};
use crate::source::Problem;

pub const SWEEP: Kind = Kind {
    turn: Turn::Last,
    charts: &["sweep", "curves"],
    shown: Presentation::of_rows(Rows::Runs),
    ..Kind::new("Sweep", read)
};

struct Grid(Vec<Axis>);

fn read(reader: &mut Reader, _: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["over", "show"])?;
    let (over, show) = (fields.need("over")?, read_shown(reader, fields.need("show")?));
    let axes = over.entries()?.iter().map(|entry| Axis::read(reader, entry));
    let axes: Vec<Axis> = axes.collect::<Result<_, _>>()?;
    if axes.is_empty() {
        let help = "such as `(r: Linear(from: 1, to: 2, points: 11))`";
        return Err(over.expected("at least one parameter", help));
    }
    let params = axes.iter().map(|axis| (axis.param, axis.name.clone())).collect();
    Ok(Box::new(Runs { design: Grid(axes), params, show: show? }))
}

impl Grid {
    fn values(&self, case: &Case) -> Result<Vec<Values>, Problem> {
        self.0.iter().map(|axis| axis.values(&case.values)).collect()
    }
}

impl Design for Grid {
    const STATISTICS: &[&str] = &["min", "max"];

    fn count(&self, case: &Case, most: usize) -> Result<usize, Problem> {
        self.0.iter().try_fold(1, |rows: usize, axis| {
            let rows = rows.saturating_mul(axis.count(&case.values)?);
            let why = || {
                format!("the sweep exceeds the limit of {} rows of 10 columns", limits::SWEEP_ROWS)
            };
            if rows <= most {
                Ok(rows)
            } else {
                Err(Problem::new(axis.span, why(), "use fewer points"))
            }
        })
    }

    /// The last axis changes fastest.
    fn points(&self, case: &Case) -> Result<Points, Problem> {
        let grid = self.values(case)?;
        Ok(Box::new(move |mut row| {
            let mut point = vec![0.0; grid.len()];
            for (value, values) in point.iter_mut().zip(&grid).rev() {
                *value = values.at(row % values.len());
                row /= values.len();
            }
            point
        }))
    }

    fn summarise(&self, table: &Table, is_whole: bool, section: &mut Section) {
        for column in 0..table.columns().len() {
            let numbers = || summary::numbers(table, column);
            let found = [numbers().reduce(f64::min), numbers().reduce(f64::max)];
            summary::report(table, column, (Self::STATISTICS, &found), is_whole, section);
        }
    }

    fn charts(&self, case: &Case, table: &Table, context: &Context, is_final: bool) -> Vec<Chart> {
        let Ok(grid) = self.values(case) else { return Vec::new() };
        let is_mixed = context.simulated.contains(&true) && context.simulated.contains(&false);
        let between = match &grid[..] {
            [values] if is_final && is_mixed => {
                theory_between(case, context, self.0[0].param, values)
            }
            _ => None,
        };
        chart::charts(table, &self.0, &grid, context.simulated, &between.unwrap_or_default())
    }
}

/// Simulations are dear, so a sweep has few points; theory is cheap, and so is drawn smooth. `None`
/// if a value between them is refused, as where the parameter is a count.
fn theory_between(
    case: &Case,
    context: &Context,
    param: usize,
    values: &Values,
) -> Option<Vec<(f64, Vec<Value>)>> {
    const POINTS: usize = 48;
    let parts = Some(POINTS / values.len()).filter(|own| *own > 1)?;
    let mut ends: Vec<f64> = (0..values.len()).map(|own| values.at(own)).collect();
    ends.sort_by(f64::total_cmp);
    let spread = if values.is_logarithmic() { between_logarithmic } else { between };
    let places: Vec<f64> = ends
        .array_windows()
        .flat_map(|&[from, to]| (1..parts).map(move |own| spread(from, to, own, parts + 1)))
        .collect();
    let row = |&at: &f64| {
        let row = (context.sketch)(case.settings.with_values(&[(param, at)]).ok()?);
        row.failure.is_none().then_some((at, row.values))
    };
    places.par_iter().map(row).collect()
}
