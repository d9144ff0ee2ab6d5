//! Any diagnostic, whichever layer it comes from.

use super::age::AgeDiagnostic;
use super::branch::BranchDiagnostic;
use super::invasion::InvasionDiagnostic;
use super::kernel::KernelDiagnostic;
use super::line::{LineDiagnostic, UndefinedReduction};
use super::model::ModelDiagnostic;
use super::plane::PlaneDiagnostic;
use super::simulation::SimulationDiagnostic;
use super::steady::SteadyDiagnostic;
use super::trajectory::TrajectoryDiagnostic;

#[derive(Clone, Debug)]
pub enum Diagnostic {
    Age(AgeDiagnostic),
    Branch(BranchDiagnostic),
    Steady(SteadyDiagnostic),
    Trajectory(TrajectoryDiagnostic),
    Invasion(InvasionDiagnostic),
    Kernel(KernelDiagnostic),
    Line(LineDiagnostic),
    Model(ModelDiagnostic),
    Plane(PlaneDiagnostic),
    Simulation(SimulationDiagnostic),
    /// A failure within the season with this number.
    InSeason {
        season: f64,
        cause: Box<Diagnostic>,
    },
    /// A `failure` came after a `negative` density, which is its likely cause.
    FailedAfterNegativeDensity {
        failure: Box<Diagnostic>,
        negative: Box<Diagnostic>,
    },
    /// A computation was asked for at no level of refinement.
    NoLevel,
    /// A sentence of an analysis or of the runner. The layers below them have none.
    Worded(String),
}

impl From<AgeDiagnostic> for Diagnostic {
    fn from(diagnostic: AgeDiagnostic) -> Self {
        Self::Age(diagnostic)
    }
}

impl From<BranchDiagnostic> for Diagnostic {
    fn from(diagnostic: BranchDiagnostic) -> Self {
        Self::Branch(diagnostic)
    }
}

impl From<SteadyDiagnostic> for Diagnostic {
    fn from(diagnostic: SteadyDiagnostic) -> Self {
        Self::Steady(diagnostic)
    }
}

impl From<TrajectoryDiagnostic> for Diagnostic {
    fn from(diagnostic: TrajectoryDiagnostic) -> Self {
        Self::Trajectory(diagnostic)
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

impl From<PlaneDiagnostic> for Diagnostic {
    fn from(diagnostic: PlaneDiagnostic) -> Self {
        Self::Plane(diagnostic)
    }
}

impl From<LineDiagnostic> for Diagnostic {
    fn from(diagnostic: LineDiagnostic) -> Self {
        Self::Line(diagnostic)
    }
}

impl From<UndefinedReduction> for Diagnostic {
    fn from(reason: UndefinedReduction) -> Self {
        Self::Line(LineDiagnostic::UndefinedReduction(reason))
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
