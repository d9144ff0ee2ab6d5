//! The adaptive solver for one flow y′ = f(t, y).
//!
//! The caller owns the stepping loop. In each step the controller has attempts made, explicit or
//! implicit, until one is accurate in the `error_norm`. Then `events` cuts that at the first threshold
//! which it crosses, and it is accepted. If no step is accurate, `diagnosis` says why.

mod batched;
mod diagnosis;
mod error_norm;
mod events;

use std::convert::Infallible;
use std::mem::{replace, swap};

pub use batched::BatchedAttempts;

use self::error_norm::{ErrorNorm, WorstError};
use self::events::{EventState, Landing};
use super::calls;
use super::control::{Controller, Method, Scheme};
use super::explicit::Attempt;
use super::extrapolation::{self, Extrapolation};
use super::failure::StepFailure;
use super::tableau::{Dop853, Dopri5, Tableau};
use crate::numerics::flush_together;
use crate::numerics::linalg::MAX_DENSE_ROWS;
use crate::numerics::system::System;

/// The first step, as a share of the fastest unknown's e-folding time and of the time to cover.
const FIRST_STEP: f64 = 0.01;
/// The first step is at least this share of the initial time, so that it changes that.
const SHORTEST_FIRST_STEP: f64 = 1e-14;
/// The time scale of the error norm is the first step, or this share of the time if that is longer.
const TIME_SCALE_SHARE: f64 = 1e-3;
/// The steps before stiffness is first looked for, which a short smooth run thus never pays for.
const STEPS_BEFORE_TRIAL: usize = 60;
/// The implicit scheme is tried at this multiple of its break-even step. Its gain has to be clear, or
/// the schemes would alternate.
const CLEAR_GAIN: f64 = 1.3;
/// Up to this tolerance, steps of order 8 cost less for each unit of time than those of order 5.
const LOOSEST_DOP853_TOLERANCE: f64 = 1e-8;

/// The Runge–Kutta pair with which a solver takes its explicit steps.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ExplicitPair {
    Dopri5,
    Dop853,
}

impl ExplicitPair {
    /// The power of the step with which the error estimate falls.
    fn order(self) -> f64 {
        match self {
            Self::Dopri5 => Dopri5::ORDER,
            Self::Dop853 => Dop853::ORDER,
        }
    }

    /// What a step costs, in steps of order 5.
    fn cost(self) -> f64 {
        match self {
            Self::Dopri5 => 1.0,
            Self::Dop853 => 2.0,
        }
    }
}

/// The point from which the last step started.
struct StepStart {
    t: f64,
    y: Vec<f64>,
    rates: Vec<f64>,
}

/// The state of an integration. Every method must be given the flow with which it was started.
pub struct Solver {
    /// The time that has been reached.
    pub t: f64,
    /// The state at that time.
    pub y: Vec<f64>,
    /// The number of accepted steps, including jumps.
    pub steps: usize,
    /// Selects the length and the scheme of each step.
    controller: Controller,
    /// The scheme of the explicit steps.
    pair: ExplicitPair,
    /// The scheme of the implicit steps.
    implicit: Extrapolation,
    /// Measures the error of an attempt.
    norm: ErrorNorm,
    /// The last attempt of either scheme. Its initial rates are those at `y`.
    attempt: Attempt,
    /// The error of that attempt.
    worst_error: WorstError,
    /// The length of the step that `attempt` holds, if a batch has made that in advance.
    prepared_step: Option<f64>,
    /// The length of the first step that was tried, or 0 before that.
    first_step: f64,
    /// The start of the last step, from which `within` reaches any point of it.
    previous: StepStart,
    /// The thresholds and the jumps so far.
    events: EventState,
}

/// A step in which no unknown that is present changes by more than the share [`FIRST_STEP`].
fn cautious_step(y: &[f64], rates: &[f64]) -> f64 {
    let mut fastest = 0.0f64;
    for (&value, rate) in y.iter().zip(rates) {
        if value != 0.0 {
            fastest = fastest.max((rate / value).abs());
        }
    }
    FIRST_STEP / fastest
}

impl Solver {
    /// Starts at the state `y` at the time `t`. The `tolerance` is the relative error of a step.
    pub fn new(flow: &mut (impl System + ?Sized), t: f64, y: &[f64], tolerance: f64) -> Self {
        let mut initial = y.to_vec();
        let mut attempt = Attempt::new(y.len());
        calls::switch(flow, t, &mut initial, None);
        calls::rates(flow, t, y, &mut attempt.initial_rates);
        let events = EventState::new(calls::event_functions(flow, t, y));

        // A system that is too large for a dense Jacobian never tries the implicit scheme.
        let wait = if y.len() <= MAX_DENSE_ROWS { STEPS_BEFORE_TRIAL } else { usize::MAX };
        let suits_dop853 = tolerance <= LOOSEST_DOP853_TOLERANCE && flow.info().allows_high_order;
        Self {
            t,
            y: initial,
            steps: 0,
            controller: Controller::new(cautious_step(y, &attempt.initial_rates), wait),
            pair: if suits_dop853 { ExplicitPair::Dop853 } else { ExplicitPair::Dopri5 },
            implicit: Extrapolation::new(),
            norm: ErrorNorm::new(y, tolerance),
            attempt,
            worst_error: WorstError::default(),
            prepared_step: None,
            first_step: 0.0,
            previous: StepStart { t, y: y.to_vec(), rates: vec![0.0; y.len()] },
            events,
        }
    }

    /// The rates at the present state.
    #[inline]
    pub fn rates(&self) -> &[f64] {
        &self.attempt.initial_rates
    }

    /// Takes one step, which ends at `limit` at the latest. A jump in the rates is a step of its own,
    /// in which next to no time passes.
    pub fn step(
        &mut self,
        flow: &mut (impl System + ?Sized),
        limit: f64,
    ) -> Result<(), StepFailure> {
        let t = self.t;
        let breakpoint = calls::next_breakpoint(flow, t, limit);
        if self.jump_if_due(flow, breakpoint, limit)? {
            return Ok(());
        }
        // The attempts borrow the whole solver, so a copy of the controller directs them.
        let mut controller = self.controller.clone();
        if self.first_step == 0.0 {
            let longest = FIRST_STEP * (limit - t);
            controller.h = controller.h.min(longest).max(SHORTEST_FIRST_STEP * t.abs());
            self.first_step = controller.h;
        }
        self.prepare_attempts(flow);

        let end = loop {
            let mut attempts = StepAttempts { solver: self, flow: &mut *flow };
            let Ok(end) = controller.step(&mut attempts, t, breakpoint.before.min(limit));
            self.controller.clone_from(&controller);
            let Some(end) = end else { return Err(self.diagnose()) };
            match self.cut_at_threshold(flow, end) {
                Landing::EndsAt(end) => break end,
                Landing::Retry(shorter) => controller.h = shorter,
            }
        };
        if flush_together(&self.y, &mut self.attempt.next) {
            calls::rates(flow, end, &self.attempt.next, &mut self.attempt.final_rates);
        }
        self.accept(end);
        Ok(())
    }

    /// Steps to the time `to`, but gives up after `most_steps`.
    pub fn advance(
        &mut self,
        flow: &mut (impl System + ?Sized),
        to: f64,
        most_steps: usize,
    ) -> Result<(), StepFailure> {
        let last_step = self.steps + most_steps;
        while self.t < to {
            self.step(flow, to)?;
            if self.steps > last_step {
                return Err(self.too_many_steps());
            }
        }
        Ok(())
    }

    /// The state and its rates at a time `t` within the last step. They come from a shorter step with
    /// the same start, and so are as accurate as its end.
    pub fn within(&mut self, flow: &mut (impl System + ?Sized), t: f64) -> (&[f64], &[f64]) {
        self.exchange_with_previous();
        self.attempt_step(flow, t - self.t, self.controller.scheme);
        self.exchange_with_previous();
        (&self.attempt.next, &self.attempt.final_rates)
    }

    /// Exchanges the present point with the start of the last step.
    fn exchange_with_previous(&mut self) {
        swap(&mut self.t, &mut self.previous.t);
        swap(&mut self.y, &mut self.previous.y);
        swap(&mut self.attempt.initial_rates, &mut self.previous.rates);
    }

    /// Brings the error norm up to date, and takes the Jacobian if that or an implicit step needs it.
    #[inline]
    fn prepare_attempts(&mut self, flow: &mut (impl System + ?Sized)) {
        self.norm.reset_floors();
        flow.error_floors(&self.y, &mut self.norm.floors);
        let estimates_round_off = self.controller.is_trial_due()
            || self.norm.has_stale_round_off(&self.y, self.controller.h);
        if self.controller.scheme == Scheme::Implicit || estimates_round_off {
            self.implicit.linearize(flow, self.t, &self.y);
        }
        if estimates_round_off {
            let jacobian = self.implicit.jacobian_entries(flow, self.t, &self.y);
            self.norm.estimate_round_off(&self.y, jacobian);
        }
    }

    /// Attempts a step of length `h`, and returns its error.
    fn attempt_step(
        &mut self,
        flow: &mut (impl System + ?Sized),
        h: f64,
        scheme: Scheme,
    ) -> WorstError {
        match (scheme, self.pair) {
            (Scheme::Explicit, ExplicitPair::Dopri5) => self.attempt_explicit::<Dopri5>(flow, h),
            (Scheme::Explicit, ExplicitPair::Dop853) => self.attempt_explicit::<Dop853>(flow, h),
            (Scheme::Implicit, _) => {
                let Attempt { next, error, final_rates, .. } = &mut self.attempt;
                self.implicit.step(flow, self.t, h, &self.y, next, error);
                calls::rates(flow, self.t + h, next, final_rates);
            }
        }
        self.measure_error(h)
    }

    fn attempt_explicit<T: Tableau>(&mut self, flow: &mut (impl System + ?Sized), h: f64) {
        self.attempt.step::<T>(
            &self.y,
            |_| h,
            |share, state, out| calls::rates(flow, self.t + h * share, state, out),
        );
    }

    /// The error of the last attempt, which had the length `h`.
    fn measure_error(&self, h: f64) -> WorstError {
        let time_scale = self.first_step.max(TIME_SCALE_SHARE * self.t.abs());
        self.norm.measure(&self.y, &self.attempt, h, time_scale)
    }

    /// Moves to the end of the last attempt, which is at the time `t`.
    fn accept(&mut self, t: f64) {
        for unknown in 0..self.y.len() {
            let next = self.attempt.next[unknown];
            self.norm.record(unknown, [self.y[unknown], next]);
            self.previous.y[unknown] = replace(&mut self.y[unknown], next);
        }
        swap(&mut self.attempt.initial_rates, &mut self.previous.rates);
        swap(&mut self.attempt.initial_rates, &mut self.attempt.final_rates);
        self.previous.t = replace(&mut self.t, t);
        self.steps += 1;
    }
}

/// The attempts at one step, as the controller sees them.
struct StepAttempts<'s, F: ?Sized> {
    solver: &'s mut Solver,
    flow: &'s mut F,
}

impl<F: System + ?Sized> Method for StepAttempts<'_, F> {
    type Error = Infallible;

    fn attempt(&mut self, scheme: Scheme, h: f64) -> Result<f64, Infallible> {
        let is_prepared = self.solver.prepared_step.take() == Some(h) && scheme == Scheme::Explicit;
        if !is_prepared {
            self.solver.worst_error = self.solver.attempt_step(self.flow, h, scheme);
        }
        Ok(self.solver.worst_error.norm)
    }

    fn order(&self, scheme: Scheme) -> f64 {
        match scheme {
            Scheme::Explicit => self.solver.pair.order(),
            Scheme::Implicit => extrapolation::ORDER as f64,
        }
    }

    fn break_even(&mut self, scheme: Scheme, h: f64) -> Option<f64> {
        let solver = &*self.solver;
        let cost_ratio = solver.implicit.cost(solver.y.len()) / solver.pair.cost();
        Some(match scheme {
            Scheme::Explicit => CLEAR_GAIN * cost_ratio * h,
            Scheme::Implicit => h / cost_ratio,
        })
    }
}
