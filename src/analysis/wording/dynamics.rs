//! The sentences about a trajectory, a steady state or a branch.

use crate::diagnostic::dynamics::DynamicsDiagnostic;

pub fn describe(diagnostic: &DynamicsDiagnostic) -> String {
    match *diagnostic {}
}
