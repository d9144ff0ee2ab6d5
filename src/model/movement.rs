//! The coefficients by which one species diffuses and drifts: ∂u/∂t = D·∂²u/∂x² − v·∂u/∂x.
//!
//! Each stage that is a flow in space has coefficients of its own for every state variable.

use crate::experiment::{Flux, Setup, refusals};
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

    /// Whether the diffusion coefficient is other than 0 in some patch type.
    pub fn diffuses(&self) -> bool {
        self.diffusion != [0.0; 2]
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

/// How each state variable moves in each stage of the cycle.
#[derive(Clone, Debug, Default)]
pub struct Movements {
    /// For each stage up to the last that has fluxes, the movement of each state variable. The list
    /// of a map is empty.
    by_stage: Vec<Vec<Movement>>,
}

impl Movements {
    /// The `movements` of a flow without end, which is the only stage.
    pub fn of_endless_flow(movements: Vec<Movement>) -> Self {
        Self { by_stage: vec![movements] }
    }

    /// Evaluates and checks the fluxes of every stage of a model without patches. In the plane, the movements
    /// are those along x.
    pub fn from_fluxes(setup: &Setup, values: &[f64]) -> Result<Self, Problem> {
        let mut by_stage = Vec::new();
        for (index, stage) in setup.dynamics.stages.iter().enumerate() {
            if stage.fluxes().is_empty() {
                continue;
            }
            let mut movements = Vec::with_capacity(stage.fluxes().len());
            for (flux, name) in stage.fluxes().iter().zip(&setup.states) {
                movements.push(Movement::from_flux(flux, name, values)?);
                if let Some(along_y) = &flux.along_y {
                    Movement::from_flux(along_y, name, values)?;
                }
            }
            by_stage.resize(index, Vec::new());
            by_stage.push(movements);
        }
        Ok(Self { by_stage })
    }

    /// The movement of each state variable in one stage. It is empty unless that is a flow in space.
    pub fn in_stage(&self, stage: usize) -> &[Movement] {
        self.by_stage.get(stage).map_or(&[], Vec::as_slice)
    }

    /// The same as `in_stage`, to be changed.
    pub fn in_stage_mut(&mut self, stage: usize) -> &mut [Movement] {
        self.by_stage.get_mut(stage).map_or(&mut [], Vec::as_mut_slice)
    }

    /// The movement of every state variable in every stage.
    pub fn iter(&self) -> impl Iterator<Item = &Movement> {
        self.by_stage.iter().flatten()
    }

    /// The movement of one state variable in each stage that is a flow in space.
    pub fn of_variable(&self, variable: usize) -> impl Iterator<Item = &Movement> {
        self.by_stage.iter().filter_map(move |movements| movements.get(variable))
    }

    /// The movement of a state variable in the stage in which it diffuses fastest in the first patch
    /// type, or `None` if no stage is a flow in space.
    pub fn most_diffusive(&self, variable: usize) -> Option<&Movement> {
        self.of_variable(variable).max_by(|a, b| a.diffusion[0].total_cmp(&b.diffusion[0]))
    }

    /// The jump k in the density of a state variable between the patch types. It is 1 without patches,
    /// and with them there is only one stage.
    pub fn jump(&self, variable: usize) -> f64 {
        self.of_variable(variable).next().map_or(1.0, |movement| movement.jump)
    }

    /// Sets every drift to 0.
    pub fn remove_drift(&mut self) {
        for movement in self.by_stage.iter_mut().flatten() {
            movement.drift = [0.0; 2];
        }
    }
}
