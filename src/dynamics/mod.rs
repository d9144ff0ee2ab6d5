//! What a system does in time: its trajectories, steady states, branches, cycles and attractors.
//! Nothing here knows how a model was made finite.
//!
//! Every derivative along a trajectory comes from the [`tangent`] system. It gives the [`lyapunov`]
//! exponent, and the monodromy matrix of the [`flow_map`]. That in turn is the Jacobian of the
//! [`iterated_map`] and of the [`stroboscopic_map`], and projected it is that of the [`poincare_map`].
//! Each of those maps is a system itself, so whatever finds or continues an equilibrium does the same
//! for a cycle.

pub mod attractor;
pub mod branch;
pub mod cycles;
mod differences;
pub mod extrema;
pub mod flow_map;
pub mod iterated_map;
pub mod lyapunov;
pub mod poincare_map;
pub mod relaxation;
pub mod spectrum;
pub mod steady;
pub mod stroboscopic_map;
pub mod tangent;
#[cfg(test)]
mod testing;
pub mod trajectory;
pub mod verified;
