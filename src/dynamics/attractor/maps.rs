//! The search for the attractor of a map, among its latest states.

use super::history::History;
use super::limit_set::LimitSet;
use super::plan::{Look, SearchPlan};
use super::polish::attracting_cycle;
use crate::diagnostic::Halt;
use crate::dynamics::trajectory::Trajectory;
use crate::execution::task;
use crate::numerics::system::System;

/// The states that are remembered. A quarter of this is the longest period that can be found.
const REMEMBERED_STATES: usize = 4096;
/// The most states that an end without a period holds.
pub const MAX_ITERATES: usize = REMEMBERED_STATES / 2;
/// The steps before the first look for a period.
const FIRST_LOOK: usize = 16;
/// The fewest steps between two looks. Otherwise the wait is a quarter of the steps so far.
const MIN_WAIT: usize = 8;
/// The least and the most relative noise that is assumed in a state.
const MIN_NOISE: f64 = 1e-13;
const MAX_NOISE: f64 = 1e-8;
/// The best accuracy for a cycle of a forced map, which Newton's method cannot polish.
const FORCED_ACCURACY: f64 = 1e-7;
/// The most lags that Newton's method tries in one look.
const MAX_CANDIDATES: usize = 4;
/// About how many steps Newton's method costs for each step of a cycle.
const NEWTON_COST: usize = 40;
/// In its last look, a search tries lags up to this however costly the map.
const AFFORDABLE_LAG: usize = 16;

/// A search that is shown each state of a map in turn, and says when the end is known.
pub struct MapSearch {
    /// The limits of the search.
    plan: SearchPlan,
    /// The latest states.
    history: History,
    /// The number of steps at which it next looks for a period.
    next_look: usize,
}

impl MapSearch {
    pub fn new(plan: &SearchPlan, time: f64, initial: &[f64]) -> Self {
        let mut history = History::new(initial.len(), REMEMBERED_STATES.min(plan.max_steps));
        history.push(time, initial);
        Self { plan: *plan, history, next_look: FIRST_LOOK }
    }

    /// Takes the next state, and returns the end once that is known. The `system` has the same
    /// equations, for Newton's method.
    pub fn observe(&mut self, state: &[f64], system: &mut dyn System) -> Option<LimitSet> {
        let time = self.history.time(0) + 1.0;
        let steps = self.history.count;
        self.history.push(time, state);
        let look = if self.plan.is_exhausted(time, steps) { Look::Last } else { Look::Interim };
        if look == Look::Interim && steps < self.next_look {
            return None;
        }
        self.next_look = steps + (steps / 4).max(MIN_WAIT);
        if (look == Look::Last || self.plan.may_end_early(time, steps))
            && let Some(cycle) = self.find_cycle(system, look)
        {
            let end = LimitSet::new(time, cycle[0].clone(), Some(cycle.len() as f64));
            return Some(LimitSet { iterates: cycle, ..end });
        }
        if look == Look::Interim {
            return None;
        }
        let second_half = (0..self.history.len().div_ceil(2)).rev();
        let latest = second_half.map(|back| self.history.state(back).to_vec()).collect();
        Some(LimitSet { iterates: latest, ..LimitSet::new(time, state.to_vec(), None) })
    }

    /// The states of the cycle, from the one that the latest state stands for. Newton's method comes
    /// first if the cycle is wanted as exactly as can be.
    fn find_cycle(&self, system: &mut dyn System, look: Look) -> Option<Vec<Vec<f64>>> {
        let noise = system.info().evaluation_error.clamp(MIN_NOISE, MAX_NOISE);
        if self.plan.accuracy == 0.0 {
            self.polished_cycle(system, look).or_else(|| self.repeated_cycle(noise))
        } else {
            self.repeated_cycle(noise).or_else(|| self.polished_cycle(system, look))
        }
    }

    /// The cycle that the latest states themselves make, if they repeat closely enough.
    fn repeated_cycle(&self, noise: f64) -> Option<Vec<Vec<f64>>> {
        let best_accuracy = if self.plan.forcing.is_some() { FORCED_ACCURACY } else { 0.0 };
        let lag = self.history.settled_lag(self.plan.accuracy.max(best_accuracy), noise)?;
        Some((0..lag).map(|step| self.history.survivors((lag - step) % lag)).collect())
    }

    /// The cycle that Newton's method finds near the latest states, if they are closing in on it.
    fn polished_cycle(&self, system: &mut dyn System, look: Look) -> Option<Vec<Vec<f64>>> {
        // A rough answer is not worth the cost of a long cycle.
        let longest_lag = match look {
            _ if self.plan.accuracy == 0.0 => REMEMBERED_STATES,
            Look::Last => (REMEMBERED_STATES / system.info().cost / 4).max(AFFORDABLE_LAG),
            Look::Interim => self.history.count / NEWTON_COST,
        };
        if longest_lag == 0 || self.plan.forcing.is_some() {
            return None;
        }
        // Two states near the same point of a cycle may be twice as far from each other.
        let lags = self.history.candidate_lags(2.0 * look.max_distance());
        lags.filter(|&lag| lag <= longest_lag)
            .take(MAX_CANDIDATES)
            .find_map(|lag| attracting_cycle(system, &self.history, lag, look.max_distance()))
    }
}

/// Iterates a map from the `initial` condition until its end is known.
pub fn search(
    system: &mut dyn System,
    time: f64,
    initial: &[f64],
    plan: &SearchPlan,
) -> Result<LimitSet, Halt> {
    let mut search = MapSearch::new(plan, time, initial);
    let mut trajectory = Trajectory::from_time(system, time, initial, 0.0);
    loop {
        task::checkpoint();
        trajectory.step(system, f64::INFINITY).map_err(|halt| trajectory.explain(system, halt))?;
        if let Some(end) = search.observe(trajectory.state(), system) {
            return Ok(end.reached_by(&trajectory, system));
        }
    }
}
