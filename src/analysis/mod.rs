//! The analyses: a model in, a section of the report out. Each reads its own fields.

mod arrival;
mod attractor;
mod boundary;
mod continuation;
mod diagram;
mod dispersion;
mod entry;
mod equilibria;
pub mod equilibrium;
mod expression;
pub mod fields;
mod homogenization;
mod invader;
mod invasion;
mod kernel_fit;
pub mod observe;
mod observed;
mod orbit;
mod phase_plane;
mod resident;
mod resolution;
mod sensitivity;
pub mod stability;
mod sweep;
mod threshold;
mod totals;
mod track;
mod wave_speed;
pub mod wording;

pub use entry::Entry;
pub use expression::Expression;
pub use fields::{GUIDE_LABELS, PACE_LABELS};
pub use observed::set_side_by_side;
pub use sweep::{Row, RowStore};

use crate::diagnostic::Halt;
use crate::experiment::{Item, Reader, Settings};
use crate::model::{Case, Model};
use crate::report::{Presentation, Section, Status, Value};
use crate::source::Problem;

pub trait Analysis: Send + Sync {
    /// The names of its results. `#` stands for any number from 1.
    fn results(&self) -> Vec<String>;

    /// Fills in `section`. What it holds at a `Halt` is kept, and the other results are missing.
    /// One that only observes a simulation has nothing to do here.
    fn run(&self, _case: &Case, _context: &Context, _section: &mut Section) -> Result<(), Halt> {
        Ok(())
    }

    /// Whether a result comes from following the model through time, and so is slow.
    fn simulated(&self, _result: &str) -> bool {
        false
    }

    /// Refuses values that are wrong on their face, before anything runs.
    fn check(&self, _case: &Case) -> Result<(), Problem> {
        Ok(())
    }

    /// In place of `run` where simulated results are wanted: does what `run` does, and says what it
    /// wants of a simulation, if anything.
    fn observe<'a>(
        &'a self,
        case: Case<'a>,
        context: &Context,
        section: &mut Section,
    ) -> Result<Option<observe::Request<'a>>, Halt> {
        self.run(&case, context, section).map(|()| None)
    }

    /// The expressions over results that it evaluates through `Context::probe`.
    fn expressions(&self) -> &[Expression] {
        &[]
    }

    /// The parameters whose values in the file do not matter to it, since it sets them itself.
    fn replaces(&self) -> Vec<usize> {
        Vec::new()
    }

    /// How many rows it has to share among shards.
    fn rows(&self, _case: &Case) -> Option<usize> {
        None
    }
}

/// How much of an analysis's output anyone will look at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Keep {
    Values,
    Tables,
    /// Also charts and profiles.
    Pictures,
}

/// Is offered a way to build the section so far, and takes it up now and then.
pub type Progress<'a> = &'a (dyn Fn(&dyn Fn() -> Section) + Sync);

pub struct Context<'a> {
    pub keep: Keep,
    pub progress: Progress<'a>,
    /// Like `progress`, for news after which none may come for long. It is always taken up.
    pub milestone: Progress<'a>,
    /// Evaluates the analysis's `expressions` under other settings.
    pub probe: &'a (dyn Fn(Settings) -> Result<Row, Halt> + Sync),
    /// The same for those that need no simulation. The others are missing.
    pub sketch: &'a (dyn Fn(Settings) -> Row + Sync),
    /// For each of its `expressions`, whether it needs a simulation.
    pub simulated: &'a [bool],
    pub rows: Option<&'a dyn RowStore>,
}

impl Context<'_> {
    /// Shows the `first` answers of an analysis that goes on to refine them.
    pub fn provide(&self, section: &Section, first: &dyn Fn() -> Vec<(String, Value)>) {
        (self.milestone)(&|| section.so_far(Status::Running { done: 0, total: 0 }, &first()));
    }
}

/// When an analysis runs, so that quick answers never wait for slow ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Turn {
    First,
    Later,
    Last,
}

type Read = fn(&mut Reader, &Model, &Item) -> Result<Box<dyn Analysis>, Problem>;

pub struct Kind {
    pub name: &'static str,
    read: Read,
    pub turn: Turn,
    /// Whether it concerns the well-mixed model, which a landscape of patches lacks.
    pub well_mixed: bool,
    /// The names of the charts that `figures` can show. `profiles` is a simulation's last state.
    pub charts: &'static [&'static str],
    /// Whether it reads `Settings::picked`.
    pub takes_picks: bool,
    shown: Presentation,
}

impl Kind {
    const fn new(name: &'static str, read: Read) -> Self {
        let shown = Presentation::PLAIN;
        Self {
            name,
            read,
            turn: Turn::First,
            well_mixed: false,
            charts: &[],
            takes_picks: false,
            shown,
        }
    }
}

const KINDS: &[Kind] = &[
    wave_speed::KIND,
    invasion::KIND,
    dispersion::KIND,
    arrival::KIND,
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
];

/// How the analysis that a file calls `name` is shown.
pub fn presentation(name: &str) -> Presentation {
    KINDS.iter().find(|kind| kind.name == name).map_or(Presentation::PLAIN, |kind| kind.shown)
}
