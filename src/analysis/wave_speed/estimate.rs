//! What the record of one run says of a front: how it moves and how fast, or why it has no speed.

use super::fits::Fit;
use super::history::PlainSpeeds;
use super::record::Record;
use super::setting::Prospect;

/// A front younger than this many time scales has not begun to lag in the way that the fits assume.
const YOUNG_AGE: f64 = 12.0;
/// In a map, a young front's relative error is at least this number over its age.
const YOUNG_MAP_ERROR: f64 = 0.2;
/// With a flow, a young front's relative error is at least this number over the square of its age.
const YOUNG_FLOW_ERROR: f64 = 16.0;
/// An earlier fit to a retreat replaces the last one if its error is below this share of the last's.
const CLEARER_RETREAT: f64 = 0.3;

/// Why there is no speed to measure.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Absence {
    /// The invader was never anywhere.
    Nowhere,
    /// The invader has died out, or is doing so.
    DiesAway,
    /// The invader is above the level at the far end too.
    FillsFarEnd,
    /// The invader is below the level everywhere.
    BelowLevel,
    /// The front was seen at too few times.
    TooBrief,
}

/// How a front moves in the long run.
#[derive(Clone, Copy, Debug)]
pub enum Motion {
    /// There is no front to measure.
    Absent(Absence),
    /// Its speed keeps rising.
    Accelerating,
    /// Its speed settles.
    Steady(Fit),
    /// Its speed keeps rising and falling about a mean.
    Fluctuating(Fit),
}

impl Motion {
    /// The speed in the long run, if there is one.
    pub fn fit(self) -> Option<Fit> {
        match self {
            Self::Steady(fit) | Self::Fluctuating(fit) => Some(fit),
            Self::Absent(_) | Self::Accelerating => None,
        }
    }

    pub fn fluctuates(self) -> bool {
        matches!(self, Self::Fluctuating(_))
    }
}

/// What one run says of a front.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    /// How the front moves in the long run.
    pub motion: Motion,
    /// The plain speeds in the file's window, or else in the second half of the run.
    pub plain_speeds: Option<PlainSpeeds>,
    /// Whether the invader has died out or is doing so.
    pub is_gone: bool,
    /// Whether the front has vanished after a retreat.
    pub has_retreated: bool,
}

/// Reads a finished record, and leaves in it only the front that was read.
pub fn estimate(record: &mut Record) -> Reading {
    let is_gone = record.is_extinct() || record.declines();
    let mut fit = if record.has_front && !is_gone { record.fit() } else { None };
    if let Some(fit) = &mut fit {
        fit.speed.error = fit.speed.error.max(error_of_youth(record, fit.speed.value));
    }
    if is_gone && record.setting.level.is_none() {
        // The default level sinks with a dying population, and marks no front.
        record.has_front = false;
    }

    let has_retreated = fit.is_none() && record.retreat.is_some();
    if let Some(retreat) = &record.retreat {
        // A retreat speeds up as the population runs out, so an earlier fit may be far clearer.
        let is_last_fit_kept = fit.is_some_and(|last| {
            last.speed.value >= 0.0 || retreat.fit.speed.error >= CLEARER_RETREAT * last.speed.error
        });
        if !is_last_fit_kept {
            fit = Some(retreat.fit);
        }
        if has_retreated {
            record.points = retreat.points.clone();
            record.has_front = false;
        }
    }
    record.is_too_steep &= fit.is_some();

    let is_unbounded = record.setting.prospect == Prospect::Unbounded;
    let motion = match fit {
        _ if !is_gone && (is_unbounded || record.accelerates()) => Motion::Accelerating,
        Some(fit) if !record.is_too_steep && record.fluctuates() => Motion::Fluctuating(fit),
        Some(fit) => Motion::Steady(fit),
        None if record.peaks.highest == 0.0 => Motion::Absent(Absence::Nowhere),
        None if is_gone => Motion::Absent(Absence::DiesAway),
        None if record.fills_far_end && !record.is_near_edge => {
            Motion::Absent(Absence::FillsFarEnd)
        }
        None if !record.has_front => Motion::Absent(Absence::BelowLevel),
        None => Motion::Absent(Absence::TooBrief),
    };
    let plain_speeds = match record.setting.window {
        Some(window) => record.plain_speeds(window),
        None if record.has_front || record.retreat.is_some() => {
            record.plain_speeds(record.second_half())
        }
        None => None,
    };
    Reading { motion, plain_speeds, is_gone, has_retreated }
}

/// The least error that the fitted speed of a young front has. It is 0 for an older front.
fn error_of_youth(record: &Record, speed: f64) -> f64 {
    let setting = &record.setting;
    let age = record.t / setting.scales.intrinsic_time;
    if !(age < YOUNG_AGE) {
        return 0.0;
    }
    let relative_error =
        if setting.has_flow { YOUNG_FLOW_ERROR / age / age } else { YOUNG_MAP_ERROR / age };
    relative_error * (speed - setting.drift).abs()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn motion(position: impl Fn(f64) -> f64) -> Motion {
        estimate(&mut Record::synthetic(200, 0.1, position)).motion
    }

    #[test]
    fn each_kind_of_motion_is_told_from_the_positions_alone() {
        let covers_two = |fit: Fit| (fit.speed.value - 2.0).abs() <= fit.speed.error + 1e-12;

        let straight = motion(|t| 2.0 * t);
        assert!(matches!(straight, Motion::Steady(fit) if covers_two(fit) && !fit.lags));
        let lagging = motion(|t| 2.0 * t - 1.5 * t.ln());
        assert!(matches!(lagging, Motion::Steady(fit) if covers_two(fit) && fit.lags));
        let oscillating = motion(|t| 2.0 * t + t.sin());
        assert!(matches!(oscillating, Motion::Fluctuating(fit) if covers_two(fit)));
        assert!(matches!(motion(|t| t * t), Motion::Accelerating));
    }

    #[test]
    fn an_invader_that_has_died_out_has_no_speed() {
        let mut record = Record::synthetic(200, 0.1, |t| t);
        record.peaks.latest = 0.0;
        assert!(matches!(estimate(&mut record).motion, Motion::Absent(Absence::DiesAway)));
    }
}
