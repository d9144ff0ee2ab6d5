//! A periodically forced system, seen once a period. That is a map without forcing.

use super::{Iterated, MOST_STEPS};
use crate::diagnostic::Halt;
use crate::discretize::point::{Mixed, Totals, Trajectory};
use crate::model::{Case, Clock, LongRun};

/// The relative error of a flow's steps and of a whole period, and the step of a central difference.
const ERRORS: [f64; 2] = [1e-11, 1e-10];
const DIFFERENCE: f64 = 1e-4;
/// The density that an absent species is given for its slopes.
const RARE: f64 = 1e-200;
/// About how many times a period of a flow evaluates its equations.
const EFFORT: usize = 100;

pub struct Strobe<'a> {
    pub system: &'a mut dyn Mixed,
    /// The time at which it is seen.
    pub t: f64,
    pub period: f64,
    /// Its case, if the period follows the parameters.
    pub timed_by: Option<Case<'a>>,
}

impl Strobe<'_> {
    fn flow(&mut self, u: &[f64]) -> Result<Vec<f64>, Halt> {
        let mut path = Trajectory::from_time(self.system, self.t, u, ERRORS[0]);
        path.advance(self.system, self.t + self.period, MOST_STEPS / 100)?;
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
        let signed = (0..u.len()).filter(|&own| self.is_signed(own));
        let swing = signed.fold(0.0, |most: f64, own| most.max(u[own].abs()));
        for j in 0..u.len() {
            let is_absent = u[j] == 0.0 && !self.is_signed(j);
            let size = if self.is_signed(j) { u[j].abs().max(0.01 * swing) } else { u[j] };
            let step = if size == 0.0 { RARE } else { DIFFERENCE * size };
            let mut after = |step: f64| self.flow(&[&u[..j], &[u[j] + step], &u[j + 1..]].concat());
            let (above, below) =
                (after(step)?, if is_absent { out.to_vec() } else { after(-step)? });
            for i in 0..u.len() {
                // Beside so small a step, those that are present show only their round-off.
                let is_hidden = step == RARE && out[i] != 0.0;
                let slope = (above[i] - below[i]) / if is_absent { step } else { 2.0 * step };
                jacobian[i * u.len() + j] = if is_hidden { 0.0 } else { slope };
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
        if let Some(case) = &mut self.timed_by {
            case.values.copy_from_slice(values);
            self.period =
                if let LongRun::Repeats(period) = case.long_run() { period } else { f64::NAN };
        }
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

    fn hold_totals(&mut self, species: Option<&[f64]>) {
        self.system.hold_totals(species);
    }

    fn totals(&self) -> Option<&Totals> {
        self.system.totals()
    }

    fn unknowns(&mut self, species: &[f64]) -> Vec<f64> {
        self.system.unknowns(species)
    }
}
