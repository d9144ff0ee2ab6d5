//! The step controller of every integrator: how long a step is, and whether it is explicit.
//!
//! Lengths follow the elementary rule h·SAFETY·error^(−1/order) (Hairer, Nørsett & Wanner 1993,
//! II.4). Stiffness is found by trial: now and then the other scheme attempts the step at which it
//! would break even, and takes over if that step is accurate.

use crate::execution::simd::{larger, smaller};
use crate::execution::task;

/// The share of the predicted step that is taken, so that few steps are rejected.
const SAFETY: f64 = 0.9;
/// The most that one error estimate may shorten and lengthen the step by.
const CHANGE: [f64; 2] = [0.1, 5.0];
/// Steps between a change of scheme and the next trial, and the most between two trials. The wait
/// doubles with each failure, so that trials cost little where they never succeed.
const WAIT_AFTER_CHANGE: usize = 32;
const LONGEST_WAIT: usize = 400;
/// A step this much shorter than the first has met a singularity, also at t = 0.
const COLLAPSE: f64 = 1e-60;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    Explicit,
    Implicit,
}

impl Scheme {
    pub fn other(self) -> Self {
        if self == Self::Explicit { Self::Implicit } else { Self::Explicit }
    }
}

/// An explicit and an implicit scheme, each with an error estimate, at one state of a system.
pub trait Method {
    type Error;

    /// Tries a step, and returns its error as a multiple of the tolerance.
    fn attempt(&mut self, scheme: Scheme, h: f64) -> Result<f64, Self::Error>;

    /// The power of the step with which the error estimate falls.
    fn order(&self, scheme: Scheme) -> f64;

    /// The step at which the other scheme would cost as much per unit of time as `scheme` does at
    /// `h`. `None` if it is known not to pay, which is then asked again at the next step.
    fn break_even(&mut self, scheme: Scheme, h: f64) -> Option<f64>;

    /// The step to take where accuracy allows `h`, given stability and the like.
    fn admissible(&mut self, _scheme: Scheme, h: f64) -> f64 {
        h
    }
}

/// The factor on a step whose error, to the power −1/order, is `root`.
#[inline(always)]
pub fn step_factor(root: f64) -> f64 {
    smaller(larger(SAFETY * root, CHANGE[0]), CHANGE[1])
}

/// The step to try after one of length `h` with this `error`.
#[inline]
pub fn after(h: f64, error: f64, order: f64) -> f64 {
    let root =
        if order == 8.0 { error.sqrt().sqrt().sqrt().recip() } else { error.powf(-order.recip()) };
    h * step_factor(root)
}

#[derive(Clone)]
pub struct Controller {
    /// The step that accuracy is expected to allow.
    pub h: f64,
    pub scheme: Scheme,
    /// Explicit and implicit steps, the rejected ones too.
    pub attempts: [usize; 2],
    /// The first step that was tried; 0 before that.
    first: f64,
    /// The steps left until the next trial, and that wait in full.
    countdown: usize,
    wait: usize,
}

impl Controller {
    /// The first trial of the implicit scheme comes after `wait` steps.
    pub fn new(h: f64, wait: usize) -> Self {
        Self { h, scheme: Scheme::Explicit, attempts: [0; 2], first: 0.0, countdown: wait, wait }
    }

    /// Whether the other scheme may be tried at the next step.
    pub fn is_trial_due(&self) -> bool {
        self.countdown == 0
    }

    /// Finds an accurate step from `t`, which is the last that `method` attempted. Returns its end,
    /// which is `limit` at the latest, or `None` if no step that advances the time is accurate.
    pub fn step<M: Method>(
        &mut self,
        method: &mut M,
        t: f64,
        limit: f64,
    ) -> Result<Option<f64>, M::Error> {
        let room = limit - t;
        self.first = if self.first == 0.0 { self.h.min(room) } else { self.first };
        let mut trial =
            self.is_trial_due().then(|| method.break_even(self.scheme, self.h)).flatten();
        self.countdown = self.countdown.saturating_sub(1);
        if trial.is_some() {
            self.wait = (2 * self.wait).min(LONGEST_WAIT);
            self.countdown = self.wait;
            trial = trial.filter(|&h| h < room);
        }
        loop {
            let scheme = if trial.is_some() { self.scheme.other() } else { self.scheme };
            let wanted = trial.unwrap_or(self.h);
            let h = method.admissible(scheme, wanted).min(room);
            let shortest = (4.0 * f64::EPSILON * t.abs()).max(COLLAPSE * self.first);
            if !(h > shortest || (h == room && h > 0.0)) {
                return Ok(None);
            }
            task::checkpoint();
            self.attempts[scheme as usize] += 1;
            let error = method.attempt(scheme, h)?;
            let next = after(h, error, method.order(scheme));
            if error <= 1.0 {
                // A step that was cut short says nothing against the one that was wanted.
                self.h = if h < wanted { wanted.max(next) } else { next };
                if trial.is_some() {
                    (self.scheme, self.wait) = (scheme, WAIT_AFTER_CHANGE);
                    self.countdown = self.wait;
                }
                return Ok(Some(if h == room { limit } else { t + h }));
            } else if trial.take().is_none() {
                self.h = next;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use super::*;

    /// Its error is (h/allowed)³, with a step allowed for each scheme. An implicit one costs ten.
    struct Cubic([f64; 2]);

    impl Method for Cubic {
        type Error = Infallible;

        fn attempt(&mut self, scheme: Scheme, h: f64) -> Result<f64, Infallible> {
            Ok((h / self.0[scheme as usize]).powi(3))
        }

        fn order(&self, _: Scheme) -> f64 {
            3.0
        }

        fn break_even(&mut self, scheme: Scheme, h: f64) -> Option<f64> {
            Some(if scheme == Scheme::Explicit { 10.0 * h } else { 0.1 * h })
        }
    }

    fn after_a_run(allowed: [f64; 2]) -> Controller {
        let (mut controller, mut t) = (Controller::new(1e-3, 8), 0.0);
        while t < 1000.0 {
            t = controller.step(&mut Cubic(allowed), t, 1000.0).unwrap().unwrap();
        }
        assert_eq!(t, 1000.0);
        controller
    }

    #[test]
    fn the_scheme_that_gets_further_for_its_cost_takes_over() {
        let stiff = after_a_run([0.01, 1.0]);
        assert!(stiff.scheme == Scheme::Implicit && stiff.attempts[0] < 30);
        let easy = after_a_run([1.0, 2.0]);
        assert!(easy.scheme == Scheme::Explicit && easy.attempts[1] < 10);
    }

    #[test]
    fn a_step_that_cannot_advance_the_time_is_a_stall() {
        for (t, first) in [(1.0, 0.1), (0.0, 0.1), (0.0, 0.0)] {
            let mut controller = Controller::new(first, 8);
            assert_eq!(controller.step(&mut Cubic([1e-200; 2]), t, 2.0), Ok(None));
            assert!(controller.attempts[0] < 70);
        }
    }
}
