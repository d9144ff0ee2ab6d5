//! Expressions in many runs, on all cores: a design says which parameters each row has.

mod axis;
mod chart;
mod grid;
mod replicates;
mod resample;
mod row;
mod summary;

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

pub use self::grid::SWEEP;
pub use self::replicates::REPLICATES;
pub use self::row::{Row, RowStore};

use super::{Analysis, Context, Expression, Keep};
use crate::diagnostic::Halt;
use crate::execution::task::{Measure, Stage, Task};
use crate::experiment::{Item, Reader, limits};
use crate::model::Case;
use crate::report::{Chart, Section, Status, Table, Value, number};
use crate::source::Problem;

/// Rows that are computed together, and so held twice in memory.
const BATCH: usize = 4096;
/// The most rows of a sample that are summed up while it grows.
const PREVIEWED: usize = 50_000;
/// Failures and warnings that are spelled out.
const SPELLED_OUT: usize = 5;

/// The parameters that a row sets, with their values.
type Point = Vec<(usize, f64)>;

/// Gives the values of a design's parameters in any row, and then those of its `hidden` ones.
type Points = Box<dyn Fn(usize) -> Vec<f64> + Sync>;

trait Design: Send + Sync {
    /// The results that sum up each column, but for so many at the start.
    const STATISTICS: &[&str];
    const UNSUMMARISED: usize = 0;
    /// Whether the statistics of the rows so far foretell those of all.
    const IS_SAMPLE: bool = false;

    /// Of the rows, which it refuses beyond `most`.
    fn count(&self, case: &Case, most: usize) -> Result<usize, Problem>;
    fn points(&self, case: &Case) -> Result<Points, Problem>;
    /// Sets the statistics. A shard's table is not whole.
    fn summarise(&self, table: &Table, is_whole: bool, section: &mut Section);
    fn charts(&self, case: &Case, table: &Table, context: &Context, is_final: bool) -> Vec<Chart>;

    /// Parameters that a row sets and the table leaves out.
    fn hidden(&self) -> Vec<usize> {
        Vec::new()
    }

    /// The results that `conclude` adds for each expression.
    fn further(&self) -> &[&str] {
        &[]
    }

    /// What is left to say once all rows are in.
    fn conclude(
        &self,
        _: &Case,
        _: &Context,
        _show: &[Expression],
        _: &mut Section,
    ) -> Result<(), Halt> {
        Ok(())
    }
}

struct Runs<D> {
    design: D,
    /// Those that a row sets, with their names.
    params: Vec<(usize, String)>,
    show: Vec<Expression>,
}

fn read_shown(reader: &mut Reader, show: &Item) -> Result<Vec<Expression>, Problem> {
    match show.one_or_more() {
        [] => Err(show.expected("at least one expression", "such as `[\"speed.analytic\"]`")),
        all => Ok(all.iter().map(|item| Expression::read(reader, item)).collect()),
    }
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

impl<D: Design> Runs<D> {
    fn columns(&self) -> impl Iterator<Item = &String> {
        self.params.iter().map(|param| &param.1).chain(self.show.iter().map(|shown| &shown.text))
    }

    fn count(&self, case: &Case) -> Result<usize, Problem> {
        self.design.count(case, 10 * limits::SWEEP_ROWS / self.columns().count().max(10))
    }

    fn point(&self, points: &Points, row: usize) -> Point {
        self.params
            .iter()
            .map(|param| param.0)
            .chain(self.design.hidden())
            .zip(points(row))
            .collect()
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
            store.store(name, index, &row).map_err(Halt::failed)?;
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
                .params
                .iter()
                .zip(point)
                .map(|((_, name), p)| {
                    format!(
                        "{name} = {}",
                        if p.1.fract() == 0.0 && p.1.abs() < 1e15 {
                            p.1.to_string()
                        } else {
                            number(p.1, 7)
                        }
                    )
                })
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
        tally.table.push(
            point[..self.params.len()]
                .iter()
                .map(|p| p.1.into())
                .chain(tally.previous.iter().cloned()),
        );
    }

    fn conclude(&self, tally: &mut Tally, all: usize, section: &mut Section) {
        section.set("rows", all);
        section.set("failed", tally.failed);
        section.warnings = std::mem::take(&mut tally.remarks);
        for (count, what) in [(tally.failed, "failed"), (tally.warned, "have warnings")] {
            if count > SPELLED_OUT {
                section.warn(format!("{} more rows {what}", count - SPELLED_OUT));
            }
        }
        self.design.summarise(&tally.table, tally.table.rows().len() == all, section);
    }

    fn show_table(&self, table: Table, case: &Case, context: &Context, section: &mut Section) {
        if context.keep == Keep::Pictures {
            section.charts =
                self.design.charts(case, &table, context, section.status == Status::Done);
        }
        section.table = (context.keep >= Keep::Tables).then(|| Arc::new(table));
    }
}

impl<D: Design> Analysis for Runs<D> {
    fn results(&self) -> Vec<String> {
        let of_column = |name| D::STATISTICS.iter().map(move |own| format!("{own}.{name}"));
        let statistics = self.columns().skip(D::UNSUMMARISED).flat_map(of_column);
        let further = self
            .design
            .further()
            .iter()
            .flat_map(|own| self.show.iter().map(move |shown| format!("{own}.{}", shown.text)));
        ["rows".into(), "failed".into()].into_iter().chain(statistics).chain(further).collect()
    }

    fn check(&self, case: &Case) -> Result<(), Problem> {
        self.count(case).map(drop)
    }

    fn expressions(&self) -> &[Expression] {
        &self.show
    }

    fn replaces(&self) -> Vec<usize> {
        self.params.iter().map(|param| param.0).collect()
    }

    fn rows(&self, case: &Case) -> Option<usize> {
        self.count(case).ok()
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let (offset, stride) = context.rows.map_or((0, 1), RowStore::share);
        let (all, points) = (self.count(case)?, self.design.points(case)?);
        let total = all.saturating_sub(offset).div_ceil(stride);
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
                if done <= PREVIEWED && (D::IS_SAMPLE || total <= BATCH) {
                    let mut tally = tally.clone();
                    for (place, slot) in rows.iter().enumerate() {
                        match slot.get() {
                            Some((point, row)) => self.add(&mut tally, point, row),
                            None if D::IS_SAMPLE => {}
                            None => {
                                self.add(&mut tally, &self.point(&points, index(place)), &waiting)
                            }
                        }
                    }
                    if D::IS_SAMPLE {
                        self.design.summarise(&tally.table, false, &mut partial);
                    }
                    self.show_table(tally.table, case, context, &mut partial);
                }
                partial
            };
            let fill = |place: usize, slot: &OnceLock<_>| {
                task.checkpoint();
                let point = self.point(&points, index(place));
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
        self.conclude(&mut tally, all, section);
        self.show_table(tally.table, case, context, section);
        if total == all { self.design.conclude(case, context, &self.show, section) } else { Ok(()) }
    }
}
