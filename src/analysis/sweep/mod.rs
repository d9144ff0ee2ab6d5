//! `Sweep`: expressions over a grid of parameter values, on all cores.

mod axis;
mod chart;
mod row;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

pub use self::row::{Row, RowStore};

use self::axis::{Axis, Values};
use super::{Analysis, Context, Expression, Keep, Kind, Turn};
use crate::experiment::{Item, Reader, limits};
use crate::model::{Case, Halt, Model};
use crate::report::{Presentation, Rows, Section, Status, Table, Value, number};
use crate::source::Problem;
use crate::task::{self, Measure, Stage, Task};

pub const KIND: Kind = Kind {
    turn: Turn::Last,
    charts: &["sweep", "curves"],
    shown: Presentation::of_rows(Rows::Runs),
    ..Kind::new("Sweep", read)
};

/// Rows that are computed together, and so held twice in memory.
const BATCH: usize = 4096;
/// Failures and warnings that are spelled out.
const SPELLED_OUT: usize = 5;

/// The parameters that a row sets, with their values.
type Point = Vec<(usize, f64)>;

struct Sweep {
    axes: Vec<Axis>,
    show: Vec<Expression>,
}

fn read(reader: &mut Reader, _: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["over", "show"])?;
    let (over, show) = (fields.need("over")?, fields.need("show")?);
    let sweep = Sweep {
        show: show.one_or_more().iter().map(|item| Expression::read(reader, item)).collect(),
        axes: over
            .entries()?
            .iter()
            .map(|entry| Axis::read(reader, entry))
            .collect::<Result<_, _>>()?,
    };
    if sweep.axes.is_empty() {
        return Err(over.expected(
            "at least one parameter",
            "such as `(r: Linear(from: 1, to: 2, points: 11))`",
        ));
    } else if sweep.show.is_empty() {
        return Err(show.expected("at least one expression", "such as `[\"speed.analytic\"]`"));
    }
    Ok(Box::new(sweep))
}

/// The rows so far, and what went wrong in them.
#[derive(Clone)]
struct Tally {
    table: Table,
    failed: usize,
    warned: usize,
    remarks: Vec<String>,
    previous: Vec<Value>,
}

impl Sweep {
    fn columns(&self) -> impl Iterator<Item = &String> {
        self.axes.iter().map(|axis| &axis.name).chain(self.show.iter().map(|shown| &shown.text))
    }

    fn count(&self, case: &Case) -> Result<usize, Problem> {
        self.axes.iter().try_fold(1, |rows: usize, axis| {
            match rows.saturating_mul(axis.count(&case.values)?) {
                rows if rows <= limits::SWEEP_ROWS
                    && rows * self.columns().count() <= 10 * limits::SWEEP_ROWS =>
                {
                    Ok(rows)
                }
                _ => Err(Problem::new(
                    axis.span,
                    format!(
                        "the sweep exceeds the limit of {} rows of 10 columns",
                        limits::SWEEP_ROWS
                    ),
                    "use fewer points",
                )),
            }
        })
    }

    /// The parameter values of a row. The last axis changes fastest.
    fn point(&self, grid: &[Values], mut row: usize) -> Point {
        let mut point = vec![(0, 0.0); grid.len()];
        for (k, values) in grid.iter().enumerate().rev() {
            point[k] = (self.axes[k].param, values.at(row % values.len()));
            row /= values.len();
        }
        point
    }

    /// The row with this index, which is at `point`.
    fn row(
        &self,
        case: &Case,
        context: &Context,
        (name, task): (&str, &Task),
        (index, point): (usize, &[(usize, f64)]),
    ) -> Result<Row, Halt> {
        let stored = context.rows.and_then(|store| store.take(name, index));
        if let Some(row) = stored.filter(|row| row.values.len() == self.show.len()) {
            task.count_row(true);
            return Ok(row);
        }
        let row = Row::at(case, context, point, self.show.len())?;
        if let Some(store) = context.rows {
            store.store(name, index, &row).map_err(Halt::Failed)?;
        }
        task.count_row(false);
        Ok(row)
    }

    fn add(&self, tally: &mut Tally, point: &[(usize, f64)], row: &Row) {
        tally.failed += usize::from(row.failure.is_some());
        tally.warned += usize::from(row.failure.is_none() && !row.warnings.is_empty());
        let remark = match &row.failure {
            Some(why) => (tally.failed <= SPELLED_OUT).then_some(("failed at", why)),
            None => row
                .warnings
                .first()
                .filter(|_| tally.warned <= SPELLED_OUT)
                .map(|warning| ("at", warning)),
        };
        if let Some((opening, text)) = remark {
            let place: Vec<_> = self
                .axes
                .iter()
                .zip(point)
                .map(|(axis, p)| format!("{} = {}", axis.name, number(p.1, 7)))
                .collect();
            tally.remarks.push(format!("{opening} {}: {text}", place.join(", ")));
        }
        // Equal texts in neighbouring rows share their memory.
        tally.previous.resize(row.values.len(), Value::Bool(false));
        tally
            .previous
            .iter_mut()
            .zip(&row.values)
            .filter(|(old, new)| old != new)
            .for_each(|(old, new)| *old = new.clone());
        tally.table.push(point.iter().map(|p| p.1.into()).chain(tally.previous.iter().cloned()));
    }

    fn conclude(&self, tally: Tally, grid: &[Values], context: &Context, section: &mut Section) {
        let all: usize = grid.iter().map(Values::len).product();
        section.set("rows", all);
        section.set("failed", tally.failed);
        section.warnings = tally.remarks;
        for (count, what) in [(tally.failed, "failed"), (tally.warned, "have warnings")] {
            if count > SPELLED_OUT {
                section.warn(format!("{} more rows {what}", count - SPELLED_OUT));
            }
        }
        for (column, name) in self.columns().enumerate() {
            task::checkpoint();
            let cells = || tally.table.rows().map(|row| &row[column]);
            let numbers = || cells().filter_map(chart::height);
            let skipped = cells().filter(|cell| matches!(cell, Value::Missing(_))).count();
            let none = || Value::missing("the column holds no number");
            section.set(
                format!("min.{name}"),
                numbers().reduce(f64::min).map_or_else(none, Value::from),
            );
            section.set(
                format!("max.{name}"),
                numbers().reduce(f64::max).map_or_else(none, Value::from),
            );
            if skipped > 0 && numbers().next().is_some() && cells().len() == all {
                section.warn(format!(
                    "min and max of `{name}` skip {skipped} missing of {} entries",
                    cells().len()
                ));
            }
        }
        self.show_table(tally.table, grid, context, section);
    }

    fn show_table(&self, table: Table, grid: &[Values], context: &Context, section: &mut Section) {
        if context.keep == Keep::Pictures {
            section.charts = chart::charts(&table, &self.axes, grid, context.simulated);
        }
        section.table = (context.keep >= Keep::Tables).then(|| Arc::new(table));
    }
}

impl Analysis for Sweep {
    fn results(&self) -> Vec<String> {
        let extremes =
            self.columns().flat_map(|name| [format!("min.{name}"), format!("max.{name}")]);
        ["rows".into(), "failed".into()].into_iter().chain(extremes).collect()
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.count(case).map(drop)
    }

    fn expressions(&self) -> &[Expression] {
        &self.show
    }

    fn replaces(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.param).collect()
    }

    fn rows(&self, case: &Case) -> Option<usize> {
        self.count(case).ok()
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let (offset, stride) = context.rows.map_or((0, 1), RowStore::share);
        let total = self.count(case)?.saturating_sub(offset).div_ceil(stride);
        let grid: Vec<Values> =
            self.axes.iter().map(|axis| axis.values(&case.values)).collect::<Result<_, _>>()?;
        let index = |place: usize| offset + place * stride;
        let measure = Measure::Rows(total);
        let _stage = Stage { name: String::new(), measure, has_sequel: false }.begin();
        let (task, open) = (Task::current(), AtomicUsize::new(total));
        let mut tally = Tally {
            table: Table::new(self.columns()),
            failed: 0,
            warned: 0,
            remarks: Vec::new(),
            previous: Vec::new(),
        };
        tally.table.reserve(total);
        let waiting = Row::missing("not yet computed", self.show.len());
        for first in (0..total).step_by(BATCH) {
            let rows: Vec<OnceLock<(Point, Row)>> =
                (first..total.min(first + BATCH)).map(|_| OnceLock::new()).collect();
            let so_far = || {
                let done = first + rows.iter().filter(|row| row.get().is_some()).count();
                let mut partial =
                    Section { status: Status::Running { done, total }, ..section.clone() };
                if total <= BATCH {
                    let mut tally = tally.clone();
                    for (place, slot) in rows.iter().enumerate() {
                        match slot.get() {
                            Some((point, row)) => self.add(&mut tally, point, row),
                            None => {
                                self.add(&mut tally, &self.point(&grid, index(place)), &waiting)
                            }
                        }
                    }
                    self.show_table(tally.table, &grid, context, &mut partial);
                }
                partial
            };
            let fill = |place: usize, slot: &OnceLock<_>| {
                task.checkpoint();
                let point = self.point(&grid, index(place));
                let row =
                    self.row(case, context, (&section.name, &task), (index(place), &point))?;
                let _ = slot.set((point, row));
                // Once each of the rest has a thread, they may all be slow.
                let left = open.fetch_sub(1, Relaxed) - 1;
                let is_near_end = (1..rayon::current_num_threads()).contains(&left);
                (if is_near_end { context.milestone } else { context.progress })(&so_far);
                Ok::<(), Halt>(())
            };
            let slots = rows.par_iter().enumerate().with_max_len(1 + total / BATCH * 4);
            slots.try_for_each(|(place, slot)| task.enter(|| fill(first + place, slot)))?;
            rows.iter()
                .flat_map(OnceLock::get)
                .for_each(|(point, row)| self.add(&mut tally, point, row));
        }
        self.conclude(tally, &grid, context, section);
        Ok(())
    }
}
