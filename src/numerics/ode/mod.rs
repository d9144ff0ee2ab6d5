//! Adaptive integration of ordinary differential equations, with purely relative error control so
//! that a density of 1e-16 is as accurate as one of 1.
//!
//! Steps are explicit (Dormand & Prince 1980) or, where that pays, linearly implicit.

pub mod control;
mod lanes;
mod stiff;
pub mod third_order;

pub use lanes::{LANES, Lanes, integrate_lanes};

use std::convert::Infallible;

use self::control::{Controller, Method, Scheme};
use super::{TINY, flush};

pub trait Flow {
    fn rates(&mut self, t: f64, y: &[f64], out: &mut [f64]);
    /// ∂rates/∂y row after row. An approximation costs steps, not accuracy.
    fn jacobian(&mut self, t: f64, y: &[f64], out: &mut [f64]);
    /// Raises `floors` to the magnitudes below which each unknown needs no relative accuracy.
    fn floors(&self, _y: &[f64], _floors: &mut [f64]) {}
}

const NODES: [f64; 7] = [0.0, 0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0];
#[rustfmt::skip]
const STAGES: [&[f64]; 6] = [
    &[0.2],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
#[rustfmt::skip]
const ERROR: [f64; 7] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339_200.0, 22.0 / 525.0, -1.0 / 40.0];

/// The first step, as a share of the fastest unknown's e-folding time and of the time to cover.
const FIRST_STEP: f64 = 0.01;
/// Steps before stiffness is first looked for, which a short smooth run never pays for.
const FIRST_TRIAL: usize = 60;
/// An unknown that changes sign needs no relative accuracy below this share of its largest size.
const SIGNED_FLOOR: f64 = 1e-3;

/// The solver could not go on, because of this unknown.
#[derive(Clone, Copy, Debug)]
pub struct Stall {
    pub unknown: usize,
    pub time: f64,
    pub value: f64,
}

/// The caller owns the stepping loop.
#[derive(Clone)]
pub struct Solver {
    pub t: f64,
    pub y: Vec<f64>,
    pub steps: usize,
    tolerance: f64,
    control: Controller,
    first_step: f64,
    /// The stages; the first holds the rates at `y`.
    k: [Vec<f64>; 7],
    /// The time and the state at the start of the last step.
    before: (f64, Vec<f64>),
    rates_before: Vec<f64>,
    next: Vec<f64>,
    error: Vec<f64>,
    largest: Vec<f64>,
    /// Whether each unknown has changed sign, and so is no density.
    signed: Vec<bool>,
    /// The round-off in each rate, which no step size can remove.
    noise: Vec<f64>,
    floors: Vec<f64>,
    /// The unknown with the largest error in the last attempt.
    worst: usize,
    implicit: stiff::Extrapolation,
}

impl Solver {
    pub fn new(flow: &mut (impl Flow + ?Sized), t: f64, y: &[f64], tolerance: f64) -> Self {
        let zeros = || vec![0.0; y.len()];
        let mut k: [Vec<f64>; 7] = std::array::from_fn(|_| zeros());
        flow.rates(t, y, &mut k[0]);
        let pace =
            y.iter().zip(&k[0]).filter(|(y, _)| **y != 0.0).map(|(y, rate)| (rate / y).abs());
        let h = FIRST_STEP / pace.fold(0.0, f64::max);
        Self {
            t,
            y: y.to_vec(),
            steps: 0,
            tolerance,
            control: Controller::new(h, FIRST_TRIAL),
            k,
            before: (t, y.to_vec()),
            rates_before: zeros(),
            next: zeros(),
            error: zeros(),
            largest: y.iter().map(|v| v.abs()).collect(),
            signed: vec![false; y.len()],
            noise: zeros(),
            floors: zeros(),
            first_step: 0.0,
            worst: 0,
            implicit: stiff::Extrapolation::default(),
        }
    }

    pub fn rates(&self) -> &[f64] {
        &self.k[0]
    }

    /// The state and its rates at a time within the last step, as accurate as that step.
    pub fn within(&mut self, flow: &mut (impl Flow + ?Sized), t: f64) -> (&[f64], &[f64]) {
        let turn = |solver: &mut Self| {
            std::mem::swap(&mut solver.t, &mut solver.before.0);
            std::mem::swap(&mut solver.y, &mut solver.before.1);
            std::mem::swap(&mut solver.k[0], &mut solver.rates_before);
        };
        turn(self);
        self.attempt(flow, t - self.t, self.control.scheme);
        turn(self);
        (&self.next, &self.k[6])
    }

    /// `h` times the weighted sum of the first `S` stages.
    #[inline(always)]
    fn blend<const S: usize>(k: &[Vec<f64>; 7], weights: &[f64], h: f64, out: &mut [f64]) {
        let stages: [&[f64]; S] = std::array::from_fn(|stage| &k[stage][..out.len()]);
        for i in 0..out.len() {
            out[i] = h
                * (1..S).fold(weights[0] * stages[0][i], |sum, s| sum + weights[s] * stages[s][i]);
        }
    }

    #[inline(always)]
    fn stage<const S: usize>(&mut self, flow: &mut (impl Flow + ?Sized), h: f64) {
        Self::blend::<S>(&self.k, STAGES[S - 1], h, &mut self.next);
        self.next.iter_mut().zip(&self.y).for_each(|(next, y)| *next += y);
        flow.rates(self.t + h * NODES[S], &self.next, &mut self.k[S]);
    }

    fn explicit(&mut self, flow: &mut (impl Flow + ?Sized), h: f64) {
        self.stage::<1>(flow, h);
        self.stage::<2>(flow, h);
        self.stage::<3>(flow, h);
        self.stage::<4>(flow, h);
        self.stage::<5>(flow, h);
        self.stage::<6>(flow, h);
        Self::blend::<7>(&self.k, &ERROR, h, &mut self.error);
    }

    /// Tries a step, and returns its error relative to the tolerance and the unknown that has it.
    fn attempt(&mut self, flow: &mut (impl Flow + ?Sized), h: f64, scheme: Scheme) -> (f64, usize) {
        if scheme == Scheme::Implicit {
            self.implicit.step(flow, (self.t, h), &self.y, &mut self.next, &mut self.error);
            flow.rates(self.t + h, &self.next, &mut self.k[6]);
        } else {
            self.explicit(flow, h);
        }
        let mut worst = (0.0, 0);
        for i in 0..self.y.len() {
            let size = self.y[i].abs().max(self.next[i].abs()).max(self.floors[i]);
            // From exactly zero no step is relatively accurate, so a very short one must do.
            let short = if self.y[i] == 0.0 && self.floors[i] == 0.0 {
                1e-9 * self.first_step.max(1e-3 * self.t.abs()) / h
            } else {
                0.0
            };
            let error =
                self.error[i].abs() / (size * (self.tolerance + short) + h * self.noise[i] + TINY);
            if !(error.is_finite() && self.next[i].is_finite() && self.k[6][i].is_finite()) {
                return (f64::INFINITY, i);
            } else if error > worst.0 {
                worst = (error, i);
            }
        }
        worst
    }

    /// One step, which ends at `limit` at the latest.
    pub fn step(&mut self, flow: &mut (impl Flow + ?Sized), limit: f64) -> Result<(), Stall> {
        let (t, mut control) = (self.t, self.control.clone());
        if self.steps == 0 {
            control.h = control.h.min(FIRST_STEP * (limit - t)).max(1e-14 * t.abs());
            self.first_step = control.h;
        }
        for i in 0..self.y.len() {
            self.floors[i] = if self.signed[i] { SIGNED_FLOOR * self.largest[i] } else { 0.0 };
        }
        flow.floors(&self.y, &mut self.floors);
        if control.scheme == Scheme::Implicit || control.is_trial_due() {
            let jacobian = self.implicit.linearise(flow, t, &self.y);
            let rows = jacobian.chunks_exact(self.y.len()).filter(|_| control.is_trial_due());
            for (noise, row) in self.noise.iter_mut().zip(rows) {
                let terms: f64 = row.iter().zip(&self.y).map(|(j, y)| (j * y).abs()).sum();
                *noise = if terms.is_finite() { f64::EPSILON * terms } else { 0.0 };
            }
        }
        let Ok(end) = control.step(&mut (&mut *self, flow), t, limit);
        self.control = control;
        let end = end.ok_or(Stall { unknown: self.worst, time: t, value: self.y[self.worst] })?;
        self.accept(end);
        Ok(())
    }

    fn accept(&mut self, t: f64) {
        for i in 0..self.y.len() {
            let value = flush(self.next[i]);
            self.signed[i] |=
                value != 0.0 && self.y[i] != 0.0 && (value < 0.0) != (self.y[i] < 0.0);
            self.largest[i] = self.largest[i].max(value.abs());
            self.before.1[i] = std::mem::replace(&mut self.y[i], value);
        }
        std::mem::swap(&mut self.k[0], &mut self.rates_before);
        self.k.swap(0, 6);
        self.before.0 = std::mem::replace(&mut self.t, t);
        self.steps += 1;
    }

    /// Steps to `to`, but gives up after `most` steps.
    pub fn advance(
        &mut self,
        flow: &mut (impl Flow + ?Sized),
        to: f64,
        most: usize,
    ) -> Result<(), Stall> {
        let last = self.steps + most;
        while self.t < to {
            self.step(flow, to)?;
            if self.steps > last {
                let pace = |i: usize| (self.k[0][i] / self.y[i]).abs();
                let unknown = (0..self.y.len())
                    .fold(0, |best, i| if pace(i) > pace(best) { i } else { best });
                return Err(Stall { unknown, time: self.t, value: self.y[unknown] });
            }
        }
        Ok(())
    }
}

impl<F: Flow + ?Sized> Method for (&mut Solver, &mut F) {
    type Error = Infallible;

    fn attempt(&mut self, scheme: Scheme, h: f64) -> Result<f64, Infallible> {
        let error;
        (error, self.0.worst) = self.0.attempt(self.1, h, scheme);
        Ok(error)
    }

    fn order(&self, scheme: Scheme) -> f64 {
        if scheme == Scheme::Explicit { 5.0 } else { 6.0 }
    }

    fn break_even(&mut self, scheme: Scheme, h: f64) -> Option<f64> {
        // An implicit step in explicit ones: 27 evaluations against 6, and six factorisations.
        let cost = 6.0 + self.0.y.len() as f64 / 4.0;
        // The gain has to be clear, or the schemes would alternate.
        Some(if scheme == Scheme::Explicit { 1.3 * cost * h } else { h / cost })
    }
}

#[cfg(test)]
mod tests;
