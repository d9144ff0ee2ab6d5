//! Turns the diagnostics of the lower layers into the sentences that users read.

mod dynamics;
mod invasion;
mod kernel;
mod line;
mod model;
mod simulation;

use crate::diagnostic::{Diagnostic, Halt};

pub fn describe(diagnostic: &Diagnostic) -> String {
    match diagnostic {
        Diagnostic::Dynamics(inner) => dynamics::describe(inner),
        Diagnostic::Invasion(inner) => invasion::describe(inner),
        Diagnostic::Kernel(inner) => kernel::describe(inner),
        Diagnostic::Line(inner) => line::describe(inner),
        Diagnostic::Model(inner) => model::describe(inner),
        Diagnostic::Simulation(inner) => simulation::describe(inner),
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
