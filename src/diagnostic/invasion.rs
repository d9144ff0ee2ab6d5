//! What can be said of the linear theory of an invader.

#[derive(Clone, Debug)]
pub enum InvasionDiagnostic {}
