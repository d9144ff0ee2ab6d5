//! The positions of a front through time, simulated or surveyed, so that each can be drawn beside the other.

/// Positions as the section's chart has them, with what relates them to the model's `t` and `x`.
#[derive(Clone, Debug, PartialEq)]
pub struct FrontPath {
    /// The points [time, position], in order of time.
    pub points: Vec<[f64; 2]>,
    /// The time at which the model's t is 0.
    pub start: f64,
    /// Whether the front faces to the right, if that is known.
    pub faces_right: Option<bool>,
    /// Whether the positions follow from the start that the file gives. A run without `until` may change its width,
    /// and then only the speed means anything.
    pub has_given_start: bool,
}
