//! The ways in which the study of an invader can end without a result.

use crate::diagnostic::Halt;
use crate::source::Problem;

/// Why an invader could not be identified, or its growth rate not computed.
#[derive(Debug)]
pub enum InvaderError {
    /// The file names no invader, and the initial condition does not show one.
    NoInvader,
    /// The invader has no irreducible block, or the growth rate of a block is not a number.
    NoEigenvalues,
    /// A lower layer has stopped the computation.
    Halted(Halt),
}

impl From<Halt> for InvaderError {
    fn from(halt: Halt) -> Self {
        Self::Halted(halt)
    }
}

impl From<Problem> for InvaderError {
    fn from(problem: Problem) -> Self {
        Self::Halted(problem.into())
    }
}
