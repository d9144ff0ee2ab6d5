//! The explicit attempts of many solvers, made together in vector lanes.
//!
//! Each solver says which step it would try next. All those attempts are made at once, and each
//! solver is handed its own, which `Solver::step` then takes without evaluating anything. The
//! rounding is the same as alone, so this only saves time. The solver's side of it is the field
//! `prepared_step`.

use super::{ExplicitPair, Solver};
use crate::execution::simd::wide;
use crate::numerics::ode::control::{Scheme, next_step};
use crate::numerics::ode::lanes::{LANES, LaneAttempt, Lanes};
use crate::numerics::ode::tableau::{Dop853, Tableau};

/// A step shorter than this share of the time so far is near a failure, and is left to its solver.
const SHORTEST_BATCHED_STEP: f64 = 1e-9;

/// Room for the attempts of a batch of solvers, whose flows have no events and no error floors.
pub struct BatchedAttempts {
    attempt: LaneAttempt,
}

impl BatchedAttempts {
    /// Makes room for systems with so many `unknowns` each.
    pub fn new(unknowns: usize) -> Self {
        Self { attempt: LaneAttempt::new(unknowns) }
    }

    /// Makes the attempts with which these `solvers` would begin their next steps, each towards the
    /// limit that comes with it. The result says which may take their step now; the others have found
    /// their attempt too long.
    ///
    /// `y` is room for the states. `rates(t, y, out, is_unsound)` evaluates all the flows, and marks
    /// the lanes in which its result cannot be relied on. Their solvers make their own attempt.
    #[inline(always)]
    pub fn prepare(
        &mut self,
        solvers: &mut [Option<(&mut Solver, f64)>; LANES],
        y: &mut [Lanes],
        mut rates: impl FnMut(&Lanes, &[Lanes], &mut [Lanes], &mut [bool; LANES]),
    ) -> [bool; LANES] {
        let mut t = [0.0; LANES];
        let mut h = [0.0; LANES];
        for (lane, member) in solvers.iter().enumerate() {
            let Some((solver, limit)) = member else { continue };
            t[lane] = solver.t;
            h[lane] = solver.intended_step(*limit).unwrap_or(0.0);
            self.gather(solver, lane, y);
        }

        let mut is_unsound = [false; LANES];
        if h.iter().any(|&h| h > 0.0) {
            wide(
                #[inline(always)]
                || {
                    self.attempt.step::<Dop853>(
                        &t,
                        &h,
                        y,
                        #[inline(always)]
                        |t, y, out| rates(t, y, out, &mut is_unsound),
                    )
                },
            );
        }

        let mut may_step = [true; LANES];
        for (lane, member) in solvers.iter_mut().enumerate() {
            let Some((solver, _)) = member else { continue };
            if h[lane] > 0.0 && !is_unsound[lane] {
                self.hand_over(lane, solver);
                may_step[lane] = solver.review_prepared_step(h[lane]);
            }
        }
        may_step
    }

    /// Copies the state of a `solver` to its `lane` of `y`, and its rates to that of the attempt.
    #[inline(always)]
    fn gather(&mut self, solver: &Solver, lane: usize, y: &mut [Lanes]) {
        let initial_rates = self.attempt.vectors.initial_rates.as_chunks_mut::<LANES>().0;
        for (lanes, &value) in y.iter_mut().zip(&solver.y) {
            lanes[lane] = value;
        }
        for (lanes, &rate) in initial_rates.iter_mut().zip(solver.rates()) {
            lanes[lane] = rate;
        }
    }

    /// Copies the results of the attempt in one `lane` to its `solver`.
    #[inline(always)]
    fn hand_over(&self, lane: usize, solver: &mut Solver) {
        let batch = &self.attempt.vectors;
        for unknown in 0..solver.y.len() {
            let entry = unknown * LANES + lane;
            solver.attempt.next[unknown] = batch.next[entry];
            solver.attempt.final_rates[unknown] = batch.final_rates[entry];
            solver.attempt.error[unknown] = batch.error[entry];
        }
    }
}

impl Solver {
    /// Whether its explicit steps are those of DOP853, which a batch can prepare.
    pub fn uses_dop853(&self) -> bool {
        self.pair == ExplicitPair::Dop853
    }

    /// The length of its next attempt on the way to `limit`, if that is a plain step of DOP853 which
    /// needs no Jacobian first.
    fn intended_step(&self, limit: f64) -> Option<f64> {
        let controller = &self.controller;
        let is_plain = self.uses_dop853()
            && controller.scheme == Scheme::Explicit
            && !controller.is_trial_due();
        let shortest = SHORTEST_BATCHED_STEP * self.first_step.max(self.t.abs());
        let is_under_way = self.first_step > 0.0 && controller.h > shortest;
        let is_ready =
            is_plain && is_under_way && !self.norm.has_stale_round_off(&self.y, controller.h);
        is_ready.then(|| controller.h.min(limit - self.t))
    }

    /// Measures the error of the attempt of length `h` that it was handed, and answers whether `step`
    /// may follow. If not, the attempt was too long, and a shorter one is now intended.
    fn review_prepared_step(&mut self, h: f64) -> bool {
        self.norm.reset_floors();
        self.worst_error = self.measure_error(h);
        let error = self.worst_error.norm;
        self.prepared_step = (error <= 1.0).then_some(h);
        let is_rejected = error > 1.0 && error.is_finite();
        if is_rejected {
            self.controller.h = next_step(h, error, Dop853::ORDER);
        }
        !is_rejected
    }
}
