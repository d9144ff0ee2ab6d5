//! The cycle on a grid: a map is one evaluation, and a flow is a time stepper.

mod coefficients;
mod cycle;
mod error_norm;
mod faces;
mod mover;
mod stencils;
mod stepper;
mod terms;
#[cfg(test)]
mod tests;
mod transport;

pub use cycle::{Cycle, Steps};
pub use transport::Transport;

/// What the caller knows and wants of the time steps.
#[derive(Clone)]
pub struct Accuracy {
    /// The model's scales. The time is that of the flow, also within a season.
    pub length: f64,
    pub time: f64,
    pub longest_step: f64,
    /// The relative error allowed in a step.
    pub tolerance: f64,
    /// Whether someone may read the far tails.
    pub follows_tails: bool,
    /// Whether to use the softened equations.
    pub softens: bool,
    /// Whether individuals are drawn, if the model has any.
    pub draws: bool,
    /// If not, fluxes are of second order and linear in the densities.
    pub is_fourth_order: bool,
    /// Whether all steps are implicit, as those are that it is given.
    pub is_implicit: bool,
    /// Usual values of the species, and a usual `x`, at which to try the equations.
    pub typical: (Vec<f64>, f64),
}
