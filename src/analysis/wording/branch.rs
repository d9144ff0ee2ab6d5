//! The sentences about a branch of equilibria or of cycles.

use crate::diagnostic::branch::BranchDiagnostic;

pub fn describe(diagnostic: &BranchDiagnostic) -> String {
    match *diagnostic {}
}
