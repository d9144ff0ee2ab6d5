//! Turns the diagnostics of the lower layers into the sentences that users read.

mod age;
mod branch;
mod invasion;
mod kernel;
mod line;
mod model;
mod plane;
mod simulation;
mod steady;
mod trajectory;

use crate::diagnostic::{Diagnostic, Halt};

pub fn describe(diagnostic: &Diagnostic) -> String {
    match diagnostic {
        Diagnostic::Age(inner) => age::describe(inner),
        Diagnostic::Branch(inner) => branch::describe(inner),
        Diagnostic::Steady(inner) => steady::describe(inner),
        Diagnostic::Trajectory(inner) => trajectory::describe(inner),
        Diagnostic::Invasion(inner) => invasion::describe(inner),
        Diagnostic::Kernel(inner) => kernel::describe(inner),
        Diagnostic::Line(inner) => line::describe(inner),
        Diagnostic::Model(inner) => model::describe(inner),
        Diagnostic::Plane(inner) => plane::describe(inner),
        Diagnostic::Simulation(inner) => simulation::describe(inner),
        Diagnostic::InSeason { season, cause } => {
            format!("in season {season}, {}", describe(cause))
        }
        Diagnostic::FailedAfterNegativeDensity { failure, negative } => {
            format!("{}; {}", describe(failure), describe(negative))
        }
        Diagnostic::NoLevel => "no grid or mesh could be tried".into(),
        Diagnostic::Worded(sentence) => sentence.clone(),
    }
}

/// Why a computation stopped, without the place in the file.
pub fn reason(halt: &Halt) -> String {
    match halt {
        Halt::Missing(why) | Halt::Failed(why) => describe(why),
        Halt::Refused(problem) => format!("{}; {}", problem.message, problem.help),
    }
}
