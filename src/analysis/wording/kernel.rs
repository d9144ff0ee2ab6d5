//! The sentences about a dispersal kernel.

use crate::diagnostic::kernel::KernelDiagnostic;

pub fn describe(diagnostic: &KernelDiagnostic) -> String {
    match *diagnostic {}
}
