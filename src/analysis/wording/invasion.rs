//! The sentences about the linear theory of an invader.

use crate::diagnostic::invasion::InvasionDiagnostic;

pub fn describe(diagnostic: &InvasionDiagnostic) -> String {
    match *diagnostic {}
}
