//! The system whose equilibria a diagram follows, at each place p from 0 to 1 in the parameter's range.
//!
//! Under periodic forcing it is the stroboscopic map, whose fixed points are the solutions that repeat
//! with the forcing.

use crate::diagnostic::Halt;
use crate::diagnostic::model::Sought;
use crate::discretize::{self, Discretization, Options, Resolution};
use crate::dynamics::branch::{ParameterFamily, ParameterPath};
use crate::dynamics::stroboscopic_map::StroboscopicMap;
use crate::model::{Case, LongRun};
use crate::numerics::system::System;

/// The place p in the middle of the range.
pub const MIDDLE: f64 = 0.5;
/// A system is costly if its `Info::cost` exceeds this, which is that of the plain equations of about
/// twelve species.
pub const MOST_CHEAP_COST: usize = 3;
/// The relative error allowed in an equilibrium.
const STATE_TOLERANCE: f64 = 1e-11;
/// The two places at which the period of a forcing is compared, to tell whether the parameter sets it.
/// Neither is an end of the range, where equations often degenerate.
const PERIOD_PROBES: [f64; 2] = [0.0013, 0.5039];

/// A model, and the range of one of its parameters.
pub struct DiagramProblem<'a> {
    /// The model, with the values of the parameters that do not move.
    pub case: &'a Case<'a>,
    /// The discretization in the middle of the range. It can transfer states from any place, since its
    /// cells stretch with a domain whose size the parameter sets.
    pub discretization: Box<dyn Discretization<'a> + 'a>,
    /// The way of the moving parameter through its range.
    pub path: ParameterPath,
    /// The name of that parameter.
    pub parameter: &'a str,
    /// How the equations depend on `t`.
    forcing: Forcing,
}

/// How the equations depend on `t`.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Forcing {
    /// They do not.
    Autonomous,
    /// They have the same period throughout the range.
    FixedPeriod,
    /// Their period changes with the parameter.
    VaryingPeriod,
}

/// The stretch of time that one step of the diagram's map covers.
pub struct ForcingPeriod {
    /// The first multiple of the period from which the forcing only repeats itself.
    pub start: f64,
    /// The period.
    pub length: f64,
}

impl<'a> DiagramProblem<'a> {
    /// Halts with `Missing` if the equations depend on `t` in a way that no diagram can follow.
    pub fn new(case: &'a Case, path: ParameterPath, parameter: &'a str) -> Result<Self, Halt> {
        let in_middle = case.with_parameters(&[(path.param, path.at(MIDDLE))])?;
        let discretization = discretize::of(&in_middle)?;
        let mut problem =
            Self { case, discretization, path, parameter, forcing: Forcing::Autonomous };
        if case.model.is_forced {
            let first = problem.period_length(&problem.case_at(PERIOD_PROBES[0])?)?;
            let second = problem.period_length(&problem.case_at(PERIOD_PROBES[1])?)?;
            problem.forcing =
                if first == second { Forcing::FixedPeriod } else { Forcing::VaryingPeriod };
        }
        Ok(problem)
    }

    /// How the discretization is refined.
    pub fn resolution(&self) -> Resolution {
        self.discretization.resolution()
    }

    /// Whether the equations depend on `t`, so that the diagram's system is their stroboscopic map.
    pub fn is_forced(&self) -> bool {
        self.forcing != Forcing::Autonomous
    }

    /// The model with the parameter's value at `p`.
    pub fn case_at(&self, p: f64) -> Result<Case<'a>, Halt> {
        Ok(self.case.with_parameters(&[(self.path.param, self.path.at(p))])?)
    }

    /// The diagram's system at `p`, on this level.
    pub fn system(
        &self,
        p: f64,
        level: usize,
        options: &Options,
    ) -> Result<Box<dyn System + 'a>, Halt> {
        let case = self.case_at(p)?;
        let system = discretize::of(&case)?.system(level, options)?;
        if !self.is_forced() {
            return Ok(system);
        }
        let period = self.forcing_period(&case)?;
        let timed_by = (self.forcing == Forcing::VaryingPeriod).then_some(case);
        Ok(Box::new(StroboscopicMap::new(system, period.start, period.length, timed_by)))
    }

    /// Makes `system` a family in p.
    pub fn family<'f>(&'f self, system: &'f mut dyn System) -> ParameterFamily<'f> {
        ParameterFamily::new(self.case, system, std::slice::from_ref(&self.path), STATE_TOLERANCE)
    }

    /// The period of the forcing in `case`. Without a forcing it is one step from t = 0.
    pub fn forcing_period(&self, case: &Case) -> Result<ForcingPeriod, Halt> {
        if !self.is_forced() {
            return Ok(ForcingPeriod { start: 0.0, length: 1.0 });
        }
        let length = self.period_length(case)?;
        let start = (case.periods().timing().onset / length).ceil() * length;
        Ok(ForcingPeriod { start, length })
    }

    /// The length of that period. A forcing is followed only if it is periodic and not random, and only
    /// in a model that needs no discretization.
    fn period_length(&self, case: &Case) -> Result<f64, Halt> {
        if let LongRun::Periodic(period) = case.periods().long_run()
            && !case.is_random()
            && self.resolution().is_exact()
        {
            return Ok(period);
        }
        case.require_autonomous(Sought::EquilibriumOrPeriodicState)?;
        Ok(1.0)
    }
}
