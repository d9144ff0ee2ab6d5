//! What can be said of a dispersal kernel.

#[derive(Clone, Debug)]
pub enum KernelDiagnostic {}
