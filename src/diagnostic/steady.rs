//! What can be said of an equilibrium and the search for it.

#[derive(Clone, Debug)]
pub enum SteadyDiagnostic {}
