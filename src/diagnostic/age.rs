//! What can be said of patches that age, and of the seasons of a well-mixed model.

use super::trajectory::Breakdown;

/// Why a well-mixed system or a mesh in age has no result.
#[derive(Clone, Debug)]
pub enum AgeDiagnostic {
    /// The solver could not get through a season.
    SeasonFailed {
        /// The name of the variable that it could not follow.
        variable: String,
        /// What that variable does.
        breakdown: Breakdown,
        /// The time since the season began.
        time: f64,
        /// The number of the step that the season belongs to.
        step: f64,
        /// The last value of the variable.
        value: f64,
    },
    /// The mean rate of disturbance is negative.
    NegativeDisturbance,
    /// The mean rate of disturbance is negative in the initial condition.
    NegativeInitialDisturbance,
    /// Some patches are never disturbed in the initial condition, so their ages have no steady
    /// distribution.
    NoSteadyAges,
}
