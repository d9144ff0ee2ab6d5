//! What can be said of a branch of equilibria.

/// A doubt about a branch, or a reason why it ends.
#[derive(Clone, Debug)]
pub enum BranchDiagnostic {
    /// A species that is not signed is negative from this value of the parameter on, although the
    /// branch has passed no branch point at which it died out.
    TurnsNegative { species: String, value: f64 },
    /// The number of unstable eigenvalues jumps at a kink in the equations.
    EigenvaluesJump { parameter: String, value: f64 },
    /// The branch is still within the range after so many steps.
    StepLimit { steps: usize },
    /// The branch runs off to infinity.
    Unbounded,
    /// The equations can be evaluated just beyond the last point, but no equilibrium is found there.
    NoEquilibriumBeyond,
    /// The equations are not finite just beyond the last point.
    NotFiniteBeyond,
    /// The next point, to which Newton's method converged, does not solve the equations as typed.
    RefutedBeyond,
}
