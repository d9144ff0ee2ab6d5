//! The compiled equations of a model and their features. Nothing here solves them.
//!
//! A `Model` is compiled once from a file's `Setup`. A `Case` is a model with checked values for its
//! parameters, and is cheap enough to make for each row of a sweep or step of a continuation.
//!
//! - `compiled` turns each stage into tapes, and `pipeline` arranges those that run on a grid.
//! - `slots` says where a tape finds each of its inputs and parameters.
//! - `features` finds switches, periods and thresholds from the form of the equations.
//! - `kernel`, `movement` and `patches` describe how individuals move.
//! - `transect` turns a model in the plane into one on a line, for its linear theory, and `mosaic` linearises
//!   one whose ground is periodic.
//! - `plane` arranges the equations for a grid in the plane.

mod arising;
mod case;
pub mod compiled;
mod domain;
pub mod edges;
pub mod features;
mod frames;
mod initial;
pub mod kernel;
mod mobility;
mod mosaic;
pub mod movement;
pub mod patches;
mod periods;
pub mod pipeline;
pub mod plane;
mod region;
pub mod slots;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
pub mod tiny;
mod transect;
mod uniform;
mod years;

pub use arising::may_be_present_after;
pub use case::Case;
pub use compiled::Model;
pub use domain::Domain;
pub use features::{AxisFeatures, LongRun, Timing};
pub use frames::Frames;
pub use mosaic::{Mosaic, Operator};
pub use region::{Rectangle, Region};
pub use transect::{Ground, Transects, unit_vector};
