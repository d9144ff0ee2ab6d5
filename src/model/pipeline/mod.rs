//! The one evaluator of expressions on a grid.

mod evaluator;
mod limits;
mod plan;
mod reduction;

pub use evaluator::Evaluator;
pub use limits::Limits;
pub use plan::Pipeline;
