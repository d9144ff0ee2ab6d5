//! What can be said of the linear theory of an invader.

use super::steady::TotalEquations;
use crate::source::Problem;

/// The label of the task's progress while a long sample of the base trajectory is computed.
pub const FOLLOWING_THE_RESIDENT: &str = "following the resident";

/// Why linear theory has no answer, or why its answer is in doubt.
#[derive(Clone, Debug)]
pub enum InvasionDiagnostic {
    /// The equations read the whole profile, and the habitat is the whole line.
    WholeProfileOnLine,
    /// The resident is no longer finite at time `t`.
    ResidentBlowsUp { t: f64 },
    /// The resident has no period, yet changes too little to set a time scale.
    ResidentHasNoTimeScale,
    /// The resident did not relax to a steady state on a grid.
    ResidentDidNotSettle,
    /// The resident's steady state lacks these species, which its guess has.
    ResidentLosesSpecies { species: Vec<String> },
    /// The mean of one of the resident's unknowns has a trend through the whole sample.
    ResidentDrifts { unknown: String },
    /// The uniform resident is unstable to perturbations of some nonzero wavenumber.
    ResidentFormsPatterns,
    /// The resident is aperiodic, so different places may lose their synchrony.
    ResidentMayDesynchronise,
    /// The guess is an equilibrium, but lacks the conserved totals of the initial condition, which
    /// are given as equations.
    EquilibriumHasOtherTotals { totals: TotalEquations },
    /// The growth rate has not converged on the finest mesh in age.
    AgeMeshNotConverged,

    /// The base trajectory meets a discontinuity of the rates, which the symbol leaves out.
    ThresholdLeftOut,
    /// A kernel that depends on the state is not valid on the base trajectory.
    InvalidKernel { problem: Problem },
    /// A diffusion coefficient is negative on the base trajectory.
    NegativeDiffusion { variable: String },
    /// A flux has no finite derivative in the limit of a rare species.
    MovementHasNoLimit,
    /// The invader's growth per head has no finite limit at zero density.
    GrowthHasNoLimit,
    /// A species of the invader is produced even where it is absent.
    InvaderArisesWhenAbsent { species: String },
    /// A species of the invader is a mean over patches, and so not an unknown of the system.
    InvaderIsPatchMean { species: String },
    /// The equations of these variables lose their linear terms to cancellation at low density.
    CancellationWhenRare { variables: Vec<String> },
    /// The linearisation of some step has a negative entry among the invader's stages.
    InvaderTurnsNegative,
    /// The invader's Jacobian has an entry that is not finite, or a negative one off its diagonal.
    NoPrincipalEigenvalue,

    /// The invader's growth is homogeneous of degree one but not additive, and the theory of that
    /// case does not reach this model.
    NonlinearWhenRare { obstacle: NonlinearObstacle },
    /// The habitat varies in x without a period, on the whole line.
    AperiodicHabitat { sought: SoughtQuantity },
    /// The habitat is heterogeneous, and the theory of that case does not reach this dependence on
    /// time.
    HeterogeneousInTime { dependence: TimeDependence },

    /// The theory in the plane does not reach this model.
    InPlane { obstacle: PlaneObstacle },
    /// The whole range is carried off to one side of the ray along which its speed is sought.
    RangeLeavesRay,
}

/// What keeps a model in the plane from having a linear theory of spread.
#[derive(Clone, Copy, Debug)]
pub enum PlaneObstacle {
    /// The equations read the whole profile.
    WholeProfile,
    /// The habitat has a coast.
    Coast,
    /// The ground varies, and has no period along one of the axes.
    NoPeriod,
    /// These obstacles are those of ground that needs Fourier modes. Here the model has seasons or is forced.
    ChangesInTime,
    /// A kernel is a sample, or differs from source to source.
    Kernel,
    /// Individuals follow the gradient of ground that has jumps.
    GradientOfJump,
    /// The resident is not the same everywhere and at all times.
    UnevenResident,
    /// The invader's equations have no finite derivative where it is rare.
    NotLinear,
    /// Much of the ground's variation is finer than the modes.
    FineGround,
    /// A period of the ground is very long beside the lengths over which individuals move.
    LongPeriod,
    /// The ground varies, and the invader follows other fronts or displaces another state.
    SeveralFronts,
    /// The ground moves.
    MovingHabitat,
}

/// What keeps an invader without a linearisation from being solved.
#[derive(Clone, Copy, Debug)]
pub enum NonlinearObstacle {
    /// A kernel changes within the season.
    KernelChangesInSeason,
    /// The coefficients of movement are not constant.
    VaryingMovement,
    /// The resident or its environment changes with time.
    ChangingResident,
    /// The habitat varies in space or has edges.
    HeterogeneousHabitat,
}

/// What linear theory is asked for.
#[derive(Clone, Copy, Debug)]
pub enum SoughtQuantity {
    GrowthRate,
    SpreadingSpeed,
}

/// A dependence on time that is solved only in a uniform habitat.
#[derive(Clone, Copy, Debug)]
pub enum TimeDependence {
    /// The equations of a flow become periodic only after a transient.
    EventuallyPeriodic,
    /// The equations change with t without a period.
    Aperiodic,
    /// The period spans too many time scales or steps.
    LongPeriod,
    /// The resident responds to the random years.
    RandomResident,
}
