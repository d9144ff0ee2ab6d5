//! A bundle of neighbouring trajectories of one flow, one in each vector lane, that take the same steps.
//!
//! The first lane alone controls the Dormand–Prince steps. A difference between two lanes is thus a smooth function
//! of their parameters, and as accurate relative to its own size as the trajectories are (after Bock 1981).

use super::control::step_factor;
use super::lanes::{LANES, LaneAttempt, Lanes};
use super::tableau::{Dopri5, Tableau};
use crate::execution::simd::wide;
use crate::execution::task;
use crate::numerics::{TINY, flush};

/// The first step is this share of the way to the first time that is asked for.
const FIRST_STEP: f64 = 0.1;

pub struct Bundle {
    /// The value of each unknown in each lane. The caller may change it between two calls of `advance`.
    pub y: Vec<Lanes>,
    /// The time that has been reached.
    t: f64,
    /// The step that is wanted next, once one has been tried.
    step: Option<f64>,
    /// The relative error allowed in a step.
    tolerance: f64,
    /// The attempts that are left. A flow that needs more is stiff or singular.
    spare_attempts: usize,
    attempt: LaneAttempt,
}

impl Bundle {
    /// Starts from `y` at the time 0.
    pub fn new(y: Vec<Lanes>, tolerance: f64, most_attempts: usize) -> Self {
        let attempt = LaneAttempt::new(y.len());
        Self { y, t: 0.0, step: None, tolerance, spare_attempts: most_attempts, attempt }
    }

    /// Integrates up to the time `end`, and answers whether it got there.
    #[inline(always)]
    pub fn advance(
        &mut self,
        end: f64,
        mut rates: impl FnMut(&Lanes, &[Lanes], &mut [Lanes]),
    ) -> bool {
        wide(
            #[inline(always)]
            || {
                rates(
                    &[self.t; LANES],
                    &self.y,
                    self.attempt.vectors.initial_rates.as_chunks_mut().0,
                );
                while self.t < end && self.spare_attempts > 0 {
                    self.spare_attempts -= 1;
                    task::checkpoint_at(self.spare_attempts);
                    let remaining = end - self.t;
                    let wanted = self.step.unwrap_or(FIRST_STEP * remaining);
                    // The steps that are left are made equal, so that the last is not a tiny one.
                    let h = remaining / (remaining / wanted).ceil().max(1.0);
                    self.attempt.step::<Dopri5>(
                        &[self.t; LANES],
                        &[h; LANES],
                        &self.y,
                        #[inline(always)]
                        |t, y, out| rates(t, y, out),
                    );
                    let error = self.error_norm();
                    self.step = Some(h * step_factor(error.powf(-Dopri5::ORDER.recip())));
                    if error <= 1.0 {
                        self.accept(if h == remaining { end } else { self.t + h });
                    }
                }
            },
        );
        self.t >= end
    }

    /// The largest relative error of the last attempt in the first lane, as a multiple of the tolerance.
    #[inline(always)]
    fn error_norm(&self) -> f64 {
        let vectors = &self.attempt.vectors;
        let mut norm = 0.0f64;
        for (unknown, lanes) in self.y.iter().enumerate() {
            let size = lanes[0].abs().max(vectors.next[unknown * LANES].abs()) + TINY;
            let error = vectors.error[unknown * LANES].abs() / (self.tolerance * size);
            norm = if error.is_nan() { f64::INFINITY } else { norm.max(error) };
        }
        norm
    }

    /// Moves to the end of the last attempt, which is at the time `t`.
    #[inline(always)]
    fn accept(&mut self, t: f64) {
        let vectors = &mut self.attempt.vectors;
        for (value, &next) in self.y.as_flattened_mut().iter_mut().zip(&vectors.next) {
            *value = flush(next);
        }
        std::mem::swap(&mut vectors.initial_rates, &mut vectors.final_rates);
        self.t = t;
    }
}
