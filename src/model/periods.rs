//! The periods of a case in time and in space, as the file states them or as the equations show.
//!
//! A stated period comes first, and is checked when the case is made. A habitat that moves, such as
//! r(x − ct), is examined in time at one fixed place, and in space at one fixed time.

use std::borrow::Cow;

use super::compiled::Model;
use super::features::{AxisFeatures, LongRun, Sampling, Timing, common_period};
use super::patches::Landscape;
use crate::experiment::{Formula, refusals};
use crate::expr::Uses;
use crate::numerics::system::Clock;
use crate::source::Problem;

/// The longest period, in steps, that a file may state.
const LONGEST_STATED_PERIOD: usize = 1_000_000;

/// The dependence of a case's equations on `t` and `x`.
pub struct Periods<'a> {
    pub(super) model: &'a Model,
    /// The parameters that tapes read.
    pub(super) values: Cow<'a, [f64]>,
    pub(super) patches: Option<&'a Landscape>,
}

impl Periods<'_> {
    /// The times at which the equations are evaluated.
    fn time_sampling(&self) -> Sampling {
        match self.model.clock() {
            Clock::Steps => Sampling::WholeSteps,
            Clock::Flow => Sampling::Continuous,
        }
    }

    /// The features of the equations from one cycle to the next. A habitat that moves within a
    /// season starts anew with each one, and so does not count.
    fn features_in_time(&self) -> Option<&AxisFeatures> {
        match &self.model.moving_habitat {
            Some([_, at_fixed_place]) if !self.model.has_season() => Some(at_fixed_place),
            _ => self.model.time_features.as_ref(),
        }
    }

    /// The features of the equations along `x`.
    fn features_in_space(&self) -> Option<&AxisFeatures> {
        match &self.model.moving_habitat {
            Some([at_fixed_time, _]) => Some(at_fixed_time),
            None => self.model.habitat_features.as_ref(),
        }
    }

    /// The period in time of a habitat that moves, if it has repeated from t = 0 on.
    fn moving_habitat_period(&self) -> Option<f64> {
        self.model.moving_habitat.as_ref()?;
        let sampling = self.time_sampling();
        let timing = self.features_in_time()?.timing(&self.values, sampling);
        timing.period.filter(|&period| timing.onset == 0.0 && sampling.admits(period))
    }

    /// The period in time that holds from t = 0 on, if the file states one or the habitat moves.
    fn period_without_onset(&self) -> Option<f64> {
        match &self.model.setup.periods {
            [Some(stated), _] => Some(stated.tape.value(&self.values, &[])),
            [None, _] => self.moving_habitat_period(),
        }
    }

    /// Refuses a stated period that the equations do not have.
    pub(super) fn check(&self) -> Result<(), Problem> {
        let [in_time, in_space] = &self.model.setup.periods;
        if let Some(stated) = in_time {
            check_period(stated, "t", self.features_in_time(), self.time_sampling(), &self.values)?;
        }
        if let Some(stated) = in_space {
            let features = self.features_in_space();
            check_period(stated, "x", features, Sampling::Continuous, &self.values)?;
        }
        Ok(())
    }

    /// When the equations stop having new features in time, and their period from then on.
    pub fn timing(&self) -> Timing {
        match (self.period_without_onset(), &self.model.time_features) {
            (None, Some(features)) => features.timing(&self.values, self.time_sampling()),
            (period, _) => Timing { onset: 0.0, period },
        }
    }

    /// How the equations depend on `t` after the onset. Random parameters do not count.
    pub fn long_run(&self) -> LongRun {
        if let Some(period) = self.period_without_onset() {
            return LongRun::Periodic(period);
        }
        if self.model.moving_habitat.is_some() && !self.model.has_season() {
            return LongRun::Trending;
        }
        match &self.model.time_features {
            Some(features) => features.long_run(&self.values, self.time_sampling()),
            None if self.model.reads_time => LongRun::Trending,
            None => LongRun::Periodic(1.0),
        }
    }

    /// If the equations depend on `t` but have ceased to change after their onset, the period that `long_run`
    /// gives them. Any other would do as well.
    pub fn nominal_period(&self) -> Option<f64> {
        let has_ceased = self.model.reads_time && self.timing().period.is_none();
        match has_ceased.then(|| self.long_run())? {
            LongRun::Periodic(period) => Some(period),
            LongRun::Quasiperiodic | LongRun::Trending => None,
        }
    }

    /// The period of a habitat that varies in space and repeats all along the line. It is common to
    /// the patches and to the dependence on `x`.
    pub fn spatial_period(&self) -> Option<f64> {
        let patch_period = self.patches.map(|landscape| landscape.period());
        if !self.model.uses.any(Uses::PLACE) {
            return patch_period;
        }
        let period = match &self.model.setup.periods {
            [_, Some(stated)] => stated.tape.value(&self.values, &[]),
            [_, None] => period_on_whole_line(self.features_in_space()?, &self.values)?,
        };
        common_period(&[period, patch_period.unwrap_or(period)])
    }
}

/// Refuses the `stated` period in `variable` unless the equations' `features` repeat with it.
fn check_period(
    stated: &Formula,
    variable: &str,
    features: Option<&AxisFeatures>,
    sampling: Sampling,
    values: &[f64],
) -> Result<(), Problem> {
    let period = match sampling {
        Sampling::WholeSteps => stated.count(values, "period", 1, LONGEST_STATED_PERIOD)? as f64,
        Sampling::Continuous => stated.positive(values, "period")?,
    };
    if features.is_some_and(|features| features.has_period(values, period, sampling)) {
        return Ok(());
    }
    let found = features.and_then(|features| features.timing(values, sampling).period);
    Err(refusals::wrong_period(stated.span, variable, period, found))
}

/// The period with which `features` repeat on both sides of 0, if none of them is isolated.
fn period_on_whole_line(features: &AxisFeatures, values: &[f64]) -> Option<f64> {
    if !features.isolated_breakpoints(values, f64::NEG_INFINITY).is_empty() {
        return None;
    }
    let LongRun::Periodic(period) = features.long_run(values, Sampling::Continuous) else {
        return None;
    };
    features.has_period(values, period, Sampling::Continuous).then_some(period)
}
