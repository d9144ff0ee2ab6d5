//! The sentences about a trajectory and where it ends.

use crate::diagnostic::trajectory::TrajectoryDiagnostic;

pub fn describe(diagnostic: &TrajectoryDiagnostic) -> String {
    match *diagnostic {}
}
