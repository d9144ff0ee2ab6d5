//! The compiled equations of a model and their features. Nothing here solves them.
//!
//! A `Model` is compiled once. A `Case` is a model with values for its parameters.

mod case;
pub mod compiled;
mod domain;
pub mod features;
pub mod kernel;
pub mod movement;
pub mod patches;
mod periods;
pub mod pipeline;
#[cfg(test)]
pub mod testing;
pub mod tiny;
mod years;

pub use case::Case;
pub use compiled::{Clock, Model};
pub use domain::Domain;
pub use features::{Axis, LongRun, Timing};
