//! Follows a system until it is known to end at an equilibrium or on a cycle.
//!
//! Two things can show that. The states may repeat so closely that little change is left
//! ([`history`]), or Newton's method may find a cycle on which they are closing in ([`polish`]). The
//! second cuts a slow transient short. A map is judged by its states ([`maps`]), and a flow by its
//! states at the maxima of one species ([`flows`]).

mod flows;
mod history;
mod limit_set;
mod maps;
mod plan;
mod polish;

pub use flows::{FlowSearch, time_scale};
pub use limit_set::LimitSet;
pub use maps::{MAX_ITERATES, MapSearch};
pub use plan::SearchPlan;

use super::trajectory::{STEP_LIMIT, Trajectory};
use crate::diagnostic::trajectory::{DISCARDING, SEEKING_PERIOD};
use crate::diagnostic::{Diagnostic, Halt};
use crate::execution::task::Stage;
use crate::experiment::limits;
use crate::numerics::system::{Clock, System};

/// Follows the system from a time and an initial condition, until its end is known or the `plan` is
/// exhausted.
pub fn find_attractor(
    system: &mut dyn System,
    (time, initial): (f64, &[f64]),
    plan: &SearchPlan,
) -> Result<LimitSet, Halt> {
    let _stage = Stage::in_time(SEEKING_PERIOD, time, plan.until).begin();
    match system.info().clock {
        Clock::Steps => maps::search(system, time, initial, plan),
        Clock::Flow => flows::search(system, time, initial, plan),
    }
}

/// The most steps in which a system with this clock may reach a time that the file asks for.
pub fn step_limit(clock: Clock) -> usize {
    match clock {
        Clock::Steps => limits::STEPS,
        Clock::Flow => STEP_LIMIT,
    }
}

/// What is left of a transient that has been discarded.
pub struct Discarded {
    /// The unknowns at its end.
    pub state: Vec<f64>,
    /// A warning, if a density turned negative in it.
    pub negative_density: Option<Diagnostic>,
}

/// Follows the system from t = 0 to the time `to`.
pub fn discard_transient(
    system: &mut dyn System,
    initial: &[f64],
    to: f64,
    tolerance: f64,
) -> Result<Discarded, Halt> {
    let mut trajectory = Trajectory::new(system, initial, tolerance);
    let _stage = Stage::in_time(DISCARDING, 0.0, Some(to)).begin();
    let max_steps = step_limit(system.info().clock);
    trajectory.advance(system, to, max_steps)?;
    let negative_density = trajectory.negative_density(system);
    Ok(Discarded { state: trajectory.state().to_vec(), negative_density })
}
