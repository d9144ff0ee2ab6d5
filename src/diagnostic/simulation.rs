//! What can be said of a simulation and its grid.

use super::kernel::ConvolutionMethod;

/// A failure of a simulation, a warning about it, or an entry in its log.
#[derive(Clone, Debug, PartialEq)]
pub enum SimulationDiagnostic {
    /// The run failed, because its grid would need more than `limit` points.
    TooManyPoints { limit: usize },
    /// The run failed at time `t`, because it had taken more than `limit` time steps.
    TooManySteps { t: f64, limit: usize },
    /// The run failed, because a species stopped being finite.
    NotFinite {
        /// The name of the species.
        species: String,
        /// Whether it grew beyond all bounds. Otherwise its formula gave NaN at a moderate density.
        is_overflow: bool,
        /// The time of the first state that is not finite.
        t: f64,
        /// The place where it failed.
        x: f64,
        /// Its last finite value there.
        last_value: f64,
    },

    /// A species was first negative at time `t`. Its lowest `value` was at `x`, if the model has space.
    Negative { species: String, t: f64, x: Option<f64>, value: f64 },
    /// A moving habitat has a feature that is too narrow for the grid.
    UnresolvedMovingFeature,
    /// The habitat has a feature at this place that the cells of individuals misread.
    FeatureWithinCell { x: f64 },
    /// The cells of individuals do not fill `space` exactly, and cover this interval instead.
    SpaceRoundedToCells { from: f64, to: f64 },
    /// A species gathered in a cell or two at this time and place.
    Spike { species: String, t: f64, x: f64 },
    /// At time `t` the population neared the `end` of a grid that cannot be widened any further.
    NearEndOfWidestGrid { t: f64, end: f64 },
    /// The kernel with this name is narrower than the cells.
    NarrowKernel { kernel: String },

    /// A well-mixed run took so many `steps` to time `t`.
    WellMixedSummary { steps: usize, t: f64 },
    /// The last grid of a run on the line, and the steps that it took.
    GridSummary {
        /// The number of cells, with their mirror images.
        points: usize,
        /// Their mean width.
        spacing: f64,
        /// The interval that they cover.
        span: [f64; 2],
        /// Whether the grid followed a front, so that it is short beside its distance from the origin.
        is_moving_window: bool,
        /// The number of steps.
        steps: usize,
        /// The time that was reached.
        t: f64,
        /// The time steps that each flow in the model attempted.
        attempts: Vec<StepAttempts>,
    },
    /// The kernel with this name was applied by this method.
    KernelMethod { kernel: String, method: ConvolutionMethod },
    /// The grid moved with a drift that all species share.
    CoMovingFrame,
    /// One cell stood for the uniform wake.
    FoldedWake,
    /// The grid moved with the front.
    MovingWindow,
    /// The width of the initial condition was multiplied by this factor.
    RescaledInitial { width_factor: f64 },
}

/// The time steps that a flow attempted, whether or not they were accepted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StepAttempts {
    /// The attempts of the explicit scheme.
    pub explicit: usize,
    /// The attempts of the implicit scheme.
    pub implicit: usize,
}
