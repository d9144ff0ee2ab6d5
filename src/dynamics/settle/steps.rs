//! Where a map ends.

use super::history::History;
use super::polish::attracting;
use super::{Ending, NEAR, Plan};
use crate::diagnostic::Halt;
use crate::dynamics::trajectory::Trajectory;
use crate::execution::task;
use crate::numerics::system::System;

/// States remembered. A quarter of this is the longest period that can be found.
const MEMORY: usize = 4096;
/// The most that an ending without a period holds.
pub const MOST_VISITS: usize = MEMORY / 2;
const FIRST_LOOK: usize = 16;

/// Is shown each state of a map in turn, and says when the end is known.
pub struct Watch {
    plan: Plan,
    history: History,
    /// The number of states at which it next looks for a period.
    next_look: usize,
}

impl Watch {
    pub fn new(plan: &Plan, time: f64, start: &[f64]) -> Self {
        let mut history = History::new(start.len(), MEMORY.min(plan.patience));
        history.push(time, start);
        Self { plan: *plan, history, next_look: FIRST_LOOK }
    }

    /// Takes the next state. `system` has the same equations, for Newton's method.
    pub fn see(&mut self, state: &[f64], system: &mut dyn System) -> Option<Ending> {
        let (time, steps) = (self.history.time(0) + 1.0, self.history.count);
        self.history.push(time, state);
        let over = self.plan.is_over(time, steps);
        if steps < self.next_look && !over {
            return None;
        }
        self.next_look = steps + (steps / 4).max(8);
        let cycle =
            (over || self.plan.is_ripe(time, steps)).then(|| self.cycle(system, over)).flatten();
        let period = cycle.as_ref().map(|cycle| cycle.len() as f64);
        let latest = || {
            (0..self.history.len().div_ceil(2))
                .rev()
                .map(|k| self.history.state(k).to_vec())
                .collect()
        };
        let state = cycle.as_ref().map_or(state, |cycle| &cycle[0]).to_vec();
        let visits = cycle.or_else(|| over.then(latest))?;
        Some(Ending::new(time, state, period, visits))
    }

    /// Its states, from the one that the latest state stands for.
    fn cycle(&self, system: &mut dyn System, over: bool) -> Option<Vec<Vec<f64>>> {
        let Self { plan, history, .. } = self;
        let noise = system.info().evaluation_error.clamp(1e-13, 1e-8);
        let repeated = || {
            let lag = history
                .repeat(plan.accuracy.max(if plan.forced.is_some() { 1e-7 } else { 0.0 }), noise)?;
            Some((0..lag).map(|k| history.survivors((lag - k) % lag)).collect())
        };
        // Newton's method costs many steps for each of its lag, which a rough answer may not need.
        let longest = match plan.accuracy {
            0.0 => MEMORY,
            _ if over => (MEMORY / system.info().cost).max(64) / 4,
            _ => history.count / 40,
        };
        let near = NEAR[usize::from(over)];
        let mut polished = || {
            (longest > 0 && plan.forced.is_none()).then_some(())?;
            let lags = history.candidates(2.0 * near).filter(|&lag| lag <= longest);
            lags.take(4).find_map(|lag| attracting(system, history, lag, near))
        };
        if plan.accuracy == 0.0 {
            polished().or_else(repeated)
        } else {
            repeated().or_else(polished)
        }
    }
}

pub fn settle(
    system: &mut dyn System,
    time: f64,
    start: &[f64],
    plan: &Plan,
) -> Result<Ending, Halt> {
    let (mut watch, mut path) =
        (Watch::new(plan, time, start), Trajectory::from_time(system, time, start, 0.0));
    loop {
        task::checkpoint();
        path.step(system, f64::INFINITY).map_err(|halt| path.explain(system, halt))?;
        if let Some(ending) = watch.see(path.state(), system) {
            return Ok(ending.reached_by(&path, system));
        }
    }
}
