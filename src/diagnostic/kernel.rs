//! What can be said of a dispersal kernel.

use crate::source::Problem;

/// Why a kernel could not be applied on a grid.
#[derive(Clone, Debug)]
pub enum KernelDiagnostic {
    /// The fields of a source at the time `t` and the place `x` make no kernel.
    InvalidAtSource { t: f64, x: f64, problem: Problem },
    /// The custom density of the kernel with this name is negative at the displacement `z`.
    NegativeDensity { kernel: String, z: f64 },
}

/// How a kernel was last applied on a grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ConvolutionMethod {
    /// No method has been chosen.
    Unused,
    /// All sources share an exponential kernel, which two recursions apply exactly.
    Recursions,
    /// The rate of an exponential kernel varies, and is interpolated among fixed rates.
    InterpolatedRecursions,
    /// All sources share a few weights, which are summed directly.
    DirectSum,
    /// All sources share many weights, which are applied by FFTs in tiles.
    TiledFft,
    /// Each source has its own weights, which are summed on all cores.
    ParallelDirectSum,
}

impl ConvolutionMethod {
    /// Whether no method has been chosen.
    pub fn is_unused(self) -> bool {
        self == Self::Unused
    }
}
