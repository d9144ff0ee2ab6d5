//! `Equilibrium`: the equilibrium near a guess, and each condition for its stability.
//!
//! `locate` finds an equilibrium on a level that is fine enough, and other analyses use it too.
//! `outcome` adds what only this analysis reports, and `present` writes the report.

mod locate;
mod outcome;
mod present;

use std::sync::Arc;

pub use self::locate::{Measures, ResolvedEquilibrium, require_isolated, resolve, steady_near};
pub use self::present::describe_state;
use super::fields::{GivenDensities, names, per_species};
use super::resolution::profiles;
use super::{Analysis, Context, Keep, Kind};
use crate::diagnostic::Halt;
use crate::diagnostic::model::Sought;
use crate::discretize;
use crate::experiment::{Item, Reader};
use crate::model::{Case, Model};
use crate::report::{Presentation, Section, Topic};
use crate::source::Problem;

pub const KIND: Kind = Kind {
    well_mixed: true,
    charts: &["eigenvalues"],
    shown: Presentation { topic: Topic::Stability, ..Presentation::PLAIN },
    ..Kind::new("Equilibrium", read)
};

/// The analysis as a file gives it.
struct Equilibrium {
    /// The guess. Without one, the initial condition is the guess.
    near: Option<GivenDensities>,
    /// The names of the species.
    species: Vec<String>,
    /// Whether the file has a `space`, within which each species may have a peak.
    has_space: bool,
    /// Whether the model has a season, over which each species has a mean.
    has_season: bool,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    Ok(Box::new(Equilibrium {
        near: GivenDensities::read(reader, item.fields(&["near"])?, "near")?,
        species: model.species().to_vec(),
        has_space: model.setup.space.is_some(),
        has_season: model.has_season(),
    }))
}

impl Analysis for Equilibrium {
    fn results(&self) -> Vec<String> {
        let mut results: Vec<String> = per_species("at", &self.species).collect();
        if self.has_space {
            results.extend(per_species("max", &self.species));
        }
        if self.has_season {
            results.extend(per_species("mean", &self.species));
        }
        results.extend(names(&["stable", "verdict", "leading", "trace", "det", "margin_#"]));
        results
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        case.require_autonomous(Sought::Equilibrium)?;
        let discretization = &*discretize::of(case)?;
        // The species are reported even if the equations have no derivative there.
        let on_found = |species: &[f64]| present::species(case, species, section);
        let outcome = outcome::compute(case, discretization, self.near.as_ref(), on_found)?;
        present::outcome(case, &outcome, context.keep, section);
        if context.keep == Keep::Pictures {
            let state = &outcome.converged.finest.steady.state;
            section.profiles =
                profiles(discretization, outcome.converged.level, 0.0, state).map(Arc::new);
        }
        Ok(())
    }
}
