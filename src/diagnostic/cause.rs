//! Any diagnostic, whichever layer it comes from.

use super::dynamics::DynamicsDiagnostic;
use super::invasion::InvasionDiagnostic;
use super::kernel::KernelDiagnostic;
use super::line::LineDiagnostic;
use super::model::ModelDiagnostic;
use super::simulation::SimulationDiagnostic;

#[derive(Clone, Debug)]
pub enum Diagnostic {
    Dynamics(DynamicsDiagnostic),
    Invasion(InvasionDiagnostic),
    Kernel(KernelDiagnostic),
    Line(LineDiagnostic),
    Model(ModelDiagnostic),
    Simulation(SimulationDiagnostic),
    /// A computation was asked for at no level of refinement.
    NoLevel,
    /// A sentence of an analysis or of the runner. The layers below them have none.
    Worded(String),
}

impl From<DynamicsDiagnostic> for Diagnostic {
    fn from(diagnostic: DynamicsDiagnostic) -> Self {
        Self::Dynamics(diagnostic)
    }
}

impl From<InvasionDiagnostic> for Diagnostic {
    fn from(diagnostic: InvasionDiagnostic) -> Self {
        Self::Invasion(diagnostic)
    }
}

impl From<KernelDiagnostic> for Diagnostic {
    fn from(diagnostic: KernelDiagnostic) -> Self {
        Self::Kernel(diagnostic)
    }
}

impl From<LineDiagnostic> for Diagnostic {
    fn from(diagnostic: LineDiagnostic) -> Self {
        Self::Line(diagnostic)
    }
}

impl From<ModelDiagnostic> for Diagnostic {
    fn from(diagnostic: ModelDiagnostic) -> Self {
        Self::Model(diagnostic)
    }
}

impl From<SimulationDiagnostic> for Diagnostic {
    fn from(diagnostic: SimulationDiagnostic) -> Self {
        Self::Simulation(diagnostic)
    }
}

impl From<String> for Diagnostic {
    fn from(sentence: String) -> Self {
        Self::Worded(sentence)
    }
}

impl From<&str> for Diagnostic {
    fn from(sentence: &str) -> Self {
        Self::Worded(sentence.into())
    }
}
