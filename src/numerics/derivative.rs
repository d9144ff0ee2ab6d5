//! The derivative of a function that can only be evaluated.
//!
//! The quotients (f(x + h) − f(x))/h are taken on both sides over ever shorter steps, and extrapolated
//! to h = 0 (Ridders 1982). Comparing the two sides shows a kink, and one side serves alone where the
//! function has no value on the other.

use super::fit::{Estimate, richardson};

/// The powers of h that are removed from the error of a one-sided quotient.
const ONE_SIDED_POWERS: [i32; 3] = [1, 2, 3];
/// The powers of h that are removed from the error of a central quotient, which has no odd ones.
const CENTRAL_POWERS: [i32; 2] = [2, 4];
/// One-sided derivatives that differ by this many times their errors show a kink.
const KINK_FACTOR: f64 = 100.0;

/// What the differences show of a derivative.
#[derive(Clone, Copy)]
pub enum Derivative {
    /// The derivative exists and has this value.
    Smooth(Estimate),
    /// The derivatives to the left and to the right differ, and have these values.
    Kink([f64; 2]),
    /// The function has no value on either side.
    Missing,
}

/// The steps over which differences are taken, and when to stop shortening them.
pub struct DifferenceSteps {
    /// The first and longest step. It may be negative if it `is_forward`.
    pub first: f64,
    /// How many times the step may be halved.
    pub halvings: usize,
    /// A relative and an absolute error. The halving stops once either is reached.
    pub tolerances: [f64; 2],
    /// Whether to evaluate the function only on the side of the first step.
    pub is_forward: bool,
}

/// The difference quotients on one side, the shortest step last.
#[derive(Default)]
struct Quotients(Vec<f64>);

impl Quotients {
    /// Adds the quotient of the next step. One that is not finite discards those of longer steps.
    fn push(&mut self, quotient: f64) {
        if quotient.is_finite() {
            self.0.push(quotient);
        } else {
            self.0.clear();
        }
    }

    /// The one-sided derivative.
    fn limit(&self) -> Estimate {
        richardson(&self.0, &ONE_SIDED_POWERS)
    }
}

/// The central quotients of the steps that both sides have, the shortest step last.
fn central_quotients(left: &Quotients, right: &Quotients) -> Vec<f64> {
    let pairs = left.0.iter().rev().zip(right.0.iter().rev());
    let mut central: Vec<f64> = pairs.map(|(left, right)| 0.5 * (left + right)).collect();
    central.reverse();
    central
}

/// The derivative of f at x, where `change(h)` is f(x + h) − f(x), or NaN if f has no value there.
///
/// If no step reaches the tolerances, the result is the estimate with the least error, or the kink
/// that the last steps show.
pub fn differentiate<E>(
    steps: &DifferenceSteps,
    mut change: impl FnMut(f64) -> Result<f64, E>,
) -> Result<Derivative, E> {
    let [relative_tolerance, absolute_tolerance] = steps.tolerances;
    let mut backward = Quotients::default();
    let mut forward = Quotients::default();
    let mut best: Option<Estimate> = None;
    let mut kink = None;
    for halving in 0..=steps.halvings {
        let step = steps.first / f64::from(1 << halving);
        if !steps.is_forward {
            backward.push(change(-step)? / -step);
        }
        forward.push(change(step)? / step);

        let (left, right) = (backward.limit(), forward.limit());
        let central = central_quotients(&backward, &forward);
        let estimate = if central.len() >= 2 {
            // At a kink the central quotients agree too, on the mean of the one-sided derivatives. So
            // the gap between those counts as error.
            let gap = (right.value - left.value).abs();
            let is_kink = gap > KINK_FACTOR * (left.error + right.error);
            kink = is_kink.then_some([left.value, right.value]);
            let Estimate { value, error } = richardson(&central, &CENTRAL_POWERS);
            Estimate { value, error: error.max(0.5 * gap) }
        } else if left.error < right.error {
            left
        } else {
            right
        };
        if estimate.error <= (relative_tolerance * estimate.value.abs()).max(absolute_tolerance) {
            return Ok(Derivative::Smooth(estimate));
        }
        if estimate.error < best.map_or(f64::INFINITY, |best| best.error) {
            best = Some(estimate);
        }
    }
    Ok(match (kink, best) {
        (Some(sides), _) => Derivative::Kink(sides),
        (None, Some(estimate)) => Derivative::Smooth(estimate),
        (None, None) => Derivative::Missing,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    fn at_zero(f: impl Fn(f64) -> f64) -> Derivative {
        let steps = DifferenceSteps {
            first: 1e-3,
            halvings: 12,
            tolerances: [1e-8, 0.0],
            is_forward: false,
        };
        differentiate::<()>(&steps, |h| Ok(f(h) - f(0.0))).unwrap()
    }

    #[test]
    fn a_derivative_is_found_beside_a_kink_or_an_edge_and_not_on_a_kink() {
        let beside_kink = |x: f64| (x + 1e-4).abs();
        let only_to_the_right = |x: f64| x.sqrt().powi(2).exp();
        let functions: [fn(f64) -> f64; 3] = [f64::exp, beside_kink, only_to_the_right];
        for f in functions {
            let Derivative::Smooth(derivative) = at_zero(f) else { panic!("no derivative") };
            assert_close(derivative.value, 1.0, 1e-8);
        }
        let Derivative::Kink([left, right]) = at_zero(|x| x.exp().max(1.0)) else {
            panic!("no kink")
        };
        assert_close(right - left, 1.0, 1e-6);
    }
}
