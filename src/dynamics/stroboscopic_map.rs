//! The stroboscopic map of a periodically forced system: its flow map over one period of the forcing.
//!
//! That is a map without forcing. Its fixed points are the solutions that repeat with the forcing, and
//! the eigenvalues of its Jacobian there are their Floquet multipliers.

use super::flow_map::{FLOW_MAP_ERROR, FlowMap};
use crate::diagnostic::Halt;
use crate::model::{Case, LongRun};
use crate::numerics::system::{Clock, Events, Info, Jacobian, Observables, System};

/// About how many times the solver evaluates a flow in one period.
const EVALUATIONS_PER_PERIOD: usize = 100;

/// A forced system, seen once a period.
pub struct StroboscopicMap<'a> {
    /// That of the system, as a map.
    info: Info,
    /// The forced flow or map.
    system: Box<dyn System + 'a>,
    /// The period through which it is followed.
    period: FlowMap,
    /// Its case, if the length of the period depends on the parameters.
    timed_by: Option<Case<'a>>,
}

impl<'a> StroboscopicMap<'a> {
    /// Sees the system at the time `t` and whole periods later. With `timed_by`, the period follows
    /// the parameters of that case.
    pub fn new(
        system: Box<dyn System + 'a>,
        t: f64,
        period: f64,
        timed_by: Option<Case<'a>>,
    ) -> Self {
        let forced = system.info();
        let (evaluation_error, evaluations) = match forced.clock {
            Clock::Steps => (forced.evaluation_error, period as usize),
            Clock::Flow => (FLOW_MAP_ERROR, EVALUATIONS_PER_PERIOD),
        };
        let info = Info {
            clock: Clock::Steps,
            evaluation_error,
            cost: evaluations * forced.cost,
            allows_high_order: false,
            ..forced.clone()
        };
        Self { info, system, period: FlowMap { from: t, duration: period }, timed_by }
    }
}

impl System for StroboscopicMap<'_> {
    fn info(&self) -> &Info {
        &self.info
    }

    fn eval(&mut self, _t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.period.apply(&mut *self.system, u, out)
    }

    fn linearize(
        &mut self,
        _t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        self.period.linearize(&mut *self.system, u, out, jacobian)
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.system.set_params(values)?;
        self.info.totals.clone_from(&self.system.info().totals);
        if let Some(case) = &mut self.timed_by {
            case.values.copy_from_slice(values);
            self.period.duration = match case.periods().long_run() {
                LongRun::Periodic(period) => period,
                LongRun::Quasiperiodic | LongRun::Trending => f64::NAN,
            };
        }
        Ok(())
    }

    fn error_floors(&self, u: &[f64], floors: &mut [f64]) {
        self.system.error_floors(u, floors);
    }

    fn events(&mut self) -> Option<&mut dyn Events> {
        None
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        self.system.observables()
    }
}
