//! `Homogenization`: how each species moves on a scale much larger than the patches.

use super::fields::per_species;
use super::{Analysis, Context, Kind};
use crate::diagnostic::Halt;
use crate::experiment::{Item, Reader};
use crate::model::{Case, Model};
use crate::report::Section;
use crate::source::Problem;

pub const KIND: Kind = Kind::new("Homogenization", read);

struct Homogenization(Vec<String>);

pub fn need_patches(model: &Model, item: &Item) -> Result<(), Problem> {
    let help = "it applies to a `ReactionDiffusion` model with `patches`";
    if model.setup.has_patches() {
        Ok(())
    } else {
        Err(Problem::new(item.span, "this model has no patches to homogenize", help))
    }
}

fn read(_: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    item.fields(&[])?;
    need_patches(model, item)?;
    Ok(Box::new(Homogenization(model.species().to_vec())))
}

impl Analysis for Homogenization {
    fn results(&self) -> Vec<String> {
        ["diffusion", "drift", "jump"]
            .iter()
            .flat_map(|prefix| per_species(prefix, &self.0))
            .collect()
    }

    fn run(&self, case: &Case, _: &Context, section: &mut Section) -> Result<(), Halt> {
        let Some(landscape) = &case.landscape else { return Ok(()) };
        for (species, name) in self.0.iter().enumerate() {
            let [diffusion, drift] = landscape.effective(species);
            section.set(format!("diffusion.{name}"), diffusion);
            section.set(format!("drift.{name}"), drift);
            section.set(format!("jump.{name}"), landscape.species[species].jump);
        }
        Ok(())
    }
}
