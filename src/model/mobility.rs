//! Whether and how the species of a case move: by diffusion, drift or kernels.
//!
//! The answers hold for all stages together. An amount "per cycle" is a sum over the flows, each
//! weighted by its duration. For a flow without end that is the amount per unit of time.

use super::compiled::Model;
use super::movement::{Movement, Movements};
use crate::diagnostic::Diagnostic;
use crate::diagnostic::model::ModelDiagnostic;
use crate::execution::simd::peak;

/// The movement of all state variables in one stage that is a flow in space.
#[derive(Clone, Copy)]
pub struct FlowMobility<'a> {
    /// The movement of each state variable.
    pub movements: &'a [Movement],
    /// How long the flow lasts for each unit of the clock.
    pub duration: f64,
}

impl FlowMobility<'_> {
    /// The largest diffusion coefficient of any state variable in any patch type.
    pub fn largest_diffusion(self) -> f64 {
        self.movements.iter().flat_map(|movement| movement.diffusion).fold(0.0, f64::max)
    }

    /// The largest speed at which any state variable drifts in any patch type.
    pub fn fastest_drift(self) -> f64 {
        self.movements.iter().map(|movement| peak(&movement.drift)).fold(0.0, f64::max)
    }

    /// The constant diffusion coefficient that all state variables have everywhere, if they do.
    fn shared_diffusion(self) -> Option<f64> {
        let diffusion = self.largest_diffusion();
        let has_it = |movement: &Movement| !movement.varies && movement.diffusion == [diffusion; 2];
        self.movements.iter().all(has_it).then_some(diffusion)
    }

    /// The constant drift that all state variables have everywhere, if they do.
    fn shared_drift(self) -> Option<f64> {
        let drift = self.movements.first()?.drift[0];
        let has_it = |movement: &Movement| !movement.varies && movement.drift == [drift; 2];
        self.movements.iter().all(has_it).then_some(drift)
    }
}

/// The movement of all state variables in all stages.
pub struct Mobility<'a> {
    pub(super) model: &'a Model,
    pub(super) movements: &'a Movements,
    /// The parameters that tapes read.
    pub(super) values: &'a [f64],
}

impl<'a> Mobility<'a> {
    /// The stages that are flows in space, in order.
    pub fn flows(&self) -> impl Iterator<Item = FlowMobility<'a>> + use<'a> {
        let Self { model, movements, values } = *self;
        let stages = model.stages.iter().enumerate().map(move |(index, stage)| FlowMobility {
            movements: movements.in_stage(index),
            duration: stage.duration(values),
        });
        stages.filter(|flow| !flow.movements.is_empty())
    }

    /// The sum Σₖ aₖ·Tₖ over the flows, where `amount` gives aₖ and Tₖ is the duration.
    pub fn per_cycle(&self, amount: impl Fn(FlowMobility) -> f64) -> f64 {
        self.flows().fold(0.0, |sum, flow| sum + amount(flow) * flow.duration)
    }

    /// The same sum for an amount that every flow must have.
    fn shared_per_cycle(&self, amount: impl Fn(FlowMobility) -> Option<f64>) -> Option<f64> {
        self.flows().try_fold(0.0, |sum, flow| Some(sum + amount(flow)? * flow.duration))
    }

    /// Whether any species has a drift that varies, or a constant one other than 0.
    pub fn has_drift(&self) -> bool {
        self.movements.iter().any(|movement| movement.drift != [0.0; 2])
            || self.model.setup.dynamics.all_fluxes().any(|flux| !flux.drift.inputs.is_empty())
    }

    /// Whether anything diffuses or drifts.
    pub fn has_fluxes(&self) -> bool {
        self.has_drift() || self.largest_diffusion() > 0.0 || self.model.has_varying_fluxes()
    }

    /// Whether a uniform state sends as many individuals to the left as to the right.
    pub fn has_no_net_flux(&self) -> bool {
        let has_constant_drift =
            self.movements.iter().any(|movement| !movement.varies && movement.drift != [0.0; 2]);
        !has_constant_drift
            && self.model.varying_fluxes().all(|fluxes| !fluxes.carries_uniform_state)
            && self.model.called_kernels().all(|kernel| kernel.is_always_even())
    }

    /// Whether the form of the equations shows that movement is the same in both directions.
    pub fn has_symmetric_movement(&self) -> bool {
        !self.has_drift() && self.model.called_kernels().all(|kernel| kernel.is_always_even())
    }

    /// A warning, if the model has space and nothing moves in it.
    pub fn immobility_warning(&self) -> Option<Diagnostic> {
        let moves = self.model.has_kernels() || self.has_fluxes();
        (self.model.is_spatial() && !moves).then(|| ModelDiagnostic::NothingMoves.into())
    }

    /// The largest diffusion coefficient of any species, in any patch type and any stage.
    pub fn largest_diffusion(&self) -> f64 {
        self.movements.iter().flat_map(|movement| movement.diffusion).fold(0.0, f64::max)
    }

    /// The largest speed at which any species drifts, in any patch type and any stage.
    pub fn fastest_drift(&self) -> f64 {
        self.movements.iter().map(|movement| peak(&movement.drift)).fold(0.0, f64::max)
    }

    /// A bound on Σₖ Dₖ·Tₖ, which is half the variance that diffusion adds in a cycle.
    pub fn largest_diffusion_per_cycle(&self) -> f64 {
        self.per_cycle(|flow| flow.largest_diffusion())
    }

    /// A bound on the distance Σₖ |vₖ|·Tₖ that anything drifts in a cycle.
    pub fn longest_drift_per_cycle(&self) -> f64 {
        self.per_cycle(|flow| flow.fastest_drift())
    }

    /// The sum Σₖ Dₖ·Tₖ, if in each flow all state variables have one constant diffusion coefficient.
    pub fn shared_diffusion_per_cycle(&self) -> Option<f64> {
        self.shared_per_cycle(|flow| flow.shared_diffusion())
    }

    /// The displacement Σₖ vₖ·Tₖ, if in each flow all state variables have one constant drift.
    pub fn shared_displacement_per_cycle(&self) -> Option<f64> {
        self.shared_per_cycle(|flow| flow.shared_drift())
    }
}
