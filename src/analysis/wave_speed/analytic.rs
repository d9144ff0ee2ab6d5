//! The linear spreading speed: the least, over the rates s, of the speed of the shape e^(−sx)
//! (Weinberger 1982).

use super::record::Prospect;
use crate::analysis::invader::{NEUTRAL, Parties, SOARS, report_growth};
use crate::cancel::Cancel;
use crate::model::rare::Rare;
use crate::model::{Case, Halt};
use crate::numerics::roots;
use crate::report::{Section, Value};

/// Rates are searched between these multiples of the first guess. Beyond the first, no moment
/// generating function exists; beyond the second, the speed only tends to a limit.
const RATES: [f64; 2] = [1e-14, 1e9];

pub struct Theory {
    pub prospect: Prospect,
    /// The speed and the rate at which the tail falls, or why there is no front.
    pub front: Result<[f64; 2], String>,
    pub resident: Option<Vec<f64>>,
}

/// The speed and the rate at which it is reached. That is infinite if only a limit exists.
fn least_speed(mut speed: impl FnMut(f64) -> f64, first: f64) -> Option<[f64; 2]> {
    let mut best = [first, speed(first)];
    while !best[1].is_finite() {
        best = Some(0.5 * best[0]).filter(|&s| s > RATES[0] * first).map(|s| [s, speed(s)])?;
    }
    // The growth rate is convex in s, so the speed has one minimum.
    let above = [2.0 * best[0], speed(2.0 * best[0])];
    let factor = if above[1] < best[1] { 2.0 } else { 0.5 };
    for _ in 0..200 {
        let next = [factor * best[0], speed(factor * best[0])];
        if !(next[1] < best[1]) {
            break;
        } else if next[0] > RATES[1] * first {
            let limit = 2.0 * next[1] - best[1];
            return Some([
                if limit.abs() < 1e-3 * next[1].abs() { 0.0 } else { limit },
                f64::INFINITY,
            ]);
        }
        best = next;
    }
    let [rate, least] = roots::minimum([0.5 * best[0], 2.0 * best[0]], best, 2e-8 * best[0], speed);
    Some([least, rate])
}

/// That of the fastest group.
fn front(
    rare: &mut Rare,
    sign: f64,
    growths: &[f64],
) -> Result<(Prospect, Result<[f64; 2], &'static str>), Halt> {
    let mut fastest = None;
    for group in (0..growths.len()).filter(|&group| growths[group] > NEUTRAL * rare.rate) {
        if growths[group].is_infinite() {
            return Ok((Prospect::Unbounded, Err(SOARS)));
        } else if growths[group] > 1e300 {
            return Err(Halt::Failed("the growth rate is too large to compute with".into()));
        }
        let (mut halt, first) = (None, (growths[group] / rare.rate).sqrt().min(1.0) / rare.length);
        let speed = |s: f64| match (rare.exponent)(group, sign * s) {
            Ok(growth) if !growth.value.is_nan() => growth.value / s,
            other => {
                halt = halt.take().or(other.err());
                f64::INFINITY
            }
        };
        let found = least_speed(speed, first);
        halt.map_or(Ok(()), Err)?;
        let Some(found) = found else {
            let why = "the kernel has no moment generating function, so no finite speed exists";
            return Ok((Prospect::Unbounded, Err(why)));
        };
        fastest = fastest.filter(|other: &[f64; 2]| other[0] > found[0]).or(Some(found));
    }
    let none =
        (Prospect::Declines, Err("a rare invader does not grow, so linear theory gives no front"));
    Ok(fastest.map_or(none, |found| (Prospect::Grows, Ok(found))))
}

impl Theory {
    /// Also sets `analytic`, `decay` and `growth`. `sign` is 1 for a front that faces right.
    pub fn of(
        case: &Case,
        parties: &Parties,
        sign: f64,
        cancel: &Cancel,
        section: &mut Section,
    ) -> Result<Self, Halt> {
        let (mut resident, mut linear) = (None, Section::default());
        let found = parties.rare(case, true, cancel).and_then(|mut rare| {
            resident = Some(rare.resident.clone());
            let growths = report_growth(&mut rare, &mut linear)?;
            front(&mut rare, sign, &growths)
        });
        section.warnings.append(&mut linear.warnings);
        let (prospect, front) = match found {
            Ok((prospect, front)) => (prospect, front.map_err(String::from)),
            Err(Halt::Missing(why)) => (Prospect::Unknown, Err(why)),
            // The simulation needs no resident equilibrium, and so goes ahead.
            Err(Halt::Failed(why)) => {
                section.warn(&why);
                (Prospect::Unknown, Err(why))
            }
            Err(other) => return Err(other),
        };
        let no_tail = "nothing spreads the invader that way, so its tail has no rate of its own";
        let [speed, decay] = match &front {
            Ok([speed, f64::INFINITY]) => [(*speed).into(), Value::missing(no_tail)],
            Ok(both) => both.map(Value::from),
            Err(why) => [Value::missing(why), Value::missing(why)],
        };
        let growth = linear.value("growth").unwrap_or(&speed).clone();
        section.values.extend([
            ("analytic".into(), speed),
            ("decay".into(), decay),
            ("growth".into(), growth),
        ]);
        Ok(Self { prospect, front, resident })
    }

    pub fn speed(&self) -> Option<f64> {
        self.front.as_ref().ok().map(|front| front[0])
    }

    pub fn decay(&self) -> Option<f64> {
        self.front.as_ref().ok().map(|front| front[1]).filter(|decay| decay.is_finite())
    }
}
