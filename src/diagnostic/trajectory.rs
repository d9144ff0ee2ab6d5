//! What can be said of a trajectory and where it ends.

/// The label of the progress while a transient is discarded.
pub const DISCARDING: &str = "discarding";
/// The label of the progress while a trajectory is followed to its attractor.
pub const SEEKING_PERIOD: &str = "looking for a period";
/// The label of the progress while the extremes and the means on an attractor are measured.
pub const TAKING_RANGES: &str = "taking the ranges";
/// The label of the progress while a perturbation is followed along a trajectory.
pub const LYAPUNOV_EXPONENT: &str = "Lyapunov exponent";

/// Why a trajectory could not be followed, or why it is in doubt.
#[derive(Clone, Debug)]
pub enum TrajectoryDiagnostic {
    /// The solver of a flow found no accurate step from the time `t`, because of this variable.
    StepFailed { variable: String, breakdown: Breakdown, t: f64, value: f64 },
    /// A map gave no finite value for this variable at the time `t`.
    NotFinite { variable: String, breakdown: Breakdown, t: f64, last_value: f64 },
    /// The solver had reached only the time `t` when its steps were used up.
    TooManySteps { t: f64, limit: usize },
    /// The equations had made a density negative by the time `t`.
    NegativeDensity { species: String, t: f64 },
    /// A species fell to exactly 0 at the time `t`.
    Extinction { species: String, t: f64 },
    /// A species underflowed at the time `t` and is still 0, although it would grow when rare.
    ReversibleUnderflow { species: String, t: f64 },
    /// A trajectory did not return to a Poincaré section within the time and the steps allowed.
    NoReturn,
}

/// What a variable does that keeps a trajectory from going on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Breakdown {
    /// It grows without bound.
    BlowUp,
    /// It, or its rate, is NaN.
    NotANumber,
    /// It changes within a time too short for any step.
    TooFast,
}
