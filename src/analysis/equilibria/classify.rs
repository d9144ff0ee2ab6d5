//! Finds the stability of each equilibrium of a search, on a level that is fine enough for it.
//!
//! An equilibrium that only one level of a discretization has is none of the model's, and is dropped.

use std::cmp::Ordering;

use super::catalogue::Found;
use crate::analysis::equilibrium::{Measures, ResolvedEquilibrium, resolve};
use crate::analysis::resolution::{disagreement, transfer_equilibrium};
use crate::analysis::stability::Stability;
use crate::diagnostic::steady::SteadyDiagnostic;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::refinement::Converged;
use crate::discretize::{Discretization, HeldTotals, Options};
use crate::dynamics::steady::{SteadyState, has_species_profiles};
use crate::invasion::growth::{InvasionProblem, linearise_invader};
use crate::model::Case;
use crate::numerics::system::{Info, System};

/// Two equilibria of the search have led to the same one if their densities end within this relative
/// distance.
const SAME_EQUILIBRIUM: f64 = 1e-4;
/// An invader clearly grows if its rate exceeds this multiple of its error estimate, plus
/// `LEAST_GROWTH` of the typical rate.
const GROWTH_ERROR_FACTOR: f64 = 10.0;
const LEAST_GROWTH: f64 = 1e-9;
/// The decay rate s of the shape e^(−sx) for an invader that is spread evenly.
const EVEN_SPREAD: f64 = 0.0;

/// The equilibria of a model.
#[derive(Default)]
pub struct Outcome {
    /// Those with the fewest species come first, and then those with the lowest values.
    pub equilibria: Vec<Classified>,
    /// The doubts about them, in the order in which they arose.
    pub doubts: Vec<Doubt>,
}

/// One equilibrium, and what is known of its stability.
pub struct Classified {
    /// The density of each species.
    pub species: Vec<f64>,
    pub class: Class,
}

/// How the stability of an equilibrium is known.
pub enum Class {
    /// It follows from the Jacobian.
    Linearized(Box<Stability>),
    /// There is no Jacobian, for this reason. But an absent species can invade, so it is unstable.
    Invaded(Diagnostic),
    /// It is not known, for this reason.
    Unknown(Diagnostic),
}

/// What a user should be warned of about one equilibrium.
pub enum Doubt {
    /// The two finest levels still differ by this relative error.
    NotConverged { error: f64 },
    /// The stability of the equilibrium at which the species have these densities is not known.
    UnknownStability { species: Vec<f64>, why: Diagnostic },
}

impl Classified {
    /// The stability that follows from the Jacobian, if there is one.
    pub fn stability(&self) -> Option<&Stability> {
        match &self.class {
            Class::Linearized(stability) => Some(stability),
            Class::Invaded(_) | Class::Unknown(_) => None,
        }
    }
}

/// Classifies the `equilibria` that a search found on this `level`, whose system has this `info`.
pub fn classify(
    case: &Case,
    discretization: &dyn Discretization,
    level: usize,
    info: &Info,
    equilibria: Vec<Found>,
) -> Result<Outcome, Halt> {
    let is_discretized = !discretization.resolution().is_exact();
    // Looking for conserved totals, such as S + I + R, takes time, and is spared where there are none.
    let options = match info.totals {
        Some(_) => Options::holding(HeldTotals::OfInitialCondition),
        None => Options::default(),
    };
    // The test by invasion is of a resident that is the same everywhere.
    let can_test_invasion = !has_species_profiles(info);

    let mut outcome = Outcome::default();
    for found in equilibria {
        match follow(discretization, &options, level, &found) {
            // What no second mesh confirms is an artefact of the first. Any other failure is reported.
            Ok(converged) if is_discretized && converged.coarser.is_none() => {}
            Err(Halt::Failed(Diagnostic::Steady(SteadyDiagnostic::OnlyOnOneMesh)))
                if is_discretized => {}
            // Two equilibria of a coarse mesh may become the same on finer ones.
            Ok(converged) if is_discretized && outcome.lists(&converged.finest.species) => {}
            Ok(converged) => {
                if let Some(error) = converged.unresolved_error {
                    outcome.doubts.push(Doubt::NotConverged { error });
                }
                let ResolvedEquilibrium { species, stability, .. } = converged.finest;
                outcome.push(species, Class::Linearized(Box::new(stability)));
            }
            Err(Halt::Missing(why)) if can_test_invasion && is_invaded(case, &found.species) => {
                outcome.push(found.species, Class::Invaded(why));
            }
            Err(Halt::Missing(why) | Halt::Failed(why)) => {
                let species = found.species.clone();
                outcome.doubts.push(Doubt::UnknownStability { species, why: why.clone() });
                outcome.push(found.species, Class::Unknown(why));
            }
            Err(halt @ Halt::Refused(_)) => return Err(halt),
        }
    }
    outcome.equilibria.sort_by(|a, b| listing_order(&a.species, &b.species));
    Ok(outcome)
}

impl Outcome {
    fn push(&mut self, species: Vec<f64>, class: Class) {
        self.equilibria.push(Classified { species, class });
    }

    /// Whether it already has the equilibrium at which the species have these densities.
    fn lists(&self, species: &[f64]) -> bool {
        self.equilibria
            .iter()
            .any(|listed| disagreement(&listed.species, species) <= SAME_EQUILIBRIUM)
    }
}

/// Follows an equilibrium that was `found` on `search_level` through the levels, from the coarsest.
fn follow(
    discretization: &dyn Discretization,
    options: &Options,
    search_level: usize,
    found: &Found,
) -> Result<Converged<ResolvedEquilibrium>, Halt> {
    let transfer = |system: &mut dyn System, level: usize| {
        transfer_equilibrium(
            discretization,
            system,
            &found.species,
            &found.state,
            [search_level, level],
        )
        .map(SteadyState::matching_its_guess)
        .ok_or_else(|| Halt::failed(SteadyDiagnostic::OnlyOnOneMesh))
    };
    resolve(discretization, options, transfer, |_, _| Ok(Measures::default()))
}

/// Orders equilibria by the number of their species, and then by the first value in which they differ.
fn listing_order(a: &[f64], b: &[f64]) -> Ordering {
    let count_present = |species: &[f64]| species.iter().filter(|&&value| value != 0.0).count();
    let by_values = a.iter().zip(b).map(|(a, b)| a.total_cmp(b)).find(|order| order.is_ne());
    count_present(a).cmp(&count_present(b)).then(by_values.unwrap_or(Ordering::Equal))
}

/// Whether the species that the equilibrium `resident` lacks can invade it, all together or one alone.
fn is_invaded(case: &Case, resident: &[f64]) -> bool {
    let absent: Vec<usize> =
        (0..resident.len()).filter(|&species| resident[species] == 0.0).collect();
    !absent.is_empty()
        && (clearly_grows(case, resident, &absent)
            || absent.iter().any(|&species| clearly_grows(case, resident, &[species])))
}

/// Whether any irreducible block of a rare `invader` clearly grows at the equilibrium `resident`.
fn clearly_grows(case: &Case, resident: &[f64], invader: &[usize]) -> bool {
    let seeded: Vec<bool> = (0..resident.len()).map(|species| invader.contains(&species)).collect();
    // The invader alone is introduced, evenly over a uniform habitat, into the equilibrium as it stands.
    let problem = InvasionProblem {
        profile: None,
        invader,
        seeded: &seeded,
        guess: resident,
        attractor: None,
        is_guess_given: false,
        totals: Some(resident),
        displaces: false,
        within_space: false,
    };
    let Ok(mut linearized) = linearise_invader(case, &problem) else { return false };
    let least_growth = LEAST_GROWTH * linearized.rate_scale;
    (0..linearized.blocks.members.len()).any(|block| {
        (linearized.exponent)(block, EVEN_SPREAD)
            .is_ok_and(|growth| growth.value > GROWTH_ERROR_FACTOR * growth.error + least_growth)
    })
}
