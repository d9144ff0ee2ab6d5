//! `Equilibria`: all the equilibria that a search finds, with their stability. Only a signed species
//! may be negative.
//!
//! `search` finds the equilibria on one level, from the starting points of `starts`. `catalogue` keeps
//! those that are feasible and new, and `index` tells whether one is missing. `classify` then follows
//! each to finer levels for its stability, and `present` writes the report.

mod catalogue;
mod classify;
mod index;
mod per_head;
mod present;
mod search;
mod starts;

pub use self::catalogue::Found;
pub use self::present::gap as describe_gap;
pub use self::search::{Findings, Gap, search, search_level};
use super::fields::names;
use super::totals::Conservation;
use super::{Analysis, Context, Kind, Turn};
use crate::diagnostic::Halt;
use crate::diagnostic::model::Sought;
use crate::discretize::{self, HeldTotals, Options};
use crate::experiment::{Item, Reader};
use crate::model::{Case, Model};
use crate::report::{Presentation, Section, Topic};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    turn: Turn::Later,
    well_mixed: true,
    charts: &["eigenvalues"],
    shown: Presentation { topic: Topic::Stability, ..Presentation::PLAIN },
    ..Kind::new("Equilibria", read)
};

/// The level on which a discretized model is searched. It is cheap, and has levels on both sides that
/// can confirm what is found.
const SEARCH_LEVEL: usize = 1;

/// The analysis, which has no fields.
struct Equilibria;

fn read(_: &mut Reader, _: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    item.fields(&[])?;
    Ok(Box::new(Equilibria))
}

impl Analysis for Equilibria {
    fn results(&self) -> Vec<String> {
        names(&["count", "stable_count"])
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        case.require_autonomous(Sought::Equilibrium)?;
        let discretization = &*discretize::of(case)?;
        let resolution = discretization.resolution();
        let level = SEARCH_LEVEL.min(resolution.levels - 1);
        let system =
            discretization.system(level, &Options::holding(HeldTotals::OfInitialCondition))?;
        Conservation::new(case, &*system, None).report(section);

        let Findings { equilibria, gap } = search_level(case, discretization, level)?;
        if let Some(gap) = gap {
            section.warn(present::gap(case, &gap));
        }
        let outcome = classify::classify(case, discretization, level, system.info(), equilibria)?;
        present::outcome(case, &outcome, resolution, context.keep, section);
        Ok(())
    }
}
