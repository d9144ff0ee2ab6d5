//! What a caller decides about the time steps on a grid.

/// The model's scales, the accuracy that is wanted, and the variants of the scheme to use.
// RENAME Accuracy -> SteppingOptions
#[derive(Clone)]
pub struct Accuracy {
    /// The model's length scale, which sizes the neighbourhoods of the error norm.
    // RENAME length -> length_scale
    pub length: f64,
    /// The model's time scale, on the clock of the flow even where that runs within a season.
    // RENAME time -> time_scale
    pub time: f64,
    /// No adaptive step is longer than this.
    pub longest_step: f64,
    /// The relative error allowed in a step.
    pub tolerance: f64,
    /// Whether the caller may read the far tails, so that implicit steps must follow their growth.
    pub follows_tails: bool,
    /// Whether to use the softened equations, in which each threshold is a narrow ramp.
    // RENAME softens -> softens_thresholds
    pub softens: bool,
    /// Whether individuals are drawn at random, if the model has any. If not, their means are used.
    // RENAME draws -> draws_individuals
    pub draws: bool,
    /// Whether to use the high-order stencils. If not, all fluxes are two-point fluxes, which are of
    /// second order and have no limiter.
    pub is_fourth_order: bool,
    /// Whether the adaptive steps are all implicit, as prescribed steps are in any case.
    // RENAME is_implicit -> is_always_implicit
    pub is_implicit: bool,
    /// Typical densities of the species, and a typical `x`, at which to probe the equations.
    pub typical: (Vec<f64>, f64),
}

/// How the time steps of a flow are selected.
// RENAME Steps -> StepSelection
pub enum Steps<'a> {
    /// The error control selects them. A season runs to its end, but a flow without seasons takes
    /// only one step.
    // RENAME Next -> Adaptive
    Next,
    /// The error control selects them, and the time at which each ends is appended to the list.
    // RENAME Chosen -> Recorded
    Chosen(&'a mut Vec<f64>),
    /// They end at these times, and their error is not controlled.
    // RENAME Given -> Prescribed
    Given(&'a [f64]),
}
