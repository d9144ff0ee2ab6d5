//! A well-mixed system followed through time.

use crate::diagnostic::Halt;
use crate::execution::task;
use crate::numerics::flush_together;
use crate::numerics::ode::{Solver, Stall};
use crate::numerics::system::{Clock, Side, System};
use crate::report::number;

/// A density that reaches 0 from below this has underflowed.
const NEXT_TO_NOTHING: f64 = 1e-200;

/// The caller owns the system and the stepping loop.
pub struct Trajectory {
    t: f64,
    steps: usize,
    u: Vec<f64>,
    next: Vec<f64>,
    solver: Option<Solver>,
    /// Its side of each threshold.
    sides: Vec<Side>,
    /// Each species that is not signed and did not start negative: its unknown, its largest value and its last.
    densities: Vec<(usize, f64, f64)>,
    /// The first of them to turn negative, and when it did.
    negative: Option<(usize, f64)>,
    /// The first of them to reach exactly 0, and when it did.
    vanished: Option<(usize, f64)>,
    /// The first that may have done so by underflow: from next to nothing, or in a step of a map.
    underflow: Option<(usize, f64)>,
    /// The first that surely did.
    faded: Option<(usize, f64)>,
}

/// Does `work` with the system on a path's `sides`.
#[inline]
fn on_sides<T>(
    system: &mut dyn System,
    sides: &mut Vec<Side>,
    work: impl FnOnce(&mut dyn System) -> T,
) -> T {
    let is_held = system.switching().map(|own| own.hold(Some(std::mem::take(sides)))).is_some();
    let result = work(system);
    if is_held && let Some(own) = system.switching() {
        *sides = own.hold(None);
    }
    result
}

pub fn turned_negative(name: &str, time: f64) -> String {
    format!("the equations make `{name}` negative by t = {}", number(time, 6))
}

impl Trajectory {
    /// `tolerance` is the relative error allowed in one step of a flow.
    pub fn new(system: &mut dyn System, start: &[f64], tolerance: f64) -> Self {
        Self::from_time(system, 0.0, start, tolerance)
    }

    pub fn from_time(system: &mut dyn System, t: f64, start: &[f64], tolerance: f64) -> Self {
        let mut sides = Vec::new();
        let solver = (system.info().clock == Clock::Flow)
            .then(|| on_sides(system, &mut sides, |flow| Solver::new(flow, t, start, tolerance)));
        let unknowns = (0..system.info().species)
            .filter(|&i| !system.info().is_signed(i))
            .filter_map(|i| system.info().unknown_of(i));
        let densities =
            unknowns.map(|i| (i, start[i], start[i])).filter(|own| own.1 >= 0.0).collect();
        Self {
            t,
            steps: 0,
            u: start.to_vec(),
            next: start.to_vec(),
            solver,
            sides,
            densities,
            negative: None,
            vanished: None,
            underflow: None,
            faded: None,
        }
    }

    pub fn time(&self) -> f64 {
        self.solver.as_ref().map_or(self.t, |solver| solver.t)
    }

    pub fn state(&self) -> &[f64] {
        self.solver.as_ref().map_or(&self.u, |solver| &solver.y)
    }

    pub fn steps(&self) -> usize {
        self.steps
    }

    /// Its solver, if that takes strides.
    pub fn striding(&mut self) -> Option<&mut Solver> {
        self.solver.as_mut().filter(|solver| solver.takes_strides())
    }

    /// The rates of the unknowns of a flow.
    pub fn rates(&self) -> &[f64] {
        self.solver.as_ref().map_or(&[], Solver::rates)
    }

    /// The unknowns of a flow and their rates, at a time within the last step.
    pub fn within(&mut self, system: &mut dyn System, t: f64) -> (&[f64], &[f64]) {
        match &mut self.solver {
            Some(solver) => on_sides(system, &mut self.sides, |flow| solver.within(flow, t)),
            None => (&self.u, &[]),
        }
    }

    /// A warning, if the equations have made a species negative.
    pub fn negative(&self, system: &dyn System) -> Option<String> {
        self.negative.map(|(unknown, time)| turned_negative(system.info().name(unknown), time))
    }

    /// Which species first fell to exactly 0, as one below about 1e-290 does, and when.
    pub fn vanished(&self, system: &dyn System) -> Option<String> {
        let (unknown, time) = self.vanished?;
        Some(format!(
            "`{}` reached 0 or underflowed at t = {}",
            system.info().name(unknown),
            number(time, 6)
        ))
    }

    /// The first unknown that dwindled until it underflowed, and when it did.
    pub fn faded(&self) -> Option<(usize, f64)> {
        self.faded
    }

    /// A warning, if a species is 0 now through underflow, and would grow again from however little.
    pub fn underflowed(&self, system: &mut dyn System) -> Option<String> {
        let (u, n) = (self.state(), self.u.len());
        let is_lost = |&(unknown, _): &(usize, f64)| u[unknown] == 0.0;
        let (unknown, time) = self.underflow.filter(is_lost)?;
        let mut slopes = vec![0.0; n * n];
        system.evaluate(self.time(), u, &mut vec![0.0; n], Some(&mut slopes)).ok()?;
        let neutral = system.info().clock.neutral();
        (slopes[unknown * (n + 1)] > neutral).then(|| {
            let (name, time) = (system.info().name(unknown), number(time, 6));
            format!("`{name}` fell below 1e-290 at t = {time} and has been 0 since, but any remnant would grow again")
        })
    }

    /// A failure, with the negative density that came before it and is its likely cause.
    pub fn explain(&self, system: &dyn System, halt: Halt) -> Halt {
        match (halt, self.negative(system)) {
            (Halt::Failed(crate::diagnostic::Diagnostic::Worded(why)), Some(cause)) => {
                Halt::failed(format!("{why}; {cause}"))
            }
            (halt, _) => halt,
        }
    }

    /// One step of a map, or one of the solver that ends at `limit` at the latest.
    pub fn step(&mut self, system: &mut dyn System, limit: f64) -> Result<(), Halt> {
        self.move_on(system, limit)?;
        self.steps += 1;
        let (time, u) = self.solver.as_ref().map_or((self.t, &self.u), |s| (s.t, &s.y));
        task::reach(time);
        for (unknown, largest, last) in &mut self.densities {
            let before = std::mem::replace(last, u[*unknown]);
            *largest = largest.max(u[*unknown]);
            // Anything closer to zero may be round-off.
            if u[*unknown] < -1e-9 * *largest {
                self.negative.get_or_insert((*unknown, time));
            } else if u[*unknown] == 0.0 && before > 0.0 {
                self.vanished.get_or_insert((*unknown, time));
                if before < NEXT_TO_NOTHING {
                    self.faded.get_or_insert((*unknown, time));
                }
                if before < NEXT_TO_NOTHING || self.solver.is_none() {
                    self.underflow.get_or_insert((*unknown, time));
                }
            }
        }
        Ok(())
    }

    fn move_on(&mut self, system: &mut dyn System, limit: f64) -> Result<(), Halt> {
        if let Some(solver) = &mut self.solver {
            let stepped = on_sides(system, &mut self.sides, |flow| solver.step(flow, limit));
            return stepped.map_err(|Stall { cause, unknown, time, value }| {
                let (name, time, value) =
                    (system.info().name(unknown), number(time, 6), number(value, 3));
                Halt::failed(format!(
                    "`{name}` {} at t = {time}, where it is {value}",
                    cause.words()
                ))
            });
        }
        system.evaluate(self.t, &self.u, &mut self.next, None)?;
        if let Some(unknown) = self.next.iter().position(|v| !v.is_finite()) {
            let (name, before) = (system.info().name(unknown), number(self.u[unknown], 3));
            let what =
                if self.next[unknown].is_nan() { "stops being a number" } else { "blows up" };
            return Err(Halt::failed(format!(
                "`{name}` {what} at t = {}, after {before}",
                self.t + 1.0
            )));
        }
        flush_together(&self.u, &mut self.next);
        std::mem::swap(&mut self.u, &mut self.next);
        self.t += 1.0;
        Ok(())
    }

    /// Steps until `to`, but gives up after `most` steps.
    pub fn advance(&mut self, system: &mut dyn System, to: f64, most: usize) -> Result<(), Halt> {
        let most = self.steps().saturating_add(most);
        while self.time() < to {
            self.check(most)?;
            self.step(system, to).map_err(|halt| self.explain(system, halt))?;
        }
        Ok(())
    }

    /// Fails once it has taken `most` steps, or is cancelled.
    pub fn check(&self, most: usize) -> Result<(), Halt> {
        if self.steps() >= most {
            let time = number(self.time(), 6);
            return Err(Halt::failed(format!(
                "the solver gave up at t = {time}, after {most} steps"
            )));
        }
        task::checkpoint();
        Ok(())
    }
}
