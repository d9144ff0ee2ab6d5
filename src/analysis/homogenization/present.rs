//! Turns the effective movements into the results of `Homogenization`.

use super::movement::EffectiveMovement;
use crate::report::Section;

/// Sets `diffusion.NAME`, `drift.NAME` and `jump.NAME` for each of the named species.
pub fn results(species: &[String], movements: &[EffectiveMovement], section: &mut Section) {
    for (name, movement) in species.iter().zip(movements) {
        section.set(format!("diffusion.{name}"), movement.diffusion);
        section.set(format!("drift.{name}"), movement.drift);
        section.set(format!("jump.{name}"), movement.jump);
    }
}
