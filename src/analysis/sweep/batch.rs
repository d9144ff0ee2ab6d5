//! Computes the rows of a design on all cores, one batch after another.
//!
//! The rows of a batch finish in any order, and join the tally in the order of their indices, so the
//! outcome does not depend on the number of threads. A row that an earlier run has stored is looked
//! up instead, and a shard computes only its own share of the rows.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::design::{Parameter, Points};
use super::risk;
use super::row::{Row, RowStore};
use super::tally::{Records, Tally};
use crate::analysis::Context;
use crate::diagnostic::Halt;
use crate::execution::task::{Measure, Stage, Task};
use crate::model::Case;

/// The number of rows that are computed together. Only these are held twice in memory.
const BATCH_SIZE: usize = 4096;
/// A thread takes rows one at a time, and this many more for each full batch in the sweep. A long
/// sweep has cheap rows, for which sharing them out singly would be a large part of the cost.
const CHUNK_GROWTH_PER_BATCH: usize = 4;
/// A sample is previewed only up to this many rows, since each preview copies and sorts them.
const MAX_PREVIEWED_ROWS: usize = 50_000;

/// What is known while rows are still being computed.
pub struct Partial<R> {
    /// The number of rows that are finished.
    pub done: usize,
    /// The number of rows that this shard has to compute.
    pub total: usize,
    /// The rows so far, unless they are too many to copy.
    pub preview: Option<Tally<R>>,
}

/// How much it matters that a report of progress is taken up.
#[derive(Clone, Copy)]
pub enum Urgency {
    /// Another report is likely to follow soon.
    Routine,
    /// The next report may be long in coming.
    Milestone,
}

/// Is offered a way to build the partial outcome after each row.
pub type Listener<'a, R> = &'a (dyn Fn(Urgency, &dyn Fn() -> Partial<R>) + Sync);

/// The rows that one analysis has to compute.
pub struct Schedule<'a> {
    pub case: &'a Case<'a>,
    pub context: &'a Context<'a>,
    /// The name of the analysis, under which its rows are stored.
    pub name: &'a str,
    /// The number of rows over all shards.
    pub row_count: usize,
    /// The values of `params` and `hidden_params` in each row.
    pub points: Points,
    /// The parameters that have a column.
    pub params: &'a [Parameter],
    /// The indices of the parameters that have none.
    pub hidden_params: Vec<usize>,
    /// Whether the rows are a random sample. A preview of a sample leaves out the unfinished rows,
    /// whereas that of a grid must keep each row in its place.
    pub is_sample: bool,
    /// The row that stands in for an unfinished one. It has a value for each expression.
    pub pending: Row,
}

/// A row together with the parameter values that it was computed for.
struct FinishedRow {
    point: Vec<f64>,
    row: Row,
}

/// Consecutive rows of a shard, each of which is filled in by whichever thread computes it.
struct Batch {
    /// The position of its first row among the rows of the shard.
    first: usize,
    slots: Vec<OnceLock<FinishedRow>>,
}

impl Batch {
    fn new(positions: Range<usize>) -> Self {
        Self { first: positions.start, slots: positions.map(|_| OnceLock::new()).collect() }
    }

    fn finished(&self) -> impl Iterator<Item = &FinishedRow> {
        self.slots.iter().filter_map(OnceLock::get)
    }
}

impl Schedule<'_> {
    /// The stage of the current task, in which `compute` counts the rows.
    pub fn stage(&self) -> Stage {
        Stage { name: String::new(), measure: Measure::Rows(self.shard_size()), has_sequel: false }
    }

    /// Computes the rows of this shard and appends them to `records`.
    pub fn compute<R: Records>(
        &self,
        mut records: R,
        listener: Listener<R>,
    ) -> Result<Tally<R>, Halt> {
        let total = self.shard_size();
        records.reserve_rows(total);
        let mut tally = Tally::new(records);
        let task = Task::current();
        let unfinished = AtomicUsize::new(total);
        let max_chunk = 1 + total / BATCH_SIZE * CHUNK_GROWTH_PER_BATCH;
        for first in (0..total).step_by(BATCH_SIZE) {
            let batch = Batch::new(first..total.min(first + BATCH_SIZE));
            let fill = |position: usize, slot: &OnceLock<FinishedRow>| -> Result<(), Halt> {
                task.checkpoint();
                // Each slot is filled exactly once, so `set` cannot fail.
                let _ = slot.set(self.finish_row(self.row_index(position), &task)?);
                let remaining = unfinished.fetch_sub(1, Relaxed) - 1;
                listener(urgency(remaining), &|| self.partial(&tally, &batch));
                Ok(())
            };
            let slots = batch.slots.par_iter().enumerate().with_max_len(max_chunk);
            slots.try_for_each(|(offset, slot)| task.enter(|| fill(first + offset, slot)))?;
            for finished in batch.finished() {
                self.add(&mut tally, &finished.point, &finished.row);
            }
        }
        Ok(tally)
    }

    /// The offset and the stride of this shard's rows. Without a store there is only one shard.
    fn shard(&self) -> (usize, usize) {
        self.context.rows.map_or((0, 1), RowStore::share)
    }

    /// The number of rows that this shard has to compute.
    fn shard_size(&self) -> usize {
        let (offset, stride) = self.shard();
        self.row_count.saturating_sub(offset).div_ceil(stride)
    }

    /// The index in the design of the row that has this position in the shard.
    fn row_index(&self, position: usize) -> usize {
        let (offset, stride) = self.shard();
        offset + position * stride
    }

    /// Looks up the row with this index, or else computes and stores it.
    fn finish_row(&self, index: usize, task: &Task) -> Result<FinishedRow, Halt> {
        let point = (self.points)(index);
        let width = self.pending.values.len();
        if let Some(store) = self.context.rows
            && let Some(row) = store.take(self.name, index)
            && row.values.len() == width
        {
            task.count_row(true);
            return Ok(FinishedRow { point, row });
        }
        let tabulated = self.params.iter().map(|param| param.index);
        let params = tabulated.chain(self.hidden_params.iter().copied());
        let changes: Vec<(usize, f64)> = params.zip(point.iter().copied()).collect();
        let mut row = Row::evaluate(self.case, self.context, &changes, width);
        if !self.is_sample || !row.arrivals.iter().all(|(_, map)| risk::is_kept(index, map)) {
            row.arrivals = Box::default();
        }
        if let Some(store) = self.context.rows {
            store.store(self.name, index, &row).map_err(Halt::failed)?;
        }
        task.count_row(false);
        Ok(FinishedRow { point, row })
    }

    /// Adds a row to the tally, without the values of the hidden parameters.
    fn add<R: Records>(&self, tally: &mut Tally<R>, point: &[f64], row: &Row) {
        tally.add(&point[..self.params.len()], row);
    }

    /// What is known from the `tally` of the earlier batches and from the `batch` under way.
    fn partial<R: Records>(&self, tally: &Tally<R>, batch: &Batch) -> Partial<R> {
        let total = self.shard_size();
        let done = batch.first + batch.finished().count();
        let can_preview = done <= MAX_PREVIEWED_ROWS && (self.is_sample || total <= BATCH_SIZE);
        Partial { done, total, preview: can_preview.then(|| self.preview(tally.clone(), batch)) }
    }

    /// The rows of `tally`, followed by those of `batch` as they stand.
    fn preview<R: Records>(&self, mut tally: Tally<R>, batch: &Batch) -> Tally<R> {
        for (offset, slot) in batch.slots.iter().enumerate() {
            if let Some(finished) = slot.get() {
                self.add(&mut tally, &finished.point, &finished.row);
            } else if !self.is_sample {
                let point = (self.points)(self.row_index(batch.first + offset));
                self.add(&mut tally, &point, &self.pending);
            }
        }
        tally
    }
}

/// The urgency of a report after which so many rows remain. Once each of them has a thread of its
/// own, they may all be slow ones.
fn urgency(remaining: usize) -> Urgency {
    if (1..rayon::current_num_threads()).contains(&remaining) {
        Urgency::Milestone
    } else {
        Urgency::Routine
    }
}
