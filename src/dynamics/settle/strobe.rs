//! A periodically forced system, seen once a period. That is a map without forcing.

use super::{Iterated, MOST_STEPS};
use crate::diagnostic::Halt;
use crate::dynamics::trajectory::Trajectory;
use crate::model::{Case, LongRun};
use crate::numerics::system::{Clock, Events, Info, Jacobian, Observables, System};

/// The relative error of a flow's steps and of a whole period, and the step of a central difference.
const ERRORS: [f64; 2] = [1e-11, 1e-10];
const DIFFERENCE: f64 = 1e-4;
/// The density that an absent species is given for its slopes.
const RARE: f64 = 1e-200;
/// About how many times a period of a flow evaluates its equations.
const EFFORT: usize = 100;

pub struct Strobe<'a> {
    info: Info,
    system: Box<dyn System + 'a>,
    /// The time at which it is seen.
    pub t: f64,
    pub period: f64,
    /// Its case, if the period follows the parameters.
    pub timed_by: Option<Case<'a>>,
}

impl Strobe<'_> {
    fn flow(&mut self, u: &[f64]) -> Result<Vec<f64>, Halt> {
        let mut path = Trajectory::from_time(&mut *self.system, self.t, u, ERRORS[0]);
        path.advance(&mut *self.system, self.t + self.period, MOST_STEPS / 100)?;
        Ok(path.state().to_vec())
    }
}

impl<'a> Strobe<'a> {
    pub fn new(
        system: Box<dyn System + 'a>,
        t: f64,
        period: f64,
        timed_by: Option<Case<'a>>,
    ) -> Self {
        let inner = system.info();
        let (evaluation_error, laps) = match inner.clock {
            Clock::Steps => (inner.evaluation_error, period as usize),
            Clock::Flow => (ERRORS[1], EFFORT),
        };
        let cost = laps * inner.cost;
        let info = Info {
            clock: Clock::Steps,
            evaluation_error,
            cost,
            allows_high_order: false,
            ..inner.clone()
        };
        Self { info, system, t, period, timed_by }
    }

    fn evaluate(
        &mut self,
        _: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Halt> {
        if self.system.info().clock == Clock::Steps {
            let mut map = Iterated::new(&mut *self.system, self.period as usize);
            return map.evaluate(self.t, u, out, jacobian);
        }
        out.copy_from_slice(&self.flow(u)?);
        let Some(jacobian) = jacobian else { return Ok(()) };
        let signed = (0..u.len()).filter(|&own| self.info.is_signed(own));
        let swing = signed.fold(0.0, |most: f64, own| most.max(u[own].abs()));
        for j in 0..u.len() {
            let is_absent = u[j] == 0.0 && !self.info.is_signed(j);
            let size = if self.info.is_signed(j) { u[j].abs().max(0.01 * swing) } else { u[j] };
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
}

impl System for Strobe<'_> {
    fn info(&self) -> &Info {
        &self.info
    }

    fn eval(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.evaluate(t, u, out, None)
    }

    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        self.evaluate(t, u, out, Some(jacobian.write_entries(u.len())))
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.system.set_params(values)?;
        self.info.totals.clone_from(&self.system.info().totals);
        if let Some(case) = &mut self.timed_by {
            case.values.copy_from_slice(values);
            self.period = if let LongRun::Periodic(period) = case.periods().long_run() {
                period
            } else {
                f64::NAN
            };
        }
        Ok(())
    }

    fn error_floors(&self, _u: &[f64], _floors: &mut [f64]) {}

    fn events(&mut self) -> Option<&mut dyn Events> {
        None
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        self.system.observables()
    }
}
