//! Where along an axis the equations stop changing, except for a period, and what that period is.

use super::{Axis, Scanner};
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

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Timing {
    /// After this, no feature is new.
    pub onset: f64,
    /// With which the equations repeat from then on.
    pub period: Option<f64>,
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

    /// From 0 on.
    pub fn timing(&self, params: &[f64]) -> Timing {
        let onset = self.landmarks(params, 0.0).last().map_or(0.0, |last| last.after);
        let mut periods = vec![0.0; self.periods.outputs()];
        Machine::new(&self.periods, params).eval(&[], &mut periods);
        periods.retain(|period| period.is_normal());
        let mut scanner = Scanner::new(self, params);
        let period = common(&periods).and_then(|whole| {
            let stops = scanner.stops(onset, onset + whole, MOST_STOPS).unwrap_or_default();
            let within = stops.windows(2).map(|pair| 0.5 * (pair[0].after + pair[1].before));
            let places: Vec<f64> =
                (0..TRIALS).map(|k| onset + whole * scatter(&[k])).chain(within).collect();
            PARTS.into_iter().map(|part| whole / part).find(|&p| repeats(&mut scanner, &places, p))
        });
        Timing { onset, period }
    }
}

/// The least common multiple, if there is one that is not too long.
fn common(periods: &[f64]) -> Option<f64> {
    let longest = periods.iter().map(|period| period.abs()).reduce(f64::max)?;
    let divides =
        |whole: f64, period: f64| (whole / period - (whole / period).round()).abs() < 1e-9;
    let mut multiples = (1..=MOST_LAPS).map(|laps| f64::from(laps) * longest);
    multiples.find(|&whole| periods.iter().all(|&period| divides(whole, period)))
}

/// Whether some forcing varies, and all are the same one and many periods later.
fn repeats(scanner: &mut Scanner, places: &[f64], period: f64) -> bool {
    let [first, next, late] = [0.0, 1.0, 997.0].map(|laps| {
        places.iter().map(|place| scanner.forcings(place + laps * period)).collect::<Vec<_>>()
    });
    let range = |k: usize| {
        let values = || first.iter().map(|all| all[k]);
        values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)
    };
    let ranges: Vec<f64> = (0..first[0].len()).map(range).collect();
    let differs = |(a, b): (&Vec<f64>, &Vec<f64>)| {
        (0..a.len()).any(|k| (a[k] - b[k]).abs() > REPEATS * ranges[k] + 1e-12 * a[k].abs())
    };
    ranges.iter().any(|&range| range > 0.0)
        && !first.iter().zip(&next).chain(first.iter().zip(&late)).any(differs)
}
