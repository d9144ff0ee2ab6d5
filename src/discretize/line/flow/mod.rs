//! Advances a model on a grid in time, by finite volumes and the method of lines.
//!
//! A stage of a model is either a map, which is one evaluation in every cell, or a flow. In a flow
//! the density u(x, t) of each species obeys the conservation law
//!
//! ```text
//! ∂u/∂t + (1/A)·∂(A·F)/∂x = f          F = −D·∂u/∂x − ∂(μ·u)/∂x + v·u
//! ```
//!
//! with the diffusion coefficient D, the motility μ, the drift v, and the reactions f, which include
//! any dispersal kernels. The face area A is 1 on a line and 2πx in radial symmetry. Cell i has the
//! centre xᵢ and the width Δxᵢ, and lies between the faces i and i + 1. Its density follows
//!
//! ```text
//! duᵢ/dt = (Aᵢ·Fᵢ − Aᵢ₊₁·Fᵢ₊₁)/Vᵢ + f(uᵢ, xᵢ, t)          Vᵢ = A(xᵢ)·Δxᵢ
//! ```
//!
//! What leaves one cell enters the next, so transport conserves Σ Vᵢ·uᵢ whatever the numerical flux.
//!
//! | Module | What it holds |
//! |---|---|
//! | `boundary` | The periodic, no-flux, Dirichlet, Robin and outflow conditions |
//! | `two_point` | The second-order flux of Scharfetter and Gummel |
//! | `stencils` | The limited fluxes of fourth and fifth order |
//! | `coefficients` | D, μ and v at the faces, where they depend on the state, `x` or `t` |
//! | `numerical_flux` | The choice among those fluxes, for one species |
//! | `transport` | The divergence of the fluxes, and its Jacobian |
//! | `tridiagonal_form`, `differences` | The two ways in which a system on a grid gives its Jacobian |
//! | `semidiscrete` | Transport and reactions as one system of ordinary differential equations |
//! | `error_norm` | The size of a time step's error |
//! | `stepper`, `failure` | Adaptive time steps, and the diagnosis when none succeeds |
//! | `stage`, `propagator` | One map or flow with its parameters, and all of them in turn |
//! | `season_steps` | The time steps of several seasons in one list |
//! | `smooth` | The whole model on a fixed grid, as a smooth system for Newton's method |

mod boundary;
mod coefficients;
mod differences;
mod error_norm;
mod failure;
mod numerical_flux;
mod options;
mod propagator;
mod season_steps;
mod semidiscrete;
mod smooth;
mod stage;
mod stencils;
mod stepper;
#[cfg(test)]
mod tests;
mod transport;
mod tridiagonal_form;
mod two_point;

pub use differences::linearize_by_differences;
pub use options::{StepSelection, SteppingOptions};
pub use propagator::GridPropagator;
pub use smooth::{choose_season_steps, softened_system_on_grid, system_on_grid};
pub use transport::Transport;
pub use tridiagonal_form::{BlockLayout, MatrixWeights, write_block_tridiagonal};
