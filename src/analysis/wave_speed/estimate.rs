//! The first step from a record to the results: what one run says of the speed.

use super::history::{Fit, Pace};
use super::record::{Prospect, Record};

/// A front younger than this many time scales has not begun to lag in the way that the fits assume.
/// Its relative error is at least the first number over its age, or with a flow the second over the
/// square of its age.
const YOUNG: f64 = 12.0;
const YOUNG_ERROR: [f64; 2] = [0.2, 16.0];

/// Why there is no speed to measure.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Absence {
    Nowhere,
    DiesAway,
    FillsTheEnd,
    BelowTheLevel,
    TooBrief,
}

#[derive(Clone, Copy, Debug)]
pub enum Motion {
    Absent(Absence),
    Accelerating,
    Steady(Fit),
    Fluctuating(Fit),
}

#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub motion: Motion,
    /// The plain speeds in the window.
    pub pace: Option<Pace>,
    /// Whether the invader has died out or is doing so, and whether that was by retreating.
    pub is_gone: bool,
    pub has_retreated: bool,
}

impl Motion {
    pub fn fit(self) -> Option<Fit> {
        if let Self::Steady(fit) | Self::Fluctuating(fit) = self { Some(fit) } else { None }
    }
}

/// Leaves in the record only the front that was read.
pub fn estimate(record: &mut Record) -> Reading {
    let (setting, is_gone) = (record.setting, record.is_extinct() || record.declines());
    let age = record.t / setting.scales.own_time;
    let doubted = |mut fit: Fit| {
        let share = if setting.has_flow { YOUNG_ERROR[1] / age } else { YOUNG_ERROR[0] } / age;
        fit.speed.error = fit.speed.error.max(if age < YOUNG {
            share * (fit.speed.value - setting.drift).abs()
        } else {
            0.0
        });
        fit
    };
    let mut found = record.fit().filter(|_| record.has_front && !is_gone).map(doubted);
    // The default level sinks with a dying population, and marks no front.
    record.has_front &= !is_gone || setting.level.is_some();
    let has_retreated = found.is_none() && record.retreat.is_some();
    if let Some((earlier, points)) = &record.retreat {
        // A retreat speeds up as the population runs out, so an earlier fit may be far clearer.
        let is_clear =
            |own: &Fit| own.speed.value >= 0.0 || earlier.speed.error >= 0.3 * own.speed.error;
        found = found.filter(is_clear).or(Some(*earlier));
        if has_retreated {
            (record.points, record.has_front) = (points.clone(), false);
        }
    }
    record.is_too_steep &= found.is_some();
    let motion = match found {
        _ if !is_gone && (setting.prospect == Prospect::Unbounded || record.accelerates()) => {
            Motion::Accelerating
        }
        Some(fit) if !record.is_too_steep && record.fluctuates() => Motion::Fluctuating(fit),
        Some(fit) => Motion::Steady(fit),
        None if record.peaks.highest == 0.0 => Motion::Absent(Absence::Nowhere),
        None if is_gone => Motion::Absent(Absence::DiesAway),
        None if record.fills_the_end && !record.near_edge => Motion::Absent(Absence::FillsTheEnd),
        None if !record.has_front => Motion::Absent(Absence::BelowTheLevel),
        None => Motion::Absent(Absence::TooBrief),
    };
    let counts = record.has_front || setting.window.is_some() || record.retreat.is_some();
    let pace = Pace::of(&record.stepwise(setting.window.unwrap_or_else(|| record.second_half())));
    Reading { motion, pace: pace.filter(|_| counts), is_gone, has_retreated }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn motion(position: impl Fn(f64) -> f64) -> Motion {
        estimate(&mut Record::made_up(200, 0.1, position)).motion
    }

    #[test]
    fn each_kind_of_motion_is_told_from_the_positions_alone() {
        let near = |fit: Fit| (fit.speed.value - 2.0).abs() <= fit.speed.error + 1e-12;
        assert!(matches!(motion(|t| 2.0 * t), Motion::Steady(fit) if near(fit) && !fit.lags));
        assert!(
            matches!(motion(|t| 2.0 * t - 1.5 * t.ln()), Motion::Steady(fit) if near(fit) && fit.lags)
        );
        assert!(matches!(motion(|t| 2.0 * t + t.sin()), Motion::Fluctuating(fit) if near(fit)));
        assert!(matches!(motion(|t| t * t), Motion::Accelerating));
    }

    #[test]
    fn an_invader_that_has_died_out_has_no_speed() {
        let mut record = Record::made_up(200, 0.1, |t| t);
        record.peaks.latest = 0.0;
        assert!(matches!(estimate(&mut record).motion, Motion::Absent(Absence::DiesAway)));
    }
}
