//! The coefficients by which one species diffuses and drifts: ∂u/∂t = D·∂²u/∂x² − v·∂u/∂x.

use crate::experiment::{Flux, refusals};
use crate::source::Problem;

/// How one species moves in each of the two patch types. Without patches, the two are alike.
#[derive(Clone, Copy, Debug)]
pub struct Movement {
    /// The diffusion coefficient D in each patch type.
    pub diffusion: [f64; 2],
    /// The drift velocity v in each patch type.
    pub drift: [f64; 2],
    /// The ratio k in u(first side) = k·u(second side) at a border between patches. It is 1 for a
    /// species that does not diffuse.
    pub jump: f64,
    /// Whether the coefficients depend on species, `x` or `t`. The pairs above then hold only a low
    /// and a high value by which to size a grid: see `Case::with_typical_movement`.
    pub varies: bool,
}

impl Movement {
    /// Coefficients that are the same in both patch types.
    pub fn without_patches(diffusion: f64, drift: f64) -> Self {
        Self { diffusion: [diffusion; 2], drift: [drift; 2], jump: 1.0, varies: false }
    }

    /// Evaluates and checks those coefficients of a `flux` that depend on parameters alone. The
    /// others count as 0. A constant motility adds to the diffusion coefficient.
    pub fn from_flux(flux: &Flux, species: &str, values: &[f64]) -> Result<Self, Problem> {
        let mut diffusion = 0.0;
        if flux.diffusion.inputs.is_empty() {
            diffusion = refusals::checked_diffusion(&flux.diffusion, values, species)?;
        }
        let mut motility = 0.0;
        if flux.motility.inputs.is_empty() {
            motility = refusals::checked_motility(&flux.motility, values, species)?;
        }
        let mut drift = 0.0;
        if flux.drift.inputs.is_empty() {
            drift = refusals::checked_drift(&flux.drift, values, species)?;
        }
        Ok(Self { varies: flux.varies, ..Self::without_patches(diffusion + motility, drift) })
    }

    /// The length over which movement spreads a population that changes at the `rate` r: √(D/r), or
    /// |v|/r without diffusion. Against an edge or a border, drift piles the population up in a
    /// boundary layer of width 2D/|v|, which counts if the habitat `is_bounded` and it is thinner.
    pub fn length_scale(&self, patch: usize, rate: f64, is_bounded: bool) -> f64 {
        let diffusion = self.diffusion[patch];
        let speed = self.drift[patch].abs();
        if diffusion == 0.0 {
            return speed / rate;
        }
        let diffusion_length = (diffusion / rate).sqrt();
        if is_bounded { diffusion_length.min(2.0 * diffusion / speed) } else { diffusion_length }
    }
}
