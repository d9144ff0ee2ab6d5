//! How long a search for an attractor goes on, and when it may accept a period.

use crate::dynamics::trajectory::STEP_LIMIT;
use crate::model::Timing;

/// The periods of a forcing that have to pass before an end is accepted.
const FORCING_PERIODS: f64 = 16.0;
/// If a forcing has no period, the steps that have to pass are those of the plan divided by this.
const APERIODIC_STEP_DIVISOR: usize = 8;
/// A search goes on at least to this multiple of the time of a forcing's last isolated feature.
const ONSET_MULTIPLE: f64 = 2.0;
/// The most steps that it takes on the way there.
const MAX_STEPS_TO_ONSET: usize = STEP_LIMIT / 4;

/// The limits and the accuracy of a search for an attractor.
#[derive(Clone, Copy)]
pub struct SearchPlan {
    /// The steps after which the search for a period ends.
    pub max_steps: usize,
    /// The time at which it ends, whatever the steps.
    pub until: Option<f64>,
    /// Whether it goes on to `until` even if a period shows sooner.
    pub runs_in_full: bool,
    /// How the equations depend on `t`, if they do. A calm spell then proves nothing.
    pub forcing: Option<Timing>,
    /// The relative error allowed in one step of a solver.
    pub tolerance: f64,
    /// The relative error allowed in the states of a cycle, or 0 for as little as can be.
    pub accuracy: f64,
}

/// The occasions on which a search looks for an end.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Look {
    /// The search can go on if it finds none.
    Interim,
    /// The plan is exhausted.
    Last,
}

impl Look {
    /// How near a cycle the states must be, relatively, for it to be taken as their end. Less will do
    /// when no time is left.
    pub(super) fn max_distance(self) -> f64 {
        match self {
            Self::Interim => 0.02,
            Self::Last => 0.1,
        }
    }
}

impl SearchPlan {
    /// For equations that do not depend on `t`, with cycles as exact as can be.
    pub fn exact(max_steps: usize, tolerance: f64) -> Self {
        Self {
            max_steps,
            until: None,
            runs_in_full: false,
            forcing: None,
            tolerance,
            accuracy: 0.0,
        }
    }

    /// The period of the forcing, if there is a forcing and it has one.
    pub fn forcing_period(&self) -> Option<f64> {
        self.forcing?.period
    }

    /// Whether a search that has got so far has to end.
    pub(super) fn is_exhausted(&self, time: f64, steps: usize) -> bool {
        if let Some(until) = self.until {
            return time >= until;
        }
        let awaits_onset = self.forcing.is_some_and(|timing| time < ONSET_MULTIPLE * timing.onset);
        steps >= if awaits_onset { MAX_STEPS_TO_ONSET } else { self.max_steps }
    }

    /// Whether a search that has got so far may accept a period before it has to end.
    pub(super) fn may_end_early(&self, time: f64, steps: usize) -> bool {
        if self.runs_in_full {
            return false;
        }
        let Some(Timing { onset, period }) = self.forcing else { return true };
        let has_seen_forcing = match period {
            Some(period) => time >= onset + FORCING_PERIODS * period,
            None => steps >= self.max_steps / APERIODIC_STEP_DIVISOR,
        };
        self.until.is_none() && time >= ONSET_MULTIPLE * onset && has_seen_forcing
    }
}
