//! The plane, as equal rectangular cells.
//!
//! | Part | Its job |
//! |---|---|
//! | `grid` | The cells, the coast that cuts them, and the tiles of them that are computed |
//! | `features`, `start` | Where formulas in `x` and `y` have features, and the initial condition on a grid |
//! | `dispersal` | Kernels, with tails that keep their relative accuracy |
//! | `evaluator`, `reduction` | Expressions on the cells, and functions over space |
//! | `flow` | Finite volumes for diffusion and drift, and the time steps |
//! | `survey`, `layout` | The scales of a case, and from them its grids |
//! | `run` | A simulation on one of those grids |
//! | `convergence` | The limit of a number over the grids |
//!
//! `docs/methods-plane.md` describes the methods.

pub mod convergence;
pub mod dispersal;
pub mod evaluator;
pub mod features;
pub mod flow;
pub mod grid;
pub mod layout;
pub mod reduction;
pub mod run;
pub mod start;
pub mod survey;
#[cfg(test)]
mod tests;
