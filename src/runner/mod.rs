//! Runs an experiment: order, threads, cancellation, progress and reuse.

mod board;
mod cache;
mod checks;
mod demand;
mod evaluate;
mod figures;
mod nodes;
mod overrides;
mod plan;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

pub use cache::Cache;
pub use overrides::Parameter;

use self::board::Board;
use self::demand::Demand;
use self::plan::Plan;
use crate::analysis::Keep;
pub use crate::analysis::{Row, RowStore};
use crate::cancel::Cancel;
use crate::experiment::Settings;
use crate::report::Report;
use crate::source::{self, Error, Source};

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
    /// Whether to keep charts and profiles.
    pub pictures: bool,
    /// Is given the report so far when an analysis ends, and between those ten times a second.
    pub progress: Option<&'a (dyn Fn(&Report) + Sync)>,
    pub cache: Option<&'a Cache>,
    /// Keeps the rows of the file's own sweeps, not of those inside others.
    pub rows: Option<&'a dyn RowStore>,
}

impl Experiment {
    /// Reads and checks the file at `path`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let name = path.display().to_string();
        let (text, _) = source::decode(&name, &source::read(path)?)?;
        Self::parse(&name, &text)
    }

    /// Checks `text`. Messages call it `name`.
    pub fn parse(name: &str, text: &str) -> Result<Self, Error> {
        let plan = Plan::read(Source { name: name.into(), text: text.into() })?;
        let settings = plan.model.setup.settings.clone();
        plan.validate(&settings)?;
        Ok(Self { plan: Arc::new(plan), overrides: Vec::new(), settings })
    }

    /// Runs every analysis and check, on all cores.
    pub fn run(&self) -> Report {
        self.run_demand(&Demand::everything(&self.plan.nodes), &Options::default())
    }

    pub(crate) fn run_with(&self, options: &Options) -> Result<Report, Error> {
        let demand = match &options.only[..] {
            [] => Demand::everything(&self.plan.nodes),
            names => Demand::named(&self.plan.nodes, names)?,
        };
        let Some(threads) = options.threads else { return Ok(self.run_demand(&demand, options)) };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        let pool = pool.map_err(|cause| {
            Error::plain(format!("cannot start {threads} threads: {cause}"), "ask for fewer")
        })?;
        Ok(pool.install(|| self.run_demand(&demand, options)))
    }

    fn run_demand(&self, demand: &Demand, options: &Options) -> Report {
        let keep = if options.pictures { Keep::Pictures } else { Keep::Tables };
        let board = Board::new(&self.plan, &self.settings, demand, options);
        evaluate::Run { plan: &self.plan, options, keep }.fill(&self.settings, demand, &board);
        board.report()
    }

    /// Each sweep's name and number of rows.
    pub(crate) fn sweeps(&self) -> Vec<(String, usize)> {
        let rows = |entry: &crate::analysis::Entry| {
            let case = entry.case(&self.plan.model, &self.settings).ok()?;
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
