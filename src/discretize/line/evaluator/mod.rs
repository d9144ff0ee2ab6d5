//! Evaluates a compiled pipeline of expressions in every cell of a grid.
//!
//! A pipeline alternates between passes, which treat each cell by itself, and calls that read a
//! whole profile: kernels, and reductions such as a mean.

mod cell_pass;
mod low_density;
mod reduction;
mod steps;

pub use low_density::LowDensityGuard;
pub use steps::Evaluator;
