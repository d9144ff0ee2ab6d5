//! The sentences about an equilibrium and the search for it.

use std::fmt::{self, Display, Formatter};

use crate::diagnostic::steady::{NamedState, SteadyDiagnostic, TotalEquation, TotalEquations};
use crate::report::number;

/// The most species that the description of a state lists.
const MOST_SPECIES_LISTED: usize = 12;

pub fn describe(diagnostic: &SteadyDiagnostic) -> String {
    use SteadyDiagnostic::*;
    match diagnostic {
        NotFound { guess } => format!(
            "no equilibrium was found from the guess {guess}: Newton's method did not converge, before or after letting it settle"
        ),
        LostSpecies { species } => {
            format!("the guess led to an equilibrium without {}", quoted(species))
        }
        NegativeSpecies { species } => format!(
            "the guess led to an equilibrium with a negative {}; if that may be, list it in `signed`",
            quoted(species)
        ),
        NotIsolated { at } => {
            format!("the equilibria are not isolated: a continuum of them passes through {at}")
        }
        NoFiniteDerivative => "the equations have no finite derivative at this state".into(),
        OnlyOnOneMesh => "it belongs to one mesh".into(),
    }
}

/// Lists names, each in backticks.
fn quoted(names: &[String]) -> String {
    names.iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}

/// Writes a state such as `N = 1, P = 0.25`. Of many species, it lists only the first few.
impl Display for NamedState {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        let listed = self.names.iter().zip(&self.values).take(MOST_SPECIES_LISTED);
        let mut entries: Vec<String> =
            listed.map(|(name, value)| format!("{name} = {}", number(*value, 4))).collect();
        if self.names.len() > MOST_SPECIES_LISTED {
            entries.push("…".into());
        }
        formatter.write_str(&entries.join(", "))
    }
}

/// Writes totals such as `S + I + 2·R = 1000 and A + B = 1`.
impl Display for TotalEquations {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        let equations: Vec<String> =
            self.equations.iter().map(|equation| write_equation(equation, &self.names)).collect();
        formatter.write_str(&equations.join(" and "))
    }
}

/// Writes one total, scaled so that its first species has the weight 1.
fn write_equation(equation: &TotalEquation, names: &[String]) -> String {
    let first_weight = equation.weights.iter().copied().find(|&w| w != 0.0).unwrap_or(1.0);
    let mut sum = String::new();
    for (&weight, name) in equation.weights.iter().zip(names) {
        if weight == 0.0 {
            continue;
        }
        let factor = weight / first_weight;
        if !sum.is_empty() {
            sum += if factor < 0.0 { " − " } else { " + " };
        }
        match number(factor.abs(), 6).as_str() {
            "1" => sum += name,
            magnitude => sum += &format!("{magnitude}·{name}"),
        }
    }
    format!("{sum} = {}", number(equation.value / first_weight, 7))
}
