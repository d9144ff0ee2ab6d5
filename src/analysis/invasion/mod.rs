//! `Invasion`: whether a rare invader grows in a resident community.
//!
//! While it is rare, the invader follows the equations linearized about the resident, and grows as
//! e^(λt). It invades if λ > 0. The module `invader` computes λ.

mod present;

use super::fields::{names, per_species};
use super::invader::{self, Community, Growth, Introduction, Invader, Linearization, Wake};
use super::{Analysis, Context, Keep, Kind};
use crate::diagnostic::Halt;
use crate::experiment::{Item, Reader};
use crate::model::{Case, Model};
use crate::report::Section;
use crate::source::Problem;

pub const KIND: Kind = Kind::new("Invasion", read);

/// The analysis as a file asks for it.
struct Invasion {
    /// The fields `of` and `into`.
    invader: Invader,
    /// The names of the model's species.
    species: Vec<String>,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    Ok(Box::new(Invasion {
        invader: Invader::read(reader, item.fields(&["of", "into"])?)?,
        species: model.species().to_vec(),
    }))
}

impl Analysis for Invasion {
    fn results(&self) -> Vec<String> {
        let mut results = names(&["growth", "growth_error", "invades", "invader"]);
        results.extend(per_species("resident", &self.species));
        results.push("period".into());
        results
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let mut parties = self.invader.parties(case, Introduction::Everywhere)?;
        let doubt = if case.domain.is_some() {
            invader::settle(case, &mut parties)?
        } else {
            let wake = Wake::of(case, &parties);
            parties = wake.parties;
            wake.warning
        };
        let Linearization { mut rare, warnings } = Linearization::of(case, &parties)?;
        // These stand even if the growth rate cannot be found.
        for warning in doubt.iter().chain(&warnings) {
            invader::present::resident_warning(warning, section);
        }
        let growth = Growth::of(&mut rare)?;
        let community = Community::of(case, &parties, &rare);

        present::results(case, &growth, &community, section);
        if context.keep > Keep::Values {
            section.summary = present::summary(&growth, &community);
        }
        Ok(())
    }
}
