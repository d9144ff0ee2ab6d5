//! Snapshots of a simulation along space or patch age.

use serde::{Deserialize, Serialize};

/// The profiles of one run. There are at most about 64 snapshots of at most about 1000 points each,
/// however long or fine the run was.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Profiles {
    /// The label of the axis: `x`, `x from the front` or `age`.
    pub axis: String,
    /// The name of each variable in the snapshots.
    pub species: Vec<String>,
    /// The snapshots in order of time. The last is the final state.
    pub snapshots: Vec<Snapshot>,
    /// The interval of the axis that is worth showing. Beyond it lie only uniform states and far tails.
    pub view: [f64; 2],
    /// What linear theory predicts for the front's tail.
    pub tail: Option<Tail>,
}

/// The state at one time.
///
/// A grid that grows with the front covers less of the line in early snapshots. Beyond its ends the
/// densities are those at the ends.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Snapshot {
    /// The time, or for a map the generation.
    pub time: f64,
    /// The points along the axis. They ascend, but are not always evenly spaced.
    pub at: Vec<f64>,
    /// For each species, its finite density at each of `at`.
    pub densities: Vec<Vec<f64>>,
}

/// The predicted tail of a front: ahead of the point where the invader's density is `level`, it
/// should fall as `exp(-decay·x)`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tail {
    /// The indices of the species whose sum is the invader's density.
    pub species: Vec<usize>,
    /// The density that marks the front.
    pub level: f64,
    /// The rate of decay in space. It is negative for a front that faces left.
    pub decay: f64,
}
