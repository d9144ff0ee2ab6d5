//! An equilibrium followed while parameters move along a line, and where its eigenvalues cross.

mod curve;
mod line;
mod second_look;
mod walker;

pub use curve::{Curve, Row};
pub use line::{Bifurcation, BranchPoint, Line, ParameterPath};
pub use walker::{Stride, Walker};
