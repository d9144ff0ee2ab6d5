//! A branch of equilibria, followed while parameters move along a path, and its bifurcations.
//!
//! - `family` makes a model's system depend on one parameter p, which goes from 0 to 1.
//! - `equilibrium` is a point of the branch with its eigenvalues.
//! - `stepper` takes steps with the shared continuation loop, and tells why the branch ends.
//! - `bifurcation` locates the eigenvalues that cross within a step, and `subdivision` looks for those
//!   that cross and come back. `extinction` locates the one branch point that no step can reach.
//! - `record` follows a whole branch, and keeps what it meets.
//! - [`curve`] follows a bifurcation while two parameters move.

mod bifurcation;
pub mod curve;
mod equilibrium;
mod extinction;
mod family;
mod hopf;
mod record;
mod stepper;
mod subdivision;

pub use bifurcation::{Bifurcation, BifurcationPoint, locate_crossing, locate_pitchfork_tip};
pub use equilibrium::EquilibriumPoint;
pub use family::{ParameterFamily, ParameterPath};
pub use hopf::first_lyapunov_coefficient;
pub use record::{Branch, BranchEnd, BranchRecord, NegativeStates, SpecialPoint};
pub use stepper::{BranchStep, BranchStepper};
