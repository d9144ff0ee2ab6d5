//! A cycle of stages, behind three views: well mixed, linearised, and simulated.
//!
//! A `Model` is compiled once. A `Case` is a model with values for its parameters.

mod case;
mod compiled;
pub mod grid;
mod halt;
mod kernel;
pub mod linear;
pub mod mixed;
mod patches;
pub mod pipeline;
pub mod rare;
pub mod refinement;
mod relaxation;
pub mod simulation;
mod spatial;
pub mod start;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;

pub use case::Case;
pub use compiled::{Clock, Model};
pub use halt::Halt;
