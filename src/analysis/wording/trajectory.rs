//! The sentences about a trajectory and where it ends.

use crate::diagnostic::trajectory::{Breakdown, TrajectoryDiagnostic};
use crate::source::number;

/// The sentence for a failure or a warning.
pub fn describe(diagnostic: &TrajectoryDiagnostic) -> String {
    use TrajectoryDiagnostic::*;
    match diagnostic {
        StepFailed { variable, breakdown, t, value } => format!(
            "`{variable}` {} at t = {}, where it is {}",
            predicate(*breakdown),
            number(*t, 6),
            number(*value, 3)
        ),
        NotFinite { variable, breakdown, t, last_value } => format!(
            "`{variable}` {} at t = {t}, after {}",
            predicate(*breakdown),
            number(*last_value, 3)
        ),
        TooManySteps { t, limit } => {
            format!("the solver gave up at t = {}, after {limit} steps", number(*t, 6))
        }
        NegativeDensity { species, t } => {
            format!("the equations make `{species}` negative by t = {}", number(*t, 6))
        }
        Extinction { species, t } => {
            format!("`{species}` reached 0 or underflowed at t = {}", number(*t, 6))
        }
        ReversibleUnderflow { species, t } => format!(
            "`{species}` fell below 1e-290 at t = {} and has been 0 since, but any remnant would grow again",
            number(*t, 6)
        ),
        NoReturn => "it does not come back".into(),
    }
}

/// What the variable does, as the predicate of a sentence.
pub(super) fn predicate(breakdown: Breakdown) -> &'static str {
    match breakdown {
        Breakdown::BlowUp => "blows up",
        Breakdown::NotANumber => "stops being a number",
        Breakdown::TooFast => "changes too fast to follow",
    }
}
