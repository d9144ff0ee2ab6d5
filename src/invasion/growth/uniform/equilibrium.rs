//! The equilibrium of the well-mixed resident that a guess stands for.

use crate::diagnostic::invasion::InvasionDiagnostic;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::{Discretization, HeldTotals, Options};
use crate::dynamics::steady::{Guess, Residual, find_steady};
use crate::execution::simd::peak;
use crate::invasion::growth::problem::InvasionProblem;
use crate::model::Case;
use crate::numerics::system::System;

/// The resident at equilibrium.
pub struct ResidentEquilibrium {
    /// The unknowns of the well-mixed system.
    pub state: Vec<f64>,
    /// How it departs from what the file asked for.
    pub warning: Option<Diagnostic>,
}

/// Finds the equilibrium near the problem's guess, with the problem's conserved totals.
/// `system` is that of the discretization at this level, and holds no totals.
///
/// An empty habitat is taken as it is unless something flows into it. So is a guess from the file
/// that is an exact equilibrium, whatever its totals.
pub fn resident_equilibrium(
    case: &Case,
    system: &mut dyn System,
    (discretization, level): (&dyn Discretization, usize),
    problem: &InvasionProblem,
) -> Result<ResidentEquilibrium, Halt> {
    let guess = system.lift(problem.guess);
    let mut residual = vec![0.0; guess.len()];
    let has_residual = Residual::new(system).eval(0.0, &guess, &mut residual).is_ok();
    let is_exact = has_residual && peak(&residual) == 0.0;
    if peak(&guess) == 0.0 && (is_exact || !has_residual) {
        return Ok(ResidentEquilibrium { state: guess, warning: None });
    }

    let totals = match problem.totals {
        Some(species) => HeldTotals::OfSpecies(species.to_vec()),
        None => HeldTotals::OfInitialCondition,
    };
    let system = &mut *discretization.system(level, &Options::holding(totals))?;
    if problem.is_guess_given
        && is_exact
        && let Some(totals) = system.info().totals.as_deref()
        && !totals.are_kept_at(&guess)
    {
        let info = system.info();
        let totals = totals.equations(&info.variables[..info.species]);
        let warning = InvasionDiagnostic::EquilibriumHasOtherTotals { totals };
        return Ok(ResidentEquilibrium { state: guess, warning: Some(warning.into()) });
    }

    let steady = find_steady(system, case, &Guess::at_species(problem.guess.to_vec()))?;
    let is_negative = system.species(&steady.state).iter().any(|&density| density < 0.0);
    let warning = steady.departure.filter(|_| problem.is_guess_given || is_negative);
    Ok(ResidentEquilibrium { state: steady.state, warning })
}
