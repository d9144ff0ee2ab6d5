//! The sentences about a simulation and its grid.

use crate::diagnostic::simulation::SimulationDiagnostic;

pub fn describe(diagnostic: &SimulationDiagnostic) -> String {
    match *diagnostic {}
}
