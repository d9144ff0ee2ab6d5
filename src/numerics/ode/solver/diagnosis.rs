//! Finds the unknown that is at fault when the solver cannot go on.

use super::Solver;
use crate::numerics::ode::failure::{FailureCause, StepFailure};

/// An unknown blows up if it grows e-fold within this share of the time so far.
const BLOW_UP_TIME: f64 = 1e-6;
/// It also does if it grows at all beyond this magnitude.
const BLOW_UP_SIZE: f64 = 1e100;

impl Solver {
    /// Says why no step from the present state is accurate. The unknown at fault is the one that
    /// blows up fastest, or else the one with the largest error in the last attempt.
    pub(super) fn diagnose(&self) -> StepFailure {
        let blowing_up = (0..self.y.len()).filter(|&unknown| self.is_blowing_up(unknown));
        let by_growth =
            |&a: &usize, &b: &usize| self.growth_rate(a).total_cmp(&self.growth_rate(b));
        match blowing_up.max_by(by_growth) {
            Some(unknown) => self.failure(FailureCause::BlowUp, unknown),
            None if self.worst_error.norm.is_infinite() => {
                self.failure(FailureCause::NotANumber, self.worst_error.unknown)
            }
            None => self.failure(FailureCause::TooFast, self.worst_error.unknown),
        }
    }

    /// The failure of an integration that takes too many steps. It names the unknown that changes
    /// fastest for its size.
    pub(super) fn too_many_steps(&self) -> StepFailure {
        let mut fastest = 0;
        for unknown in 1..self.y.len() {
            if self.growth_rate(unknown).abs() > self.growth_rate(fastest).abs() {
                fastest = unknown;
            }
        }
        self.failure(FailureCause::TooFast, fastest)
    }

    fn failure(&self, cause: FailureCause, unknown: usize) -> StepFailure {
        StepFailure { cause, unknown, time: self.t, value: self.y[unknown] }
    }

    /// The relative rate y′/y of an unknown.
    fn growth_rate(&self, unknown: usize) -> f64 {
        self.rates()[unknown] / self.y[unknown]
    }

    /// Whether an unknown is at its largest so far, and is still growing, suddenly or to a vast size.
    fn is_blowing_up(&self, unknown: usize) -> bool {
        let size = self.y[unknown].abs();
        let growth_rate = self.growth_rate(unknown);
        let is_extreme = growth_rate * BLOW_UP_TIME * self.t > 1.0 || size > BLOW_UP_SIZE;
        size != 0.0 && size >= self.norm.largest[unknown] && growth_rate > 0.0 && is_extreme
    }
}
