//! The sentences about patches that age, and about the seasons of a well-mixed model.

use super::trajectory::predicate;
use crate::diagnostic::age::AgeDiagnostic;
use crate::report::number;

/// The sentence that users read for a `diagnostic`.
pub fn describe(diagnostic: &AgeDiagnostic) -> String {
    match diagnostic {
        AgeDiagnostic::SeasonFailed { variable, breakdown, time, step, value } => format!(
            "`{variable}` {} at t = {} within season {step}, where it is {}",
            predicate(*breakdown),
            number(*time, 6),
            number(*value, 3),
        ),
        AgeDiagnostic::NegativeDisturbance => "the disturbance rate is negative".into(),
        AgeDiagnostic::NegativeInitialDisturbance => {
            "the disturbance rate is negative at t = 0".into()
        }
        AgeDiagnostic::NoSteadyAges => {
            "the first disturbance rate is 0, so the ages have no steady distribution to start from"
                .into()
        }
    }
}
