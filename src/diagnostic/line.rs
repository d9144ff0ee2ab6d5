//! What can go wrong when the equations are solved on a grid.

/// Why a computation on a grid has no result.
#[derive(Clone, Debug)]
pub enum LineDiagnostic {
    /// An integration had only reached the time `t` when it had used up its `limit` of steps.
    TooManySteps { t: f64, limit: usize },
    /// The very first step that stability allows is too short to change `t` in floating point.
    FirstStepTooShort,
    /// No step from `t` is accurate. The `species` at fault has this `density` at the worst place, `x`.
    StepFailure { species: String, symptom: Symptom, t: f64, x: f64, density: f64 },
    /// A coefficient of a species's diffusive flux is negative or NaN, so the problem is ill-posed.
    NegativeCoefficient { coefficient: DiffusiveTerm, species: String, t: f64, x: f64, value: f64 },
    /// The rate at which a species leaks through an edge is negative at the time `t`.
    NegativeLeak { species: String, t: f64 },
    /// The matrix of an implicit step would have more than `limit` entries in its diagonal blocks.
    MatrixTooLarge { limit: usize },
    /// The domain holds more than `limit` periods of a landscape of patches.
    TooManyPatches { limit: usize },
    /// Resolving a profile would take more unknowns than the `limit` for dense matrices.
    ProfileTooLarge { limit: usize },
    /// The equations jump at some density, so those of a profile have no Jacobian.
    ProfileJumps,
    /// A parameter has changed the habitat so much that the segments of the grid no longer fit it.
    HabitatChangesForm,
    /// A function over space has no value.
    UndefinedReduction(UndefinedReduction),
    /// A function over space in the equations has no value at the time `t`.
    UndefinedInEquations { reason: UndefinedReduction, t: f64 },
}

/// How a species behaves where the time steps on a grid fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symptom {
    /// It grows without bound in finite time.
    BlowUp,
    /// Its density or its rate of change is not finite.
    NotANumber,
    /// It stays finite, but even the shortest step is inaccurate.
    TooFast,
}

/// A coefficient of the flux −D·∂u/∂x − ∂(μ·u)/∂x + v·u that must not be negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DiffusiveTerm {
    /// The diffusion coefficient D.
    Diffusion,
    /// The motility μ.
    Motility,
    /// Minus the derivative of the whole flux by ∂u/∂x, which aggregation lowers.
    NetDiffusivity,
}

/// Why a function over space, such as a mean or the position of a front, has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UndefinedReduction {
    /// A mean over all of space was asked for on an unbounded domain.
    MeanOfUnboundedDomain,
    /// The profile does not tend to zero on an unbounded domain, so its integral diverges.
    InfiniteTotal,
    /// An end of the interval to average over is infinite or NaN.
    IntervalNotFinite,
    /// The interval to average over has nothing in common with the domain.
    IntervalOutsideDomain,
    /// The position at which to read the profile is not in the domain.
    PositionOutsideDomain,
    /// The profile lies on one side of the level that would define its front.
    LevelNotCrossed,
}
