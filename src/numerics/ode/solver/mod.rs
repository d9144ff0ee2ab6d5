//! The solver's steps: how one is attempted, judged and taken.

mod events;

use std::convert::Infallible;

use self::events::Watch;
use super::control::{self, Controller, Method, Scheme};
use super::explicit::Attempt;
use super::failure::{Cause, Stall};
use super::stiff;
use super::tableau::{Eighth, Fifth, Tableau};
use crate::numerics::linalg::MAX_DENSE_ROWS;
use crate::numerics::ode::calls;
use crate::numerics::system::System;
use crate::numerics::{TINY, flush_together};

/// The first step, as a share of the fastest unknown's e-folding time and of the time to cover.
const FIRST_STEP: f64 = 0.01;
/// Steps before stiffness is first looked for, which a short smooth run never pays for.
const FIRST_TRIAL: usize = 60;
/// An unknown that changes sign needs no relative accuracy below this share of its largest size.
const SIGNED_FLOOR: f64 = 1e-3;
/// The absolute error that is always allowed. A density keeps its digits until it is flushed.
const LEAST_ERROR: f64 = 1e-12 * TINY;
/// An unknown blows up if it grows e-fold within this share of the time so far.
const SUDDEN: f64 = 1e-6;

/// The round-off in a rate is taken again once its unknown has fallen to this share, if it then counts.
const FALLEN: f64 = 0.01;
/// Up to this tolerance, steps of order 8 cost less than those of order 5.
const STRIDES: f64 = 1e-8;

/// The caller owns the stepping loop.
pub struct Solver {
    pub t: f64,
    pub y: Vec<f64>,
    pub steps: usize,
    tolerance: f64,
    control: Controller,
    first_step: f64,
    /// Whether its explicit steps are of order 8.
    strides: bool,
    pub(super) attempt: Attempt,
    /// The length of a stride that `attempt` holds although it was made elsewhere.
    offered: Option<f64>,
    /// The time and the state at the start of the last step.
    before: (f64, Vec<f64>),
    rates_before: Vec<f64>,

    largest: Vec<f64>,
    /// Whether each unknown has changed sign, and so is no density.
    signed: Vec<bool>,
    /// The round-off in each rate, which no step size can remove.
    noise: Vec<f64>,
    /// The magnitude of each unknown below which that is out of date.
    stale: Vec<f64>,
    floors: Vec<f64>,
    /// The largest error in the last attempt, and the unknown that had it.
    worst: (f64, usize),
    watch: Watch,
    implicit: stiff::Extrapolation,
}

fn cautious_step(y: &[f64], rates: &[f64]) -> f64 {
    let paces = y.iter().zip(rates).filter(|(y, _)| **y != 0.0).map(|(y, rate)| (rate / y).abs());
    FIRST_STEP / paces.fold(0.0, f64::max)
}

impl Solver {
    pub fn new(flow: &mut (impl System + ?Sized), t: f64, y: &[f64], tolerance: f64) -> Self {
        let zeros = || vec![0.0; y.len()];
        let mut attempt = Attempt::new(y.len());
        let mut start = y.to_vec();
        calls::switch(flow, t, &mut start, None);
        calls::rates(flow, t, y, &mut attempt.first);
        let h = cautious_step(y, &attempt.first);
        Self {
            t,
            watch: Watch::new(calls::event_functions(flow, t, y)),
            y: start,
            steps: 0,
            tolerance,
            control: Controller::new(
                h,
                if y.len() <= MAX_DENSE_ROWS { FIRST_TRIAL } else { usize::MAX },
            ),
            strides: tolerance <= STRIDES && flow.info().allows_high_order,
            attempt,
            offered: None,
            before: (t, y.to_vec()),
            rates_before: zeros(),

            largest: y.iter().map(|v| v.abs()).collect(),
            signed: vec![false; y.len()],
            noise: zeros(),
            stale: zeros(),
            floors: zeros(),
            first_step: 0.0,
            worst: (0.0, 0),
            implicit: stiff::Extrapolation::new(),
        }
    }

    pub fn rates(&self) -> &[f64] {
        &self.attempt.first
    }

    /// The state and its rates at a time within the last step, as accurate as that step.
    pub fn within(&mut self, flow: &mut (impl System + ?Sized), t: f64) -> (&[f64], &[f64]) {
        let turn = |solver: &mut Self| {
            std::mem::swap(&mut solver.t, &mut solver.before.0);
            std::mem::swap(&mut solver.y, &mut solver.before.1);
            std::mem::swap(&mut solver.attempt.first, &mut solver.rates_before);
        };
        turn(self);
        self.attempt(flow, t - self.t, self.control.scheme);
        turn(self);
        (&self.attempt.next, &self.attempt.last)
    }

    fn explicit<T: Tableau>(&mut self, flow: &mut (impl System + ?Sized), h: f64) {
        self.attempt.make::<T>(
            &self.y,
            |_| h,
            |share, y, out| calls::rates(flow, self.t + h * share, y, out),
        );
    }

    /// Tries a step, and returns its error relative to the tolerance and the unknown that has it.
    fn attempt(
        &mut self,
        flow: &mut (impl System + ?Sized),
        h: f64,
        scheme: Scheme,
    ) -> (f64, usize) {
        if scheme == Scheme::Implicit {
            self.implicit.step(
                flow,
                (self.t, h),
                &self.y,
                &mut self.attempt.next,
                &mut self.attempt.error,
            );
            calls::rates(flow, self.t + h, &self.attempt.next, &mut self.attempt.last);
        } else if self.strides {
            self.explicit::<Eighth>(flow, h);
        } else {
            self.explicit::<Fifth>(flow, h);
        }
        self.judge(h)
    }

    fn judge(&self, h: f64) -> (f64, usize) {
        let mut worst = (0.0, 0);
        for i in 0..self.y.len() {
            let size = self.y[i].abs().max(self.attempt.next[i].abs()).max(self.floors[i]);
            // From exactly zero no step is relatively accurate, so a very short one must do.
            let least = if self.y[i] == 0.0 && self.floors[i] == 0.0 {
                size * 1e-9 * self.first_step.max(1e-3 * self.t.abs()) / h + TINY
            } else {
                LEAST_ERROR
            };
            let error =
                self.attempt.error[i].abs() / (size * self.tolerance + h * self.noise[i] + least);
            if !(error.is_finite()
                && self.attempt.next[i].is_finite()
                && self.attempt.last[i].is_finite())
            {
                return (f64::INFINITY, i);
            } else if error > worst.0 {
                worst = (error, i);
            }
        }
        worst
    }

    pub fn takes_strides(&self) -> bool {
        self.strides
    }

    /// The length of the stride that it will try next on the way to `limit`, if it will try one.
    pub(super) fn intent(&self, limit: f64) -> Option<f64> {
        let Controller { h, scheme, .. } = self.control;
        let is_plain = self.strides && scheme == Scheme::Explicit && !self.control.is_trial_due();
        let is_under_way = self.first_step > 0.0 && h > 1e-9 * self.first_step.max(self.t.abs());
        (is_plain && is_under_way && !self.has_stale_noise()).then(|| h.min(limit - self.t))
    }

    /// Takes note that `attempt` holds that stride. Answers whether `step` may follow; if not, the
    /// stride was too long, and a shorter one is intended. The flow must have no stops and no floors.
    pub(super) fn offer(&mut self, h: f64) -> bool {
        self.lower_floors();
        self.worst = self.judge(h);
        let error = self.worst.0;
        self.offered = (error <= 1.0).then_some(h);
        let is_rejected = error > 1.0 && error.is_finite();
        if is_rejected {
            self.control.h = control::after(h, error, 8.0);
        }
        !is_rejected
    }

    /// Whether an unknown has fallen so far that the round-off of its former rate would hide its errors.
    fn has_stale_noise(&self) -> bool {
        let mut each = self.y.iter().zip(&self.stale).zip(&self.noise);
        each.any(|((y, stale), noise)| {
            y.abs() < *stale && self.control.h * noise > FALLEN * self.tolerance * y.abs()
        })
    }

    fn lower_floors(&mut self) {
        for ((floor, signed), largest) in
            self.floors.iter_mut().zip(&self.signed).zip(&self.largest)
        {
            *floor = if *signed { SIGNED_FLOOR * largest } else { 0.0 };
        }
    }

    /// One step, which ends at `limit` at the latest. A jump in the rates is a step of its own, in
    /// which next to no time passes.
    pub fn step(&mut self, flow: &mut (impl System + ?Sized), limit: f64) -> Result<(), Stall> {
        let (t, mut control) = (self.t, self.control.clone());
        let stop = calls::next_breakpoint(flow, t, limit);
        if self.jump(flow, (t >= stop.before).then(|| stop.after.min(limit)))? {
            return Ok(());
        } else if self.first_step == 0.0 {
            control.h = control.h.min(FIRST_STEP * (limit - t)).max(1e-14 * t.abs());
            self.first_step = control.h;
        }
        self.lower_floors();
        flow.error_floors(&self.y, &mut self.floors);
        let takes_noise = control.is_trial_due() || self.has_stale_noise();
        if control.scheme == Scheme::Implicit || takes_noise {
            self.implicit.linearise(flow, t, &self.y);
        }
        if takes_noise {
            self.stale.iter_mut().zip(&self.y).for_each(|(stale, y)| *stale = FALLEN * y.abs());
            let rows = self.implicit.jacobian(flow, t, &self.y).chunks_exact(self.y.len());
            for (noise, row) in self.noise.iter_mut().zip(rows) {
                let terms: f64 = row.iter().zip(&self.y).map(|(j, y)| (j * y).abs()).sum();
                *noise = if terms.is_finite() { f64::EPSILON * terms } else { 0.0 };
            }
        }
        let end = loop {
            let Ok(end) = control.step(&mut (&mut *self, &mut *flow), t, stop.before.min(limit));
            self.control.clone_from(&control);
            match self.cut_at_threshold(flow, end.ok_or_else(|| self.stall())?) {
                Ok(end) => break end,
                Err(shorter) => control.h = shorter,
            }
        };
        if flush_together(&self.y, &mut self.attempt.next) {
            calls::rates(flow, end, &self.attempt.next, &mut self.attempt.last);
        }
        self.accept(end);
        Ok(())
    }

    fn stall(&self) -> Stall {
        let pace = |i: &usize| self.attempt.first[*i] / self.y[*i];
        let is_soaring = |i: &usize| {
            let is_sudden = pace(i) * SUDDEN * self.t > 1.0 || self.y[*i].abs() > 1e100;
            self.y[*i] != 0.0 && self.y[*i].abs() >= self.largest[*i] && is_sudden && pace(i) > 0.0
        };
        let soaring = (0..self.y.len()).filter(is_soaring);
        let (cause, unknown) = match soaring.max_by(|a, b| pace(a).total_cmp(&pace(b))) {
            Some(unknown) => (Cause::BlowUp, unknown),
            None if self.worst.0.is_infinite() => (Cause::NotANumber, self.worst.1),
            None => (Cause::TooFast, self.worst.1),
        };
        Stall { cause, unknown, time: self.t, value: self.y[unknown] }
    }

    fn accept(&mut self, t: f64) {
        for i in 0..self.y.len() {
            let value = self.attempt.next[i];
            self.signed[i] |=
                value != 0.0 && self.y[i] != 0.0 && (value < 0.0) != (self.y[i] < 0.0);
            self.largest[i] = self.largest[i].max(value.abs());
            self.before.1[i] = std::mem::replace(&mut self.y[i], value);
        }
        std::mem::swap(&mut self.attempt.first, &mut self.rates_before);
        std::mem::swap(&mut self.attempt.first, &mut self.attempt.last);
        self.before.0 = std::mem::replace(&mut self.t, t);
        self.steps += 1;
    }

    /// Steps to `to`, but gives up after `most` steps.
    pub fn advance(
        &mut self,
        flow: &mut (impl System + ?Sized),
        to: f64,
        most: usize,
    ) -> Result<(), Stall> {
        let last = self.steps + most;
        while self.t < to {
            self.step(flow, to)?;
            if self.steps > last {
                let pace = |i: usize| (self.attempt.first[i] / self.y[i]).abs();
                let unknown = (0..self.y.len())
                    .fold(0, |best, i| if pace(i) > pace(best) { i } else { best });
                return Err(Stall {
                    cause: Cause::TooFast,
                    unknown,
                    time: self.t,
                    value: self.y[unknown],
                });
            }
        }
        Ok(())
    }
}

impl<F: System + ?Sized> Method for (&mut Solver, &mut F) {
    type Error = Infallible;

    fn attempt(&mut self, scheme: Scheme, h: f64) -> Result<f64, Infallible> {
        if self.0.offered.take() != Some(h) || scheme == Scheme::Implicit {
            self.0.worst = self.0.attempt(self.1, h, scheme);
        }
        Ok(self.0.worst.0)
    }

    fn order(&self, scheme: Scheme) -> f64 {
        match scheme {
            Scheme::Explicit if self.0.strides => 8.0,
            Scheme::Explicit => 5.0,
            Scheme::Implicit => 6.0,
        }
    }

    fn break_even(&mut self, scheme: Scheme, h: f64) -> Option<f64> {
        let cost = self.0.implicit.cost(self.0.y.len()) / if self.0.strides { 2.0 } else { 1.0 };
        // The gain has to be clear, or the schemes would alternate.
        Some(if scheme == Scheme::Explicit { 1.3 * cost * h } else { h / cost })
    }
}
