//! The ways in which a model is made finite.
//!
//! Each is a folder that implements [`Discretization`], and a line in [`of`]. Analyses see only the
//! systems that it gives, and repeat their work on finer levels through [`refinement`].

mod age;
mod bounded_line;
mod interface;
pub mod line;
pub mod plane;
pub mod point;
pub mod refinement;
#[cfg(test)]
mod tests;
pub mod unlocated;

pub use interface::{Discretization, HeldTotals, Options, Profile, Resolution, densities};

use self::age::AgeMeshes;
use self::bounded_line::BoundedLine;
use self::line::start::InitialProfile;
use self::point::Point;
use crate::diagnostic::Halt;
use crate::diagnostic::model::Sought;
use crate::model::Case;

/// What the systems of a discretization will be used for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Theory, in which individuals are drawn as their means.
    Theory,
    /// A run that is shown. Individuals are drawn, and patches carry their ages.
    Simulation,
}

/// The discretization in which analyses of equilibria and attractors see a case.
pub fn of<'a>(case: &Case<'a>) -> Result<Box<dyn Discretization<'a> + 'a>, Halt> {
    for_purpose(case, Purpose::Theory)
}

pub fn for_purpose<'a>(
    case: &Case<'a>,
    purpose: Purpose,
) -> Result<Box<dyn Discretization<'a> + 'a>, Halt> {
    if let Some(domain) = case.domain.filter(|_| case.settings.in_space) {
        return Ok(Box::new(BoundedLine::new(case, domain)?));
    }
    case.require_uniform_habitat(Sought::WellMixedModel)?;
    let is_simulation = purpose == Purpose::Simulation;
    Ok(match &case.model.ages {
        Some(tapes) if is_simulation => Box::new(AgeMeshes::new(tapes, case).carrying_ages()),
        Some(tapes) => Box::new(AgeMeshes::new(tapes, case)),
        None if is_simulation => Box::new(Point::new(case, uniform_density).drawing_individuals()),
        None => Box::new(Point::new(case, uniform_density)),
    })
}

/// The uniform density that stands for the initial profile of one species of a case in space.
fn uniform_density(case: &Case, species: usize) -> f64 {
    match case.region.and_then(|region| region.rectangle) {
        Some(rectangle) => plane::start::Start::new(case, species, [1.0; 2]).mean(rectangle),
        None => InitialProfile::new(case, species, 1.0).uniform_density(),
    }
}
