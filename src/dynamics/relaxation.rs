//! The one search for a steady state that starts far from it: linearly implicit steps that follow
//! the dynamics, and grow until they are Newton's method (pseudo-transient continuation; Kelley &
//! Keyes 1998). It therefore keeps each species that can grow, and finds unstable foci too.

use crate::diagnostic::Halt;
use crate::discretize::line::grid::Densities;
use crate::execution::simd::peak;
use crate::execution::task;

const MOST_STEPS: usize = 600;
/// A step that changes a species by more than this share has left the dynamics, and is retried.
const LARGEST_CHANGE: f64 = 0.5;
/// Steps in units of the system's time scale: one that follows a rough guess, one that is as good
/// as Newton's, and the longest, which still keeps a conserved total in place.
pub const CAUTIOUS: f64 = 0.1;
pub const NEWTON: f64 = 1e3;
const LONGEST: f64 = 1e6;
/// The share of its guess below which a species's changes are absolute, and the share of that below
/// which it is gone.
const NEGLIGIBLE: f64 = 1e-7;
const EXTINCT: f64 = 1e-2;
/// The change at which it has converged, and the one that will do if round-off allows no less.
const CONVERGED: [f64; 2] = [1e-10, 1e-6];

#[derive(Clone, Copy)]
pub struct Size {
    /// Below this, changes are absolute.
    pub floor: f64,
    /// Whether it is a density that is present, and so can only tend to zero.
    pub is_positive: bool,
}

impl Size {
    pub fn of_guess(guess: f64, is_signed: bool) -> Self {
        let floor = if is_signed { 1.0 } else { NEGLIGIBLE } * guess.abs();
        Self { floor, is_positive: guess > 0.0 && !is_signed }
    }
}

/// Moves `u` to a steady state, and answers whether it got there. `step(u, dt)` solves
/// (1/dt − J)·step = F for the system's imbalance F and its Jacobian J. There is one of `sizes` for each
/// row of `u`.
pub fn relax(
    u: &mut Densities,
    sizes: &[Size],
    mut dt: f64,
    mut step: impl FnMut(&Densities, f64) -> Result<Densities, Halt>,
) -> Result<bool, Halt> {
    let mut last_change = f64::INFINITY;
    for _ in 0..MOST_STEPS {
        task::checkpoint();
        let step = step(u, dt)?;
        let relative = |(species, size): (usize, &Size)| {
            match peak(u.profile(species)).max(size.floor) {
                _ if step.profile(species).iter().any(|v| !v.is_finite()) => f64::INFINITY,
                // A species that only now arises has no size to go by.
                0.0 => peak(step.profile(species)).min(0.2 * LARGEST_CHANGE),
                size => peak(step.profile(species)) / size,
            }
        };
        let change = sizes.iter().enumerate().map(relative).fold(0.0, f64::max);
        if change > LARGEST_CHANGE {
            dt *= 0.25;
            continue;
        }
        for ((u, step), size) in u.profiles_mut().zip(step.profiles()).zip(sizes) {
            let least = |u: f64| if size.is_positive { 0.1 * u } else { f64::NEG_INFINITY };
            u.iter_mut().zip(step).for_each(|(u, step)| *u = (*u + step).max(least(*u)));
            if size.is_positive && peak(u) < EXTINCT * size.floor {
                u.fill(0.0);
            }
        }
        let stagnates = change < CONVERGED[1] && change > 0.9 * last_change;
        if change == 0.0 || (dt >= NEWTON && (change < CONVERGED[0] || stagnates)) {
            return Ok(true);
        }
        let growth = if change < 0.2 * LARGEST_CHANGE { 5.0 } else { 1.5 };
        (dt, last_change) = ((growth * dt).min(LONGEST), change);
    }
    Ok(false)
}
