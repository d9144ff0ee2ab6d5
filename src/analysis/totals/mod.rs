//! Conserved totals: the values at which an analysis holds them, and what its report has to say of
//! that.

mod present;

use super::fields::GivenDensities;
use crate::diagnostic::Halt;
use crate::diagnostic::steady::TotalEquations;
use crate::discretize::{self, HeldTotals, Options};
use crate::experiment::Initial;
use crate::model::Case;
use crate::numerics::system::System;

/// The conserved totals that an analysis held. The default is that there are none.
#[derive(Clone, Default)]
pub struct Conservation {
    /// The number of totals.
    pub count: usize,
    equations: Option<TotalEquations>,
    /// A species whose default initial condition counts towards a total, which is seldom intended.
    defaulted_species: Option<usize>,
}

impl Conservation {
    /// The options for a system that holds the totals as `initial` has them, or as `near` does if the
    /// file gives no initial condition.
    pub fn options(case: &Case, near: Option<&GivenDensities>) -> Result<Options, Halt> {
        let Some(near) = guess_that_sets_totals(case, near) else {
            return Ok(Options::holding(HeldTotals::OfInitialCondition));
        };
        // If the guess is a profile, the finest level gives its means most accurately.
        let discretization = discretize::of(case)?;
        let guess = discretization.guess(discretization.resolution().levels - 1, &near.0)?;
        Ok(Options::holding(HeldTotals::OfSpecies(guess.species)))
    }

    /// The totals of a system that was made with those `options`.
    pub fn new(case: &Case, system: &dyn System, near: Option<&GivenDensities>) -> Self {
        let info = system.info();
        let Some(totals) = &info.totals else { return Self::default() };
        let equations = totals.equations(&info.variables[..info.species]);
        let is_defaulted = |&species: &usize| {
            matches!(case.settings.initial[species], Initial::Default) && equations.include(species)
        };
        let defaulted_species = match guess_that_sets_totals(case, near) {
            Some(_) => None,
            None => (0..info.species).find(is_defaulted),
        };
        Self { count: totals.count(), equations: Some(equations), defaulted_species }
    }
}

/// `near`, if the totals take their values from it and not from the initial condition.
fn guess_that_sets_totals<'g>(
    case: &Case,
    near: Option<&'g GivenDensities>,
) -> Option<&'g GivenDensities> {
    near.filter(|_| !case.settings.has_start())
}
