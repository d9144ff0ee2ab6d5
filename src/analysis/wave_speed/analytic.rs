//! The linear spreading speed: the least, over the rates s, of the speed of the shape e^(−sx).

use crate::analysis::invader::report_growth;
use crate::model::Halt;
use crate::model::rare::Rare;
use crate::numerics::roots;
use crate::report::{Section, Value};

pub const NO_FINITE_SPEED: &str =
    "the kernel has no moment generating function, so no finite speed exists";

/// The speed and the rate at which it is reached. That is infinite if only a limit exists.
fn least_speed(mut speed: impl FnMut(f64) -> f64, first: f64) -> Option<[f64; 2]> {
    let mut best = [first, speed(first)];
    while !best[1].is_finite() {
        best = Some(0.5 * best[0]).filter(|&s| s > 1e-14 * first).map(|s| [s, speed(s)])?;
    }
    // The growth rate is convex in s, so the speed has one minimum.
    let above = [2.0 * best[0], speed(2.0 * best[0])];
    let factor = if above[1] < best[1] { 2.0 } else { 0.5 };
    for _ in 0..200 {
        let next = [factor * best[0], speed(factor * best[0])];
        if !(next[1] < best[1]) {
            break;
        } else if next[0] > 1e9 * first {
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

pub fn report(rare: &mut Rare, right: bool, section: &mut Section) -> Result<(), Halt> {
    let (growths, mut fastest) = (report_growth(rare, section)?, None);
    for group in (0..growths.len()).filter(|&group| growths[group] > 1e-13 * rare.rate) {
        let (mut halt, first) = (None, (growths[group] / rare.rate).sqrt().min(1.0) / rare.length);
        let speed = |s: f64| match (rare.exponent)(group, if right { s } else { -s }) {
            Ok(growth) if !growth.value.is_nan() => growth.value / s,
            other => {
                halt = halt.take().or(other.err());
                f64::INFINITY
            }
        };
        let found = least_speed(speed, first);
        halt.map_or(Ok(()), Err)?;
        let found = found.ok_or_else(|| Halt::Missing(NO_FINITE_SPEED.into()))?;
        fastest = fastest.filter(|other: &[f64; 2]| other[0] > found[0]).or(Some(found));
    }
    let [speed, decay] = fastest.ok_or_else(|| {
        Halt::Missing("a rare invader does not grow, so linear theory gives no front".into())
    })?;
    section.set("analytic", speed);
    section.set(
        "decay",
        if decay.is_finite() {
            decay.into()
        } else {
            Value::missing(
                "nothing spreads the invader that way, so its tail has no rate of its own",
            )
        },
    );
    Ok(())
}
