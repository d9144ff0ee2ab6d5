//! What can be said of a model and its features.

#[derive(Clone, Debug)]
pub enum ModelDiagnostic {}
