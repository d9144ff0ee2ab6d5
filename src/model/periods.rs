//! The periods of a case in time and in space, as stated or as read from the equations.

use super::features::{Axis, LongRun, Timing, common_period};
use super::{Case, Clock};
use crate::experiment::Formula;
use crate::expr::Uses;
use crate::report::number;
use crate::source::Problem;

impl Case<'_> {
    fn is_stepped(&self) -> bool {
        self.model.clock() == Clock::Steps
    }

    /// What the equations do in time, and in space: as seen from one place or time, if the ground moves.
    fn axes(&self) -> [Option<&Axis>; 2] {
        let model = self.model;
        match &model.moving {
            Some([in_space, _]) if model.has_season() => [model.forcing.as_ref(), Some(in_space)],
            Some([in_space, in_time]) => [Some(in_time), Some(in_space)],
            None => [model.forcing.as_ref(), model.ground.as_ref()],
        }
    }

    /// The period of ground that moves and has always repeated in time.
    fn passing(&self) -> Option<f64> {
        let axis = self.axes()[0].filter(|_| self.model.moving.is_some())?;
        let timing = axis.timing(&self.values, self.is_stepped());
        timing
            .period
            .filter(|own| timing.onset == 0.0 && (!self.is_stepped() || own.fract() == 0.0))
    }

    /// In `t` for 0, and in `x` for 1.
    fn stated_period(&self, axis: usize) -> Option<f64> {
        self.model.setup.periods[axis].as_ref().map(|own| own.tape.value(&self.values, &[]))
    }

    /// Refuses a stated period that the equations do not have.
    pub fn check_periods(&self) -> Result<(), Problem> {
        let check = |formula: &Formula, name: &str, axis: Option<&Axis>, is_stepped: bool| {
            let period = match is_stepped {
                true => formula.count(&self.values, "period", 1, 1_000_000)? as f64,
                false => formula.positive(&self.values, "period")?,
            };
            if axis.is_some_and(|own| own.has_period(&self.values, period, is_stepped)) {
                return Ok(());
            }
            let help = match axis.and_then(|own| own.timing(&self.values, is_stepped).period) {
                Some(found) => format!("they repeat every {}; leave it out", number(found, 7)),
                None => "correct it, or leave it out".into(),
            };
            let message =
                format!("the equations do not have a period of {} in `{name}`", number(period, 7));
            Err(Problem::new(formula.span, message, help))
        };
        let ([in_time, in_space], [time, space]) = (&self.model.setup.periods, self.axes());
        in_time.iter().try_for_each(|own| check(own, "t", time, self.is_stepped()))?;
        in_space.iter().try_for_each(|own| check(own, "x", space, false))
    }

    pub fn timing(&self) -> Timing {
        match (self.stated_period(0).or_else(|| self.passing()), &self.model.forcing) {
            (None, Some(axis)) => axis.timing(&self.values, self.is_stepped()),
            (period, _) => Timing { onset: 0.0, period },
        }
    }

    /// What the equations do with `t` after the onset. Random years do not count.
    pub fn long_run(&self) -> LongRun {
        match (self.stated_period(0).or_else(|| self.passing()), &self.model.forcing) {
            (Some(period), _) => LongRun::Repeats(period),
            (None, _) if self.model.moving.is_some() && !self.model.has_season() => LongRun::Drifts,
            (None, Some(axis)) => axis.long_run(&self.values, self.is_stepped()),
            (None, None) if self.model.reads_time => LongRun::Drifts,
            (None, None) => LongRun::Repeats(1.0),
        }
    }

    /// The length after which ground that varies is the same again, all along the line.
    pub fn ripple(&self) -> Option<f64> {
        let patches = self.patches().map(|landscape| landscape.period());
        if !self.model.uses.any(Uses::PLACE) {
            return patches;
        }
        let own = self.stated_period(1).or_else(|| {
            let axis = self.axes()[1]?;
            let is_alike = axis.landmarks(&self.values, f64::NEG_INFINITY).is_empty();
            match axis.long_run(&self.values, false) {
                LongRun::Repeats(period)
                    if is_alike && axis.has_period(&self.values, period, false) =>
                {
                    Some(period)
                }
                _ => None,
            }
        })?;
        common_period(&[own, patches.unwrap_or(own)])
    }
}
