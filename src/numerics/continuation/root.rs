//! Locates the root of a test function ψ within one step of a continuation.
//!
//! A place within the step is given as a share of it, from 0 to 1. Each trial costs a whole
//! correction, so the search keeps the best point that it has seen, and ends as soon as that will do.

use crate::numerics::roots;

/// A point within a step.
pub struct Sample<Point> {
    /// The share of the step at which it lies.
    pub share: f64,
    pub point: Point,
    /// The test function there.
    pub value: f64,
}

/// When a search ends. Either test suffices.
#[derive(Clone, Copy, Debug)]
pub struct RootTolerance {
    /// The root is known to within this share of the step, from the bracket or from a secant.
    pub share: f64,
    /// |ψ| is below this share of its larger magnitude at the two ends.
    pub value: f64,
}

/// Searches a step at whose two ends `test_function` has these `end_values`, of opposite signs. It
/// returns the sample with the least |ψ|, or `None` if no trial succeeded and none was known.
///
/// `point_at` gives the solution at a share of the step. Where it fails, the search ends with the best
/// so far. `known` is a sample that a trial has to improve on, such as the nearer end.
pub fn locate_root<Point>(
    end_values: [f64; 2],
    known: Option<Sample<Point>>,
    tolerance: RootTolerance,
    mut point_at: impl FnMut(f64) -> Option<Point>,
    test_function: impl Fn(&Point) -> f64,
) -> Option<Sample<Point>> {
    /// Ends the root finder before its bracket has closed.
    struct Finished;

    let negligible = tolerance.value * end_values[0].abs().max(end_values[1].abs());
    let mut best = known;
    let trial = |share: f64| {
        let point = point_at(share).ok_or(Finished)?;
        let value = test_function(&point);
        let mut is_accurate = value.abs() < negligible;
        if best.as_ref().is_none_or(|best| value.abs() <= best.value.abs()) {
            if let Some(best) = &best {
                let secant_step = (share - best.share) * value / (value - best.value);
                is_accurate |= secant_step.abs() <= tolerance.share;
            }
            best = Some(Sample { share, point, value });
        }
        if is_accurate { Err(Finished) } else { Ok(value) }
    };
    // However the root finder ends, the answer is the best sample.
    let _ = roots::zero([0.0, end_values[0]], [1.0, end_values[1]], tolerance.share, trial);
    best
}
