//! Discrete convolutions on equal cells that keep the relative accuracy of every point:
//!
//! ```text
//! out[i] = Σⱼ w(i − j)·source[j]
//! ```
//!
//! Here w(k) is the kernel's weight at the offset k, and it may also depend on the source cell j.
//! The speed of a pulled front is decided where densities are many orders of magnitude below the
//! peak, so an error that is small only beside the peak, like that of one plain FFT, will not do.
//!
//! | Kernel                              | Method                            | Module        |
//! |-------------------------------------|-----------------------------------|---------------|
//! | Laplace, not shifted                | Two recursions, with exact ends   | `laplace`     |
//! | Laplace or double gamma, any shift  | Two or four recursions            | `exponential` |
//! | The same, with a rate per source    | Recursions at interpolation nodes | `varying`     |
//! | Any fixed list of weights           | The direct sum, or tiles of FFTs  | `stencil`     |
//! | Any kernel that differs by source   | The direct sum, in parallel       | `rows`        |
//!
//! Each method maps a line to a line of the same length. All but the first drop what leaves the
//! line, and rely on [`Padding`] for boundary conditions. All lengths and rates are in cells.

mod correlate;
mod exponential;
mod laplace;
mod padding;
mod rows;
mod stencil;
#[cfg(test)]
mod tests;
mod tiles;
mod varying;

pub use exponential::ExponentialKernel;
pub use laplace::{Extension, convolve_laplace};
pub use padding::{Edge, Padding, Reach};
pub use rows::convolve_by_rows;
pub use stencil::Stencil;
pub use varying::VaryingRateConvolution;
