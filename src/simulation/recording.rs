//! The profiles that are kept of a run, as plain data.

/// What the profiles of a run are drawn against.
#[derive(Clone, Copy, Default)]
pub enum ProfileAxis {
    /// The place `x`.
    #[default]
    Place,
    /// The distance from the front that the grid follows.
    FromFront,
    /// The age of a patch.
    PatchAge,
}

/// The state at one time.
#[derive(Clone)]
pub struct Profile {
    /// The time.
    pub t: f64,
    /// The points along the axis, in ascending order.
    pub at: Vec<f64>,
    /// For each variable, its value at each of those points.
    pub densities: Vec<Vec<f64>>,
}

/// Profiles of a run at a series of times.
#[derive(Clone, Default)]
pub struct Recording {
    /// What they are drawn against.
    pub axis: ProfileAxis,
    /// The name of each variable in them.
    pub names: Vec<String>,
    /// The profiles in order of time.
    pub profiles: Vec<Profile>,
    /// The interval of the axis that is worth showing.
    pub view: [f64; 2],
}
