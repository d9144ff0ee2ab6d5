//! Lets a run go on for longer than its observer asks, to see whether that changes the result.

/// The end of a run that has no `until`.
pub struct Overtime {
    /// How many times as long as usual the run lasts.
    factor: f64,
    /// The time at which it would usually have ended, once that has come.
    usual_end: Option<f64>,
}

impl Overtime {
    pub fn new(factor: f64) -> Self {
        Self { factor, usual_end: None }
    }

    /// Whether a run that its observer would end at the time `t` may do so.
    pub fn is_over(&mut self, t: f64) -> bool {
        t >= self.factor * *self.usual_end.get_or_insert(t)
    }
}
