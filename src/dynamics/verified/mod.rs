//! Tests of equilibria that share nothing with the searches for them.
//!
//! They apply to a map or a flow without jumps, whose equations they read with the plain interpreter.
//!
//! - `equations` tells whether a state is an equilibrium, from its residual beside the terms in it.
//! - `krawczyk` proves that a small box holds exactly one.
//! - `exhaustion` proves that a large box holds no others, or finds them.

mod equations;
mod exhaustion;
mod krawczyk;

pub use equations::PlainEquations;
pub use exhaustion::{Obstacle, exhaust};
pub use krawczyk::isolating_box;
