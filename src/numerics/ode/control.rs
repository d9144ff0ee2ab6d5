//! The step controller of every integrator: how long a step is, and whether it is explicit.
//!
//! After an attempt of length h whose error is a multiple e of the tolerance, the next has the length
//!
//! ```text
//! h·0.9·e^(−1/order)
//! ```
//!
//! within limits (Hairer, Nørsett & Wanner 1993, II.4). Stiffness is found by trial: now and then the
//! other scheme attempts the step at which it would break even, and takes over if that is accurate.

use crate::execution::simd::{larger, smaller};
use crate::execution::task;

/// The share of the predicted step that is taken, so that few steps are rejected.
const SAFETY: f64 = 0.9;
/// The least factor on a step from one error estimate.
const LEAST_FACTOR: f64 = 0.1;
/// The largest factor on a step from one error estimate.
const LARGEST_FACTOR: f64 = 5.0;

/// The steps between a change of scheme and the next trial.
const WAIT_AFTER_CHANGE: usize = 32;
/// The most steps between two trials. Up to this the wait doubles with each trial that fails, so that
/// trials cost little where they never succeed.
const LONGEST_WAIT: usize = 400;

/// A step within this share of the time is lost in its round-off.
const TIME_RESOLUTION: f64 = 4.0 * f64::EPSILON;
/// A step within this share of the first has met a singularity, even at t = 0.
const COLLAPSE: f64 = 1e-60;

/// The two kinds of step that an integrator has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    /// A cheap step, which stability may keep short.
    Explicit,
    /// A step that solves linear systems with the Jacobian, and is stable at any length.
    Implicit,
}

impl Scheme {
    /// The scheme that this is not.
    pub fn other(self) -> Self {
        match self {
            Self::Explicit => Self::Implicit,
            Self::Implicit => Self::Explicit,
        }
    }
}

/// An explicit and an implicit scheme, each with an error estimate, at one state of a system.
pub trait Method {
    /// Why an attempt could not be made at all.
    type Error;

    /// Attempts a step of length `h`, and returns its error as a multiple of the tolerance.
    fn attempt(&mut self, scheme: Scheme, h: f64) -> Result<f64, Self::Error>;

    /// The power of the step with which the error estimate falls.
    fn order(&self, scheme: Scheme) -> f64;

    /// The step at which the other scheme would cost as much for each unit of time as `scheme` does
    /// at `h`. It is `None` if the other is known not to pay, and is then asked again at the next step.
    fn break_even(&mut self, scheme: Scheme, h: f64) -> Option<f64>;

    /// The step to take where accuracy allows `h`, given other limits such as stability.
    fn admissible(&mut self, _scheme: Scheme, h: f64) -> f64 {
        h
    }
}

/// The factor on a step for which error^(−1/order) is `root`. If that is NaN the factor is the least.
#[inline(always)]
pub fn step_factor(root: f64) -> f64 {
    smaller(larger(SAFETY * root, LEAST_FACTOR), LARGEST_FACTOR)
}

/// The step to try after one of length `h` with this `error`.
#[inline]
pub fn next_step(h: f64, error: f64, order: f64) -> f64 {
    // Three square roots are much faster than a power.
    let root =
        if order == 8.0 { error.sqrt().sqrt().sqrt().recip() } else { error.powf(-order.recip()) };
    h * step_factor(root)
}

/// What the controller carries from one step to the next.
#[derive(Clone)]
pub struct Controller {
    /// The step that accuracy is expected to allow.
    pub h: f64,
    /// The scheme that is in use.
    pub scheme: Scheme,
    /// The numbers of explicit and of implicit attempts, including those that were rejected.
    pub attempts: [usize; 2],
    /// The first step that was tried, or 0 before that.
    first_step: f64,
    /// The steps that are left until the next trial of the other scheme.
    steps_until_trial: usize,
    /// The steps from the last trial to the next.
    wait: usize,
}

impl Controller {
    /// Starts with explicit steps of length `h`. The implicit scheme is first tried after `wait` steps.
    pub fn new(h: f64, wait: usize) -> Self {
        Self {
            h,
            scheme: Scheme::Explicit,
            attempts: [0; 2],
            first_step: 0.0,
            steps_until_trial: wait,
            wait,
        }
    }

    /// Whether the other scheme may be tried at the next step.
    pub fn is_trial_due(&self) -> bool {
        self.steps_until_trial == 0
    }

    /// Finds an accurate step from `t`, which is the last that `method` attempted. Returns its end,
    /// which is `limit` at the latest, or `None` if no step that advances the time is accurate.
    pub fn step<M: Method>(
        &mut self,
        method: &mut M,
        t: f64,
        limit: f64,
    ) -> Result<Option<f64>, M::Error> {
        let remaining = limit - t;
        if self.first_step == 0.0 {
            self.first_step = self.h.min(remaining);
        }
        let shortest = (TIME_RESOLUTION * t.abs()).max(COLLAPSE * self.first_step);
        let mut trial = self.plan_trial(method).filter(|&h| h < remaining);
        loop {
            let (scheme, wanted) = match trial.take() {
                Some(h) => (self.scheme.other(), h),
                None => (self.scheme, self.h),
            };
            let is_trial = scheme != self.scheme;
            let h = method.admissible(scheme, wanted).min(remaining);
            let reaches_limit = h == remaining;
            if !(h > shortest || (reaches_limit && h > 0.0)) {
                return Ok(None);
            }

            task::checkpoint();
            self.attempts[scheme as usize] += 1;
            let error = method.attempt(scheme, h)?;
            let next = next_step(h, error, method.order(scheme));
            if error <= 1.0 {
                // A step that was cut short says nothing against the one that was wanted.
                self.h = if h < wanted { wanted.max(next) } else { next };
                if is_trial {
                    self.scheme = scheme;
                    self.wait_for(WAIT_AFTER_CHANGE);
                }
                return Ok(Some(if reaches_limit { limit } else { t + h }));
            }
            if !is_trial {
                self.h = next;
            }
        }
    }

    /// Counts one step towards the next trial, and returns the length of that trial if it is now.
    #[inline]
    fn plan_trial(&mut self, method: &mut impl Method) -> Option<f64> {
        if !self.is_trial_due() {
            self.steps_until_trial -= 1;
            return None;
        }
        let h = method.break_even(self.scheme, self.h)?;
        self.wait_for((2 * self.wait).min(LONGEST_WAIT));
        Some(h)
    }

    /// Puts off the next trial for so many `steps`.
    fn wait_for(&mut self, steps: usize) {
        self.wait = steps;
        self.steps_until_trial = steps;
    }
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use super::*;

    /// A method whose error is (h/allowed)³, and whose implicit step costs ten explicit ones.
    #[derive(Clone, Copy)]
    struct Cubic {
        /// The longest explicit step that is accurate.
        explicit: f64,
        /// The longest implicit step that is accurate.
        implicit: f64,
    }

    impl Method for Cubic {
        type Error = Infallible;

        fn attempt(&mut self, scheme: Scheme, h: f64) -> Result<f64, Infallible> {
            let allowed = if scheme == Scheme::Explicit { self.explicit } else { self.implicit };
            Ok((h / allowed).powi(3))
        }

        fn order(&self, _: Scheme) -> f64 {
            3.0
        }

        fn break_even(&mut self, scheme: Scheme, h: f64) -> Option<f64> {
            Some(if scheme == Scheme::Explicit { 10.0 * h } else { 0.1 * h })
        }
    }

    /// The controller after it has taken a `method` to t = 1000.
    fn after_a_run(mut method: Cubic) -> Controller {
        let mut controller = Controller::new(1e-3, 8);
        let mut t = 0.0;
        while t < 1000.0 {
            t = controller.step(&mut method, t, 1000.0).unwrap().unwrap();
        }
        assert_eq!(t, 1000.0);
        controller
    }

    #[test]
    fn the_scheme_that_gets_further_for_its_cost_takes_over() {
        let stiff = after_a_run(Cubic { explicit: 0.01, implicit: 1.0 });
        assert_eq!(stiff.scheme, Scheme::Implicit);
        assert!(stiff.attempts[Scheme::Explicit as usize] < 30);
        let easy = after_a_run(Cubic { explicit: 1.0, implicit: 2.0 });
        assert_eq!(easy.scheme, Scheme::Explicit);
        assert!(easy.attempts[Scheme::Implicit as usize] < 10);
    }

    #[test]
    fn a_step_that_cannot_advance_the_time_is_a_failure() {
        let mut hopeless = Cubic { explicit: 1e-200, implicit: 1e-200 };
        for (t, first_step) in [(1.0, 0.1), (0.0, 0.1), (0.0, 0.0)] {
            let mut controller = Controller::new(first_step, 8);
            assert_eq!(controller.step(&mut hopeless, t, 2.0), Ok(None));
            assert!(controller.attempts[Scheme::Explicit as usize] < 70);
        }
    }
}
