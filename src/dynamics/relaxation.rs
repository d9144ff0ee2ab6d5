//! The search for an equilibrium from far away, by pseudo-transient continuation (Kelley & Keyes
//! 1998).
//!
//! The residual is G(u) = F(u) for a flow, and G(u) = F(u) − u for a map. Each iteration is a
//! linearly implicit Euler step of du/dt = G(u), whose length is dt/r for a typical rate r:
//!
//! ```text
//! (r/dt·I − G′(u))·Δu = G(u)
//! ```
//!
//! Short steps follow the dynamics, so each species that can grow is kept. As the changes become
//! small, dt grows until the iteration is Newton's method, which finds unstable foci too.
//!
//! The unknowns are divided into variables of equal length: single numbers, or profiles on a grid.
//! A change is measured against the largest magnitude in its variable.

use crate::diagnostic::Halt;
use crate::execution::simd::peak;
use crate::execution::task;
use crate::numerics::system::{Clock, Jacobian, System};

/// A first dt that follows the dynamics from a rough guess.
pub const CAUTIOUS_STEP: f64 = 0.1;
/// A dt at which a step is as good as Newton's. It is the first for a close guess.
pub const NEWTON_STEP: f64 = 1e3;
/// The longest dt, which is still short enough to keep a conserved total in place.
const LONGEST_STEP: f64 = 1e6;
/// The most steps, including those that are rejected.
const MOST_STEPS: usize = 600;

/// A step with a larger relative change than this has left the dynamics, and is rejected.
const LARGEST_CHANGE: f64 = 0.5;
/// A relative change below this is small, so that dt may grow fast.
const SMALL_CHANGE: f64 = 0.2 * LARGEST_CHANGE;
/// The factor on dt after a rejected step.
const SHORTENING: f64 = 0.25;
/// The factor on dt after a small change.
const FAST_GROWTH: f64 = 5.0;
/// The factor on dt after any other step that is accepted.
const SLOW_GROWTH: f64 = 1.5;

/// No step leaves less than this share of a positive density, which therefore cannot pass zero.
const LEAST_REMAINDER: f64 = 0.1;
/// The share of its guess below which the changes of a density count as absolute.
const NEGLIGIBLE: f64 = 1e-7;
/// The share of that floor below which a density is set to zero.
const EXTINCT: f64 = 1e-2;

/// The relative change at which Newton's steps have converged.
const TOLERANCE: f64 = 1e-10;
/// The relative change that will do if round-off allows no less.
const STAGNATION_TOLERANCE: f64 = 1e-6;
/// The iteration stagnates if a change is more than this share of the one before.
const STAGNATION_RATIO: f64 = 0.9;

/// How the changes of one variable are measured and limited.
#[derive(Clone, Copy)]
pub struct VariableScale {
    /// The magnitude below which its changes count as absolute.
    pub floor: f64,
    /// Whether it is a density that is present, and so can only tend to zero.
    pub is_positive: bool,
}

impl VariableScale {
    /// The scale of a variable that is about `guess`. One that `is_signed` may pass through zero, so
    /// its changes are never measured against less than the guess.
    pub fn of_guess(guess: f64, is_signed: bool) -> Self {
        let floor = if is_signed { 1.0 } else { NEGLIGIBLE } * guess.abs();
        Self { floor, is_positive: guess > 0.0 && !is_signed }
    }

    /// The size of a `step` relative to the variable's `values`. It is infinite if the step is not
    /// finite.
    fn relative_change(&self, values: &[f64], step: &[f64]) -> f64 {
        if step.iter().any(|change| !change.is_finite()) {
            return f64::INFINITY;
        }
        let magnitude = peak(values).max(self.floor);
        // A species that only now arises has no magnitude to go by, so its step is accepted.
        if magnitude == 0.0 { peak(step).min(SMALL_CHANGE) } else { peak(step) / magnitude }
    }

    /// Adds a `step` to the variable's `values`. A density stays positive until it is extinct.
    fn apply_step(&self, values: &mut [f64], step: &[f64]) {
        for (value, change) in values.iter_mut().zip(step) {
            let least = if self.is_positive { LEAST_REMAINDER * *value } else { f64::NEG_INFINITY };
            *value = (*value + change).max(least);
        }
        if self.is_positive && peak(values) < EXTINCT * self.floor {
            values.fill(0.0);
        }
    }
}

/// Moves `u` to an equilibrium of the `system`, and answers whether it got there. Conserved
/// totals stay where they start, unless the system has been given a pull towards other values.
///
/// There is one of the `scales` for each variable. `rate_scale` is the typical rate r, and `first_dt`
/// the length of the first step in units of 1/r.
pub fn relax(
    system: &mut dyn System,
    u: &mut [f64],
    scales: &[VariableScale],
    rate_scale: f64,
    first_dt: f64,
) -> Result<bool, Halt> {
    let clock = system.info().clock;
    let mut jacobian = Jacobian::for_iterating();
    relax_with_steps(u, scales, first_dt, |u, dt, step| {
        // With this h, the matrix r/dt·I − G′ is (I − h·F′)/h on either clock.
        let h = (clock.neutral() + rate_scale / dt).recip();
        jacobian.linearize_and_factor(system, 0.0, u, step, h)?;
        for (entry, unknown) in step.iter_mut().zip(u) {
            let residual = if clock == Clock::Steps { *entry - unknown } else { *entry };
            *entry = h * residual;
        }
        // An exact equilibrium needs no step, even where the matrix is singular.
        if step.iter().all(|&entry| entry == 0.0) {
            return Ok(());
        }
        jacobian.solve_with(system, step)
    })
}

/// The iteration itself, for a caller that solves the linear systems: `find_step(u, dt, step)` writes
/// Δu to `step`. The other arguments and the result are those of [`relax`].
pub fn relax_with_steps(
    u: &mut [f64],
    scales: &[VariableScale],
    first_dt: f64,
    mut find_step: impl FnMut(&[f64], f64, &mut [f64]) -> Result<(), Halt>,
) -> Result<bool, Halt> {
    let variable_len = u.len().checked_div(scales.len()).unwrap_or(0);
    let unknowns_of = |variable: usize| variable * variable_len..(variable + 1) * variable_len;
    let mut step = vec![0.0; u.len()];
    let mut dt = first_dt;
    let mut last_change = f64::INFINITY;
    for _ in 0..MOST_STEPS {
        task::checkpoint();
        find_step(u, dt, &mut step)?;
        let mut change = 0.0f64;
        for (variable, scale) in scales.iter().enumerate() {
            let (values, step) = (&u[unknowns_of(variable)], &step[unknowns_of(variable)]);
            change = change.max(scale.relative_change(values, step));
        }
        if change > LARGEST_CHANGE {
            dt *= SHORTENING;
            continue;
        }
        for (variable, scale) in scales.iter().enumerate() {
            scale.apply_step(&mut u[unknowns_of(variable)], &step[unknowns_of(variable)]);
        }

        let stagnates = change < STAGNATION_TOLERANCE && change > STAGNATION_RATIO * last_change;
        if change == 0.0 || (dt >= NEWTON_STEP && (change < TOLERANCE || stagnates)) {
            return Ok(true);
        }
        let growth = if change < SMALL_CHANGE { FAST_GROWTH } else { SLOW_GROWTH };
        dt = (growth * dt).min(LONGEST_STEP);
        last_change = change;
    }
    Ok(false)
}
