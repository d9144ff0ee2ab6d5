//! Results on the levels of a discretization: how they pass from one level to another, and how far two
//! of them differ.

mod present;

pub use self::present::{not_converged, profiles, report_mesh};
use super::stability::Stability;
use crate::diagnostic::Halt;
use crate::discretize::Discretization;
use crate::dynamics::steady::refine;
use crate::numerics::system::System;

/// Equilibria on two levels are the same one if their species differ by less than this share.
const SAME_EQUILIBRIUM: f64 = 0.3;
/// A value below this share of the largest is compared on that scale, since it may be mere round-off.
const NEGLIGIBLE_SHARE: f64 = 1e-7;

/// The state from which a trajectory starts on this level, whose system is `system`.
///
/// The first two levels start from the initial condition. A finer one need only correct the end of the
/// `coarser` trajectory, which is given as its state, its period and its level. If that end is an
/// equilibrium, Newton's method corrects it, provided that the result is stable.
pub fn initial_state_on(
    discretization: &dyn Discretization,
    level: usize,
    system: &mut dyn System,
    coarser: Option<(&[f64], Option<f64>, usize)>,
) -> Result<Vec<f64>, Halt> {
    let Some((end, period, coarser_level @ 1..)) = coarser else {
        return discretization.initial(level);
    };
    let transferred = discretization.transfer(end, coarser_level, level);
    if period == Some(system.info().clock.neutral())
        && let Some(equilibrium) = refine(system, &transferred)
        && Stability::at(system, &equilibrium).is_ok_and(|stability| stability.is_stable())
    {
        return Ok(equilibrium);
    }
    Ok(transferred)
}

/// The largest relative difference between two lists of values. Values that are round-off beside the
/// others do not count.
pub fn disagreement(a: &[f64], b: &[f64]) -> f64 {
    let floor = a.iter().map(|a| NEGLIGIBLE_SHARE * a.abs()).fold(f64::MIN_POSITIVE, f64::max);
    let relative_difference =
        |(a, b): (&f64, &f64)| (a - b).abs() / a.abs().max(b.abs()).max(floor);
    a.iter().zip(b).map(relative_difference).fold(0.0, f64::max)
}

/// Takes the equilibrium with these `species` and this `state` from the level `from` to the level `to`,
/// whose system is `system`. Returns `None` if that level has no equilibrium like it.
pub fn transfer_equilibrium(
    discretization: &dyn Discretization,
    system: &mut dyn System,
    species: &[f64],
    state: &[f64],
    [from, to]: [usize; 2],
) -> Option<Vec<f64>> {
    let mut state = discretization.transfer(state, from, to);
    if !discretization.resolution().is_exact() {
        state = refine(system, &state)?;
    }
    (disagreement(species, &system.species(&state)) < SAME_EQUILIBRIUM).then_some(state)
}
