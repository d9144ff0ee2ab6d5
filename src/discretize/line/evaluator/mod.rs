//! Evaluates a compiled pipeline in every cell of a grid.

mod limits;
mod passes;
mod reduction;

pub use limits::Limits;
pub use passes::Evaluator;
