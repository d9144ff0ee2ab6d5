//! The line, or the distance from a centre, in finite volumes.

pub mod convolution;
pub mod evaluator;
pub mod flow;
pub mod grid;
pub mod habitat;
pub mod start;
mod usual_movement;
