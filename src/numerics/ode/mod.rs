//! Adaptive integration of ordinary differential equations, with purely relative error control so
//! that a density of 1e-16 is as accurate as one of 1.
//!
//! Steps are explicit or, where that pays, linearly implicit. They end where the rates jump.

mod calls;
pub mod control;
mod explicit;
mod failure;
mod lanes;
mod solver;
mod stiff;
mod tableau;
#[cfg(test)]
mod tests;
pub mod third_order;

pub use failure::{Cause, Stall};
pub use lanes::{Abreast, LANES, Lanes, integrate_lanes};
pub use solver::Solver;
