//! What a caller decides about the time steps on a grid.

use crate::discretize::line::grid::Grid;
use crate::model::Case;

/// The relative error of the time steps that are chosen once for a smooth system. They are halved on
/// each finer grid, and the results are extrapolated.
const SMOOTH_TOLERANCE: f64 = 1e-4;

/// The model's scales, the accuracy that is wanted, and the variants of the scheme to use.
#[derive(Clone)]
pub struct SteppingOptions {
    /// The model's length scale, which sizes the neighbourhoods of the error norm.
    pub length_scale: f64,
    /// The model's time scale, on the clock of the flow even where that runs within a season.
    pub time_scale: f64,
    /// No adaptive step is longer than this.
    pub longest_step: f64,
    /// The relative error allowed in a step.
    pub tolerance: f64,
    /// Whether the caller may read the far tails, so that implicit steps must follow their growth.
    pub follows_tails: bool,
    /// Whether to use the softened equations, in which each threshold is a narrow ramp.
    pub softens_thresholds: bool,
    /// Whether individuals are drawn at random, if the model has any. If not, their means are used.
    pub draws_individuals: bool,
    /// Whether to use the high-order stencils. If not, all fluxes are two-point fluxes, which are of
    /// second order and have no limiter.
    pub is_fourth_order: bool,
    /// Whether the adaptive steps are all implicit, as prescribed steps are in any case.
    pub is_always_implicit: bool,
    /// Typical densities of the species, and a typical `x`, at which to probe the equations.
    pub typical: (Vec<f64>, f64),
}

impl SteppingOptions {
    /// The options under which prescribed steps give a smooth function of the state. A `typical`
    /// density of 0 counts as 1. The scales are the length of the grid and of all seasons.
    pub fn smooth(case: &Case, grid: &Grid, typical: &[f64]) -> Self {
        let [left, right] = grid.span();
        let densities = typical.iter().map(|&density| if density == 0.0 { 1.0 } else { density });
        Self {
            length_scale: right - left,
            time_scale: case.flow_time_per_cycle(),
            longest_step: f64::INFINITY,
            tolerance: SMOOTH_TOLERANCE,
            follows_tails: false,
            softens_thresholds: false,
            draws_individuals: false,
            is_fourth_order: false,
            is_always_implicit: true,
            typical: (densities.collect(), grid.centres[grid.len() / 2]),
        }
    }

    /// The typical densities of the first `count` state variables, with 1 for any that has none.
    pub(super) fn typical_densities(&self, count: usize) -> Vec<f64> {
        let mut densities = self.typical.0.clone();
        densities.resize(count, 1.0);
        densities
    }
}

/// How the time steps of a flow are selected. A list of step ends serves all the seasons of a cycle,
/// as `season_steps` describes.
pub enum StepSelection<'a> {
    /// The error control selects them. A season runs to its end, but a flow without seasons takes
    /// only one step.
    Adaptive,
    /// The error control selects them, and the time at which each ends is appended to the list.
    Recorded(&'a mut Vec<f64>),
    /// They end at these times, and their error is not controlled.
    Prescribed(&'a [f64]),
}
