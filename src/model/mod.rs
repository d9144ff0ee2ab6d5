//! A cycle of stages, behind three views: well mixed, linearised, and simulated.
//!
//! A `Model` is compiled once. A `Case` is a model with values for its parameters.

mod case;
mod compiled;
mod features;
pub mod grid;
mod ground;
mod halt;
mod kernel;
pub mod linear;
pub mod mixed;
mod movement;
mod patches;
mod periods;
pub mod pipeline;
pub mod rare;
pub mod refinement;
mod relaxation;
pub mod simulation;
mod spatial;
pub mod start;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod tiny;
mod unlocated;
mod usual_movement;
mod years;

pub use case::Case;
pub use compiled::{Clock, Model};
pub use features::{Axis, LongRun, Timing};
pub use halt::Halt;
