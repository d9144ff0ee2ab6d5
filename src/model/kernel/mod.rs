//! Dispersal kernels: their widths and transforms, and their weights on a grid.
//!
//! A kernel is the probability density k(z) of the displacement z. It takes a density u to
//!
//! (k ∗ u)(x) = ∫ k(x − y)·u(y) dy.
//!
//! Its fields, such as a rate or a shift, may depend on the time and on the place and the densities at
//! the point of departure. A `CompiledKernel` holds their formulas, and gives an `EvaluatedKernel` for
//! each set of their values.

mod bessel;
mod cell_weights;
mod compiled;
mod empirical;
mod evaluated;
mod function;
mod on_grid;
mod profile;
mod wald;

pub use cell_weights::CellWeights;
pub use compiled::CompiledKernel;
pub use evaluated::EvaluatedKernel;
pub use profile::{Profile, rate_per_cell};
