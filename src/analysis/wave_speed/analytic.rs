//! The linear spreading speed: the least, over the rates s, of the speed of the shape e^(−sx)
//! (Weinberger 1982).

use super::record::Prospect;
use crate::analysis::invader::{Parties, ROUGH_SAMPLE, SOARS, report_growth};
use crate::diagnostic::Halt;
use crate::invasion::rare::Rare;
use crate::model::Case;
use crate::numerics::roots;
use crate::report::{Section, Value, number};

/// Rates are searched between these multiples of the first guess. Beyond the first, no moment
/// generating function exists; beyond the second, the speed only tends to a limit.
const RATES: [f64; 2] = [1e-14, 1e9];
/// The relative error of the rate that is sought, and the same from a sample.
const RATE_ERROR: [f64; 2] = [2e-8, 2e-3];
/// The relative error of a speed that gets a warning, unless it comes from a sample.
const ROUGH: f64 = 1e-3;

pub struct Theory {
    pub prospect: Prospect,
    /// The speed and the rate at which the tail falls, or why there is no front.
    pub front: Result<[f64; 2], String>,
    /// The standard error of that speed, if it comes from a sample.
    pub error: f64,
    pub resident: Option<Vec<f64>>,
    /// See `Rare::period`.
    pub period: Option<f64>,
}

/// The speed and the rate at which it is reached. That is infinite if only a limit exists.
fn least_speed(mut speed: impl FnMut(f64) -> f64, first: f64, error: f64) -> Option<[f64; 2]> {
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
    let [rate, least] =
        roots::minimum([0.5 * best[0], 2.0 * best[0]], best, error * best[0], speed);
    Some([least, rate])
}

/// The speeds of the groups' shapes. It keeps the first failure, for the end.
struct Shapes<'r, 'a> {
    rare: &'r mut Rare<'a>,
    sign: f64,
    halt: Option<Halt>,
    /// Each speed that it has given, with its error.
    tried: Vec<[f64; 2]>,
}

impl<'r, 'a> Shapes<'r, 'a> {
    fn new(rare: &'r mut Rare<'a>, sign: f64) -> Self {
        Self { rare, sign, halt: None, tried: Vec::new() }
    }

    /// Of a speed that it has given.
    fn error_of(&self, speed: f64) -> f64 {
        self.tried.iter().find(|own| own[0] == speed).map_or(0.0, |own| own[1])
    }

    fn speed(&mut self, group: usize, s: f64) -> f64 {
        match (self.rare.exponent)(group, self.sign * s) {
            Ok(growth) if !growth.value.is_nan() => {
                self.tried.push([growth.value / s, growth.error / s]);
                growth.value / s
            }
            other => {
                self.halt = self.halt.take().or(other.err());
                f64::INFINITY
            }
        }
    }
}

/// That of the fastest group, alone or fed by another. A feeder with a flatter tail lends that to the
/// group, which then spreads where their two curves cross (Weinberger, Lewis & Li 2007). Pairs
/// suffice for longer chains (Biggins 2012).
fn front(
    shapes: &mut Shapes,
    growths: &[f64],
) -> Result<(Prospect, Result<[f64; 2], &'static str>), Halt> {
    if growths.contains(&f64::INFINITY) {
        return Ok((Prospect::Unbounded, Err(SOARS)));
    } else if growths.iter().any(|growth| *growth > 1e300) {
        return Err(Halt::Failed("the growth rate is too large to compute with".into()));
    }
    let Rare { groups, rate, length, is_sampled, .. } = &*shapes.rare;
    let (links, rate, length, error) =
        (groups.links.clone(), *rate, *length, RATE_ERROR[usize::from(*is_sampled)]);
    // For each group that grows; `None` within if it has no finite speed.
    let mut alone = |(group, &growth): (usize, &f64)| {
        let first = (growth / rate).sqrt().min(1.0) / length;
        (growth > 0.0).then(|| least_speed(|s| shapes.speed(group, s), first, error))
    };
    let alone: Vec<_> = growths.iter().enumerate().map(&mut alone).collect();
    let mut all: Vec<Option<[f64; 2]>> = alone.iter().copied().flatten().collect();
    for [feeder, fed] in links {
        let own = alone[feeder].flatten().map_or(0.0, |front| front[1]);
        let Some([speed, decay]) = alone[fed].flatten().filter(|front| own < front[1]) else {
            continue;
        };
        let first = if decay.is_finite() { decay } else { own.max(length.recip()) };
        if decay.is_infinite() || shapes.speed(feeder, decay) > speed {
            all.push(least_speed(
                |s| shapes.speed(fed, s).max(shapes.speed(feeder, s.max(own))),
                first,
                error,
            ));
        }
    }
    shapes.halt.take().map_or(Ok(()), Err)?;
    let Some(all) = all.into_iter().collect::<Option<Vec<_>>>() else {
        let why = "the kernel has no moment generating function, so no finite speed exists";
        return Ok((Prospect::Unbounded, Err(why)));
    };
    let fastest = all.into_iter().reduce(|best, own| if own[0] > best[0] { own } else { best });
    let none =
        (Prospect::Declines, Err("a rare invader does not grow, so linear theory gives no front"));
    Ok(fastest.map_or(none, |found| (Prospect::Grows, Ok(found))))
}

/// The speeds at which linear theory lets tails of these `rates` travel.
pub fn speeds_of_tails(
    case: &Case,
    parties: &Parties,
    sign: f64,
    rates: [f64; 2],
) -> Option<[f64; 2]> {
    let rare = &mut parties.rare(case, true).ok()?;
    let (groups, mut shapes) = (0..rare.groups.members.len(), Shapes::new(rare, sign));
    let fastest = |s: f64| groups.clone().map(|own| shapes.speed(own, s)).fold(f64::MIN, f64::max);
    Some(rates.map(fastest)).filter(|_| shapes.halt.is_none())
}

impl Theory {
    /// Also sets `analytic`, `decay`, `growth`, their errors, and who invades whom. `sign` is 1 for a front that faces right.
    pub fn of(
        case: &Case,
        parties: &Parties,
        sign: f64,
        section: &mut Section,
    ) -> Result<Self, Halt> {
        let (mut resident, mut linear, mut who) = (None, Section::default(), Section::default());
        let (mut error, mut period) = (0.0, Some(0.0));
        let found = parties.rare(case, true).and_then(|mut rare| {
            (resident, period) = (Some(rare.resident.clone()), rare.period);
            parties.report(case, Some(&rare), &mut who);
            let growths = report_growth(&mut rare, &mut linear)?;
            let mut shapes = Shapes::new(&mut rare, sign);
            let found = front(&mut shapes, &growths)?;
            if let Ok([speed, _]) = found.1 {
                let own = shapes.error_of(speed);
                let (bound, allowed) =
                    if rare.is_sampled { (2.0 * own, ROUGH_SAMPLE) } else { (own, ROUGH) };
                if bound > allowed * speed.abs().max(ROUGH * rare.rate * rare.length) {
                    linear.warn(format!(
                        "the analytic speed is known only to about ±{}",
                        number(bound, 2)
                    ));
                }
                error = if rare.is_sampled { own } else { 0.0 };
            }
            Ok(found)
        });
        section.warnings.append(&mut linear.warnings);
        let (prospect, front) = match found {
            Ok((Prospect::Declines, _)) if parties.displacement.is_some() => (
                Prospect::Declines,
                Err("the state ahead is stable, so linear theory gives no front".into()),
            ),
            Ok((prospect, front)) => (prospect, front.map_err(String::from)),
            Err(Halt::Missing(why)) => {
                (Prospect::Unknown, Err(crate::analysis::wording::describe(&why)))
            }
            // The simulation needs no resident equilibrium, and so goes ahead.
            Err(Halt::Failed(why)) => {
                let why = crate::analysis::wording::describe(&why);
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
        let [growth, growth_error] =
            ["growth", "growth_error"].map(|name| linear.value(name).unwrap_or(&speed).clone());
        let speed_error = if front.is_ok() { error.into() } else { speed.clone() };
        section.values.extend([
            ("analytic".into(), speed),
            ("analytic_error".into(), speed_error),
            ("decay".into(), decay),
            ("growth".into(), growth),
            ("growth_error".into(), growth_error),
        ]);
        if resident.is_none() {
            parties.report(case, None, &mut who);
        }
        section.values.append(&mut who.values);
        Ok(Self { prospect, front, error, resident, period })
    }

    pub fn speed(&self) -> Option<f64> {
        self.front.as_ref().ok().map(|front| front[0])
    }

    pub fn decay(&self) -> Option<f64> {
        self.front.as_ref().ok().map(|front| front[1]).filter(|decay| decay.is_finite())
    }
}
