//! Adaptive integration of ordinary differential equations y′ = f(t, y).
//!
//! The error control is relative, so that a density of 1e-16 is as accurate as one of 1. Steps are
//! explicit or, where that pays, linearly implicit. They end wherever the rates jump.
//!
//! | Module | What it holds |
//! |---|---|
//! | `control` | The choice of each step's length and scheme, for every integrator |
//! | `tableau`, `explicit` | The Runge–Kutta pairs of orders 5 and 8, and one attempt at a step |
//! | `extrapolation` | The linearly implicit step of order 6, for stiff systems |
//! | `solver` | The integrator for one system, with its error norm and its events |
//! | `calls`, `failure` | How that calls its system, and what it reports when it cannot go on |
//! | `lanes` | Many small systems at once, one in each vector lane |
//! | `bundle` | Neighbouring trajectories that share their steps, for derivatives |
//! | `third_order` | The explicit and implicit steps for very large systems |

mod bundle;
mod calls;
pub mod control;
mod explicit;
mod extrapolation;
mod failure;
mod lanes;
mod solver;
mod tableau;
#[cfg(test)]
mod tests;
pub mod third_order;

pub use bundle::Bundle;
pub use failure::{FailureCause, StepFailure};
pub use lanes::{LANES, Lanes, integrate_lanes};
pub use solver::{BatchedAttempts, Solver};
