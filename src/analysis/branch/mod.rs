//! An equilibrium followed while parameters move along a line, and where its eigenvalues cross.

mod line;
mod second_look;
mod walker;

pub use line::{Bifurcation, BranchPoint, Line, ParameterPath};
pub use second_look::changes;
pub use walker::{Stride, Walker};
