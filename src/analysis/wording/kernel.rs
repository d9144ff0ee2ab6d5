//! The sentences about a dispersal kernel.

use std::fmt;

use crate::diagnostic::kernel::{ConvolutionMethod, KernelDiagnostic};
use crate::source::number;

/// Says why a kernel could not be applied.
pub fn describe(diagnostic: &KernelDiagnostic) -> String {
    match diagnostic {
        KernelDiagnostic::InvalidAtSource { t, x, problem } => format!(
            "at t = {}, x = {}, {}; {}",
            number(*t, 6),
            number(*x, 6),
            problem.message,
            problem.help
        ),
        KernelDiagnostic::NegativeDensity { kernel, z } => {
            format!("the density of the kernel `{kernel}` is negative at z = {}", number(*z, 4))
        }
    }
}

/// Names the method so that it can follow the word "by".
impl fmt::Display for ConvolutionMethod {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Unused => "",
            Self::Recursions => "exact recursions",
            Self::InterpolatedRecursions => "recursions interpolated across rates",
            Self::DirectSum => "a direct sum",
            Self::TiledFft => "FFTs in tiles of like magnitude",
            Self::ParallelDirectSum => "a direct sum on all cores",
        })
    }
}
