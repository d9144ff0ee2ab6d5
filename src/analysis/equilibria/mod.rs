//! `Equilibria`: all the equilibria that a search finds, with their stability. Only a signed species
//! may be negative.
//!
//! `search` finds the equilibria on one level, from the starting points of `starts`. `catalogue` keeps
//! those that are feasible and new, and `index` tells whether one is missing. `proof` tries to show that
//! none is, and adds any that are. `classify` then follows each to finer levels for its stability, and
//! `present` writes the report.

mod catalogue;
mod classify;
mod index;
mod per_head;
mod present;
mod proof;
mod search;
mod starts;

pub use self::catalogue::Found;
pub use self::present::gap as describe_gap;
use self::proof::{Proof, Range};
pub use self::search::{Findings, Gap, search, search_level};
use super::fields::names;
use super::totals::Conservation;
use super::{Analysis, Context, Kind, Turn};
use crate::diagnostic::Halt;
use crate::diagnostic::model::Sought;
use crate::discretize::{self, HeldTotals, Options};
use crate::experiment::{Formula, Item, Reader};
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

/// The analysis.
struct Equilibria {
    /// For each species, the ends of its range in the box of the proof, if `within` gives them.
    within: Vec<Option<[Formula; 2]>>,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let mut within: Vec<_> = model.species().iter().map(|_| None).collect();
    for entry in item.fields(&["within"])?.entries("within")? {
        let example = format!("within: ({}: (0, 100))", entry.name);
        within[reader.species(&entry.name, entry.span)?] =
            reader.pair(Some(&entry.item), &example)?;
    }
    Ok(Box::new(Equilibria { within }))
}

impl Equilibria {
    /// The range that the file gives for each species, if it does. Only a signed one may reach below 0.
    fn ranges(&self, case: &Case) -> Result<Vec<Option<Range>>, Problem> {
        let mut ranges = Vec::new();
        for (ends, &is_signed) in self.within.iter().zip(&case.model.setup.signed) {
            if let Some([low, _]) = ends.as_ref().filter(|_| !is_signed) {
                low.checked(
                    &case.values,
                    "within",
                    "at least 0 unless the species is `signed`",
                    |low| low >= 0.0,
                )?;
            }
            ranges.push(ends.as_ref().map(|ends| Formula::range(ends, &case.values)).transpose()?);
        }
        Ok(ranges)
    }
}

impl Analysis for Equilibria {
    fn results(&self) -> Vec<String> {
        names(&["count", "stable_count", "proved"])
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        case.require_autonomous(Sought::Equilibrium)?;
        let discretization = &*discretize::of(case)?;
        let resolution = discretization.resolution();
        let level = SEARCH_LEVEL.min(resolution.levels - 1);
        let system =
            discretization.system(level, &Options::holding(HeldTotals::OfInitialCondition))?;
        Conservation::new(case, &*system, None).report(section);

        let ranges = self.ranges(case)?;
        let (mut catalogue, gap) = search::fill_catalogue_on(case, discretization, level)?;
        if let Some(halt) = catalogue.continuum {
            return Err(halt);
        }
        let found_by_search = catalogue.equilibria.len();
        context.show_provisional(section, &|| vec![("count".into(), found_by_search.into())]);

        let initial = discretization.initial(level).unwrap_or_default();
        let proof = proof::prove(case, &mut catalogue, &ranges, &initial)?;
        let equilibria = catalogue.equilibria;
        // The search's doubt is settled if the proof has found what was missing.
        let is_settled =
            matches!(proof, Proof::Complete { .. }) && equilibria.len() > found_by_search;
        if let Some(gap) = gap.filter(|_| !is_settled) {
            section.warn(present::gap(case, &gap));
        }
        let outcome = classify::classify(case, discretization, level, system.info(), equilibria)?;
        present::outcome(case, &outcome, resolution, context.keep, section);
        present::proof(case, &proof, section);
        Ok(())
    }
}
