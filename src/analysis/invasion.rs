//! `Invasion`: whether a rare invader grows in a resident community.

use super::fields::{names, per_species};
use super::invader::{Invader, report_growth};
use super::resident::described;
use super::{Analysis, Context, Keep, Kind};
use crate::diagnostic::Halt;
use crate::experiment::{Item, Reader};
use crate::model::{Case, Model};
use crate::report::Section;
use crate::source::Problem;

pub const KIND: Kind = Kind::new("Invasion", read);

struct Invasion {
    invader: Invader,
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
        names(&["growth", "growth_error", "invades", "invader"])
            .into_iter()
            .chain(per_species("resident", &self.species))
            .chain(names(&["period"]))
            .collect()
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let parties = self.invader.parties(case, None)?;
        let mut rare = parties.rare(case, false)?;
        let growth =
            report_growth(&mut rare, section)?.into_iter().fold(f64::NEG_INFINITY, f64::max);
        section.set("invades", growth > 0.0);
        parties.report(case, Some(&rare), section);
        if context.keep > Keep::Values {
            section.summary = match growth {
                _ if growth > 0.0 => "A rare invader grows.",
                _ if growth < 0.0 => "A rare invader declines.",
                _ => {
                    "A rare invader neither grows nor declines, so the linear terms do not decide."
                }
            }
            .into();
            if rare.period != Some(0.0) && rare.resident.iter().any(|&u| u != 0.0) {
                let course = described(rare.period);
                section.summary +=
                    &format!(" The resident is on {course}, and its densities are means.");
            }
        }
        Ok(())
    }
}
