//! Dispersal kernels as operators on a grid.

mod masses;
mod operator;
mod ring;
mod rows;

pub use operator::{Manner, Spreader};
