//! What can be said of a trajectory, a steady state or a branch.

#[derive(Clone, Debug)]
pub enum DynamicsDiagnostic {}
