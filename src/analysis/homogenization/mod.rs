//! `Homogenization`: how each species moves on a scale much larger than the patches.
//!
//! Seen from afar, a periodic landscape of two patch types acts as a uniform habitat with an
//! effective diffusion coefficient and an effective drift. `movement` has their formulas.

mod movement;
mod present;

use super::fields::per_species;
use super::{Analysis, Context, Kind};
use crate::diagnostic::Halt;
use crate::experiment::{Item, Reader};
use crate::model::{Case, Model};
use crate::report::Section;
use crate::source::Problem;

pub const KIND: Kind = Kind::new("Homogenization", read);

/// The analysis as a file asks for it. It has no fields.
struct Homogenization {
    /// The names of the model's species.
    species: Vec<String>,
}

/// Refuses to homogenize a model that has no patches.
pub fn need_patches(model: &Model, item: &Item) -> Result<(), Problem> {
    if model.setup.has_patches() {
        return Ok(());
    }
    let help = "it applies to a `ReactionDiffusion` model with `patches`";
    Err(Problem::new(item.span, "this model has no patches to homogenize", help))
}

fn read(_: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    item.fields(&[])?;
    need_patches(model, item)?;
    Ok(Box::new(Homogenization { species: model.species().to_vec() }))
}

impl Analysis for Homogenization {
    fn results(&self) -> Vec<String> {
        ["diffusion", "drift", "jump"]
            .iter()
            .flat_map(|prefix| per_species(prefix, &self.species))
            .collect()
    }

    fn run(&self, case: &Case, _: &Context, section: &mut Section) -> Result<(), Halt> {
        present::results(&self.species, &movement::effective_movements(case), section);
        Ok(())
    }
}
