//! Snapshots of a simulation along space or patch age.

use serde::{Deserialize, Serialize};

/// At most about 64 snapshots of at most about 1000 points each, however long or fine the run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Profiles {
    /// `x` or `age`.
    pub axis: String,
    pub species: Vec<String>,
    /// In order of time; the last is the final state.
    pub snapshots: Vec<Snapshot>,
    /// The stretch of the axis worth showing. Beyond it lie only flat ground and far tails.
    pub view: [f64; 2],
    /// What linear theory predicts for the front's tail.
    pub tail: Option<Tail>,
}

/// A grid that grows with the front covers less ground in early snapshots. Beyond its ends the
/// densities are those at the ends.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Snapshot {
    pub time: f64,
    /// Ascending, and not always evenly spaced.
    pub at: Vec<f64>,
    /// For each species, its finite density at each of `at`.
    pub densities: Vec<Vec<f64>>,
}

/// Ahead of the point where these species sum to `level`, they should fall as `exp(-decay·x)`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tail {
    pub species: Vec<usize>,
    pub level: f64,
    /// Negative for a front that faces left.
    pub decay: f64,
}
