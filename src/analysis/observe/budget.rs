//! How far a simulation is refined: a finer level is begun only if its expected work is affordable.

use super::observer::Observer;
use crate::simulation::Simulation;

/// The most work, in the units of `Simulation::work`, that a finer level may be expected to take.
const USUAL_BUDGET: f64 = 6e8;
/// The same for a result that would otherwise be left in doubt.
const EXTENDED_BUDGET: f64 = 3e9;
/// In the plane, not even a second grid is begun if it would take more than this.
const LARGEST_WORK_IN_PLANE: f64 = 3e10;

/// Whether this is the last level that the observer can count on.
pub(super) fn is_last_level(simulation: &Simulation, observer: &dyn Observer) -> bool {
    let has_no_choice = simulation.layout.only_level().is_some() && !observer.wants_comparison();
    has_no_choice || !may_refine(simulation, USUAL_BUDGET)
}

/// Whether an observer who has finished this level, and found its results converged or not, goes on
/// to a finer one. A spike calls for that in any case, but not beyond the usual budget.
pub(super) fn goes_on(
    simulation: &Simulation,
    observer: &dyn Observer,
    has_converged: bool,
) -> bool {
    if !is_last_level(simulation, observer) {
        return !has_converged || simulation.has_spike();
    }
    !has_converged
        && observer.is_too_coarse()
        && !simulation.has_spike()
        && may_refine(simulation, EXTENDED_BUDGET)
}

/// Whether there is a finer level within the `budget`. Cost does not count until two levels can be
/// compared, or before the level that the file asks for.
fn may_refine(simulation: &Simulation, budget: f64) -> bool {
    let Simulation { layout, level, .. } = *simulation;
    if level + 1 == layout.levels() {
        return false;
    }
    let is_next_required =
        level <= layout.first_level() || layout.only_level().is_some_and(|only| level < only);
    let is_too_costly = layout.expected_work(level, simulation.work()) > budget;
    let is_beyond_reach = layout.plane().is_some()
        && layout.expected_work(level, simulation.work()) > LARGEST_WORK_IN_PLANE;
    (is_next_required && !is_beyond_reach) || !is_too_costly
}
