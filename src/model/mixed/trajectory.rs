//! A well-mixed system followed through time.

use super::Mixed;
use crate::cancel::Cancel;
use crate::model::{Clock, Halt};
use crate::numerics::flush;
use crate::numerics::ode::{Flow, Solver, Stall};
use crate::report::number;

/// The caller owns the system and the stepping loop.
pub struct Trajectory {
    t: f64,
    steps: usize,
    u: Vec<f64>,
    next: Vec<f64>,
    solver: Option<Solver>,
    /// Each species that has not been negative yet: its unknown, and its largest value.
    densities: Vec<(usize, f64)>,
    /// The first of them to turn negative, and when it did.
    negative: Option<(usize, f64)>,
    /// The first of them to reach exactly 0, and when it did.
    vanished: Option<(usize, f64)>,
}

struct AsFlow<'a>(&'a mut dyn Mixed);

impl Flow for AsFlow<'_> {
    fn rates(&mut self, t: f64, y: &[f64], out: &mut [f64]) {
        if self.0.evaluate(t, y, out, None).is_err() {
            out.fill(f64::NAN);
        }
    }

    fn jacobian(&mut self, t: f64, y: &[f64], out: &mut [f64]) {
        if self.0.evaluate(t, y, &mut vec![0.0; y.len()], Some(out)).is_err() {
            out.fill(0.0);
        }
    }

    fn floors(&self, y: &[f64], floors: &mut [f64]) {
        self.0.floors(y, floors);
    }
}

pub fn turned_negative(name: &str, time: f64) -> String {
    format!("the equations make `{name}` negative by t = {}", number(time, 6))
}

impl Trajectory {
    /// `tolerance` is the relative error allowed in one step of a flow.
    pub fn new(system: &mut dyn Mixed, start: &[f64], tolerance: f64) -> Self {
        Self::from_time(system, 0.0, start, tolerance)
    }

    pub fn from_time(system: &mut dyn Mixed, t: f64, start: &[f64], tolerance: f64) -> Self {
        let solver = (system.clock() == Clock::Flow)
            .then(|| Solver::new(&mut AsFlow(system), t, start, tolerance));
        let unknowns = (0..system.species_at(t, start).len()).filter_map(|i| system.unknown_of(i));
        let densities = unknowns.map(|i| (i, start[i])).filter(|(_, u)| *u >= 0.0).collect();
        Self {
            t,
            steps: 0,
            u: start.to_vec(),
            next: start.to_vec(),
            solver,
            densities,
            negative: None,
            vanished: None,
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

    /// The rates of the unknowns of a flow.
    pub fn rates(&self) -> &[f64] {
        self.solver.as_ref().map_or(&[], Solver::rates)
    }

    /// The unknowns of a flow and their rates, at a time within the last step.
    pub fn within(&mut self, system: &mut dyn Mixed, t: f64) -> (&[f64], &[f64]) {
        match &mut self.solver {
            Some(solver) => solver.within(&mut AsFlow(system), t),
            None => (&self.u, &[]),
        }
    }

    /// A warning, if the equations have made a species negative.
    pub fn negative(&self, system: &dyn Mixed) -> Option<String> {
        self.negative.map(|(unknown, time)| turned_negative(system.name(unknown), time))
    }

    /// Which species first fell to exactly 0, as one below about 1e-290 does, and when.
    pub fn vanished(&self, system: &dyn Mixed) -> Option<String> {
        let (unknown, time) = self.vanished?;
        Some(format!(
            "`{}` reached 0 or underflowed at t = {}",
            system.name(unknown),
            number(time, 6)
        ))
    }

    /// A failure, with the negative density that came before it and is its likely cause.
    pub fn explain(&self, system: &dyn Mixed, halt: Halt) -> Halt {
        match (halt, self.negative(system)) {
            (Halt::Failed(why), Some(cause)) => Halt::Failed(format!("{why}; {cause}")),
            (halt, _) => halt,
        }
    }

    /// One step of a map, or one of the solver that ends at `limit` at the latest.
    pub fn step(&mut self, system: &mut dyn Mixed, limit: f64) -> Result<(), Halt> {
        self.move_on(system, limit)?;
        self.steps += 1;
        let (time, u) = self.solver.as_ref().map_or((self.t, &self.u), |s| (s.t, &s.y));
        for (unknown, largest) in &mut self.densities {
            *largest = largest.max(u[*unknown]);
            // Anything closer to zero may be round-off.
            if u[*unknown] < -1e-9 * *largest {
                self.negative.get_or_insert((*unknown, time));
            } else if u[*unknown] == 0.0 && *largest > 0.0 {
                self.vanished.get_or_insert((*unknown, time));
            }
        }
        Ok(())
    }

    fn move_on(&mut self, system: &mut dyn Mixed, limit: f64) -> Result<(), Halt> {
        if let Some(solver) = &mut self.solver {
            return solver.step(&mut AsFlow(system), limit).map_err(|Stall { unknown, time, value }| {
                let (name, time, value) = (system.name(unknown), number(time, 6), number(value, 3));
                Halt::Failed(format!("`{name}` blows up or stops being a number at t = {time}, where it is {value}"))
            });
        }
        system.evaluate(self.t, &self.u, &mut self.next, None)?;
        if let Some(unknown) = self.next.iter().position(|v| !v.is_finite()) {
            let (name, before) = (system.name(unknown), number(self.u[unknown], 3));
            let what =
                if self.next[unknown].is_nan() { "stops being a number" } else { "blows up" };
            return Err(Halt::Failed(format!(
                "`{name}` {what} at t = {}, after {before}",
                self.t + 1.0
            )));
        }
        self.u.iter_mut().zip(&self.next).for_each(|(u, next)| *u = flush(*next));
        self.t += 1.0;
        Ok(())
    }

    /// Steps until `to`, but gives up after `most` steps.
    pub fn advance(
        &mut self,
        system: &mut dyn Mixed,
        to: f64,
        most: usize,
        cancel: &Cancel,
    ) -> Result<(), Halt> {
        let most = self.steps().saturating_add(most);
        while self.time() < to {
            self.check(most, cancel)?;
            self.step(system, to).map_err(|halt| self.explain(system, halt))?;
        }
        Ok(())
    }

    /// Fails once it has taken `most` steps, or is cancelled.
    pub fn check(&self, most: usize, cancel: &Cancel) -> Result<(), Halt> {
        if self.steps() >= most {
            let time = number(self.time(), 6);
            return Err(Halt::Failed(format!(
                "the solver gave up at t = {time}, after {most} steps"
            )));
        }
        Halt::unless_running(cancel)
    }
}
