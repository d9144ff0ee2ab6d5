//! Compares what a front did with what linear theory says of it.
//!
//! A front is pulled if it moves at the linear spreading speed, and pushed if the population behind
//! it drives it faster than that.

use super::estimate::{Absence, Motion};
use super::record::Record;
use super::setting::Prospect;
use super::tail::Tail;
use crate::numerics::fit::Estimate;

/// Two speeds agree if they are within this multiple of the error of their difference.
const AGREEMENT_IN_ERRORS: f64 = 1.5;
/// Two speeds also agree if they are within this share of their scale.
const RELATIVE_AGREEMENT: f64 = 1e-3;
/// A speed with a larger relative error than this decides nothing.
const DECISIVE_ERROR: f64 = 0.02;
/// The standard errors that bound the error of a sampled analytic speed, at about 95%.
const STANDARD_ERRORS: f64 = 2.0;
/// The errors of an erratic front count against a scale that is this many times its speed.
const ERRATIC_SCALE: f64 = 5.0;
/// An erratic front's error is no bound. With this factor on it, stochasticity alone parts the front
/// from theory once in a thousand runs.
const ERRATIC_MARGIN: f64 = 1.25;

/// What kind of front a run has shown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    /// There is no front to measure.
    Absent(Absence),
    /// Linear theory has no finite speed.
    Unbounded,
    /// The front keeps speeding up.
    Accelerating,
    /// The front moves backwards.
    Retreating,
    /// The front does not move.
    Standing,
    /// The front goes only as fast as all species drift.
    Carried,
    /// The front moves at the analytic speed.
    Pulled,
    /// The front is faster than theory, because the initial condition has a flat tail with this rate.
    PulledByInitialTail { decay: f64 },
    /// The speed keeps rising and falling.
    Fluctuating,
    /// The front is faster than theory, and has the steep tail of a pushed one.
    Pushed,
    /// The front advances although a rare invader declines.
    PushedIntoStableState,
    /// The measured speed has too large an error to decide.
    Imprecise,
    /// The front is faster than theory, and its tail does not explain that.
    FasterThanTheory,
    /// The front is slower than theory.
    SlowerThanTheory,
    /// The front is slower than theory, because it is made of individuals.
    SlowedByDiscreteness,
    /// The front advances, and there is no theory to compare it with.
    WithoutTheory,
}

/// A measured speed, made ready for comparison with theory.
#[derive(Clone, Copy)]
pub struct ComparedSpeed {
    /// The measured speed.
    pub value: f64,
    /// The error of its difference from the analytic speed.
    pub error: f64,
    /// The speed against which that error is measured.
    pub scale: f64,
}

impl ComparedSpeed {
    /// `analytic_error` is the standard error of the analytic speed.
    pub fn new(speed: Estimate, analytic_error: f64, record: &Record) -> Self {
        let mut error = speed.error.hypot(STANDARD_ERRORS * analytic_error);
        let mut scale = record.speed_scale(speed.value);
        if record.setting.is_erratic {
            error *= ERRATIC_MARGIN;
            scale *= ERRATIC_SCALE;
        }
        Self { value: speed.value, error, scale }
    }

    /// The distance within which another speed agrees with this one.
    fn tolerance(self) -> f64 {
        (AGREEMENT_IN_ERRORS * self.error).max(RELATIVE_AGREEMENT * self.scale)
    }

    /// Whether this speed is clearly below the analytic one.
    pub fn falls_short_of(self, analytic: f64) -> bool {
        self.value + self.tolerance() < analytic
    }
}

/// The verdict on a front of densities. `measured` is its speed, if the motion has one.
/// `classify_tail` is called only for a front that is faster than theory.
pub fn verdict(
    prospect: Prospect,
    analytic: Option<f64>,
    motion: Motion,
    measured: Option<ComparedSpeed>,
    classify_tail: impl FnOnce(Estimate) -> Tail,
) -> Verdict {
    if let Motion::Absent(absence @ (Absence::Nowhere | Absence::DiesAway)) = motion {
        return Verdict::Absent(absence);
    }
    if prospect == Prospect::Unbounded {
        return Verdict::Unbounded;
    }
    if let Motion::Absent(absence) = motion {
        return Verdict::Absent(absence);
    }
    let Some(measured) = measured else { return Verdict::Accelerating };

    let speed = measured.value;
    let tolerance = measured.tolerance();
    let agrees = analytic.is_some_and(|analytic| (speed - analytic).abs() <= tolerance);
    let is_decisive = measured.error <= DECISIVE_ERROR * measured.scale;
    if speed < -tolerance && (agrees || !motion.fluctuates()) {
        Verdict::Retreating
    } else if matches!(analytic, None | Some(0.0)) && speed.abs() <= tolerance && is_decisive {
        Verdict::Standing
    } else if agrees && is_decisive {
        Verdict::Pulled
    } else if motion.fluctuates() {
        Verdict::Fluctuating
    } else if analytic.is_some_and(|analytic| speed - tolerance > analytic) {
        match classify_tail(Estimate { value: speed, error: tolerance }) {
            Tail::Steep => Verdict::Pushed,
            Tail::Flat { decay } => Verdict::PulledByInitialTail { decay },
            Tail::Unexplained => Verdict::FasterThanTheory,
        }
    } else if analytic.is_none() && prospect == Prospect::Declines && speed > tolerance {
        Verdict::PushedIntoStableState
    } else if !is_decisive {
        Verdict::Imprecise
    } else if analytic.is_some() {
        Verdict::SlowerThanTheory
    } else {
        Verdict::WithoutTheory
    }
}

/// The verdict on a front of individuals, from the one that it would get as a front of densities.
///
/// Landing in the middle of a cell of width h adds h²/12 to the variance σ² of a move. The speed goes
/// as σ, so that raises it by the share h²/(24σ²), which is no sign of a pushed front.
pub fn for_individuals(
    verdict: Verdict,
    analytic: Option<f64>,
    measured: Option<ComparedSpeed>,
    record: &Record,
) -> Verdict {
    let (Some(analytic), Some(speed)) = (analytic, measured) else { return verdict };
    let gain_from_rounding = (record.spacing / record.setting.length_scale()).powi(2) / 24.0;
    match verdict {
        Verdict::Pulled | Verdict::Imprecise | Verdict::SlowerThanTheory
            if speed.value + speed.error < analytic =>
        {
            Verdict::SlowedByDiscreteness
        }
        Verdict::Pushed if speed.value - speed.error <= analytic * (1.0 + gain_from_rounding) => {
            Verdict::Pulled
        }
        _ => verdict,
    }
}

#[cfg(test)]
mod tests {
    use super::super::fits::Fit;
    use super::*;

    #[test]
    fn the_verdict_follows_from_the_two_speeds_and_the_error() {
        for (prospect, analytic, value, error, expected) in [
            (Prospect::Grows, Some(2.0), 2.001, 0.001, Verdict::Pulled),
            (Prospect::Grows, Some(2.0), 2.1, 0.001, Verdict::Pushed),
            (Prospect::Grows, Some(2.0), 1.9, 0.001, Verdict::SlowerThanTheory),
            (Prospect::Grows, Some(2.0), 2.1, 0.2, Verdict::Imprecise),
            (Prospect::Declines, None, 0.5, 0.001, Verdict::PushedIntoStableState),
            (Prospect::Declines, None, -0.5, 0.001, Verdict::Retreating),
            (Prospect::Declines, None, 0.0, 0.001, Verdict::Standing),
            (Prospect::Unknown, None, 0.5, 0.001, Verdict::WithoutTheory),
            (Prospect::Unbounded, None, 0.5, 0.001, Verdict::Unbounded),
        ] {
            let motion = Motion::Steady(Fit { speed: Estimate { value, error }, lags: false });
            let measured = Some(ComparedSpeed { value, error, scale: 2.0 });
            assert_eq!(verdict(prospect, analytic, motion, measured, |_| Tail::Steep), expected);
        }
    }
}
