//! The norm in which the solver measures the error of a step.
//!
//! For the error estimate e of a step of length h from y to y₊, it is the maximum over the unknowns
//!
//! ```text
//! ‖e‖ = max |eᵢ|/(tolerance·max(|yᵢ|, |y₊ᵢ|, floorᵢ) + h·roundoffᵢ + leastᵢ)
//! ```
//!
//! and the step is accurate if ‖e‖ ≤ 1. A density has no floor unless its system gives it one. The
//! round-off in a rate is ε·Σ |Jᵢⱼ·yⱼ|, and no step is short enough to remove it. The least error
//! matters only for an unknown that starts from zero or is about to underflow.

use crate::numerics::TINY;
use crate::numerics::ode::explicit::Attempt;

/// An unknown that has changed sign needs no relative accuracy below this share of its largest size.
const SIGNED_FLOOR: f64 = 1e-3;
/// The absolute error that is always allowed. A density keeps its digits until it is flushed.
const LEAST_ERROR: f64 = 1e-12 * TINY;
/// From exactly zero no step is relatively accurate. One that lasts this share of the time scale is
/// short enough to be accepted anyway.
const STEP_FROM_ZERO: f64 = 1e-9;
/// The round-off in a rate is out of date once its unknown has fallen to this share of its size then.
const STALE_SHARE: f64 = 0.01;
/// It is then estimated again if it amounts to this share of the error that is allowed.
const SIGNIFICANT_ROUND_OFF: f64 = 0.01;

/// The largest error of an attempt, and where it is.
#[derive(Clone, Copy, Default)]
pub struct WorstError {
    /// The error as a multiple of what is allowed. It is infinite if a result is not finite.
    pub norm: f64,
    /// The unknown that has it.
    pub unknown: usize,
}

/// The error norm, with what it remembers of each unknown.
pub struct ErrorNorm {
    /// The magnitude below which the error of each unknown is absolute.
    pub floors: Vec<f64>,
    /// The largest magnitude that each unknown has had.
    pub largest: Vec<f64>,
    /// The relative error allowed in a step.
    tolerance: f64,
    /// Whether each unknown has changed sign, and so is no density.
    is_signed: Vec<bool>,
    /// The round-off in each rate, when that was last estimated.
    round_off: Vec<f64>,
    /// The magnitude of each unknown below which that estimate is out of date.
    stale_below: Vec<f64>,
}

impl ErrorNorm {
    /// The norm for an integration that starts at `y`.
    pub fn new(y: &[f64], tolerance: f64) -> Self {
        Self {
            floors: vec![0.0; y.len()],
            largest: y.iter().map(|value| value.abs()).collect(),
            tolerance,
            is_signed: vec![false; y.len()],
            round_off: vec![0.0; y.len()],
            stale_below: vec![0.0; y.len()],
        }
    }

    /// The error of an `attempt` of length `h` from `y`. The `time_scale` says which steps from
    /// exactly zero are short.
    #[inline]
    pub fn measure(&self, y: &[f64], attempt: &Attempt, h: f64, time_scale: f64) -> WorstError {
        let mut worst = WorstError::default();
        for unknown in 0..y.len() {
            let next = attempt.next[unknown];
            let floor = self.floors[unknown];
            let size = y[unknown].abs().max(next.abs()).max(floor);
            let least = if y[unknown] == 0.0 && floor == 0.0 {
                size * STEP_FROM_ZERO * time_scale / h + TINY
            } else {
                LEAST_ERROR
            };
            let allowed = size * self.tolerance + h * self.round_off[unknown] + least;
            let norm = attempt.error[unknown].abs() / allowed;
            if !(norm.is_finite() && next.is_finite() && attempt.final_rates[unknown].is_finite()) {
                return WorstError { norm: f64::INFINITY, unknown };
            }
            if norm > worst.norm {
                worst = WorstError { norm, unknown };
            }
        }
        worst
    }

    /// Takes note that a step has moved an `unknown` between these two values.
    #[inline]
    pub fn record(&mut self, unknown: usize, [from, to]: [f64; 2]) {
        self.is_signed[unknown] |= to != 0.0 && from != 0.0 && (to < 0.0) != (from < 0.0);
        self.largest[unknown] = self.largest[unknown].max(to.abs());
    }

    /// Leaves a floor only under the unknowns that have changed sign.
    pub fn reset_floors(&mut self) {
        for ((floor, &is_signed), largest) in
            self.floors.iter_mut().zip(&self.is_signed).zip(&self.largest)
        {
            *floor = if is_signed { SIGNED_FLOOR * largest } else { 0.0 };
        }
    }

    /// Whether an unknown has fallen so far that the round-off of its former rate would hide its
    /// errors in a step of length `h`.
    pub fn has_stale_round_off(&self, y: &[f64], h: f64) -> bool {
        let mut unknowns = y.iter().zip(&self.stale_below).zip(&self.round_off);
        unknowns.any(|((value, &stale_below), round_off)| {
            value.abs() < stale_below
                && h * round_off > SIGNIFICANT_ROUND_OFF * self.tolerance * value.abs()
        })
    }

    /// Estimates the round-off in the rates at `y`, from the entries of their `jacobian`.
    pub fn estimate_round_off(&mut self, y: &[f64], jacobian: &[f64]) {
        for (stale_below, value) in self.stale_below.iter_mut().zip(y) {
            *stale_below = STALE_SHARE * value.abs();
        }
        for (round_off, row) in self.round_off.iter_mut().zip(jacobian.chunks_exact(y.len())) {
            let terms: f64 = row.iter().zip(y).map(|(entry, value)| (entry * value).abs()).sum();
            *round_off = if terms.is_finite() { f64::EPSILON * terms } else { 0.0 };
        }
    }
}
