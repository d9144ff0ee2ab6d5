//! What can be said of a trajectory and where it ends.

#[derive(Clone, Debug)]
pub enum TrajectoryDiagnostic {}
