//! Patches that age and are reset by disturbance, made finite by a mesh in age.

mod levels;
mod life;
mod mesh;
mod sampler;
mod slopes;
mod states;
mod system;

pub use levels::AgeMeshes;
