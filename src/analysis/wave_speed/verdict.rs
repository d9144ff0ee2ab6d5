//! The third step: compares what a front did with what linear theory says of it.

use super::estimate::{Absence, Motion};
use super::record::{Prospect, Record};
use super::tail::Tail;
use crate::numerics::fit::Estimate;

/// Two speeds agree within this multiple of the error, or this share of their size.
const AGREEMENT: [f64; 2] = [1.5, 1e-3];
/// A speed with a larger relative error than this decides nothing.
const DECISIVE: f64 = 0.02;
/// The errors of an erratic front count against a scale that is this many times its speed.
const ERRATIC_SCALE: f64 = 5.0;
/// Its error is no bound. With this factor, chance alone parts it from theory once in a thousand runs.
const ERRATIC_MARGIN: f64 = 1.25;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Absent(Absence),
    /// Theory has no finite speed.
    Unbounded,
    Accelerating,
    Retreating,
    Standing,
    /// It goes as fast as all species drift.
    Carried,
    Pulled,
    /// Faster than theory, by a flat tail with this rate.
    PulledByStart(f64),
    Fluctuating,
    Pushed,
    /// Although a rare invader declines.
    PushedUphill,
    Imprecise,
    FasterThanTheory,
    SlowerThanTheory,
    /// Because it is made of individuals.
    Slowed,
    WithoutTheory,
}

/// `measured` is the speed with the scale of its errors, if the motion has one. `tail` takes the
/// second look at a front that is faster than theory.
pub fn verdict(
    prospect: Prospect,
    analytic: Option<f64>,
    motion: Motion,
    measured: Option<(Estimate, f64)>,
    tail: impl FnOnce(Estimate) -> Tail,
) -> Verdict {
    let (Estimate { value, error }, scale) = match (motion, measured) {
        (Motion::Absent(why @ (Absence::Nowhere | Absence::DiesAway)), _) => {
            return Verdict::Absent(why);
        }
        _ if prospect == Prospect::Unbounded => return Verdict::Unbounded,
        (Motion::Absent(why), _) => return Verdict::Absent(why),
        (_, None) => return Verdict::Accelerating,
        (_, Some(measured)) => measured,
    };
    let (slack, fluctuates) = (slack(error, scale), matches!(motion, Motion::Fluctuating(_)));
    let agrees = analytic.is_some_and(|speed| (value - speed).abs() <= slack);
    let decides = error <= DECISIVE * scale;
    match analytic {
        _ if value < -slack && (agrees || !fluctuates) => Verdict::Retreating,
        None | Some(0.0) if value.abs() <= slack && decides => Verdict::Standing,
        _ if agrees && decides => Verdict::Pulled,
        _ if fluctuates => Verdict::Fluctuating,
        Some(speed) if value - slack > speed => match tail(Estimate { value, error: slack }) {
            Tail::Steep => Verdict::Pushed,
            Tail::Flat(rate) => Verdict::PulledByStart(rate),
            Tail::Unexplained => Verdict::FasterThanTheory,
        },
        None if prospect == Prospect::Declines && value > slack => Verdict::PushedUphill,
        _ if !decides => Verdict::Imprecise,
        Some(_) => Verdict::SlowerThanTheory,
        None => Verdict::WithoutTheory,
    }
}

/// A measured speed with the error of its difference from theory, whose standard error is given, and
/// the scale of that error.
pub fn comparable(speed: Estimate, theory: f64, record: &Record) -> (Estimate, f64) {
    let [scale, margin] =
        if record.setting.is_erratic { [ERRATIC_SCALE, ERRATIC_MARGIN] } else { [1.0; 2] };
    (
        Estimate { error: margin * speed.error.hypot(2.0 * theory), ..speed },
        scale * record.scale_of(speed.value),
    )
}

/// The verdict on a front of individuals, from that on one of densities. Landing in the middle of a
/// cell adds a twelfth of its square to the variance of a move, and so speeds a front up a little.
pub fn of_individuals(
    verdict: Verdict,
    analytic: Option<f64>,
    measured: Option<(Estimate, f64)>,
    record: &Record,
) -> Verdict {
    let (Some(analytic), Some((speed, _))) = (analytic, measured) else { return verdict };
    let rounding = (record.spacing / record.setting.scales.lengths[0]).powi(2) / 24.0;
    match verdict {
        Verdict::Pulled | Verdict::Imprecise | Verdict::SlowerThanTheory
            if speed.value + speed.error < analytic =>
        {
            Verdict::Slowed
        }
        Verdict::Pushed if speed.value - speed.error <= analytic * (1.0 + rounding) => {
            Verdict::Pulled
        }
        other => other,
    }
}

/// Whether a front falls short of the speed that theory promises it, whatever else it does.
pub fn falls_short(analytic: Option<f64>, (speed, scale): (Estimate, f64)) -> bool {
    analytic.is_some_and(|own| speed.value + slack(speed.error, scale) < own)
}

fn slack(error: f64, scale: f64) -> f64 {
    (AGREEMENT[0] * error).max(AGREEMENT[1] * scale)
}

#[cfg(test)]
mod tests {
    use super::super::history::Fit;
    use super::*;

    #[test]
    fn the_verdict_follows_from_the_two_speeds_and_the_error() {
        for (prospect, analytic, value, error, expected) in [
            (Prospect::Grows, Some(2.0), 2.001, 0.001, Verdict::Pulled),
            (Prospect::Grows, Some(2.0), 2.1, 0.001, Verdict::Pushed),
            (Prospect::Grows, Some(2.0), 1.9, 0.001, Verdict::SlowerThanTheory),
            (Prospect::Grows, Some(2.0), 2.1, 0.2, Verdict::Imprecise),
            (Prospect::Declines, None, 0.5, 0.001, Verdict::PushedUphill),
            (Prospect::Declines, None, -0.5, 0.001, Verdict::Retreating),
            (Prospect::Declines, None, 0.0, 0.001, Verdict::Standing),
            (Prospect::Unknown, None, 0.5, 0.001, Verdict::WithoutTheory),
            (Prospect::Unbounded, None, 0.5, 0.001, Verdict::Unbounded),
        ] {
            let speed = Estimate { value, error };
            let motion = Motion::Steady(Fit { speed, lags: false });
            assert_eq!(
                verdict(prospect, analytic, motion, Some((speed, 2.0)), |_| Tail::Steep),
                expected
            );
        }
    }
}
