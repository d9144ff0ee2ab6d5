//! Periodic orbits of a flow by collocation at Gauss points on a mesh that adapts (Doedel, Keller &
//! Kernévez 1991). Unlike shooting, it is as good for orbits that are unstable or stiff.
//!
//! With time scaled by the period T, an orbit solves the boundary value problem
//!
//! ```text
//! dy/dτ = T·F(y, p),   y(1) = y(0).
//! ```
//!
//! On each interval of the mesh, y is a polynomial of degree 4 that obeys the equation at 4 Gauss
//! points, its stages. The flow is a `System` whose `set_params` takes the single value p, from 0 to 1.

mod affine;
mod condensed;
mod floquet;
mod interval;
mod mesh;
mod orbit;

pub use condensed::{CondensedSystem, Constraint};
pub use floquet::{antiperiodic_perturbation, floquet_multipliers};
pub use mesh::{adapted_mesh, uniform_mesh};
pub use orbit::PolynomialOrbit;
