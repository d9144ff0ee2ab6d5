//! Follows a well-mixed system until it is known to end at rest or on a cycle.
//!
//! Two things can show that: the states repeat so closely that little change is left (`history`),
//! or Newton's method finds a cycle on which they are closing in (`polish`). The second cuts a slow
//! transient short. A flow is judged by its states at the maxima of one species.

mod flows;
mod history;
mod passage;
mod polish;
mod steps;
mod strobe;

pub use super::trajectory::MOST_STEPS;
pub use flows::Follower;
pub use passage::{Passage, Returns};
pub use polish::Iterated;
pub use steps::{MOST_VISITS, Watch};
pub use strobe::Strobe;

use super::trajectory::{Incident, Trajectory};
use crate::analysis::wording::describe; // SHIM
use crate::diagnostic::{Diagnostic, Halt};
use crate::execution::task::Stage;
use crate::experiment::{Fields, Formula, Reader, limits};
use crate::model::{Case, Timing};
use crate::numerics::system::{Clock, System};
use crate::source::Problem;

/// How near a cycle the states must be for it to be taken as their end; and how near will do when
/// no time is left.
const NEAR: [f64; 2] = [0.02, 0.1];

/// The periods of a forcing that have to pass before an end is accepted.
const LAPS: f64 = 16.0;

#[derive(Clone, Copy)]
pub struct Plan {
    /// The steps after which the search for a period ends.
    pub patience: usize,
    /// The time at which it ends, whatever the steps.
    pub until: Option<f64>,
    /// Whether it goes on to `until` even if a period shows sooner.
    pub in_full: bool,
    /// If the equations depend on `t`, so that a calm spell proves nothing.
    pub forced: Option<Timing>,
    /// The relative error allowed in one step of a solver.
    pub tolerance: f64,
    /// The relative error allowed in the states of a cycle; 0 for as little as can be.
    pub accuracy: f64,
}

impl Plan {
    /// For equations that do not depend on `t`, with cycles as exact as can be.
    pub fn exact(patience: usize, tolerance: f64) -> Self {
        Self { patience, until: None, in_full: false, forced: None, tolerance, accuracy: 0.0 }
    }

    fn is_over(&self, time: f64, steps: usize) -> bool {
        let awaits = self.forced.is_some_and(|timing| time < 2.0 * timing.onset);
        let patience = if awaits { MOST_STEPS / 4 } else { self.patience };
        self.until.map_or(steps >= patience, |until| time >= until)
    }

    /// Whether a period may be accepted yet.
    fn is_ripe(&self, time: f64, steps: usize) -> bool {
        let has_seen_all = |Timing { onset, period }| {
            let repeats =
                period.map_or(steps >= self.patience / 8, |own| time >= onset + LAPS * own);
            self.until.is_none() && time >= 2.0 * onset && repeats
        };
        !self.in_full && self.forced.is_none_or(has_seen_all)
    }
}

pub struct Ending {
    /// Where the run stopped, or the point of the cycle that it was then near.
    pub time: f64,
    pub state: Vec<f64>,
    /// In steps; for a flow a time, which is 0 at rest.
    pub period: Option<f64>,
    /// For steps, the states of the cycle in order, or else the latest states.
    pub visits: Vec<Vec<f64>>,
    /// A warning, if the equations made a density negative on the way.
    pub negative_density: Option<Diagnostic>,
    /// Which species first fell to exactly 0 on the way, and when.
    pub extinction: Option<Diagnostic>,
    /// The first species that dwindled until it underflowed.
    pub underflow: Option<Incident>,
    /// A warning, if a species is 0 only through underflow and would grow again.
    pub reversible_underflow: Option<Diagnostic>,
    // SHIM: callers move to `negative_density`.
    pub warning: Option<String>,
    // SHIM: callers move to `reversible_underflow`.
    pub underflowed: Option<String>,
}

impl Ending {
    /// An end about whose densities there is nothing to say.
    fn new(time: f64, state: Vec<f64>, period: Option<f64>, visits: Vec<Vec<f64>>) -> Self {
        Self {
            time,
            state,
            period,
            visits,
            negative_density: None,
            extinction: None,
            underflow: None,
            reversible_underflow: None,
            warning: None,
            underflowed: None,
        }
    }

    /// Adds what happened to the densities of the `trajectory` that led here.
    fn reached_by(mut self, trajectory: &Trajectory, system: &mut dyn System) -> Self {
        self.negative_density = trajectory.negative_density(system);
        self.extinction = trajectory.extinction(system);
        self.underflow = trajectory.underflow();
        self.reversible_underflow = trajectory.reversible_underflow(system);
        self.warning = self.negative_density.as_ref().map(describe); // SHIM
        self.underflowed = self.reversible_underflow.as_ref().map(describe); // SHIM
        self
    }
}

pub fn settle(
    system: &mut dyn System,
    (time, start): (f64, &[f64]),
    plan: &Plan,
) -> Result<Ending, Halt> {
    let _stage = Stage::in_time("looking for a period", time, plan.until).begin();
    match system.info().clock {
        Clock::Steps => steps::settle(system, time, start, plan),
        Clock::Flow => flows::settle(system, time, start, plan),
    }
}

/// A time in which a flow changes by little. It stands in for the user's unit of time.
pub fn moment(system: &mut dyn System, time: f64, u: &[f64]) -> Result<f64, Halt> {
    let n = u.len();
    let (mut rates, mut jacobian) = (vec![0.0; n], vec![0.0; n * n]);
    system.evaluate(time, u, &mut rates, Some(&mut jacobian))?;
    let paces = (0..n).flat_map(|i| [rates[i] / u[i], jacobian[i * n + i]]);
    let fastest =
        paces.filter(|pace| pace.is_finite()).fold(0.0, |most: f64, pace| most.max(pace.abs()));
    Ok(if fastest > 0.0 { fastest.recip() } else { 1.0 })
}

/// The fields `discard` and `keep`: steps, or times for a flow.
pub struct Lengths([Option<Formula>; 2]);

impl Lengths {
    pub fn read(reader: &mut Reader, fields: Fields) -> Self {
        Self(["discard", "keep"].map(|name| fields.get(name).map(|item| reader.number(item))))
    }

    pub fn values(&self, case: &Case) -> Result<[Option<f64>; 2], Problem> {
        let value = |index: usize, name: &str| {
            let value = self.0[index].as_ref().map(|formula| match case.model.clock() {
                Clock::Steps => {
                    formula.count(&case.values, name, index, limits::STEPS).map(|n| n as f64)
                }
                Clock::Flow if index == 0 => {
                    formula.checked(&case.values, name, "at least 0", |t| t >= 0.0)
                }
                Clock::Flow => formula.positive(&case.values, name),
            });
            value.transpose()
        };
        Ok([value(0, "discard")?, value(1, "keep")?])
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
    let mut path = Trajectory::new(system, initial, tolerance);
    let most = if system.info().clock == Clock::Steps { limits::STEPS } else { MOST_STEPS };
    let _stage = Stage::in_time("discarding", 0.0, Some(to)).begin();
    path.advance(system, to, most)?;
    Ok(Discarded { state: path.state().to_vec(), negative_density: path.negative_density(system) })
}

// SHIM: callers move to `discard_transient`.
pub fn skip(
    system: &mut dyn System,
    initial: &[f64],
    to: f64,
    tolerance: f64,
) -> Result<(Vec<f64>, Option<String>), Halt> {
    let Discarded { state, negative_density } = discard_transient(system, initial, to, tolerance)?;
    Ok((state, negative_density.as_ref().map(describe)))
}
