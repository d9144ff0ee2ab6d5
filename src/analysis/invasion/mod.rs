//! `Invasion`: whether a rare invader grows in a resident community.
//!
//! While it is rare, the invader follows the equations linearized about the resident, and grows as
//! e^(λt). It invades if λ > 0. The module `invader` computes λ, and `reproduction` turns it into R0.

mod present;
mod reproduction;

use super::fields::{names, per_species};
use super::invader::{
    self, Introduction, Invader, Linearization, MovingHabitat, RareGrowth, ResidentWarning, Wake,
};
use super::{Analysis, Context, Keep, Kind};
use crate::diagnostic::Halt;
use crate::diagnostic::invasion::PlaneObstacle;
use crate::experiment::{Item, Reader};
use crate::invasion::growth::PeriodicCell;
use crate::model::Rectangle;
use crate::model::plane::PlaneEquations;
use crate::model::{Case, Ground, Model, Transects};
use crate::report::Section;
use crate::source::Problem;

pub const KIND: Kind = Kind { charts: &["sources"], ..Kind::new("Invasion", read) };

/// The analysis as a file asks for it.
struct Invasion {
    /// The fields `of` and `into`.
    invader: Invader,
    /// The parameters that count as births, if `R0` is asked for.
    births: Option<Vec<usize>>,
    /// The names of the model's species.
    species: Vec<String>,
}

fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Box<dyn Analysis>, Problem> {
    let fields = item.fields(&["of", "into", "births"])?;
    let params = &reader.names.params[..reader.names.file_params];
    let births =
        fields.get("births").map(|item| Reader::listed(item, "parameter", params)).transpose()?;
    Ok(Box::new(Invasion {
        invader: Invader::read(reader, fields)?,
        births,
        species: model.species().to_vec(),
    }))
}

/// The equations and the rectangle of a case that lives on a bounded part of the plane.
fn bounded_plane<'a>(case: &Case<'a>) -> Option<(&'a PlaneEquations, Rectangle)> {
    case.model.plane.as_ref().zip(case.region?.rectangle)
}

/// The growth of a rare invader and its resident. What is in doubt about the resident goes to `warnings`.
fn rare_growth(
    case: &Case,
    invader: &Invader,
    warnings: &mut Vec<ResidentWarning>,
) -> Result<RareGrowth, Halt> {
    if let Some(habitat) = bounded_plane(case) {
        return Ok(invader::on_bounded_plane(case, habitat, invader, false, warnings)?.0);
    } else if case.region.is_some() {
        return on_whole_plane(case, invader, warnings);
    }
    let mut parties = invader.parties(case, Introduction::Everywhere)?;
    if case.domain.is_some() {
        warnings.extend(invader::settle(case, &mut parties)?);
    } else if let Some(habitat) = MovingHabitat::of(case, &parties) {
        return habitat.rare_growth();
    } else {
        let wake = Wake::of(case, &parties);
        parties = wake.parties;
        warnings.extend(wake.warning);
    }
    let mut linearization = Linearization::of(case, &parties)?;
    warnings.append(&mut linearization.warnings);
    RareGrowth::new(case, &parties, &mut linearization.rare)
}

/// The same on the whole plane. On stripes, a rare invader grows fastest if it is even along them.
fn on_whole_plane(
    case: &Case,
    invader: &Invader,
    warnings: &mut Vec<ResidentWarning>,
) -> Result<RareGrowth, Halt> {
    let transects = Transects::of(case);
    let line = transects.along(transects.ground().across());
    let line = &line.case()?;
    if transects.ground() != Ground::Mosaic {
        return rare_growth(line, invader, warnings);
    }
    let parties = invader.parties(line, Introduction::Everywhere)?;
    if !parties.forerunners.is_empty() {
        return Err(PlaneObstacle::SeveralFronts.into());
    }
    let Linearization { mut rare, warnings: doubts } = Linearization::of(line, &parties)?;
    let mut cell = PeriodicCell::new(case, &parties.invader, &rare)?;
    warnings.extend(doubts);
    cell.correct(&mut rare);
    rare.exponent = Box::new(move |block, _| Ok(cell.growth(block, [0.0; 2])?));
    RareGrowth::new(line, &parties, &mut rare)
}

impl Analysis for Invasion {
    fn results(&self) -> Vec<String> {
        let mut results = names(&["growth", "growth_error", "invades", "invader"]);
        results.extend(per_species("resident", &self.species));
        results.push("period".into());
        results.extend(self.births.is_some().then(|| "R0".into()));
        results
    }

    fn is_costly(&self, result: &str) -> bool {
        result == "R0"
    }

    fn run(&self, case: &Case, context: &Context, section: &mut Section) -> Result<(), Halt> {
        let mut warnings = Vec::new();
        let found = match bounded_plane(case).filter(|_| context.keep == Keep::Pictures) {
            Some(habitat) => {
                invader::on_bounded_plane(case, habitat, &self.invader, true, &mut warnings)
            }
            None => rare_growth(case, &self.invader, &mut warnings).map(|found| (found, None)),
        };
        // These stand even if the growth rate cannot be found.
        for warning in &warnings {
            invader::present::resident_warning(warning, section);
        }
        let (found, sources) = found?;
        section.charts.extend(sources.map(present::sources));
        present::results(case, &found.growth, &found.community, section);
        if context.keep > Keep::Values {
            section.summary = present::summary(&found.growth, &found.community);
        }
        if let Some(births) = self.births.as_ref().filter(|_| context.wants_costly_results) {
            let solve = |case: &Case| rare_growth(case, &self.invader, &mut Vec::new());
            present::reproduction_number(
                reproduction::number(case, births, &found, &solve),
                section,
            );
        }
        Ok(())
    }
}
