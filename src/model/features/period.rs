//! Where along an axis the equations stop changing, except for a period, and what that period is.

use super::{Axis, Scanner};
use crate::diagnostic::Halt;
use crate::expr::Machine;
use crate::numerics::ode::Stop;
use crate::numerics::scatter;
use crate::report::number;

/// As far as anything is looked for, and the most stops of features that do not recur.
const FARTHEST: f64 = 1e30;
const MOST_STOPS: usize = 2000;
/// A common period is at most this many of the longest, and may be this small a part of that.
const MOST_LAPS: u32 = 60;
const PARTS: [f64; 4] = [4.0, 3.0, 2.0, 1.0];
/// The share of its range by which a forcing may differ a period later, and the places tried.
const REPEATS: f64 = 1e-6;
const TRIALS: u64 = 24;
const HELD: f64 = 0.618;

/// Forcings without a period are tried over so many of their longest, and again so many later. Their
/// extremes may have moved by this share of their range.
const LAPS: f64 = 40.0;
const FAR_LATER: f64 = 1e7;
const ALIKE: f64 = 0.4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LongRun {
    /// Equations that no longer change repeat with any period.
    Repeats(f64),
    /// They never repeat but keep their character, as with two periods in no ratio.
    Wanders,
    Drifts,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Timing {
    /// After this, no feature is new.
    pub onset: f64,
    /// With which the equations repeat from then on.
    pub period: Option<f64>,
}

impl LongRun {
    /// For equations that drift.
    pub fn no_theory() -> Halt {
        Halt::Missing("the equations depend on t without a period, so there is no linear theory; if they have one, state it in `period`".into())
    }
}

impl Timing {
    /// The time by which the equations have shown all that they do.
    pub fn awaited(self) -> f64 {
        self.onset + self.period.unwrap_or(0.0)
    }

    /// A warning, if a run that ends at this time has not met all that the equations do.
    pub fn unseen(self, end: f64) -> Option<String> {
        (end < self.awaited()).then(|| {
            let (end, last) = (number(end, 5), number(self.awaited(), 5));
            format!(
                "the run ended at t = {end}, but the equations bring something new until t = {last}"
            )
        })
    }
}

impl Axis {
    /// The stops from `from` on of the features that do not recur.
    pub fn landmarks(&self, params: &[f64], from: f64) -> Vec<Stop> {
        let mut scanner = Scanner::of(&self.lasting, params);
        scanner.stops(from.max(-FARTHEST), FARTHEST, MOST_STOPS).unwrap_or_default()
    }

    /// The variable that is held has a value at which no factor is likely to vanish.
    fn scanner(&self, params: &[f64]) -> Scanner {
        let mut scanner = Scanner::new(self, params);
        scanner.held = HELD;
        scanner
    }

    fn periods(&self, params: &[f64]) -> Vec<f64> {
        let mut periods = vec![0.0; self.periods.outputs()];
        Machine::new(&self.periods, params).eval(&[], &mut periods);
        periods.retain(|period| period.is_normal());
        periods
    }

    /// From 0 on. If the axis `is_stepped`, a period in whole steps comes before any other.
    pub fn timing(&self, params: &[f64], is_stepped: bool) -> Timing {
        let onset = self.landmarks(params, 0.0).last().map_or(0.0, |last| last.after);
        let (periods, mut scanner) = (self.periods(params), self.scanner(params));
        let mut shortest = |is_stepped: bool| {
            let whole = common_period(&[&periods[..], &[1.0][..usize::from(is_stepped)]].concat())?;
            let whole = if is_stepped { whole.round() } else { whole };
            let trial = Trial::new(&mut scanner, [onset, whole], is_stepped);
            let parts = PARTS.into_iter().map(|part| whole / part);
            let mut parts = parts.filter(|period| !is_stepped || period.fract() == 0.0);
            parts.find(|&period| trial.varies() && trial.repeats(&mut scanner, period))
        };
        let period = is_stepped.then(|| shortest(true)).flatten().or_else(|| shortest(false));
        Timing { onset, period }
    }

    /// Whether it repeats with this period on both sides of 0, or for steps from 0 on.
    pub fn has_period(&self, params: &[f64], period: f64, is_stepped: bool) -> bool {
        let (mut scanner, from) = (self.scanner(params), if is_stepped { 0.0 } else { -period });
        Trial::new(&mut scanner, [from, period - from], is_stepped).repeats(&mut scanner, period)
    }

    pub fn long_run(&self, params: &[f64], is_stepped: bool) -> LongRun {
        let (Timing { onset, period }, periods) =
            (self.timing(params, is_stepped), self.periods(params));
        if let Some(period) = period.filter(|own| !is_stepped || own.fract() == 0.0) {
            return LongRun::Repeats(period);
        }
        let longest = periods.iter().map(|own| own.abs()).reduce(f64::max);
        let (scanner, length) = (&mut self.scanner(params), longest.unwrap_or(onset.max(1.0)));
        let [soon, late] = [1.0, FAR_LATER].map(|later| {
            Trial::new(scanner, [onset + (later - 1.0) * length, LAPS * length], is_stepped)
        });
        let [ranges, later] = [&soon, &late].map(Trial::ranges);
        let is_alike = |([low, high], [least, most]): (&[f64; 2], &[f64; 2])| {
            (low - least).abs().max((high - most).abs())
                <= ALIKE * (high - low) + 1e-12 * high.abs()
        };
        match ranges.iter().zip(&later).all(is_alike) {
            false => LongRun::Drifts,
            true if soon.varies() => LongRun::Wanders,
            true => LongRun::Repeats(if is_stepped { 1.0 } else { length }),
        }
    }
}

/// The least common multiple, if there is one that is not too long.
pub fn common_period(periods: &[f64]) -> Option<f64> {
    let longest = periods.iter().map(|period| period.abs()).reduce(f64::max)?;
    let divides =
        |whole: f64, period: f64| (whole / period - (whole / period).round()).abs() < 1e-9;
    let mut multiples = (1..=MOST_LAPS).map(|laps| f64::from(laps) * longest);
    multiples.find(|&whole| periods.iter().all(|&period| divides(whole, period)))
}

/// The forcings at some places within a stretch, and in each of its features.
struct Trial {
    places: Vec<f64>,
    values: Vec<Vec<f64>>,
}

impl Trial {
    fn new(scanner: &mut Scanner, [from, length]: [f64; 2], is_stepped: bool) -> Self {
        let places: Vec<f64> = if is_stepped && length <= MOST_STOPS as f64 {
            (0..length.ceil() as usize).map(|step| from.ceil() + step as f64).collect()
        } else {
            let stops = scanner.stops(from, from + length, MOST_STOPS).unwrap_or_default();
            let within = stops.windows(2).map(|pair| 0.5 * (pair[0].after + pair[1].before));
            let all = (0..TRIALS).map(|k| from + length * scatter(&[k])).chain(within);
            all.map(|place| if is_stepped { place.ceil() } else { place }).collect()
        };
        Self { values: places.iter().map(|&place| scanner.forcings(place)).collect(), places }
    }

    /// The least and the greatest value of each forcing.
    fn ranges(&self) -> Vec<[f64; 2]> {
        let range = |k: usize| {
            let values = || self.values.iter().map(|all| all[k]);
            [values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max)]
        };
        (0..self.values[0].len()).map(range).collect()
    }

    fn varies(&self) -> bool {
        self.ranges().iter().any(|[low, high]| low < high)
    }

    /// Whether all are the same one and many periods later.
    fn repeats(&self, scanner: &mut Scanner, period: f64) -> bool {
        let ranges = self.ranges();
        let differs = |((a, b), [low, high]): ((&f64, f64), &[f64; 2])| {
            (a - b).abs() > REPEATS * (high - low) + 1e-12 * a.abs()
        };
        [1.0, 997.0].into_iter().all(|laps| {
            self.places.iter().zip(&self.values).all(|(place, first)| {
                !first.iter().zip(scanner.forcings(place + laps * period)).zip(&ranges).any(differs)
            })
        })
    }
}
