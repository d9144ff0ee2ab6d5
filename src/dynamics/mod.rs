//! What a system does in time: its trajectories, steady states, branches, cycles and attractors.
//! Nothing here knows how a model was made finite.

pub mod branch;
pub mod cycles;
pub mod relaxation;
pub mod settle;
pub mod spectrum;
pub mod steady;
pub mod trajectory;
