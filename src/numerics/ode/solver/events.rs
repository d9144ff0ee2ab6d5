//! Where the state reaches a threshold or dies out, and the steps in which the rates jump.

use super::{Solver, cautious_step};
use crate::numerics::ode::calls;
use crate::numerics::ode::control::Scheme;
use crate::numerics::ode::failure::{Cause, Stall};
use crate::numerics::system::{EventFunction, System};
use crate::numerics::{TINY, roots};

/// A margin has to fall below 0 by this share of its size, so that round-off is no event.
const ROUND_OFF: f64 = 1e-13;
/// An unknown that has fallen to this share of its size in reaching a threshold is at 0.
const AT_ZERO: f64 = 1e-9;
/// The error, in tolerances, at which a step that was cut is rejected. Round-off may give it some.
const INACCURATE: f64 = 10.0;
/// An unknown that is bound for 0 within this share of the time so far is set to that.
const LAST_MOMENT: f64 = 1e-8;
/// It gets there in finite time if its decline per head gains the first factor while it falls by
/// the second.
const QUICKENS: [f64; 2] = [1.5, 1e-6];
/// Jumps in a row, each within this share of the time of the last, after which the solver is stuck.
const STUCK: (usize, f64) = (1000, 1e-12);

#[derive(Clone)]
pub struct Watch {
    /// At the solver's state.
    margins: Vec<EventFunction>,
    /// The threshold at which the last step ended.
    reached: Option<usize>,
    /// The time of the last jump, and how many have come at once.
    last_jump: (f64, usize),
}

impl Watch {
    pub fn new(margins: Vec<EventFunction>) -> Self {
        Self { margins, reached: None, last_jump: (0.0, 0) }
    }
}

/// The share of a step of length `h` at which the cubic through a margin's ends dips, if it then
/// comes near 0.
fn dip(start: EventFunction, end: EventFunction, h: f64) -> Option<f64> {
    let (first, last, rise) = (h * start.rate, h * end.rate, end.value - start.value);
    (first < 0.0 && last > 0.0).then_some(())?;
    let (square, cube) = (3.0 * rise - 2.0 * first - last, first + last - 2.0 * rise);
    let share = -first / (square + (square * square - 3.0 * cube * first).sqrt());
    let least = start.value + share * (first + share * (square + share * cube));
    (least < 0.1 * start.value.max(end.value)).then_some(share)
}

impl Solver {
    /// Leaves the state after so long in `next`.
    fn margins_after(&mut self, flow: &mut (impl System + ?Sized), h: f64) -> Vec<EventFunction> {
        self.worst = self.attempt(flow, h, self.control.scheme);
        calls::event_functions(flow, self.t + h, &self.attempt.next)
    }

    /// Shortens the step that was just found to end on the first threshold that it crosses. If that
    /// shows something which makes it inaccurate, the error has a length to try next.
    pub(super) fn cut_at_threshold(
        &mut self,
        flow: &mut (impl System + ?Sized),
        end: f64,
    ) -> Result<f64, f64> {
        if self.watch.margins.is_empty() {
            return Ok(end);
        }
        let (starts, mut h) = (std::mem::take(&mut self.watch.margins), end - self.t);
        let mut ends = calls::event_functions(flow, end, &self.attempt.next);
        let left = |k: usize, all: &[EventFunction]| {
            all[k].value - starts[k].value.min(0.0) + ROUND_OFF * starts[k].size + TINY
        };
        for k in 0..starts.len() {
            if let Some(share) = dip(starts[k], ends[k], h) {
                let there = self.margins_after(flow, share * h);
                h *= if left(k, &there) < 0.0 { share } else { 1.0 };
                ends = self.margins_after(flow, h);
            }
        }
        // Cutting at one threshold may show that another was crossed before it.
        for _ in 0..2 * starts.len() {
            let is_crossed = |k: &usize| Some(*k) != self.watch.reached && left(*k, &ends) < 0.0;
            let Some(k) = (0..starts.len()).find(is_crossed) else { break };
            // Any overshoot would keep a spiral into the threshold going.
            let is_clear = starts[k].value > ROUND_OFF * starts[k].size;
            let gap = |all: &[EventFunction]| if is_clear { all[k].value } else { left(k, all) };
            let (first, last) = ([0.0, gap(&starts)], [h, gap(&ends)]);
            let at = |h: f64| Ok::<_, ()>(gap(&self.margins_after(flow, h)));
            h = roots::zero(first, last, f64::EPSILON * h, at).unwrap_or(h);
            (ends, self.watch.reached) = (self.margins_after(flow, h), Some(k));
        }
        if self.worst.0 > INACCURATE && h > STUCK.1 * self.t {
            (self.watch.margins, self.watch.reached) = (starts, None);
            return Err(0.5 * h);
        }
        self.watch.margins = ends;
        if self.watch.reached.is_none() {
            return Ok(end);
        }
        for (next, y) in self.attempt.next.iter_mut().zip(&self.y) {
            *next = if next.abs() < AT_ZERO * y.abs() { 0.0 } else { *next };
        }
        Ok(end.min(self.t + h))
    }

    /// Whether this unknown, which falls very fast, is about to reach 0 and stay there.
    #[cold]
    fn dies_out(&mut self, flow: &mut (impl System + ?Sized), unknown: usize) -> bool {
        self.offered = None;
        let mut rate_at = |share: f64| {
            self.attempt.next.copy_from_slice(&self.y);
            self.attempt.next[unknown] *= share;
            calls::rates(flow, self.t, &self.attempt.next, &mut self.attempt.error);
            self.attempt.error[unknown]
        };
        let (nearer, at_zero) = (rate_at(QUICKENS[1]), rate_at(0.0));
        nearer < QUICKENS[0] * QUICKENS[1] * self.attempt.first[unknown] && at_zero == 0.0
    }

    /// Takes a step in which only the rates change, if one is due, and answers whether it was. At a
    /// switch in time, `later` is the time beyond it.
    #[inline]
    pub(super) fn jump(
        &mut self,
        flow: &mut (impl System + ?Sized),
        later: Option<f64>,
    ) -> Result<bool, Stall> {
        let moment = LAST_MOMENT * self.t.max(self.first_step);
        let dying = (0..self.y.len()).find(|&i| {
            self.y[i] > 0.0 && self.y[i] < -moment * self.attempt.first[i] && self.dies_out(flow, i)
        });
        if later.is_none() && dying.is_none() && self.watch.reached.is_none() {
            return Ok(false);
        }
        self.attempt.next.copy_from_slice(&self.y);
        self.offered = None;
        dying
            .into_iter()
            .for_each(|unknown| calls::set_to_zero(flow, &mut self.attempt.next, unknown));
        let reached = self.watch.reached.take();
        let t = later.filter(|_| reached.is_none()).unwrap_or(self.t);
        calls::switch(flow, t, &mut self.attempt.next, reached);
        calls::rates(flow, t, &self.attempt.next, &mut self.attempt.last);
        self.accept(t);
        self.watch.margins = calls::event_functions(flow, t, &self.y);
        // An implicit step would pass over the transient that a jump starts, and not see it.
        if self.control.scheme == Scheme::Implicit {
            let cautious = cautious_step(&self.y, &self.attempt.first).max(STUCK.1 * t);
            self.control.h = self.control.h.min(cautious);
        }
        let (last, count) = self.watch.last_jump;
        self.watch.last_jump = (t, if t - last <= STUCK.1 * t { count + 1 } else { 0 });
        if count < STUCK.0 {
            Ok(true)
        } else {
            Err(Stall { cause: Cause::TooFast, ..self.stall() })
        }
    }
}
