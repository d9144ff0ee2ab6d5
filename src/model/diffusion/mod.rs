//! Reaction and diffusion on a grid.

mod reaction;
mod stepper;
mod transport;

pub use reaction::{Reaction, Tapes};
pub use stepper::Stepper;
pub use transport::Transport;

use super::Case;
use super::patches::Movement;
use crate::experiment::Family;

impl Case<'_> {
    /// How each species moves. Without patches, both types are the same.
    pub fn movements(&self) -> Vec<Movement> {
        match (self.patches(), &self.model.setup.family) {
            (Some(landscape), _) => landscape.species.clone(),
            (_, Family::ReactionDiffusion { diffusion, drift, .. }) => {
                let value = |formula: &crate::experiment::Formula| {
                    [formula.tape.value(&self.values, &[]); 2]
                };
                diffusion
                    .iter()
                    .zip(drift)
                    .map(|(d, v)| Movement { diffusion: value(d), drift: value(v), jump: 1.0 })
                    .collect()
            }
            _ => Vec::new(),
        }
    }
}
