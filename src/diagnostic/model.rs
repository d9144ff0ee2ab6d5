//! What can be said of a model and its features.

/// A fact about the equations that rules a result out, or makes it less certain.
#[derive(Clone, Debug)]
pub enum ModelDiagnostic {
    /// The model has space, but no diffusion, drift or kernel.
    NothingMoves,
    /// The file declares a kernel that no equation calls.
    UnusedKernel { name: String },
    /// What was sought does not exist, because parameters are drawn anew for each step.
    RandomEnvironment { sought: Sought },
    /// What was sought does not exist, because the equations depend on `t`.
    DependsOnTime { sought: Sought },
    /// What was sought does not exist, because the equations depend on `x`.
    DependsOnPlace { sought: Sought },
    /// What was sought does not exist, because the equations call a function of the whole profile.
    ReadsWholeProfile { sought: Sought },
    /// A habitat moves, and the equations cannot be written in its frame.
    NoFrameOfHabitat,
    /// The equations depend on `t` without a period, so growth rates have no long-run limit.
    NoPeriodInTime,
    /// A run ended at the time `end`, but the equations have new features until `last_feature`.
    EndedBeforeLastFeature { end: f64, last_feature: f64 },
    /// Interval bounds cannot tell where a condition on this variable changes its value.
    UndecidableSwitch { variable: IndependentVariable },
    /// A table of this variable is `read` only over a range that lies wholly outside that of its `rows`.
    TableOutOfReach { variable: IndependentVariable, read: [f64; 2], rows: [f64; 2] },
    /// The habitat has more breakpoints than a grid can have faces for.
    TooManyHabitatFeatures,
    /// A flow applies `floor`, `ceil` or `mod` to a density, and no solver locates those jumps.
    StaircaseInDensity,
    /// The equations change abruptly at some ages, and the mesh in age moves across those ages.
    MeshCannotFollowAges,
    /// The equations have more breakpoints in age than a mesh can have breaks.
    TooManyAgeSwitches,
}

/// Something that exists only if the equations are independent of `t`, or of `x`.
#[derive(Clone, Debug)]
pub enum Sought {
    Equilibrium,
    /// An equilibrium, or else a state that repeats with the forcing.
    EquilibriumOrPeriodicState,
    /// The linearization at a front that joins two states.
    LinearTheoryOfFront,
    /// The linearization of a model whose patches age.
    LinearTheoryWithAges,
    /// The model without space.
    WellMixedModel,
}

/// A variable, other than a density, along which the equations may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IndependentVariable {
    Time,
    Place,
    Age,
}
