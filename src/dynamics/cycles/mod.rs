//! Cycles of a flow, stable or not, followed while a parameter moves.

mod family;
mod field;
mod solution;

pub use family::{End, Family, Mark};
pub use field::Logarithms;
pub use solution::{Absence, Cycle};
