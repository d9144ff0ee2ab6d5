//! Periodic orbits of a flow by collocation at Gauss points on a mesh that adapts (Doedel, Keller &
//! Kernévez 1991). Unlike shooting, it is as good for orbits that are unstable or stiff.

mod linear;
mod orbit;

pub use linear::{Field, Linearisation};
pub use orbit::Orbit;
