//! Dispersal kernels as operators on a grid.
//!
//! The sources u land as vᵢ = Σⱼ wⱼ(i − j)·uⱼ, where wⱼ are the weights of the kernel at the source j.
//! `operator` chooses the cheapest method for that sum, and `frame` gives the line its ends.

mod frame;
mod masses;
mod operator;
mod ring;
mod rows;
mod shared;
mod sources;

pub use operator::{ConvolutionMode, ConvolutionOperator};
