//! The sentences about a branch of equilibria.

use crate::diagnostic::branch::BranchDiagnostic;
use crate::report::number;

/// The sentence for a diagnostic. In a reason why a branch ends, "it" is the branch.
pub fn describe(diagnostic: &BranchDiagnostic) -> String {
    match diagnostic {
        BranchDiagnostic::TurnsNegative { species, value } => format!(
            "the equilibrium has a negative `{species}` from about {} on; if that may be, list it in `signed`",
            number(*value, 4)
        ),
        BranchDiagnostic::EigenvaluesJump { parameter, value } => format!(
            "at {parameter} = {} eigenvalues jump across the boundary at a kink in the equations, which counts as no bifurcation",
            number(*value, 7)
        ),
        BranchDiagnostic::StepLimit { steps } => {
            format!("it has not left the range after {steps} steps")
        }
        BranchDiagnostic::Unbounded => "it runs off to infinity".into(),
        BranchDiagnostic::NoEquilibriumBeyond => {
            "it ends, or jumps: Newton's method finds nothing just beyond".into()
        }
        BranchDiagnostic::NotFiniteBeyond => "the equations stop being numbers just beyond".into(),
        BranchDiagnostic::RefutedBeyond => {
            "the state that Newton's method finds just beyond does not solve the equations".into()
        }
    }
}
