//! The sentences about a mesh in age, or the well-mixed stages.

use crate::diagnostic::age::AgeDiagnostic;

pub fn describe(diagnostic: &AgeDiagnostic) -> String {
    match *diagnostic {}
}
