//! The ways in which a computation can end without its result.

use crate::cancel::Cancel;
use crate::source::Problem;
use crate::task;

/// Why a computation stopped early.
#[derive(Clone, Debug)]
pub enum Halt {
    Cancelled,
    /// What was asked for does not exist, for this reason. That is an answer, not a failure.
    Missing(String),
    Failed(String),
    /// The file asks for something impossible.
    Refused(Problem),
}

impl Halt {
    pub fn unless_running(cancel: &Cancel) -> Result<(), Self> {
        task::checkpoint();
        if cancel.is_cancelled() { Err(Self::Cancelled) } else { Ok(()) }
    }

    /// The cause, without its place in the file.
    pub fn reason(&self) -> String {
        match self {
            Self::Cancelled => "cancelled".into(),
            Self::Missing(why) | Self::Failed(why) => why.clone(),
            Self::Refused(problem) => format!("{}; {}", problem.message, problem.help),
        }
    }
}

impl From<Problem> for Halt {
    fn from(problem: Problem) -> Self {
        Self::Refused(problem)
    }
}
