//! The effective movement of each species in a periodic landscape of two patch types.
//!
//! Patches of type i have the length lᵢ, the diffusion coefficient Dᵢ and the drift vᵢ, and the
//! density jumps by the factor k at their interfaces. With the period L = l₁ + l₂,
//!
//! ```text
//! D = L² / ((l₁ + l₂/k)·(l₁/D₁ + k·l₂/D₂))
//! v = D·(l₁v₁/D₁ + l₂v₂/D₂) / L
//! ```

use crate::model::Case;

/// How one species moves on a scale much larger than the patches.
pub struct EffectiveMovement {
    /// The effective diffusion coefficient D.
    pub diffusion: f64,
    /// The effective drift v.
    pub drift: f64,
    /// The factor k by which the density jumps at an interface.
    pub jump: f64,
}

/// The effective movement of each species. The list is empty if the case has no patches.
pub fn effective_movements(case: &Case) -> Vec<EffectiveMovement> {
    let Some(landscape) = &case.landscape else { return Vec::new() };
    let movement = |species: usize| {
        let [diffusion, drift] = landscape.effective_movement(species);
        EffectiveMovement { diffusion, drift, jump: landscape.movements[species].jump }
    };
    (0..case.model.species().len()).map(movement).collect()
}
