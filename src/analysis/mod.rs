//! The analyses, each of which answers one question about a model in one section of the report.
//!
//! An analysis is a module with a [`Kind`], which is listed in `KINDS`. The kind reads the analysis's
//! fields from the file, and gives an [`Analysis`] that can be run on any case of the model. A run
//! computes a typed outcome, which the module's `present` then turns into results, warnings, tables
//! and charts. The sentences for the diagnostics of the lower layers are in [`wording`].

mod accuracy;
mod arrival;
mod attractor;
mod boundary;
mod continuation;
mod diagram;
mod dispersion;
mod entry;
mod equilibria;
mod equilibrium;
mod expression;
mod fields;
mod fit;
mod forecast;
mod homogenization;
mod invader;
mod invasion;
mod kernel_fit;
pub mod observe;
mod observed;
mod orbit;
mod overrides;
mod phase_plane;
mod resident;
mod resolution;
mod sensitivity;
mod stability;
mod sweep;
mod threshold;
mod totals;
mod track;
mod wave_speed;
pub mod wording;

pub use accuracy::{is_density, stated_error};
pub use entry::Entry;
pub use expression::Expression;
pub use fields::{GUIDE_LABELS, RAW_SPEED_LABELS};
pub use observed::set_side_by_side;
pub use overrides::Upstream;
pub use sweep::{Row, RowStore};

use crate::diagnostic::Halt;
use crate::experiment::{self, DeclaredFit, Item, Reader, Settings};
use crate::model::{Case, Model};
use crate::report::{Presentation, Section, Status, Value};
use crate::source::Problem;

/// An analysis with the fields that a file has given it.
pub trait Analysis: Send + Sync {
    /// The names of the results that it can have. In a name, `#` stands for any number from 1.
    fn results(&self) -> Vec<String>;

    /// Runs the analysis and fills in `section`. If it halts, what the section holds by then is kept,
    /// and the other results are missing. An analysis that only observes a simulation does nothing here.
    fn run(&self, _case: &Case, _context: &Context, _section: &mut Section) -> Result<(), Halt> {
        Ok(())
    }

    /// Whether a result comes from following the model through time, and so is slow.
    fn simulated(&self, _result: &str) -> bool {
        false
    }

    /// Whether a result needs no simulation, but is slow enough to be left out unless something reads it.
    fn is_costly(&self, _result: &str) -> bool {
        false
    }

    /// Refuses fields whose values in this case are plainly wrong, before anything runs.
    fn check(&self, _case: &Case) -> Result<(), Problem> {
        Ok(())
    }

    /// Takes the place of `run` where simulated results are wanted. It does what `run` does, and
    /// returns the simulation that the analysis needs to observe, if there is one.
    fn observe<'a>(
        &'a self,
        case: Case<'a>,
        context: &Context,
        section: &mut Section,
    ) -> Result<Option<observe::Request<'a>>, Halt> {
        self.run(&case, context, section)?;
        Ok(None)
    }

    /// The expressions over results that it evaluates through `Context::probe`.
    fn expressions(&self) -> &[Expression] {
        &[]
    }

    /// The parameters whose values in the file do not matter to it, since it sets them itself.
    fn replaces(&self) -> Vec<usize> {
        Vec::new()
    }

    /// The parameters to which it gives other values when it evaluates its `expressions`.
    fn varies(&self) -> Vec<usize> {
        self.replaces()
    }

    /// Whether it studies the case that it is given, so that doubts about that case are its own. Otherwise it runs
    /// others, with other values of the parameters.
    fn studies_given_case(&self) -> bool {
        self.expressions().is_empty()
    }

    /// The fit about whose estimates it draws parameters. It finds those in `Settings::drawn_fits`.
    fn draws_from(&self) -> Option<&DeclaredFit> {
        None
    }

    /// The number of its rows, if it is made of separate runs that can be shared among shards.
    fn rows(&self, _case: &Case) -> Option<usize> {
        None
    }
}

/// How much of an analysis's output anyone will look at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Keep {
    /// Only the named results are wanted.
    Values,
    /// Tables and summaries are wanted too.
    Tables,
    /// Charts and profiles are wanted as well.
    Pictures,
}

/// A callback for progress. It is passed a function that builds the section so far, and calls that
/// only now and then, so an analysis may report as often as it likes.
pub type Progress<'a> = &'a (dyn Fn(&dyn Fn() -> Section) + Sync);

/// What the runner provides to an analysis while it runs.
pub struct Context<'a> {
    /// How much of the output is wanted.
    pub keep: Keep,
    /// Whether the results for which `Analysis::is_costly` holds are wanted.
    pub wants_costly_results: bool,
    /// Receives the section so far.
    pub progress: Progress<'a>,
    /// Receives the section so far when no more news may come for a long time. Unlike `progress`, it
    /// always builds the section.
    pub milestone: Progress<'a>,
    /// Evaluates the analysis's `expressions` under other settings.
    pub probe: &'a (dyn Fn(Settings) -> Result<Row, Halt> + Sync),
    /// Evaluates only those `expressions` that need no simulation, and leaves the others missing.
    pub sketch: &'a (dyn Fn(Settings) -> Row + Sync),
    /// For each of the analysis's `expressions`, whether it needs a simulation.
    pub simulated: &'a [bool],
    /// Where finished rows are kept and looked up, if they are.
    pub rows: Option<&'a dyn RowStore>,
}

impl Context<'_> {
    /// Shows the provisional `results` of an analysis that goes on to refine them.
    pub fn show_provisional(&self, section: &Section, results: &dyn Fn() -> Vec<(String, Value)>) {
        (self.milestone)(&|| section.so_far(Status::Running { done: 0, total: 0 }, &results()));
    }
}

/// When an analysis runs, so that quick answers never wait for slow ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Turn {
    /// It runs at once, because it is quick or has quick results from theory.
    First,
    /// It runs after those, side by side with the simulations.
    Later,
    /// It runs at the end and by itself, because it can keep every thread busy.
    Last,
}

/// A function that reads the fields of an analysis from its item in the file.
type ReadFields = fn(&mut Reader, &Model, &Item) -> Result<Box<dyn Analysis>, Problem>;

/// What is known of a kind of analysis before any file asks for it.
pub struct Kind {
    /// The name by which a file asks for it.
    pub name: &'static str,
    /// Reads its fields.
    read: ReadFields,
    /// When it runs, relative to the other analyses of a file.
    pub turn: Turn,
    /// Whether it concerns the well-mixed model, which a landscape of patches lacks.
    pub well_mixed: bool,
    /// The names of the charts that `figures` can show. `profiles` is a simulation's last state.
    pub charts: &'static [&'static str],
    /// Whether it uses the points that the user picks in its chart, which are `Settings::picked`.
    pub takes_picks: bool,
    /// How its section is laid out.
    shown: Presentation,
}

impl Kind {
    /// A quick analysis that applies to any habitat, has no charts, and is shown plainly.
    const fn new(name: &'static str, read: ReadFields) -> Self {
        Self {
            name,
            read,
            turn: Turn::First,
            well_mixed: false,
            charts: &[],
            takes_picks: false,
            shown: Presentation::PLAIN,
        }
    }
}

/// Every kind of analysis that a file can ask for.
const KINDS: &[Kind] = &[
    wave_speed::KIND,
    invasion::KIND,
    dispersion::KIND,
    arrival::KIND,
    forecast::KIND,
    track::KIND,
    equilibrium::KIND,
    equilibria::KIND,
    continuation::KIND,
    diagram::KIND,
    phase_plane::KIND,
    boundary::KIND,
    attractor::KIND,
    orbit::KIND,
    homogenization::KIND,
    sweep::SWEEP,
    sweep::REPLICATES,
    threshold::KIND,
    sensitivity::KIND,
    kernel_fit::KIND,
    observed::KIND,
    fit::KIND,
];

/// Tells the `reader` which of the `analyses` are fits, so that others can name them in any order.
pub fn declare_fits(reader: &mut Reader, analyses: &[experiment::Entry]) {
    reader.declare_fits(analyses, fit::KIND.name);
}

/// How the analysis that a file calls `name` is shown.
pub fn presentation(name: &str) -> Presentation {
    KINDS.iter().find(|kind| kind.name == name).map_or(Presentation::PLAIN, |kind| kind.shown)
}
