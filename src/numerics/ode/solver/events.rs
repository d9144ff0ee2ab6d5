//! The solver's handling of discontinuities.
//!
//! A step is first taken on the smooth continuation of the present rates. If an event function g has
//! then turned negative, the step is cut at the root of g(h), for which each trial is a whole step
//! from the same start. The next step is a *jump*, in which next to no time passes and the rates take
//! their new form. A jump also passes a breakpoint in time, and sets to zero a density that dies out
//! in finite time.

use super::{Solver, cautious_step};
use crate::numerics::ode::calls;
use crate::numerics::ode::control::Scheme;
use crate::numerics::ode::failure::{FailureCause, StepFailure};
use crate::numerics::system::{Breakpoint, EventFunction, System};
use crate::numerics::{TINY, roots};

/// An event function has to fall below 0 by this share of its terms, so that round-off is no event.
const ROUND_OFF: f64 = 1e-13;
/// A minimum of an event function within a step is examined if it is expected below this share of
/// the larger value at the ends.
const DEEP_MINIMUM: f64 = 0.1;
/// The most cuts of one step for each threshold. A cut at one may show that another comes before it.
const CUTS_PER_THRESHOLD: usize = 2;
/// The error norm at which a step that was cut is rejected. It exceeds 1 to allow for round-off.
const CUT_STEP_ERROR: f64 = 10.0;
/// The share of such a step that is tried next.
const RETRY_SHARE: f64 = 0.5;
/// An unknown that falls to this share of its size in reaching a threshold is at 0.
const AT_ZERO: f64 = 1e-9;

/// A density that is bound for 0 within this share of the time so far may be set to that.
const LAST_MOMENT: f64 = 1e-8;
/// To see whether it gets there in finite time, its rate is probed at this share of its size.
const PROBE_SHARE: f64 = 1e-6;
/// It does if its per-capita rate of decline is greater there by this factor.
const FASTER_DECLINE: f64 = 1.5;

/// This share of the time so far counts as no time at all.
const INSTANT: f64 = 1e-12;
/// After so many jumps in a row, each within an instant of the last, the solver is stuck.
const MOST_JUMPS_AT_ONCE: usize = 1000;

/// What the solver remembers of events from one step to the next.
#[derive(Clone)]
pub struct EventState {
    /// The event function of each threshold, at the solver's state.
    functions: Vec<EventFunction>,
    /// The threshold on which the last step ended.
    reached: Option<usize>,
    /// The time of the last jump.
    last_jump: f64,
    /// How many jumps in a row have come within an instant of the one before.
    jumps_at_once: usize,
}

impl EventState {
    /// The state at the start of an integration, where the event `functions` have these values.
    pub fn new(functions: Vec<EventFunction>) -> Self {
        Self { functions, reached: None, last_jump: 0.0, jumps_at_once: 0 }
    }
}

/// What becomes of an accurate step once the thresholds have been looked for.
pub enum Landing {
    /// The solver's attempt holds the step to take, which ends at this time.
    EndsAt(f64),
    /// Cutting the step has shown it to be inaccurate, and one of this length is to be tried.
    Retry(f64),
}

/// The share of a step of length `h` at which an event function has a deep minimum, if it has one by
/// the cubic Hermite interpolant of its two ends.
fn deep_minimum(start: EventFunction, end: EventFunction, h: f64) -> Option<f64> {
    let initial_slope = h * start.rate;
    let final_slope = h * end.rate;
    if !(initial_slope < 0.0 && final_slope > 0.0) {
        return None;
    }
    let rise = end.value - start.value;
    let quadratic = 3.0 * rise - 2.0 * initial_slope - final_slope;
    let cubic = initial_slope + final_slope - 2.0 * rise;
    let discriminant = quadratic * quadratic - 3.0 * cubic * initial_slope;
    let share = -initial_slope / (quadratic + discriminant.sqrt());
    let minimum = start.value + share * (initial_slope + share * (quadratic + share * cubic));
    (minimum < DEEP_MINIMUM * start.value.max(end.value)).then_some(share)
}

/// How far an event function is `now` from counting as crossed. It has to fall below 0, and below its
/// value at the `start` of the step, by more than round-off.
fn clearance(start: EventFunction, now: EventFunction) -> f64 {
    now.value - start.value.min(0.0) + ROUND_OFF * start.size + TINY
}

impl Solver {
    /// Shortens the accurate step to `end` that the attempt holds, so that it ends on the first
    /// threshold that it crosses.
    pub(super) fn cut_at_threshold(
        &mut self,
        flow: &mut (impl System + ?Sized),
        end: f64,
    ) -> Landing {
        if self.events.functions.is_empty() {
            return Landing::EndsAt(end);
        }
        let starts = std::mem::take(&mut self.events.functions);
        let mut ends = calls::event_functions(flow, end, &self.attempt.next);
        let mut h = end - self.t;

        // A threshold may be crossed twice within the step, which its two ends would not show.
        for k in 0..starts.len() {
            if let Some(share) = deep_minimum(starts[k], ends[k], h) {
                let at_minimum = self.event_functions_after(flow, share * h)[k];
                if clearance(starts[k], at_minimum) < 0.0 {
                    h *= share;
                }
                ends = self.event_functions_after(flow, h);
            }
        }
        for _ in 0..CUTS_PER_THRESHOLD * starts.len() {
            let is_crossed =
                |&k: &usize| Some(k) != self.events.reached && clearance(starts[k], ends[k]) < 0.0;
            let Some(k) = (0..starts.len()).find(is_crossed) else { break };
            h = self.step_to_threshold(flow, k, [starts[k], ends[k]], h);
            ends = self.event_functions_after(flow, h);
            self.events.reached = Some(k);
        }

        if self.worst_error.norm > CUT_STEP_ERROR && h > INSTANT * self.t {
            self.events.functions = starts;
            self.events.reached = None;
            return Landing::Retry(RETRY_SHARE * h);
        }
        self.events.functions = ends;
        if self.events.reached.is_none() {
            return Landing::EndsAt(end);
        }
        for (next, value) in self.attempt.next.iter_mut().zip(&self.y) {
            if next.abs() < AT_ZERO * value.abs() {
                *next = 0.0;
            }
        }
        Landing::EndsAt(end.min(self.t + h))
    }

    /// The length of the step that ends on a `threshold`, whose event function has these values at the
    /// two ends of a step of length `h`.
    fn step_to_threshold(
        &mut self,
        flow: &mut (impl System + ?Sized),
        threshold: usize,
        [start, end]: [EventFunction; 2],
        h: f64,
    ) -> f64 {
        // Any overshoot would keep a spiral into the threshold going, so a step that starts clear of
        // it aims at exactly 0.
        let starts_clear = start.value > ROUND_OFF * start.size;
        let gap = |now: EventFunction| if starts_clear { now.value } else { clearance(start, now) };
        let gap_after = |h: f64| Ok::<_, ()>(gap(self.event_functions_after(flow, h)[threshold]));
        roots::zero([0.0, gap(start)], [h, gap(end)], f64::EPSILON * h, gap_after).unwrap_or(h)
    }

    /// Attempts a step of length `h`, and returns the event functions at its end.
    fn event_functions_after(
        &mut self,
        flow: &mut (impl System + ?Sized),
        h: f64,
    ) -> Vec<EventFunction> {
        self.worst_error = self.attempt_step(flow, h, self.controller.scheme);
        calls::event_functions(flow, self.t + h, &self.attempt.next)
    }

    /// Takes a jump if one is due, and answers whether it was. One is due on a threshold, at the
    /// `breakpoint`, and when a density dies out. It ends at `limit` at the latest.
    #[inline]
    pub(super) fn jump_if_due(
        &mut self,
        flow: &mut (impl System + ?Sized),
        breakpoint: Breakpoint,
        limit: f64,
    ) -> Result<bool, StepFailure> {
        let moment = LAST_MOMENT * self.t.max(self.first_step);
        let dying = (0..self.y.len()).find(|&unknown| {
            let density = self.y[unknown];
            density > 0.0
                && density < -moment * self.rates()[unknown]
                && (self.rates()[unknown] == f64::NEG_INFINITY || self.dies_out(flow, unknown))
        });
        let is_at_breakpoint = self.t >= breakpoint.before;
        let is_on_threshold = self.events.reached.is_some();
        if !is_at_breakpoint && !is_on_threshold && dying.is_none() {
            return Ok(false);
        }
        // A threshold comes first, and leaves a breakpoint to the next jump.
        let t =
            if is_at_breakpoint && !is_on_threshold { breakpoint.after.min(limit) } else { self.t };
        self.jump(flow, t, dying)?;
        Ok(true)
    }

    /// Moves to the time `t`, sets any `dying` unknown to zero, and gives the rates their new form.
    fn jump(
        &mut self,
        flow: &mut (impl System + ?Sized),
        t: f64,
        dying: Option<usize>,
    ) -> Result<(), StepFailure> {
        self.prepared_step = None;
        self.attempt.next.copy_from_slice(&self.y);
        if let Some(unknown) = dying {
            calls::set_to_zero(flow, &mut self.attempt.next, unknown);
        }
        calls::switch(flow, t, &mut self.attempt.next, self.events.reached.take());
        calls::rates(flow, t, &self.attempt.next, &mut self.attempt.final_rates);
        self.accept(t);
        self.events.functions = calls::event_functions(flow, t, &self.y);

        // An implicit step would pass over the transient that a jump starts, and not see it.
        if self.controller.scheme == Scheme::Implicit {
            let cautious = cautious_step(&self.y, self.rates()).max(INSTANT * t);
            self.controller.h = self.controller.h.min(cautious);
        }

        let earlier_jumps = self.events.jumps_at_once;
        let is_at_once = t - self.events.last_jump <= INSTANT * t;
        self.events.jumps_at_once = if is_at_once { earlier_jumps + 1 } else { 0 };
        self.events.last_jump = t;
        if earlier_jumps >= MOST_JUMPS_AT_ONCE {
            return Err(StepFailure { cause: FailureCause::TooFast, ..self.diagnose() });
        }
        Ok(())
    }

    /// Whether a density that falls very fast reaches 0 in finite time and stays there, as it does
    /// under y′ = −√y.
    #[cold]
    fn dies_out(&mut self, flow: &mut (impl System + ?Sized), unknown: usize) -> bool {
        // The vectors of the attempt serve as working space.
        self.prepared_step = None;
        let mut rate_at = |share: f64| {
            self.attempt.next.copy_from_slice(&self.y);
            self.attempt.next[unknown] *= share;
            calls::rates(flow, self.t, &self.attempt.next, &mut self.attempt.error);
            self.attempt.error[unknown]
        };
        let rate_when_rarer = rate_at(PROBE_SHARE);
        let rate_at_zero = rate_at(0.0);
        rate_when_rarer < FASTER_DECLINE * PROBE_SHARE * self.rates()[unknown]
            && rate_at_zero == 0.0
    }
}
