//! The sentences about an equilibrium and the search for it.

use crate::diagnostic::steady::SteadyDiagnostic;

pub fn describe(diagnostic: &SteadyDiagnostic) -> String {
    match *diagnostic {}
}
