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
    u: Vec<f64>,
    next: Vec<f64>,
    solver: Option<Solver>,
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
}

impl Trajectory {
    /// `tolerance` is the relative error allowed in one step of a flow.
    pub fn new(system: &mut dyn Mixed, start: &[f64], tolerance: f64) -> Self {
        let solver = (system.clock() == Clock::Flow)
            .then(|| Solver::new(&mut AsFlow(system), 0.0, start, tolerance));
        Self { t: 0.0, u: start.to_vec(), next: start.to_vec(), solver }
    }

    pub fn time(&self) -> f64 {
        self.solver.as_ref().map_or(self.t, |solver| solver.t)
    }

    pub fn state(&self) -> &[f64] {
        self.solver.as_ref().map_or(&self.u, |solver| &solver.y)
    }

    pub fn steps(&self) -> usize {
        self.solver.as_ref().map_or(self.t as usize, |solver| solver.steps)
    }

    /// One step of a map, or one of the solver that ends at `limit` at the latest.
    pub fn step(&mut self, system: &mut dyn Mixed, limit: f64) -> Result<(), Halt> {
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
        for _ in 0..most {
            if self.time() >= to {
                return Ok(());
            }
            Halt::unless_running(cancel)?;
            self.step(system, to)?;
        }
        let stuck =
            || format!("the solver gave up at t = {}, after {most} steps", number(self.time(), 6));
        if self.time() >= to { Ok(()) } else { Err(Halt::Failed(stuck())) }
    }
}
