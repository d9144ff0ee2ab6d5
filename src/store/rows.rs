//! A result folder as the runner's store of sweep rows: for a run that resumes, for a shard, and
//! for the merge.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use super::appender::Appender;
use super::folder::Folder;
use super::known::{Known, Notes};
use super::part::Part;
use super::{BUILD, Shard, cannot};
use crate::runner::{Row, RowStore};
use crate::source::Error;

pub struct Rows {
    shard: Shard,
    /// The name and the number of rows of each.
    pub(super) sweeps: Vec<(String, usize)>,
    /// For each sweep, the rows of the shard by their places in it.
    pub(super) known: Vec<Known>,
    /// The builds of wavebench, other than this one, that computed some of them.
    other_builds: BTreeSet<String>,
    appender: Option<Appender>,
    taken: AtomicUsize,
    computed: AtomicUsize,
}

/// What is read of the parts.
#[derive(Clone, Copy)]
pub(super) struct Selection {
    /// A row that was stopped in fewer seconds than this is left out, to be tried again.
    pub patience: f64,
    pub with_cells: bool,
}

impl Selection {
    /// Every row, however it ended.
    pub const ALL: Self = Self { patience: 0.0, with_cells: true };

    /// The rows that a run under this time limit need not compute.
    pub fn under(limit: Option<Duration>) -> Self {
        Self { patience: limit.map_or(f64::INFINITY, |limit| limit.as_secs_f64()), ..Self::ALL }
    }
}

impl Folder {
    /// The rows of `shard`, or of a whole run, that are stored already, and the place for those to
    /// come.
    pub fn rows(&self, shard: Option<Shard>, limit: Option<Duration>) -> Result<Rows, Error> {
        let mut rows = Rows::empty(self, shard.unwrap_or(Shard::WHOLE));
        if rows.sweeps.is_empty() {
            return Ok(rows);
        }
        rows.appender = Some(Appender::open(&self.dir, &self.frozen, shard)?);
        // A shard holds no lock on the folder. From here on, its part shows that it is at work.
        if shard.is_some() {
            self.require_own()?;
        }
        for part in Part::overlapping(&self.dir, rows.shard)? {
            // Another build may compute other numbers, so its rows are not mixed with these.
            if part.header.experiment == self.frozen.digest && part.header.wavebench == BUILD {
                rows.load(&part, Selection::under(limit))?;
            }
        }
        Ok(rows)
    }
}

impl Rows {
    pub(super) fn empty(folder: &Folder, shard: Shard) -> Self {
        let sweeps = folder.frozen.sweeps.clone();
        Self {
            shard,
            known: sweeps.iter().map(|_| Known::default()).collect(),
            sweeps,
            other_builds: BTreeSet::new(),
            appender: None,
            taken: 0.into(),
            computed: 0.into(),
        }
    }

    pub(super) fn load(&mut self, part: &Part, selection: Selection) -> Result<(), Error> {
        // A later release may list the sweeps in another order.
        let here = |sweep| self.sweeps.iter().position(|own| own == sweep);
        let places: Vec<Option<usize>> = part.header.sweeps.iter().map(here).collect();
        let mut is_used = false;
        part.read(|line| {
            if let Some(&Some(sweep)) = places.get(line.sweep)
                && line.row < self.sweeps[sweep].1
                && Shard::with_row(line.row, self.shard.of) == self.shard
                && line.stopped_after.is_none_or(|limit| limit >= selection.patience)
            {
                let cells = if selection.with_cells { line.cells } else { Vec::new() };
                let (failure, warnings) = line.remarks.unwrap_or_default();
                let notes = Notes { failure, warnings, bounds: line.bounds };
                let place = line.row / self.shard.of;
                if self.known[sweep].insert(place, cells, notes, line.stopped_after) {
                    is_used = true;
                    if selection.with_cells && !line.arrivals.is_empty() {
                        self.known[sweep].arrivals.insert(place, line.arrivals);
                    }
                }
            }
        })?;
        if is_used && part.header.wavebench != BUILD {
            self.other_builds.insert(part.header.wavebench.clone());
        }
        Ok(())
    }

    /// The warning that other builds computed some of the rows, if they did.
    pub fn build_warning(&self) -> Option<String> {
        let others = Vec::from_iter(self.other_builds.iter().map(String::as_str)).join(" and ");
        (!others.is_empty()).then(|| {
            format!(
                "some rows were computed by wavebench {others}, whose results may differ from those of this \
                 build, {BUILD}; `wavebench run DIR --out DIR` computes them again"
            )
        })
    }

    fn index(&self, sweep: &str) -> Option<usize> {
        self.sweeps.iter().position(|(name, _)| name == sweep)
    }

    /// Makes sure that every row is on the disk. Returns how many were computed, and how many
    /// were taken from earlier runs.
    pub fn finish(self) -> Result<(usize, usize), Error> {
        if let Some(appender) = &self.appender {
            appender.finish().map_err(cannot("write", &appender.path))?;
        }
        Ok((self.computed.into_inner(), self.taken.into_inner()))
    }
}

impl RowStore for Rows {
    fn share(&self) -> (usize, usize) {
        (self.shard.number - 1, self.shard.of)
    }

    fn take(&self, sweep: &str, row: usize) -> Option<Row> {
        let found = self.known[self.index(sweep)?].get(row / self.shard.of)?;
        self.taken.fetch_add(1, Relaxed);
        Some(found)
    }

    fn store(&self, sweep: &str, row: usize, result: &Row) -> Result<(), String> {
        self.computed.fetch_add(1, Relaxed);
        let Some((appender, sweep)) = self.appender.as_ref().zip(self.index(sweep)) else {
            return Ok(());
        };
        let stored = appender.append(sweep, row, result);
        stored.map_err(|cause| format!("cannot write {}: {cause}", appender.path.display()))
    }
}
