//! What the parts in a folder and Slurm's queue add up to: for `status`, `submit` and `merge`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::time::Duration;

use super::folder::Folder;
use super::part::Part;
use super::rows::{Rows, Selection};
use super::{BUILD, STORED, Shard, ranges, slurm};
use crate::source::{Error, quoted};

/// More shards than this are named by ranges.
const NAMED_SINGLY: usize = 8;

/// Of a row; and of a shard, which is as far as its least advanced row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum State {
    Done,
    Running,
    Queued,
    Missing,
}

/// Who is at work on the folder's experiment, or will be.
#[derive(Default)]
pub struct Workers {
    /// For each way in which the sweeps are split, the shards by their numbers.
    shards: BTreeMap<usize, BTreeMap<usize, State>>,
    /// The numbers of the jobs that have tasks in the queue.
    pub jobs: BTreeSet<u64>,
    /// Why the queue could not be read, if it could not.
    pub doubt: Option<String>,
}

pub struct Survey {
    rows: Rows,
    pub workers: Workers,
    /// The shards that have a part, finished or not.
    started: Vec<Shard>,
    /// Into how many shards the sweeps were last submitted, or first split.
    declared: Option<usize>,
}

/// The rows and the shards in each `State`. A shard that has no row is left out.
#[derive(Default)]
pub struct Census {
    rows: [usize; 4],
    shards: [Vec<usize>; 4],
}

impl Folder {
    pub fn workers(&self) -> Result<Workers, Error> {
        let mut workers = Workers::default();
        let queue = slurm::queued(&self.manifest.jobs);
        for (job, task) in
            queue.inspect_err(|why| workers.doubt = Some(why.clone())).unwrap_or_default()
        {
            workers.add(Shard { number: task, of: job.shards }, State::Queued);
            workers.jobs.insert(job.number);
        }
        for part in self.own_parts()?.into_iter().filter(Part::is_in_use) {
            workers.add(part.header.shard, State::Running);
        }
        Ok(workers)
    }

    /// Those of this build come first, and so win.
    fn own_parts(&self) -> Result<Vec<Part>, Error> {
        let mut parts = Part::all(&self.dir)?;
        parts.retain(|part| part.header.experiment == self.frozen.digest);
        parts.sort_by_key(|part| part.header.wavebench != BUILD);
        Ok(parts)
    }

    fn other_parts(&self) -> Result<Vec<Part>, Error> {
        let mut parts = Part::all(&self.dir)?;
        parts.retain(|part| part.header.experiment != self.frozen.digest);
        parts.retain(|part| part.any(|_| true).unwrap_or(true));
        Ok(parts)
    }

    /// The parts that hold rows of other experiments.
    pub fn strays(&self) -> Result<Vec<PathBuf>, Error> {
        Ok(self.other_parts()?.into_iter().map(|part| part.path).collect())
    }

    pub fn has_report(&self) -> bool {
        self.manifest.lists(STORED) && !self.holds_another()
    }

    /// With every stored row as done.
    pub fn survey(&self) -> Result<Survey, Error> {
        self.survey_of(self.workers()?, Selection { with_cells: false, ..Selection::ALL })
    }

    /// With the rows as missing that this time limit gives longer than they had.
    pub fn survey_under(&self, limit: Option<Duration>) -> Result<Survey, Error> {
        self.survey_of(self.workers()?, Selection { with_cells: false, ..Selection::under(limit) })
    }

    /// The `workers` are known first, so that one who ends meanwhile has left its rows.
    fn survey_of(&self, workers: Workers, selection: Selection) -> Result<Survey, Error> {
        let (mut rows, mut started) = (Rows::empty(self, Shard::WHOLE), Vec::new());
        for part in self.own_parts()? {
            rows.load(&part, selection)?;
            started.push(part.header.shard);
        }
        let declared = self.manifest.shards.filter(|_| !self.holds_another());
        Ok(Survey { rows, workers, started, declared })
    }

    /// All rows of all sweeps, or an error that names the shards which lack some.
    pub fn merged(&self) -> Result<Rows, Error> {
        let mut survey = self.survey_of(Workers::default(), Selection::ALL)?;
        if survey.census(1).rows(State::Missing) == 0 {
            return Ok(survey.rows);
        } else if let Some(part) = self.other_parts()?.iter().find(|part| part.is_shard()) {
            let message = format!("{} is a part of a different experiment", part.path.display());
            let help = "all shards need the same file and the same --set; run that shard again";
            return Err(Error::plain(message, help));
        }
        survey.workers = self.workers()?;
        let (of, dir) = (survey.split(), quoted(&self.dir));
        let census = survey.census(of);
        let lacking = census.shards(State::Missing);
        let started: BTreeSet<usize> = survey
            .started
            .iter()
            .filter(|shard| shard.of == of)
            .map(|shard| shard.number)
            .collect();
        let (begun, absent): (Vec<usize>, Vec<usize>) =
            lacking.iter().partition(|number| started.contains(number));
        let name = |(numbers, state): (&[usize], &str)| match numbers {
            [] => None,
            [number] => Some(format!("shard {number}/{of} is {state}")),
            _ if numbers.len() <= NAMED_SINGLY => {
                let each: Vec<_> = numbers.iter().map(|number| format!("{number}/{of}")).collect();
                Some(format!("shards {} are {state}", each.join(", ")))
            }
            _ => Some(format!("shards {} of {of} are {state}", ranges(numbers))),
        };
        let groups = [
            (&absent[..], "missing"),
            (&begun[..], "unfinished"),
            (census.shards(State::Running), "running"),
            (census.shards(State::Queued), "queued"),
        ];
        let named: Vec<_> = groups.into_iter().filter_map(name).collect();
        let help = match lacking.first().map(|&number| Shard { number, of }) {
            Some(next) => {
                format!(
                    "`wavebench run {dir} --shard {next} --out {dir}` computes what {next} lacks"
                )
            }
            None => format!("`wavebench status {dir}` says how far they are"),
        };
        let message = format!("cannot merge {}: {}", self.dir.display(), named.join(", and "));
        Err(Error::plain(message, &help))
    }
}

impl Workers {
    fn add(&mut self, shard: Shard, state: State) {
        if shard.is_valid() {
            self.shards.entry(shard.of).or_default().insert(shard.number, state);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.shards.is_empty()
    }

    /// Of a row that is not done.
    fn state(&self, row: usize) -> State {
        let of_split = |(&of, shards): (&usize, &BTreeMap<usize, State>)| {
            shards.get(&Shard::with_row(row, of).number).copied()
        };
        self.shards.iter().filter_map(of_split).min().unwrap_or(State::Missing)
    }
}

impl Survey {
    /// With the sweeps split into so many shards.
    pub fn census(&self, of: usize) -> Census {
        let mut census = Census::default();
        let mut shards = vec![State::Done; of.min(self.longest())];
        for ((_, count), known) in self.rows.sweeps.iter().zip(&self.rows.known) {
            for row in 0..*count {
                let state = if known.has(row) { State::Done } else { self.workers.state(row) };
                let shard = &mut shards[Shard::with_row(row, of).number - 1];
                *shard = state.max(*shard);
                census.rows[state as usize] += 1;
            }
        }
        (1..).zip(shards).for_each(|(number, state)| census.shards[state as usize].push(number));
        census
    }

    /// The warning that other builds computed some of the rows that are done, if they did.
    pub fn build_warning(&self) -> Option<String> {
        self.rows.build_warning()
    }

    /// Whether every row is done.
    pub fn is_complete(&self) -> bool {
        let census = self.census(1);
        [State::Running, State::Queued, State::Missing].iter().all(|&state| census.rows(state) == 0)
    }

    /// The most rows that any sweep has.
    pub fn longest(&self) -> usize {
        self.rows.sweeps.iter().map(|(_, count)| *count).max().unwrap_or(0)
    }

    /// Into how many shards the sweeps are split. Of several ways, it is the one with the least
    /// share of its shards missing, and of those the declared one.
    pub fn split(&self) -> usize {
        let used =
            self.started.iter().map(|shard| shard.of).chain(self.workers.shards.keys().copied());
        let declared = self.declared.map(|of| of.clamp(1, Shard::MOST));
        let missing = |of: usize| {
            let lacking = self.census(of).shards(State::Missing).len();
            (lacking * Shard::MOST / of.min(self.longest()).max(1), Some(of) != declared, of == 1)
        };
        let splits: BTreeSet<usize> = used.chain(declared).collect();
        splits.into_iter().min_by_key(|&of| missing(of)).unwrap_or(1)
    }

    /// How many of the done rows failed, and how many of those at a time limit.
    pub fn failures(&self) -> (usize, usize) {
        let each = self.rows.known.iter().map(|known| known.failures());
        each.fold((0, 0), |sum, own| (sum.0 + own.0, sum.1 + own.1))
    }
}

impl Census {
    pub fn rows(&self, state: State) -> usize {
        self.rows[state as usize]
    }

    /// Their numbers, ascending.
    pub fn shards(&self, state: State) -> &[usize] {
        &self.shards[state as usize]
    }
}
