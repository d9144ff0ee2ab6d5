//! Periodic orbits of a flow, stable or not, followed by collocation while a parameter moves.
//!
//! - `logarithmic` writes the flow in the logarithms of its densities.
//! - `metric` measures changes in an orbit.
//! - `periodic_orbit` solves for one orbit, with its multipliers and its tangent.
//! - `starts` finds a first orbit: at a Hopf point, a flip or a branch point, or from a simulation.
//! - `problem` takes steps with the shared continuation loop, and `bifurcation` locates the multipliers
//!   that cross within one.
//! - `verification` integrates along an orbit, to see that it is one.
//! - `family` follows a whole family, and tells how it ends. `homoclinic` examines an end at which the
//!   period has no bound.

mod bifurcation;
mod family;
mod homoclinic;
mod logarithmic;
mod metric;
mod periodic_orbit;
mod problem;
mod starts;
mod verification;

pub use bifurcation::CycleBifurcation;
pub use family::{CycleFamily, FamilyEnd, OrbitRecord};
pub use homoclinic::InfinitePeriod;
pub use logarithmic::LogarithmicFlow;
pub use periodic_orbit::PeriodicOrbit;
pub use problem::FamilyKind;
pub use starts::{CrossingFamily, HopfFailure};
pub use verification::OrbitFault;
