//! What can be said of a branch of equilibria or of cycles.

#[derive(Clone, Debug)]
pub enum BranchDiagnostic {}
