//! Pseudo-arclength continuation (Keller 1977): following a curve of solutions around its folds.
//!
//! From a point x with the unit tangent t, a step of length Δs predicts x̂ = x + Δs·t, and corrects
//! that by Newton's method on
//!
//! ```text
//! F(x) = 0,   ⟨t, x − x̂⟩ = 0.
//! ```
//!
//! A step that is to end on a given value of a coordinate has that value as its last equation.
//!
//! - [`Stepper`] is the loop, for any [`ContinuationProblem`].
//! - [`locate_root`] finds where a test function changes sign within a step.
//! - [`ZeroCurve`] is the problem F(u, p) = 0 for a `System` with one parameter and a dense Jacobian.

mod point;
mod root;
mod stepper;
#[cfg(test)]
mod tests;
mod zero_curve;

pub use point::CurvePoint;
pub use root::{RootTolerance, Sample, locate_root};
pub use stepper::{
    Advance, ContinuationProblem, Coordinate, CoordinateRange, Landing, Step, StepAdvice,
    StepPolicy, Stepper, Termination,
};
pub use zero_curve::ZeroCurve;
