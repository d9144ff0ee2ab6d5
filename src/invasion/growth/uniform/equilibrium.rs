//! The equilibrium of the well-mixed resident that a guess stands for.

use crate::diagnostic::invasion::InvasionDiagnostic;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::point::{Mixed, find_steady, imbalance};
use crate::execution::simd::peak;
use crate::invasion::growth::problem::Question;
use crate::model::Case;

/// The resident at equilibrium.
pub struct ResidentEquilibrium {
    /// The unknowns of the well-mixed system.
    pub state: Vec<f64>,
    /// How it departs from what the file asked for.
    pub warning: Option<Diagnostic>,
}

/// Finds the equilibrium near the problem's guess, with the problem's conserved totals. Those are
/// left held in `system`.
///
/// An empty habitat is taken as it is unless something flows into it. So is a guess from the file
/// that is an exact equilibrium, whatever its totals.
pub fn resident_equilibrium(
    case: &Case,
    system: &mut dyn Mixed,
    problem: &Question,
) -> Result<ResidentEquilibrium, Halt> {
    let names = case.model.species();
    let guess = system.unknowns(problem.guess);
    let mut residual = vec![0.0; guess.len()];
    let has_residual = imbalance(system, &guess, &mut residual, None);
    let is_exact = has_residual && peak(&residual) == 0.0;
    if peak(&guess) == 0.0 && (is_exact || !has_residual) {
        return Ok(ResidentEquilibrium { state: guess, warning: None });
    }

    system.hold_totals(problem.totals);
    if problem.is_told
        && is_exact
        && let Some(totals) = system.totals()
        && !totals.are_kept_at(&guess)
    {
        let warning =
            InvasionDiagnostic::EquilibriumHasOtherTotals { totals: totals.written(names) };
        return Ok(ResidentEquilibrium { state: guess, warning: Some(warning.into()) });
    }

    let steady = find_steady(system, names, problem.guess)?;
    let is_negative = system.species(&steady.state).iter().any(|&density| density < 0.0);
    let warning = steady.warning.filter(|_| problem.is_told || is_negative).map(Diagnostic::from);
    Ok(ResidentEquilibrium { state: steady.state, warning })
}
