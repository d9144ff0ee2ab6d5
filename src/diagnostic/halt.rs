//! The ways in which a computation can end without its result.

use super::cause::Diagnostic;
use super::invasion::{InvasionDiagnostic, PlaneObstacle};
use crate::source::Problem;

/// Why a computation stopped early. Cancelling is not among the reasons: that unwinds from a
/// checkpoint, so that no code can mistake it for an answer.
#[derive(Clone, Debug)]
pub enum Halt {
    /// What was asked for does not exist. That is an answer, not a failure.
    Missing(Diagnostic),
    /// A method broke down, so the result is not known.
    Failed(Diagnostic),
    /// The file asks for something impossible.
    Refused(Problem),
}

impl Halt {
    pub fn missing(why: impl Into<Diagnostic>) -> Self {
        Self::Missing(why.into())
    }

    pub fn failed(why: impl Into<Diagnostic>) -> Self {
        Self::Failed(why.into())
    }
}

impl From<PlaneObstacle> for Halt {
    fn from(obstacle: PlaneObstacle) -> Self {
        Self::missing(InvasionDiagnostic::InPlane { obstacle })
    }
}

impl From<Problem> for Halt {
    fn from(problem: Problem) -> Self {
        Self::Refused(problem)
    }
}
