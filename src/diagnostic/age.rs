//! What can be said of a mesh in age, or the well-mixed stages.

#[derive(Clone, Debug)]
pub enum AgeDiagnostic {}
