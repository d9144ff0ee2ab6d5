//! The line, or the distance from a centre, in finite volumes.
//!
//! - `grid` holds the cells and the densities in them, and `habitat` finds where they need faces.
//! - `evaluator`, `convolution` and `flow` apply the equations on a given grid.
//! - `start` reads the initial condition, and `scales` estimates the model's length and time scales.
//! - `layout` decides from those which grids a simulation uses, and which shortcuts it may take.
//! - `run` steps through time on one level of those grids.

mod barriers;
pub mod convolution;
pub mod evaluator;
pub mod flow;
pub mod grid;
pub mod habitat;
pub mod layout;
pub mod run;
pub mod scales;
pub mod start;
pub mod typical_movement;

/// The index of the left side in a pair such as `Grid::ends`.
pub const LEFT: usize = 0;
/// The index of the right side in such a pair.
pub const RIGHT: usize = 1;
