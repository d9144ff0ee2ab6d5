//! What the solver reports when it cannot go on.

/// How an unknown makes every step fail.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FailureCause {
    /// It grows without bound in finite time.
    BlowUp,
    /// It or its rate stops being a finite number.
    NotANumber,
    /// It changes so fast that accurate steps get nowhere.
    TooFast,
}

/// The point beyond which the solver could not go, and the unknown that is at fault.
#[derive(Clone, Copy, Debug)]
pub struct StepFailure {
    /// What the unknown does.
    pub cause: FailureCause,
    /// The index of the unknown.
    pub unknown: usize,
    /// The time that was reached.
    pub time: f64,
    /// The value of the unknown at that time.
    pub value: f64,
}
