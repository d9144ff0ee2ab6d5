//! Runs an experiment: order, threads, cancellation, progress and reuse.

mod activity;
mod board;
mod cache;
mod checks;
mod demand;
mod evaluate;
mod exploring;
mod figures;
mod ledger;
mod nodes;
mod overrides;
mod plan;
mod supervisor;
mod threads;
mod upstream;
mod verification;

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

pub use activity::Activity;
pub use cache::Cache;
pub use exploring::Addition;
pub use overrides::Parameter;
pub use threads::Threads;

use self::board::Board;
use self::demand::Demand;
use self::ledger::Ledger;
use self::plan::Plan;
use self::supervisor::Supervisor;
use crate::analysis::Keep;
pub use crate::analysis::{Row, RowStore};
use crate::data::Files;
use crate::diagnostic::Halt;
use crate::execution::cancel::Cancel;
use crate::experiment::{Restatement, Settings};
use crate::report::Report;
use crate::source::{self, Encoding, Error, Source};

/// An experiment file, read and checked, with any parameters that have been set since.
#[derive(Clone)]
pub struct Experiment {
    plan: Arc<Plan>,
    /// The parameters that have been set, in the order of the file.
    overrides: Vec<(usize, f64)>,
    settings: Settings,
}

#[derive(Default)]
pub struct Options<'a> {
    /// The analyses and derived values to compute; all of them, and the checks, if empty.
    pub only: Vec<String>,
    pub threads: Option<usize>,
    pub cancel: Cancel,
    /// For each analysis, and each row of a sweep.
    pub time_limit: Option<Duration>,
    /// Whether to keep charts and profiles.
    pub pictures: bool,
    /// Whether to compute the results again in other ways, and list those that move.
    pub verify: bool,
    /// Is given the report so far when an analysis ends, and between those ten times a second.
    pub progress: Option<&'a (dyn Fn(&Report) + Sync)>,
    /// Is told several times a second what a long run is doing, even if nothing has changed.
    pub activity: Option<&'a (dyn Fn(Activity) + Sync)>,
    pub cache: Option<&'a Cache>,
    /// Keeps the rows of the file's own sweeps, not of those inside others.
    pub rows: Option<&'a dyn RowStore>,
}

impl Experiment {
    /// Reads and checks the file at `path`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let name = path.display().to_string();
        let (text, encoding) = source::decode(&name, &source::read(path)?)?;
        Self::decoded(&name, &text, encoding, &mut Files::beside(path))
    }

    /// Checks `text`. Messages call it `name`, and its data files are sought beside that path.
    pub fn parse(name: &str, text: &str) -> Result<Self, Error> {
        Self::decoded(name, text, Encoding::PLAIN, &mut Files::beside(Path::new(name)))
    }

    /// Like `parse`, for a text that was read in this encoding.
    pub(crate) fn decoded(
        name: &str,
        text: &str,
        encoding: Encoding,
        files: &mut Files,
    ) -> Result<Self, Error> {
        let doubt = encoding.doubt();
        let explained = |error: Error| doubt.iter().fold(error, |error, doubt| error.noting(doubt));
        let source = Source { name: name.into(), text: text.into() };
        let mut plan = Plan::read(source, files, Restatement::default()).map_err(explained)?;
        let settings = plan.model.setup.settings.clone();
        plan.validate(&settings).map_err(explained)?;
        plan.warnings.extend(doubt);
        Ok(Self { plan: Arc::new(plan), overrides: Vec::new(), settings })
    }

    /// Runs every analysis and check, on all cores. If no thread can be started, each analysis
    /// fails for that reason.
    pub fn run(&self) -> Report {
        let (demand, options) = (Demand::everything(&self.plan.nodes), Options::default());
        let board = Board::new(&self.plan, &self.settings, &demand, &options);
        match Threads::start(None) {
            Ok(threads) => self.fill(&board, &demand, &options, &threads, None),
            Err(why) => evaluate::abandon(&self.plan, &demand, &Halt::failed(why), &board),
        }
        board.report()
    }

    pub(crate) fn run_with(&self, options: &Options) -> Result<Report, Error> {
        if options.verify { self.run_verified(options) } else { self.run_into(options, None) }
    }

    /// Runs it once, and enters each result in the `ledger` if there is one.
    fn run_into(&self, options: &Options, ledger: Option<&Ledger>) -> Result<Report, Error> {
        let demand = match &options.only[..] {
            [] => Demand::everything(&self.plan.nodes),
            names => Demand::named(&self.plan.nodes, names)?,
        };
        let board = Board::new(&self.plan, &self.settings, &demand, options);
        self.fill(&board, &demand, options, &Threads::start_or_advise(options.threads)?, ledger);
        Ok(board.report())
    }

    fn fill(
        &self,
        board: &Board,
        demand: &Demand,
        options: &Options,
        threads: &Threads,
        ledger: Option<&Ledger>,
    ) {
        let keep = if options.pictures { Keep::Pictures } else { Keep::Tables };
        let (plan, supervisor) = (&*self.plan, &Supervisor::new(options, threads));
        let run = evaluate::Run { plan, options, supervisor, keep, ledger };
        supervisor.oversee(
            || run.fill(&self.settings, demand, board),
            |running, elapsed| {
                let now = Activity::of(running, plan, options.time_limit, |own| board.status(own));
                if let Some((tell, now)) = options.activity.zip(now) {
                    tell(Activity { elapsed, ..now });
                }
            },
        );
    }

    pub(crate) fn has_figures(&self) -> bool {
        !self.plan.figures.is_empty()
    }

    /// Has each phase plane also show the paths from these points.
    pub(crate) fn start_paths(&mut self, points: &[[f64; 2]]) {
        self.settings.picked = points.into();
    }

    /// Each sweep's name and number of rows.
    pub(crate) fn sweeps(&self) -> Vec<(String, usize)> {
        let rows = |entry: &crate::analysis::Entry| {
            let case = entry.preliminary_case(&self.plan.model, &self.settings).ok()?;
            Some((entry.name.clone(), entry.analysis.rows(&case)?))
        };
        self.plan.nodes.entries.iter().filter_map(rows).collect()
    }
}

impl fmt::Debug for Experiment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Experiment").field("name", &self.plan.source.name).finish_non_exhaustive()
    }
}
