//! The sentences about the equations on a grid.

use crate::diagnostic::line::LineDiagnostic;

pub fn describe(diagnostic: &LineDiagnostic) -> String {
    match diagnostic {
        LineDiagnostic::InSeason { season, cause } => {
            format!("in season {season}, {}", super::describe(cause))
        }
    }
}
