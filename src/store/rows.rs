//! A result folder as the runner's store of sweep rows: for a run that resumes, for a shard, and
//! for the merge.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::folder::Folder;
use super::known::Known;
use super::part::{Appender, Part, of_another_experiment};
use super::{Shard, VERSION, cannot, ranges};
use crate::runner::{Row, RowStore};
use crate::source::Error;

pub struct Rows {
    shard: Shard,
    /// The name and the number of rows of each.
    sweeps: Vec<(String, usize)>,
    known: Vec<Known>,
    appender: Option<Appender>,
    taken: AtomicUsize,
    computed: AtomicUsize,
}

/// What the parts in a folder add up to.
pub struct Survey {
    pub rows: Rows,
    /// The releases of wavebench, other than this one, that computed some of them.
    pub other_versions: BTreeSet<String>,
    /// The shards that have a part, finished or not.
    started: Vec<Shard>,
}

impl Folder {
    /// The rows of `shard` that are stored already, and the place for those to come.
    pub fn rows(&self, shard: Shard) -> Result<Rows, Error> {
        let mut rows = Rows::empty(self, shard);
        if rows.sweeps.is_empty() {
            return Ok(rows);
        }
        rows.appender = Some(Appender::open(&self.dir, &self.frozen, shard)?);
        for part in Part::all(&self.dir)? {
            let header = &part.header;
            let overlaps = header.shard == shard || header.shard.of != shard.of;
            if overlaps && header.experiment == self.frozen.digest && header.wavebench == VERSION {
                rows.load(&part)?;
            }
        }
        Ok(rows)
    }

    /// Reads all parts, and refuses any of a different experiment.
    pub fn survey(&self) -> Result<Survey, Error> {
        let rows = Rows::empty(self, Shard::WHOLE);
        let mut survey = Survey { rows, other_versions: BTreeSet::new(), started: Vec::new() };
        for part in Part::all(&self.dir)? {
            if part.header.experiment != self.frozen.digest {
                return Err(of_another_experiment(&part.path));
            }
            survey.rows.load(&part)?;
            survey.started.push(part.header.shard);
            if part.header.wavebench != VERSION {
                survey.other_versions.insert(part.header.wavebench);
            }
        }
        Ok(survey)
    }

    /// All rows of all sweeps, or an error that names the shards which lack some.
    pub fn merged(&self) -> Result<Survey, Error> {
        let survey = self.survey()?;
        // If the sweeps were split in several ways, the one nearest to completion is named.
        let mut splits: BTreeSet<usize> = survey.started.iter().map(|shard| shard.of).collect();
        if splits.is_empty() {
            splits.insert(self.manifest.shards.unwrap_or(1).clamp(1, Shard::MOST));
        }
        let lacking = splits.into_iter().map(|of| (of, survey.unfinished(of)));
        let nearest = lacking.min_by_key(|(of, lacking)| lacking.len() * Shard::MOST / of);
        let Some((of, lacking)) = nearest.filter(|(_, lacking)| !lacking.is_empty()) else {
            return Ok(survey);
        };
        let (begun, absent): (Vec<usize>, Vec<usize>) =
            lacking.iter().partition(|&&number| survey.started.contains(&Shard { number, of }));
        let name = |numbers: &[usize], state: &str| match numbers {
            [] => None,
            [number] => Some(format!("shard {number}/{of} is {state}")),
            _ if numbers.len() <= 8 => {
                let each: Vec<_> = numbers.iter().map(|number| format!("{number}/{of}")).collect();
                Some(format!("shards {} are {state}", each.join(", ")))
            }
            _ => Some(format!("shards {} of {of} are {state}", ranges(numbers))),
        };
        let named: Vec<_> =
            name(&absent, "missing").into_iter().chain(name(&begun, "unfinished")).collect();
        let (dir, next) = (self.dir.display(), Shard { number: lacking[0], of });
        let help =
            format!("`wavebench run {dir} --shard {next} --out {dir}` computes what {next} lacks");
        Err(Error::plain(format!("cannot merge {dir}: {}", named.join(", and ")), &help))
    }
}

impl Survey {
    /// The numbers of the shards, among `of`, that lack a row.
    pub fn unfinished(&self, of: usize) -> Vec<usize> {
        let sweeps = self.rows.sweeps.iter().zip(&self.rows.known);
        let lacking =
            sweeps.flat_map(|((_, rows), known)| (0..*rows).filter(|row| !known.has(*row)));
        let numbers: BTreeSet<usize> = lacking.map(|row| Shard::with_row(row, of).number).collect();
        numbers.into_iter().collect()
    }
}

impl Rows {
    fn empty(folder: &Folder, shard: Shard) -> Self {
        let sweeps = folder.frozen.sweeps.clone();
        let known = sweeps.iter().map(|_| Known::default()).collect();
        Self { shard, sweeps, known, appender: None, taken: 0.into(), computed: 0.into() }
    }

    fn load(&mut self, part: &Part) -> Result<(), Error> {
        // A later release may list the sweeps in another order.
        let here = |sweep| self.sweeps.iter().position(|own| own == sweep);
        let places: Vec<Option<usize>> = part.header.sweeps.iter().map(here).collect();
        part.read(|(sweep, row, cells, remarks)| {
            if let Some(&Some(sweep)) = places.get(sweep)
                && row < self.sweeps[sweep].1
                && self.owns("", row)
            {
                self.known[sweep].insert(row, cells, remarks.unwrap_or_default());
            }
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
    fn owns(&self, _sweep: &str, row: usize) -> bool {
        Shard::with_row(row, self.shard.of) == self.shard
    }

    fn take(&self, sweep: &str, row: usize) -> Option<Row> {
        let found = self.known[self.index(sweep)?].get(row)?;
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
