//! Periodic orbits of a flow, stable or not, followed by collocation while a parameter moves.
//!
//! - `logarithmic` writes the flow in the logarithms of its densities.
//! - `metric` measures changes in an orbit.
//! - `periodic_orbit` solves for one orbit, with its multipliers and its tangent.
//! - `starts` finds a first orbit: at a Hopf point, at a flip, or from a simulation.
//! - `problem` takes steps with the shared continuation loop, and `bifurcation` locates the multipliers
//!   that cross within one.
//! - `family` follows a whole family, and tells how it ends.

mod bifurcation;
mod family;
mod logarithmic;
mod metric;
mod periodic_orbit;
mod problem;
mod starts;

pub use bifurcation::CycleBifurcation;
pub use family::{CycleFamily, FamilyEnd};
pub use logarithmic::LogarithmicFlow;
pub use periodic_orbit::PeriodicOrbit;
pub use problem::FamilyKind;
pub use starts::HopfFailure;
