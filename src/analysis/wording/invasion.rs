//! The sentences about the linear theory of an invader.

use crate::diagnostic::invasion::{
    InvasionDiagnostic, NonlinearObstacle, PlaneObstacle, SoughtQuantity, TimeDependence,
};

/// The sentence that users read for a diagnostic of linear theory.
pub fn describe(diagnostic: &InvasionDiagnostic) -> String {
    use InvasionDiagnostic::*;
    match diagnostic {
        WholeProfileOnLine => {
            "the equations read the whole profile, so linear theory holds only for `Invasion` within a `space`".into()
        }
        InPlane { obstacle } => in_plane(*obstacle).into(),
        RangeLeavesRay => "the whole range is carried off to one side of this ray, so it has no edge there".into(),
        ResidentBlowsUp { t } => format!("the resident blows up by t = {t}"),
        ResidentHasNoTimeScale => "the resident neither repeats nor goes on changing".into(),
        ResidentDidNotSettle => {
            "the resident community did not settle to a steady state from its guess".into()
        }
        ResidentLosesSpecies { species } => {
            format!("the resident community settles without {}", quoted_list(species))
        }
        ResidentDrifts { unknown } => format!(
            "the resident `{unknown}` still drifts, so these may not be the values of the long run"
        ),
        ResidentFormsPatterns => "the resident community is itself unstable to patterns in space, \
            so linear theory may not hold"
            .into(),
        ResidentMayDesynchronise => "the resident never repeats, so places may fall out of step; \
            linear theory holds only while they do not"
            .into(),
        EquilibriumHasOtherTotals { totals } => format!(
            "`into` is an equilibrium as it is, but `initial` has {totals}, which it does not"
        ),
        AgeMeshNotConverged => "the growth rate still changes with the resolution in age".into(),
        ThresholdLeftOut => "this state meets a threshold at which the rates jump, and the linear \
            theory in space leaves that jump out"
            .into(),
        InvalidKernel { problem } => format!("at the uniform state, {}", problem.message),
        NegativeDiffusion { variable } => format!(
            "at the uniform state the diffusion of `{variable}` is negative, so the equations are \
            ill-posed"
        ),
        MovementHasNoLimit => "movement has no finite limit as a species becomes rare".into(),
        GrowthHasNoLimit => {
            "the invader's growth per head has no finite limit as it becomes rare".into()
        }
        InvaderArisesWhenAbsent { species } => {
            format!("`{species}` arises even where it is absent, so it is never a rare invader")
        }
        InvaderIsPatchMean { species } => {
            format!("`{species}` is a mean over patches; name a well-mixed species as the invader")
        }
        CancellationWhenRare { variables } => format!(
            "at very low density the equation of {} loses its small terms to round-off, which \
            slows a simulated front; look for a difference of nearly equal numbers",
            quoted_list(variables)
        ),
        InvaderTurnsNegative => "in some steps the equations make a rare invader negative; write \
            `max(0, …)` to cut that off"
            .into(),
        NoPrincipalEigenvalue => "the rare invader's stages hinder each other or have no finite \
            rates, so it has no principal eigenvalue"
            .into(),
        NonlinearWhenRare { obstacle } => nonlinear_when_rare(*obstacle).into(),
        AperiodicHabitat { sought } => aperiodic_habitat(*sought),
        HeterogeneousInTime { dependence } => heterogeneous_in_time(*dependence),
    }
}

fn nonlinear_when_rare(obstacle: NonlinearObstacle) -> &'static str {
    match obstacle {
        NonlinearObstacle::KernelChangesInSeason => {
            "the invader's growth is not linear when rare, and a kernel changes within the season"
        }
        NonlinearObstacle::VaryingMovement => {
            "the invader depends on the mix of its stages however rare it is, and that is solved \
            only where movement is constant"
        }
        NonlinearObstacle::ChangingResident => {
            "the invader's growth depends on the mix of its stages however rare it is, as with two \
            sexes, and that is solved only beside a resident at rest in a constant world; `Track` \
            shows its fate"
        }
        NonlinearObstacle::HeterogeneousHabitat => {
            "the invader's growth depends on the mix of its stages however rare it is, as with two \
            sexes, and that is solved only on uniform ground without edges; `Track` shows its fate"
        }
    }
}

fn in_plane(obstacle: PlaneObstacle) -> &'static str {
    match obstacle {
        PlaneObstacle::WholeProfile => {
            "the equations read the whole profile, so there is no linear spreading speed"
        }
        PlaneObstacle::Coast => {
            "the habitat has a coast, so there is no linear spreading speed; `Forecast` maps the spread"
        }
        PlaneObstacle::NoPeriod => {
            "the equations depend on the place without a period, so the whole plane has no linear theory"
        }
        PlaneObstacle::ChangesInTime => {
            "the model has seasons or changes in time, and on this ground linear theory is solved only for a constant flow or map"
        }
        PlaneObstacle::Kernel => {
            "on this ground linear theory is solved only for kernels that have a formula and are the same everywhere"
        }
        PlaneObstacle::GradientOfJump => {
            "the ground jumps, so it has no gradient for a drift to follow"
        }
        PlaneObstacle::UnevenResident => {
            "the resident varies with the place or the time, and on this ground linear theory is solved only beside one that does not"
        }
        PlaneObstacle::NotLinear => {
            "the invader's growth per head has no finite limit in some places as it becomes rare"
        }
        PlaneObstacle::LongPeriod => {
            "a period of the ground is too long beside the distances that individuals move for linear theory to resolve"
        }
        PlaneObstacle::FineGround => {
            "the ground has detail that is too fine beside its period for linear theory to resolve"
        }
        PlaneObstacle::SeveralFronts => {
            "the invader follows another front or displaces another state, and in the plane that is solved only on \
            uniform ground"
        }
        PlaneObstacle::MovingHabitat => "the habitat moves, and that is solved only on a line",
    }
}

fn aperiodic_habitat(sought: SoughtQuantity) -> String {
    let quantity = match sought {
        SoughtQuantity::GrowthRate => "growth rate without a `space`",
        SoughtQuantity::SpreadingSpeed => "linear spreading speed",
    };
    format!(
        "the equations depend on x without a period, so there is no {quantity}; if they have one, \
        state it in `period`"
    )
}

fn heterogeneous_in_time(dependence: TimeDependence) -> String {
    let cause = match dependence {
        TimeDependence::EventuallyPeriodic => "the equations repeat only after a while",
        TimeDependence::Aperiodic => "the equations change with t without a period",
        TimeDependence::LongPeriod => "the period in t is very long",
        TimeDependence::RandomResident => "the resident changes with the random years",
    };
    format!(
        "{cause}, and that is solved only on uniform ground without edges; `Track` shows the \
        invader's fate"
    )
}

/// The names in backticks, separated by commas.
fn quoted_list(names: &[String]) -> String {
    names.iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}
