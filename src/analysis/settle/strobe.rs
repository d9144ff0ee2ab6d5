//! A periodically forced system, seen once a period. That is a map without forcing.

use super::{Iterated, MOST_STEPS};
use crate::cancel::Cancel;
use crate::model::mixed::{Mixed, Totals, Trajectory};
use crate::model::{Clock, Halt};

/// The relative error of a flow's steps and of a whole period, and the step of a difference.
const ERRORS: [f64; 2] = [1e-11, 1e-10];
const DIFFERENCE: f64 = 1e-5;
/// The density that an absent species is given for its slopes.
const RARE: f64 = 1e-100;
/// About how many times a period of a flow evaluates its equations.
const EFFORT: usize = 100;

pub struct Strobe<'a> {
    pub system: &'a mut dyn Mixed,
    /// The time at which it is seen.
    pub t: f64,
    pub period: f64,
    pub cancel: &'a Cancel,
}

impl Strobe<'_> {
    fn flow(&mut self, u: &[f64]) -> Result<Vec<f64>, Halt> {
        let mut path = Trajectory::from_time(self.system, self.t, u, ERRORS[0]);
        path.advance(self.system, self.t + self.period, MOST_STEPS / 100, self.cancel)?;
        Ok(path.state().to_vec())
    }
}

impl Mixed for Strobe<'_> {
    fn clock(&self) -> Clock {
        Clock::Steps
    }

    fn size(&self) -> usize {
        self.system.size()
    }

    fn evaluate(
        &mut self,
        _: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Halt> {
        if self.system.clock() == Clock::Steps {
            let mut map = Iterated { map: self.system, times: self.period as usize };
            return map.evaluate(self.t, u, out, jacobian);
        }
        out.copy_from_slice(&self.flow(u)?);
        let Some(jacobian) = jacobian else { return Ok(()) };
        for j in 0..u.len() {
            let (mut moved, step) =
                (u.to_vec(), if u[j] == 0.0 { RARE } else { DIFFERENCE * u[j] });
            moved[j] += step;
            for (i, after) in self.flow(&moved)?.into_iter().enumerate() {
                // Beside so small a step, those that are present show only their round-off.
                let is_hidden = u[j] == 0.0 && out[i] != 0.0;
                jacobian[i * u.len() + j] = if is_hidden { 0.0 } else { (after - out[i]) / step };
            }
        }
        Ok(())
    }

    fn name(&self, unknown: usize) -> &str {
        self.system.name(unknown)
    }

    fn start(&mut self) -> Result<Vec<f64>, Halt> {
        self.system.start()
    }

    fn set_params(&mut self, values: &[f64]) {
        self.system.set_params(values);
    }

    fn noise(&self) -> f64 {
        if self.system.clock() == Clock::Steps { self.system.noise() } else { ERRORS[1] }
    }

    fn effort(&self) -> usize {
        let laps = if self.system.clock() == Clock::Steps { self.period as usize } else { EFFORT };
        laps * self.system.effort()
    }

    fn is_signed(&self, species: usize) -> bool {
        self.system.is_signed(species)
    }

    fn totals(&self) -> Option<&Totals> {
        self.system.totals()
    }

    fn unknowns(&mut self, species: &[f64]) -> Vec<f64> {
        self.system.unknowns(species)
    }
}
