//! The proof that a list of equilibria is complete within a box, and the choice of that box.

use super::catalogue::{Catalogue, Found};
use crate::diagnostic::Halt;
use crate::dynamics::verified::{Obstacle, PlainEquations, exhaust};
use crate::expr::Enclosure;
use crate::model::Case;

/// The most species for which a proof is tried. Its work grows exponentially with their number.
pub const MOST_SPECIES: usize = 6;
/// The most operations on intervals for each default box. They take some 20 ms.
const BUDGET: usize = 1_000_000;
/// The most for a box that the file asks for.
const BUDGET_WHEN_ASKED: usize = 50_000_000;
/// A default box reaches at least these multiples of the largest value of each species that is known by then.
/// Each is tried if the one before is too much for a proof.
const MARGINS: [f64; 3] = [100.0, 10.0, 2.0];

/// The least and the greatest value of one species.
pub type Range = [f64; 2];

/// What is proved of a list of equilibria.
pub enum Proof {
    /// Each exists, and this box holds no other.
    Complete {
        within: Vec<Range>,
    },
    /// The proof was tried, and met this obstacle.
    Stopped(Obstacle),
    /// The equations are not one map or flow without jumps.
    NotPlain,
    /// The equations conserve a total, so their equilibria are not isolated by the equations alone.
    ConservedTotals,
    TooManySpecies,
}

/// Tries to prove that the `catalogue` is complete, and adds to it what the proof finds. `given` has the range
/// that the file gives for each species, if it does, and `initial` the species at the start.
pub fn prove(
    case: &Case,
    catalogue: &mut Catalogue,
    given: &[Option<Range>],
    initial: &[f64],
) -> Result<Proof, Halt> {
    let Some(mut equations) = PlainEquations::of(case).filter(|_| catalogue.is_verified()) else {
        return Ok(Proof::NotPlain);
    };
    if catalogue.holds_totals() {
        return Ok(Proof::ConservedTotals);
    } else if given.len() > MOST_SPECIES {
        return Ok(Proof::TooManySpecies);
    }
    let budget = if given.iter().any(Option::is_some) { BUDGET_WHEN_ASKED } else { BUDGET };
    let mut proof = Proof::Stopped(Obstacle::OutOfBudget);
    for margin in MARGINS {
        let range = |species: usize| {
            let default = || default_range(case, &catalogue.equilibria, initial, species, margin);
            given[species].unwrap_or_else(default)
        };
        let within: Vec<Range> = (0..given.len()).map(range).collect();
        let whole: Vec<Enclosure> =
            within.iter().map(|&[low, high]| Enclosure::between(low, high)).collect();
        let known: Vec<Vec<f64>> =
            catalogue.equilibria.iter().map(|found| found.state.clone()).collect();
        let discover = |state: &[f64]| Ok(catalogue.admit(state)?.map(|found| found.state.clone()));
        match exhaust(&mut equations, &whole, &known, budget, discover)? {
            None => return Ok(Proof::Complete { within }),
            Some(obstacle @ Obstacle::NotIsolated { .. }) => return Ok(Proof::Stopped(obstacle)),
            Some(obstacle) => proof = Proof::Stopped(obstacle),
        }
        if given.iter().all(Option::is_some) {
            break;
        }
    }
    Ok(proof)
}

/// A range with round ends that reaches `margin` times as far as a species does at the `equilibria`, or at
/// the start if it is absent from all of them.
fn default_range(
    case: &Case,
    equilibria: &[Found],
    initial: &[f64],
    species: usize,
    margin: f64,
) -> Range {
    let largest = equilibria.iter().map(|found| found.species[species].abs()).fold(0.0, f64::max);
    let at_start = initial.get(species).map_or(0.0, |value| value.abs());
    let scale = [largest, at_start].into_iter().find(|scale| scale.is_normal()).unwrap_or(1.0);
    // A signed variable may be a logarithm, whose nearness to 0 says nothing of its scale.
    let is_signed = case.model.setup.signed[species];
    let scale = if is_signed { scale.max(1.0) } else { scale };
    let unit = 10f64.powf((margin * scale).log10().floor());
    // The slack keeps a value that is round but for its last digits from reaching the next unit.
    let end = (margin * scale / unit - 1e-9).ceil() * unit;
    [if is_signed { -end } else { 0.0 }, end]
}
