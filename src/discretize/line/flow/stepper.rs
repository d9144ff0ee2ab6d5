//! Adaptive time steps of a flow on a grid.
//!
//! The steps are those of `numerics::ode::third_order`, explicit or linearly implicit, and the shared
//! controller selects their length from the error norm. This module tells the controller which scheme
//! is cheaper for each unit of time, and what limits a step h besides its error:
//!
//! | Step | Limit |
//! |---|---|
//! | Explicit | Stability: h·(stiffness of the transport + stiffness of the reactions) ≤ 2 |
//! | Implicit | The growth of the far tails, which the error norm does not see |
//! | Implicit, with the species decoupled | h·(stiffness of the reactions) ≤ 0.7 |
//! | Any | The next breakpoint in time, the caller's longest step, and a share of the time so far |

use std::ops::Range;
use std::sync::Arc;

use super::SteppingOptions;
use super::error_norm::{ErrorNorm, SpeciesScale, WorstError};
use super::failure::diagnose;
use super::semidiscrete::{Coupling, SemiDiscreteSystem};
use crate::diagnostic::Halt;
use crate::diagnostic::line::LineDiagnostic;
use crate::discretize::line::grid::{Grid, GridState};
use crate::execution::simd::peak;
use crate::execution::task;
use crate::model::Case;
use crate::model::movement::Movement;
use crate::numerics::ode::control::{Controller, Method, Scheme};
use crate::numerics::ode::third_order::{EXPLICIT_STABILITY_LIMIT, Forcing, ThirdOrder};
use crate::numerics::system::Events;

/// A neighbourhood of the error norm spans this many length scales, which hold a front.
const NEIGHBOURHOOD_LENGTHS: f64 = 20.0;
/// The fewest cells in a neighbourhood.
const SMALLEST_NEIGHBOURHOOD: f64 = 32.0;
/// The most cells in a neighbourhood. It exceeds any grid, and only keeps the count from overflowing.
const LARGEST_NEIGHBOURHOOD: f64 = 1e9;
/// The cells in a neighbourhood are a multiple of this, so that vector loops have no remainder.
const NEIGHBOURHOOD_MULTIPLE: usize = 16;

/// The first step that is attempted, in time scales.
const FIRST_STEP: f64 = 1e-3;
/// The longest first step after a breakpoint, in time scales.
const STEP_AFTER_BREAKPOINT: f64 = 0.02;
/// No step is longer than the time scale plus this share of the time so far, so that observers see
/// a quiet run often enough.
const QUIET_STEP: f64 = 0.025;
/// The stiffness of the reactions changes slowly, so it is measured once in so many steps.
const STIFFNESS_INTERVAL: usize = 16;

/// The steps before the implicit scheme is first tried.
const STEPS_BEFORE_TRIAL: usize = 8;
/// The implicit scheme is given up below this share of its break-even step. It is less than 1 so
/// that the schemes do not alternate.
const RETURN_TO_EXPLICIT: f64 = 0.7;

/// Up to this many species are always coupled. More are decoupled where that is cheaper.
const FEW_SPECIES: usize = 4;
/// The longest decoupled step, as a share of the time in which the fastest reaction relaxes.
const DECOUPLED_STEP: f64 = 0.7;
/// A shortened decoupled step with an error norm below this suggests that a longer one is accurate.
const SMALL_DECOUPLED_ERROR: f64 = 0.1;
/// The factor by which the wanted step then grows, until coupling the species pays.
const DECOUPLED_GROWTH: f64 = 1.5;

/// The densities that make up the far tail, in shares of the peak.
const FAR_TAIL: Range<f64> = 1e-50..1e-6;
/// The logarithmic growth that an implicit step may give the far tail.
const TAIL_GROWTH: f64 = 0.35;
/// A grid with more cells than this affords fewer steps, so its tails may grow more in proportion.
const LARGE_GRID: f64 = 1e4;
/// The largest multiple of [`TAIL_GROWTH`] that a large grid is allowed.
const LARGEST_TAIL_ALLOWANCE: f64 = 4.0;
/// The tails' limit is estimated from a single step, so it shortens the next to this share at most.
const LEAST_TAIL_STEP_RATIO: f64 = 0.5;

/// Advances one flow on a grid, a step at a time.
pub struct Stepper<'a> {
    /// The equations.
    pub system: SemiDiscreteSystem<'a>,
    /// Measures the error of a step.
    pub norm: ErrorNorm,
    /// Selects the length and the scheme of each step.
    pub controller: Controller,
    /// The cost of the attempts since the caller last reset this, in explicit steps.
    pub cost: f64,
    /// The stages of the two schemes.
    integrator: ThirdOrder,
    /// The names of the species, for diagnostics.
    names: &'a [String],
    /// Whether the explicit scheme is ruled out.
    is_always_implicit: bool,
    /// The model's time scale.
    time_scale: f64,
    /// The caller's limit on a step.
    longest_step: f64,
    /// The rate of the fastest reaction, when it was last measured.
    reaction_stiffness: f64,
    /// The longest implicit step that the far tails allow, or `None` if they are not followed.
    tail_step: Option<f64>,
    /// The number of accepted steps.
    steps_taken: usize,
    /// The length of the last attempt.
    last_step: f64,
    /// The error of the last attempt.
    last_error: WorstError,
}

/// The length of an implicit step and the form of its matrix.
#[derive(PartialEq)]
struct ImplicitPlan {
    h: f64,
    coupling: Coupling,
}

/// The cells in a neighbourhood of the error norm, for a species with this `movement`. Its length
/// scale is the model's, or its own diffusion length √(D·time scale) if that is longer.
fn neighbourhood_cells(movement: &Movement, grid: &Grid, options: &SteppingOptions) -> usize {
    let diffusion_length = (peak(&movement.diffusion) * options.time_scale).sqrt();
    let cells = NEIGHBOURHOOD_LENGTHS * options.length_scale.max(diffusion_length) / grid.spacing;
    let cells = cells.clamp(SMALLEST_NEIGHBOURHOOD, LARGEST_NEIGHBOURHOOD) as usize;
    cells.next_multiple_of(NEIGHBOURHOOD_MULTIPLE)
}

/// The largest ln(after/before) in the far tail of any species, or 0 if no tail grows.
fn tail_growth(cells: usize, before: &[f64], after: &[f64]) -> f64 {
    let mut largest_ratio = 1.0f64;
    for (before, after) in before.chunks_exact(cells).zip(after.chunks_exact(cells)) {
        let height = peak(before);
        let tail = FAR_TAIL.start * height..FAR_TAIL.end * height;
        for (before, after) in before.iter().zip(after) {
            if *after > largest_ratio * before && tail.contains(before) {
                largest_ratio = after / before;
            }
        }
    }
    largest_ratio.ln()
}

impl<'a> Stepper<'a> {
    /// Sets up the steps of the `system` of one `stage`. The first must be preceded by
    /// [`Self::restart`].
    pub fn new(
        case: &Case<'a>,
        stage: usize,
        system: SemiDiscreteSystem<'a>,
        forcing: Forcing,
        options: &SteppingOptions,
    ) -> Self {
        let mut scales = Vec::new();
        let movements = case.movements.in_stage(stage);
        for (movement, &is_signed) in movements.iter().zip(&case.model.setup.signed) {
            let neighbourhood = neighbourhood_cells(movement, &system.grid, options);
            scales.push(SpeciesScale::new(neighbourhood, is_signed));
        }
        let mut controller = Controller::new(FIRST_STEP * options.time_scale, STEPS_BEFORE_TRIAL);
        controller.scheme =
            if options.is_always_implicit { Scheme::Implicit } else { Scheme::Explicit };
        Self {
            system,
            norm: ErrorNorm { tolerance: options.tolerance, species: scales, tail_cut: 0.0 },
            controller,
            cost: 0.0,
            integrator: ThirdOrder::new(forcing),
            names: &case.model.setup.states,
            is_always_implicit: options.is_always_implicit,
            time_scale: options.time_scale,
            longest_step: options.longest_step,
            reaction_stiffness: 0.0,
            tail_step: options.follows_tails.then_some(f64::INFINITY),
            steps_taken: 0,
            last_step: 0.0,
            last_error: WorstError::default(),
        }
    }

    /// Prepares for a state on `grid` that need not follow from the last step.
    pub fn restart(&mut self, grid: &Arc<Grid>) {
        if !Arc::ptr_eq(grid, &self.system.grid) {
            self.system.regrid(grid);
        }
        self.integrator.restart(self.species_count() * grid.len());
    }

    fn species_count(&self) -> usize {
        self.norm.species.len()
    }

    /// Takes one implicit step of length `h` without control of its error, so that the result is a
    /// smooth function of the state.
    pub fn fixed_step(&mut self, t: f64, h: f64, u: &[f64], next: &mut [f64]) -> Result<(), Halt> {
        if h == 0.0 {
            next.copy_from_slice(u);
            return Ok(());
        }
        self.system.coupling = Coupling::Coupled;
        self.integrator.implicit_step(&mut self.system, t, h, u, next)
    }

    /// Takes one accurate step from `t`, which ends at `limit` at the latest, and returns its end.
    /// At a breakpoint the step only passes to the other side of it, and leaves the state as it is.
    pub fn step(&mut self, t: f64, limit: f64, u: &[f64], next: &mut [f64]) -> Result<f64, Halt> {
        let breakpoint = self.system.next_breakpoint(t, limit);
        if t >= breakpoint.before {
            next.copy_from_slice(u);
            self.restart_after_breakpoint(breakpoint.after, u)?;
            return Ok(breakpoint.after.min(limit));
        }
        if self.steps_taken.is_multiple_of(STIFFNESS_INTERVAL) {
            self.reaction_stiffness = self.system.reaction_stiffness(t, u)?;
        }
        self.system.transport.check_coefficients(GridState { grid: &self.system.grid, t, u })?;

        // The attempts borrow the whole stepper, so a copy of the controller directs them.
        let mut controller = self.controller.clone();
        let mut attempts = StepAttempts { stepper: self, t, u, next };
        let Some(end) = controller.step(&mut attempts, t, breakpoint.before.min(limit))? else {
            return Err(self.failure(&controller, t, u));
        };

        let is_implicit = controller.scheme == Scheme::Implicit;
        if is_implicit && self.was_held_back_by_decoupling() {
            controller.h = DECOUPLED_GROWTH * self.controller.h;
        }
        let may_try_implicit =
            controller.is_trial_due() && self.steps_taken.is_multiple_of(STEPS_BEFORE_TRIAL);
        if is_implicit || may_try_implicit {
            self.update_tail_step(u, next);
        }
        self.integrator.accept();
        self.controller = controller;
        self.steps_taken += 1;
        Ok(end)
    }

    /// Forgets what was known of the rates, which have another form from the time `t` on.
    fn restart_after_breakpoint(&mut self, t: f64, u: &[f64]) -> Result<(), Halt> {
        self.integrator.restart(u.len());
        self.reaction_stiffness = self.system.reaction_stiffness(t, u)?;
        self.controller.h = self.controller.h.min(STEP_AFTER_BREAKPOINT * self.time_scale);
        Ok(())
    }

    /// Whether the last implicit step was decoupled, shorter than was wanted, and very accurate.
    fn was_held_back_by_decoupling(&self) -> bool {
        self.system.coupling == Coupling::Decoupled
            && self.last_error.norm < SMALL_DECOUPLED_ERROR
            && self.last_step < self.controller.h
    }

    /// Estimates from the last step how long a step gives the far tails the growth that is allowed.
    fn update_tail_step(&mut self, before: &[f64], after: &[f64]) {
        let Some(tail_step) = &mut self.tail_step else { return };
        let cells = self.system.grid.len();
        let allowed = TAIL_GROWTH * (cells as f64 / LARGE_GRID).clamp(1.0, LARGEST_TAIL_ALLOWANCE);
        *tail_step = self.last_step * allowed / tail_growth(cells, before, after);
    }

    /// Says why the `controller` has found no step from this state.
    #[cold]
    fn failure(&self, controller: &Controller, t: f64, u: &[f64]) -> Halt {
        if self.steps_taken == 0 && controller.attempts == self.controller.attempts {
            return Halt::failed(LineDiagnostic::FirstStepTooShort);
        }
        let state = GridState { grid: &self.system.grid, t, u };
        let errors = &self.integrator.error;
        Halt::failed(diagnose(state, self.names, &self.norm.species, self.last_error, errors))
    }

    /// The longest step of a scheme from the time `t`, whatever its error.
    fn step_limit(&self, scheme: Scheme, t: f64) -> f64 {
        let of_scheme = match (scheme, self.tail_step) {
            (Scheme::Explicit, _) => {
                let stiffness = self.system.transport.stiffness + self.reaction_stiffness;
                EXPLICIT_STABILITY_LIMIT / stiffness
            }
            (Scheme::Implicit, Some(h)) => h.max(LEAST_TAIL_STEP_RATIO * self.last_step),
            (Scheme::Implicit, None) => f64::INFINITY,
        };
        of_scheme.min(self.longest_step).min(self.time_scale + QUIET_STEP * t)
    }

    /// How many explicit steps an implicit one costs. For blocks of n species that is
    /// 10 + n/2 + n²/10, as measured for up to 30 species.
    fn implicit_cost(&self, coupling: Coupling) -> f64 {
        let n = match coupling {
            Coupling::Coupled => self.species_count() as f64,
            Coupling::Decoupled => 1.0,
        };
        10.0 + 0.5 * n + 0.1 * n * n
    }

    /// The implicit step to take where accuracy allows the length `h`. A decoupled step is cheaper,
    /// but may have to be shorter.
    fn implicit_plan(&self, h: f64) -> ImplicitPlan {
        let decoupled_step = h.min(DECOUPLED_STEP / self.reaction_stiffness);
        let coupling_pays = h / self.implicit_cost(Coupling::Coupled)
            > decoupled_step / self.implicit_cost(Coupling::Decoupled);
        let prefers_coupling = self.species_count() <= FEW_SPECIES
            || coupling_pays
            || self.system.transport.couples_species();
        if prefers_coupling && self.system.can_couple(self.species_count()) {
            ImplicitPlan { h, coupling: Coupling::Coupled }
        } else {
            ImplicitPlan { h: decoupled_step, coupling: Coupling::Decoupled }
        }
    }

    /// The implicit step that costs as much for each unit of time as explicit steps of length `h`.
    fn implicit_break_even(&self, h: f64) -> f64 {
        let coupling = Coupling::Decoupled;
        let decoupled = ImplicitPlan { h: self.implicit_cost(coupling) * h, coupling };
        if self.implicit_plan(decoupled.h) == decoupled {
            decoupled.h
        } else {
            self.implicit_cost(Coupling::Coupled) * h
        }
    }
}

/// The attempts at one step, as the controller sees them.
struct StepAttempts<'s, 'a> {
    /// The stepper that makes them.
    stepper: &'s mut Stepper<'a>,
    /// The time at which the step starts.
    t: f64,
    /// The state at that time.
    u: &'s [f64],
    /// The result of the last attempt.
    next: &'s mut [f64],
}

impl Method for StepAttempts<'_, '_> {
    type Error = Halt;

    fn attempt(&mut self, scheme: Scheme, h: f64) -> Result<f64, Halt> {
        let Self { stepper, t, u, next } = self;
        task::checkpoint();
        match scheme {
            Scheme::Explicit => {
                stepper.cost += 1.0;
                stepper.integrator.explicit_step(&mut stepper.system, *t, h, u, next)?;
            }
            Scheme::Implicit => {
                stepper.cost += stepper.implicit_cost(stepper.system.coupling);
                stepper.integrator.implicit_step(&mut stepper.system, *t, h, u, next)?;
            }
        }
        let state = GridState { grid: &stepper.system.grid, t: *t, u };
        stepper.last_error = stepper.norm.measure(state, next, &mut stepper.integrator.error);
        stepper.last_step = h;
        Ok(stepper.last_error.norm)
    }

    fn order(&self, _: Scheme) -> f64 {
        3.0
    }

    fn break_even(&mut self, scheme: Scheme, h: f64) -> Option<f64> {
        let stepper = &*self.stepper;
        if stepper.is_always_implicit {
            return None;
        }
        let h = h.min(stepper.step_limit(scheme, self.t));
        let break_even = match scheme {
            Scheme::Explicit => stepper.implicit_break_even(h),
            Scheme::Implicit => {
                h / (RETURN_TO_EXPLICIT * stepper.implicit_cost(stepper.system.coupling))
            }
        };
        (break_even <= stepper.step_limit(scheme.other(), self.t)).then_some(break_even)
    }

    fn admissible(&mut self, scheme: Scheme, h: f64) -> f64 {
        let h = h.min(self.stepper.step_limit(scheme, self.t));
        if scheme == Scheme::Explicit {
            return h;
        }
        let plan = self.stepper.implicit_plan(h);
        self.stepper.system.coupling = plan.coupling;
        plan.h
    }
}
