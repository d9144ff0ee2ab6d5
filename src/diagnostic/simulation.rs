//! What can be said of a simulation and its grid.

#[derive(Clone, Debug)]
pub enum SimulationDiagnostic {}
