//! Time steps of a flow on a grid: which scheme pays, and what limits a step besides its error.

use std::sync::Arc;

use super::error_norm::{ErrorNorm, Scale};
use super::terms::Terms;
use super::{Accuracy, Transport};
use crate::diagnostic::Halt;
use crate::discretize::line::evaluator::Evaluator;
use crate::discretize::line::grid::{Grid, Moment};
use crate::execution::simd::peak;
use crate::execution::task;
use crate::model::Case;
use crate::model::compiled::{OnGrid, Stage};
use crate::model::features::Schedule;
use crate::model::movement::Movement;
use crate::model::pipeline::Pipeline;
use crate::numerics::ode::control::{Controller, Method, Scheme};
use crate::numerics::ode::third_order::{STABILITY, ThirdOrder};
use crate::numerics::ode::{Cause, Stop};
use crate::report::number;

/// A neighbourhood spans this many length scales, which hold a front, and at least 32 cells.
const NEIGHBOURHOOD: f64 = 20.0;
/// The first step in time scales, and the steps before the implicit scheme is first tried.
const FIRST_STEP: f64 = 1e-3;
const FIRST_TRIAL: usize = 8;
/// The longest first step after a switch, in time scales.
const AFTER_SWITCH: f64 = 0.02;
/// No step is longer than the time scale and this share of the time so far, so that observers see
/// a quiet run often enough.
const QUIET_STEP: f64 = 0.025;
/// The implicit scheme is given up below this share of its break-even step. It is less than 1 so
/// that the schemes do not alternate.
const RETURN_TO_EXPLICIT: f64 = 0.7;
/// Up to this many species are always solved for together. More are solved for one by one where
/// that is cheaper, in steps of at most this share of the fastest reaction's time.
const FEW_SPECIES: usize = 4;
const DECOUPLED_STEP: f64 = 0.7;
/// The far tail, in shares of the peak, and the logarithmic growth that an implicit step may give
/// it. A grid of more than `LARGE_GRID` cells affords fewer steps, and is allowed up to 4 times that.
const TAIL: [f64; 2] = [1e-50, 1e-6];
const TAIL_GROWTH: f64 = 0.35;
const LARGE_GRID: f64 = 1e4;
/// A species that stalls the solver at its highest, after it has grown by this factor, blows up.
const SOARED: f64 = 1e3;
/// The stiffness changes slowly, so it is measured once in so many steps.
const STIFFNESS_EVERY: usize = 16;

pub struct Stepper<'a> {
    pub terms: Terms<'a>,
    pub norm: ErrorNorm,
    pub control: Controller,
    is_implicit: bool,
    names: &'a [String],
    scheme: ThirdOrder,
    time: f64,
    schedule: Option<Schedule>,
    longest: f64,
    /// The fastest reaction.
    stiffness: f64,
    /// The longest implicit step that the tails allow, if they are followed.
    tail_step: Option<f64>,
    steps: usize,
    /// The last attempt's length, its error, and the species and neighbourhood that had that.
    last: (f64, f64, [usize; 2]),
    /// Its cost so far, in explicit steps.
    pub cost: f64,
}

/// The largest logarithmic growth from `before` to `after` in the far tails.
fn tail_growth(len: usize, before: &[f64], after: &[f64]) -> f64 {
    let mut most = 1.0f64;
    for (before, after) in before.chunks_exact(len).zip(after.chunks_exact(len)) {
        let tail = TAIL[0] * peak(before)..TAIL[1] * peak(before);
        for (before, after) in before.iter().zip(after) {
            if *after > most * before && tail.contains(before) {
                most = after / before;
            }
        }
    }
    most.ln()
}

impl<'a> Stepper<'a> {
    pub fn new(
        case: &Case<'a>,
        stage: &'a Stage,
        equations: &'a OnGrid,
        grid: &Arc<Grid>,
        accuracy: &Accuracy,
        evaluator: impl Fn(&'a Pipeline) -> Evaluator<'a>,
    ) -> Self {
        let Accuracy { length, time, tolerance, .. } = *accuracy;
        let scale = |(movement, &signed): (&Movement, &bool)| {
            let diffusion = movement.diffusion;
            let cells = NEIGHBOURHOOD * length.max((peak(&diffusion) * time).sqrt()) / grid.spacing;
            let neighbourhood = (cells.clamp(32.0, 1e9) as usize).next_multiple_of(16);
            Scale { neighbourhood, floor: 0.0, dies_out: false, signed, first: 0.0, highest: 0.0 }
        };
        let terms = Terms {
            grid: Arc::clone(grid),
            rates: evaluator(&equations.values),
            jacobians: equations
                .jacobians
                .each_ref()
                .map(|(own, entries)| (evaluator(own), &entries[..])),
            transport: Transport::new(case, accuracy.is_fourth_order, grid),
            is_forced: stage.uses_time,
            together: true,
            matrices: Vec::new(),
        };
        let species = case.movements.iter().zip(&case.model.setup.signed).map(scale).collect();
        let mut control = Controller::new(FIRST_STEP * time, FIRST_TRIAL);
        control.scheme = if accuracy.is_implicit { Scheme::Implicit } else { Scheme::Explicit };
        Self {
            is_implicit: accuracy.is_implicit,
            norm: ErrorNorm { tolerance, species, cut: 0.0 },
            terms,
            control,
            names: &case.model.setup.states,
            scheme: ThirdOrder::default(),
            time,
            schedule: stage.in_time.as_ref().map(|axis| Schedule::new(axis, &case.values)),
            longest: accuracy.longest_step,
            stiffness: 0.0,
            tail_step: accuracy.follows_tails.then_some(f64::INFINITY),
            steps: 0,
            last: (0.0, 0.0, [0; 2]),
            cost: 0.0,
        }
    }

    /// Prepares for a state on `grid` that need not follow from the last step.
    pub fn restart(&mut self, grid: &Arc<Grid>) {
        if !Arc::ptr_eq(grid, &self.terms.grid) {
            self.terms.grid = Arc::clone(grid);
            self.terms.transport.regrid(grid);
        }
        self.scheme.restart(self.norm.species.len() * grid.len());
    }

    /// How many explicit steps an implicit one costs, as measured for up to 30 species.
    fn implicit_cost(&self, together: bool) -> f64 {
        let n = if together { self.norm.species.len() as f64 } else { 1.0 };
        10.0 + 0.5 * n + 0.1 * n * n
    }

    /// The implicit step to take where `h` is allowed, and whether the species go together in it.
    fn implicit_plan(&self, h: f64) -> (f64, bool) {
        let short = h.min(DECOUPLED_STEP / self.stiffness);
        let pays = h / self.implicit_cost(true) > short / self.implicit_cost(false);
        let n = self.norm.species.len();
        if (n <= FEW_SPECIES || pays || self.terms.transport.is_crossed()) && self.terms.can_join(n)
        {
            (h, true)
        } else {
            (short, false)
        }
    }

    /// One implicit step of this length, without control of its error, so that the result is a
    /// smooth function of the state.
    pub fn fixed_step(
        &mut self,
        step: (f64, f64),
        u: &[f64],
        next: &mut [f64],
    ) -> Result<(), Halt> {
        if step.1 == 0.0 {
            next.copy_from_slice(u);
            return Ok(());
        }
        self.terms.together = true;
        self.scheme.implicit(&mut self.terms, step, u, next)
    }

    /// One step from `t`, ending at `limit` at the latest. Returns the new time.
    pub fn step(&mut self, t: f64, limit: f64, u: &[f64], next: &mut [f64]) -> Result<f64, Halt> {
        let stop = self.schedule.as_mut().map_or(Stop::at(limit), |own| own.next(t, limit));
        if t >= stop.before {
            next.copy_from_slice(u);
            self.scheme.restart(u.len());
            self.stiffness = self.terms.stiffness(stop.after, u)?;
            self.control.h = self.control.h.min(AFTER_SWITCH * self.time);
            return Ok(stop.after.min(limit));
        } else if self.steps.is_multiple_of(STIFFNESS_EVERY) {
            self.stiffness = self.terms.stiffness(t, u)?;
        }
        self.terms.transport.check(Moment { grid: &self.terms.grid, t, u })?;
        let limit = stop.before.min(limit);
        let mut control = self.control.clone();
        let end = control.step(&mut Attempt { stepper: self, t, u, next }, t, limit)?;
        let end = end.ok_or_else(|| match control.attempts == self.control.attempts && self.steps == 0 {
            true => Halt::Failed("a time step is too short to advance `t`, since a rate is too large or `until` too small; change the units".into()),
            false => self.stalled(t, u),
        })?;
        let (implicit, (h, error, _)) = (control.scheme == Scheme::Implicit, self.last);
        // A step that was held back for the reactions may still grow until solving together pays.
        if implicit && !self.terms.together && error < 0.1 && h < self.control.h {
            control.h = 1.5 * self.control.h;
        }
        let is_due = implicit || (control.is_trial_due() && self.steps.is_multiple_of(FIRST_TRIAL));
        if let Some(tail_step) = self.tail_step.as_mut().filter(|_| is_due) {
            let len = self.terms.grid.len();
            let allowed = TAIL_GROWTH * (len as f64 / LARGE_GRID).clamp(1.0, 4.0);
            *tail_step = h * allowed / tail_growth(len, u, next);
        }
        self.scheme.accept();
        (self.control, self.steps) = (control, self.steps + 1);
        Ok(end)
    }

    fn stalled(&self, t: f64, u: &[f64]) -> Halt {
        let (grid, [species, from]) = (&*self.terms.grid, self.last.2);
        let gain = |&own: &usize| {
            let height = peak(Moment { grid, t, u }.species(own));
            if height >= self.norm.species[own].highest {
                height / self.norm.species[own].first
            } else {
                0.0
            }
        };
        let soaring =
            (0..self.norm.species.len()).filter(|own| gain(own) > SOARED && gain(own).is_finite());
        let (cause, species, cells) = match soaring.max_by(|a, b| gain(a).total_cmp(&gain(b))) {
            Some(own) => (Cause::BlowUp, own, 0..grid.len()),
            None => (
                if self.last.1.is_infinite() { Cause::NotANumber } else { Cause::TooFast },
                species,
                from..grid.len().min(from + self.norm.species[species].neighbourhood),
            ),
        };
        let [u, error] = [u, &self.scheme.error].map(|u| Moment { grid, t, u }.species(species));
        let worse = |&a: &usize, &b: &usize| {
            let by_size = u[a].abs().total_cmp(&u[b].abs());
            if cause == Cause::BlowUp {
                by_size
            } else {
                error[a].total_cmp(&error[b]).then(by_size)
            }
        };
        let cell = cells.max_by(worse).unwrap_or(from);
        let (t, x, value) = (number(t, 6), number(grid.at[cell], 6), number(u[cell], 3));
        let (name, what) = (&self.names[species], cause.words());
        Halt::failed(format!("`{name}` {what} at t = {t}, x = {x}, where it is {value}"))
    }
}

struct Attempt<'s, 'a> {
    stepper: &'s mut Stepper<'a>,
    t: f64,
    u: &'s [f64],
    next: &'s mut [f64],
}

impl Attempt<'_, '_> {
    fn longest(&self, scheme: Scheme) -> f64 {
        let own = &self.stepper;
        let of_scheme = match scheme {
            Scheme::Explicit => STABILITY / (own.terms.transport.stiffness + own.stiffness),
            // The tails' limit comes from one step, so it may only halve the next.
            Scheme::Implicit => own.tail_step.map_or(f64::INFINITY, |h| h.max(0.5 * own.last.0)),
        };
        of_scheme.min(own.longest).min(own.time + QUIET_STEP * self.t)
    }
}

impl Method for Attempt<'_, '_> {
    type Error = Halt;

    fn attempt(&mut self, scheme: Scheme, h: f64) -> Result<f64, Halt> {
        let Self { stepper: own, t, u, next } = self;
        task::checkpoint();
        if scheme == Scheme::Explicit {
            own.cost += 1.0;
            own.scheme.explicit(&mut own.terms, (*t, h), u, next)?;
        } else {
            own.cost += own.implicit_cost(own.terms.together);
            own.scheme.implicit(&mut own.terms, (*t, h), u, next)?;
        }
        let now = Moment { grid: &own.terms.grid, t: *t, u };
        let (error, place) = own.norm.of(now, next, &mut own.scheme.error);
        own.last = (h, error, place);
        Ok(error)
    }

    fn order(&self, _: Scheme) -> f64 {
        3.0
    }

    fn break_even(&mut self, scheme: Scheme, h: f64) -> Option<f64> {
        let (own, h) = (&self.stepper, h.min(self.longest(scheme)));
        let other = match (scheme, own.implicit_cost(false) * h) {
            (Scheme::Implicit, _) => {
                h / (RETURN_TO_EXPLICIT * own.implicit_cost(own.terms.together))
            }
            (_, apart) if own.implicit_plan(apart) == (apart, false) => apart,
            _ => own.implicit_cost(true) * h,
        };
        Some(other).filter(|&other| other <= self.longest(scheme.other()) && !own.is_implicit)
    }

    fn admissible(&mut self, scheme: Scheme, h: f64) -> f64 {
        let mut h = h.min(self.longest(scheme));
        if scheme == Scheme::Implicit {
            (h, self.stepper.terms.together) = self.stepper.implicit_plan(h);
        }
        h
    }
}
