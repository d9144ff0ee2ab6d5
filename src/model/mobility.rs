//! Whether and how the species of a case move: by diffusion, drift or kernels.

use super::compiled::Model;
use super::movement::Movement;
use crate::diagnostic::Diagnostic;
use crate::diagnostic::model::ModelDiagnostic;

/// The movement of all state variables together.
pub struct Mobility<'a> {
    pub(super) model: &'a Model,
    pub(super) movements: &'a [Movement],
}

impl Mobility<'_> {
    /// Whether any species has a drift that varies, or a constant one other than 0.
    pub fn has_drift(&self) -> bool {
        let fluxes = self.model.setup.dynamics.fluxes();
        self.movements.iter().any(|movement| movement.drift != [0.0; 2])
            || fluxes.iter().any(|flux| !flux.drift.inputs.is_empty())
    }

    /// Whether anything diffuses or drifts.
    pub fn has_fluxes(&self) -> bool {
        self.has_drift() || self.largest_diffusion() > 0.0 || self.model.varying_fluxes().is_some()
    }

    /// Whether a uniform state sends as many individuals to the left as to the right.
    pub fn has_no_net_flux(&self) -> bool {
        let has_constant_drift =
            self.movements.iter().any(|movement| !movement.varies && movement.drift != [0.0; 2]);
        !has_constant_drift
            && self.model.varying_fluxes().is_none_or(|fluxes| !fluxes.carries_uniform_state)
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

    /// The largest diffusion coefficient of any species in any patch type.
    pub fn largest_diffusion(&self) -> f64 {
        self.movements.iter().flat_map(|movement| movement.diffusion).fold(0.0, f64::max)
    }
}
