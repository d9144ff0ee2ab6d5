//! Speeds read from a front's positions in time.

use crate::numerics::chance::mean_of;
use crate::numerics::fit::{Estimate, slopes};
use crate::numerics::{between, interpolate};

/// The time and the position, measured in the direction of travel.
pub type Point = [f64; 2];

/// The shares of the run on which the fits are repeated. Each takes the last two thirds of its own.
const CUTS: [f64; 3] = [1.0, 0.7, 0.5];
/// A pulled front lags by about two length scales. One that lags by less than this many is pushed,
/// or near the change between the two.
const PULLED_LAG: f64 = 0.8;
/// The relative error that a slow change in a front's lag can hide from the fits.
const HIDDEN: f64 = 5.9e-4;
/// The share of an erratic run that is left out, the most batches that the rest is cut into, and
/// the fewest points in each.
const WARM_UP: f64 = 0.2;
const BATCHES: usize = 24;
const PER_BATCH: usize = 4;
/// Over that rest, a pulled front's logarithmic lag costs it the way of this many time scales.
const LAG: f64 = 2.0;

/// The points from `from` to `to`, no more than a few hundred of them.
fn window(points: &[Point], from: f64, to: f64) -> Vec<Point> {
    let inside =
        &points[points.partition_point(|p| p[0] < from)..points.partition_point(|p| p[0] <= to)];
    inside.iter().copied().step_by((inside.len() / 500) | 1).collect()
}

#[derive(Clone, Copy, Debug)]
pub struct Fit {
    /// The speed in the long run, and a bound on the error that the finite run leaves.
    pub speed: Estimate,
    /// Whether the front lags as only one that its leading edge pulls does.
    pub lags: bool,
}

/// A pushed front soon moves along a line. A pulled one lags by a logarithm and by further terms
/// that fade slowly (Bramson 1983; Ebert & van Saarloos 2000). Both are fitted to the last two thirds of the run, and each is judged by how
/// its answer moves with the number of terms and when the run is cut short.
/// The weights on those moves are empirical, and the tests hold the bound to known speeds.
/// `length` is the model's length scale.
pub fn asymptotic(points: &[Point], length: f64) -> Option<Fit> {
    let (start, end) = (points.first()?[0], points.last()?[0]);
    let [whole, most, half] =
        CUTS.map(|share| slopes(&window(points, share * end / 3.0, share * end)));
    let apart = |a: Estimate, b: Estimate| (a.value - b.value).abs();
    let ([line, log, ..], [shorter, ..], [shortest, ..], true) =
        (&whole[..], &most[..], &half[..], start <= 0.25 * end)
    else {
        return young(points).map(|speed| Fit { speed, lags: false });
    };
    let drift = (3.0 * apart(*line, *shorter)).max(1.3 * apart(*line, *shortest));
    let steady = Estimate {
        value: line.value,
        error: drift.max(apart(*line, *log) - log.error) + line.error,
    };
    let (&[_, _, four, five], &[_, _, four_before, five_before]) = (&whole[..], &most[..]) else {
        let error = 1.5 * apart(*line, *log) + drift + log.error;
        let is_steady = steady.error < 0.01 * line.value.abs();
        let speed = if is_steady { steady } else { Estimate { value: log.value, error } };
        return Some(Fit { speed, lags: false });
    };
    let (value, before) =
        (0.5 * (four.value + five.value), 0.5 * (four_before.value + five_before.value));
    let spread = 0.25 * ((log.value - value).abs() + apart(four, five))
        + 0.7 * (value - before).abs()
        + 0.5 * (four.error + five.error);
    // Near the change from pulled to pushed the lag changes its form too slowly for any fit to show.
    let lag = (line.value - value).abs();
    let hidden = if lag * end < PULLED_LAG * length {
        0.45 * lag
    } else {
        (0.1 * lag).min(HIDDEN * value.abs())
    };
    let lagging = Estimate { value, error: spread.max(hidden) };
    let (best, other) =
        if steady.error < lagging.error { (steady, lagging) } else { (lagging, steady) };
    let speed = Estimate { error: best.error.max(apart(best, other) - other.error), ..best };
    Some(Fit { speed, lags: best == lagging && (value - line.value) * end >= PULLED_LAG * length })
}

/// The mean speed of a front that wanders about a line, with an error that covers 95% of runs: from
/// the scatter of the speeds in batches, and from the lag. `time` is the model's time scale.
pub fn erratic(points: &[Point], time: f64) -> Option<Fit> {
    let (end, batches) = (points.last()?[0], (points.len() / PER_BATCH).min(BATCHES));
    if batches < BATCHES / 4 {
        let young = young(points)?;
        return Some(Fit {
            speed: Estimate { error: young.error + young.value.abs(), ..young },
            lags: false,
        });
    }
    let from = points[0][0].max(WARM_UP * end);
    let all = speeds(&resampled(points, [from, end], (end - from) / batches as f64));
    let Estimate { value, error } = mean_of(&all.iter().map(|own| own[1]).collect::<Vec<_>>());
    // Student's factor for 95%, to within 3% of it.
    let factor = 1.96 + 2.7 / (batches - 1) as f64;
    let error = factor * error + LAG * time / end * value.abs();
    Some(Fit { speed: Estimate { value, error }, lags: true })
}

/// Of a young front, all that can be said is how much its speed still changes.
fn young(points: &[Point]) -> Option<Estimate> {
    let (early, late) = points[points.len() / 3..].split_at(points.len() / 3);
    let (early, late) = (Pace::of(early)?.mean, Pace::of(late)?.mean);
    Some(Estimate { value: late, error: 4.0 * (late - early).abs() + 0.1 * late.abs() })
}

/// The speed between neighbouring points, at the later one's time.
pub fn speeds(points: &[Point]) -> Vec<Point> {
    points
        .windows(2)
        .map(|pair| [pair[1][0], (pair[1][1] - pair[0][1]) / (pair[1][0] - pair[0][0])])
        .collect()
}

/// The positions from `from` to `to` at even times, at most `interval` apart.
pub fn resampled(points: &[Point], [from, to]: [f64; 2], interval: f64) -> Vec<Point> {
    let count = ((to - from) / interval - 1e-9).ceil().clamp(1.0, 1e7) as usize + 1;
    (0..count)
        .map(|index| between(from, to, index, count))
        .map(|t| [t, interpolate(points, t)])
        .collect()
}

/// The mean position over one `period` about each time, which leaves nothing of that rhythm.
pub fn averaged(points: &[Point], period: f64) -> Vec<Point> {
    let mut areas = vec![0.0];
    for [first, last] in points.array_windows() {
        areas.push(areas[areas.len() - 1] + 0.5 * (first[1] + last[1]) * (last[0] - first[0]));
    }
    let area_to = |t: f64| {
        let index = points.partition_point(|point| point[0] <= t).checked_sub(1)?;
        let ([from, position], _) = (points[index], points.last().filter(|last| t <= last[0])?);
        Some(areas[index] + 0.5 * (position + interpolate(points, t)) * (t - from))
    };
    let mean = |&[t, _]: &Point| {
        Some([t, (area_to(t + 0.5 * period)? - area_to(t - 0.5 * period)?) / period])
    };
    points.iter().filter_map(mean).collect()
}

/// The plain speeds over a stretch of time.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    pub mean: f64,
    pub slowest: f64,
    pub fastest: f64,
    /// The lesser of all its rises and all its falls, each added up.
    pub swing: f64,
}

impl Pace {
    pub fn of(points: &[Point]) -> Option<Self> {
        let ([first, .., last], speeds) = (points, speeds(points)) else { return None };
        let all = || speeds.iter().map(|point| point[1]);
        let total = |sign: f64| {
            speeds.windows(2).map(|pair| (sign * (pair[1][1] - pair[0][1])).max(0.0)).sum::<f64>()
        };
        Some(Self {
            mean: (last[1] - first[1]) / (last[0] - first[0]),
            slowest: all().reduce(f64::min)?,
            fastest: all().reduce(f64::max)?,
            swing: total(1.0).min(total(-1.0)),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_bound_covers_a_pulled_fronts_lag_at_any_length_of_run() {
        // Ebert and van Saarloos's expansion for Fisher's front, with a further term.
        let position =
            |t: f64| 2.0 * t - 1.5 * t.ln() - 5.317 / t.sqrt() + (0.95 * t.ln() - 4.0) / t;
        for end in [15, 40, 100, 1000] {
            let found = asymptotic(
                &(1..=end).map(|t| [f64::from(t), position(f64::from(t))]).collect::<Vec<_>>(),
                1.0,
            )
            .unwrap()
            .speed;
            assert!((found.value - 2.0).abs() <= found.error, "{end}: {found:?}");
        }
    }

    #[test]
    fn a_short_cycle_does_not_hide_the_speed() {
        let position = |t: f64| 3.0 * t - 1.5 * t.ln() + 0.4 * (2.0 * t).sin();
        let points: Vec<Point> =
            (1..4000).map(|k| 0.1 * f64::from(k)).map(|t| [t, position(t)]).collect();
        assert_close(asymptotic(&points, 1.0).unwrap().speed.value, 3.0, 2e-4);
    }
}
