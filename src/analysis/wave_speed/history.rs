//! A front's positions in time, and the plain speeds between them.

use crate::numerics::{evenly_spaced, interpolate};

/// A point `[t, x]` of a front's path, in the form in which fits, interpolation and charts take
/// points. The position x is measured in the direction that the front faces.
pub type Point = [f64; 2];
/// The index of the time in a `Point`.
pub const TIME: usize = 0;
/// The index of the position in a `Point`.
pub const POSITION: usize = 1;

/// A span that exceeds a whole number of intervals by less than this share of one does so by
/// round-off.
const ROUND_OFF: f64 = 1e-9;
/// The most intervals into which a path is resampled, which bounds the memory.
const MOST_INTERVALS: f64 = 1e7;

/// The mean speed between two points of a path.
fn speed_between(from: Point, to: Point) -> f64 {
    (to[POSITION] - from[POSITION]) / (to[TIME] - from[TIME])
}

/// The speed between each two neighbouring points.
pub fn speeds(points: &[Point]) -> Vec<f64> {
    points.array_windows().map(|&[from, to]| speed_between(from, to)).collect()
}

/// The path from `from` to `to` at evenly spaced times, at most `interval` apart.
pub fn resampled(points: &[Point], [from, to]: [f64; 2], interval: f64) -> Vec<Point> {
    let intervals = ((to - from) / interval - ROUND_OFF).ceil().clamp(1.0, MOST_INTERVALS);
    let count = intervals as usize + 1;
    (0..count)
        .map(|index| evenly_spaced(from, to, index, count))
        .map(|t| [t, interpolate(points, t)])
        .collect()
}

/// The moving average x̄(t) = (1/T)·∫ x dτ over t − T/2 < τ < t + T/2, which removes any oscillation
/// with the period T. Times within T/2 of either end of the path are left out.
pub fn moving_average(points: &[Point], period: f64) -> Vec<Point> {
    // The trapezoidal rule gives the integral of x from the first point to each.
    let mut integrals = vec![0.0];
    let mut integral = 0.0;
    for [from, to] in points.array_windows() {
        integral += 0.5 * (from[POSITION] + to[POSITION]) * (to[TIME] - from[TIME]);
        integrals.push(integral);
    }
    let integral_to = |t: f64| {
        let index = points.partition_point(|point| point[TIME] <= t).checked_sub(1)?;
        if t > points.last()?[TIME] {
            return None;
        }
        let [earlier, position] = points[index];
        Some(integrals[index] + 0.5 * (position + interpolate(points, t)) * (t - earlier))
    };

    let mut averages = Vec::new();
    for &[t, _] in points {
        if let Some(upper) = integral_to(t + 0.5 * period)
            && let Some(lower) = integral_to(t - 0.5 * period)
        {
            averages.push([t, (upper - lower) / period]);
        }
    }
    averages
}

/// The plain speeds over a stretch of time: those between its points, without any fit.
#[derive(Clone, Copy, Debug)]
pub struct PlainSpeeds {
    /// The distance travelled, divided by the time.
    pub mean: f64,
    /// The least speed between two neighbouring points.
    pub slowest: f64,
    /// The greatest speed between two neighbouring points.
    pub fastest: f64,
    /// The sum of all rises in the speed, or that of all falls if it is less. It is 0 if the speed
    /// changes monotonically.
    pub reversal: f64,
}

impl PlainSpeeds {
    /// The result is `None` if there are fewer than two points.
    pub fn of(points: &[Point]) -> Option<Self> {
        let &[first, .., last] = points else { return None };
        let speeds = speeds(points);
        let changes = || speeds.array_windows().map(|[before, after]| after - before);
        let rises: f64 = changes().map(|change| change.max(0.0)).sum();
        let falls: f64 = changes().map(|change| (-change).max(0.0)).sum();
        Some(Self {
            mean: speed_between(first, last),
            slowest: speeds.iter().copied().reduce(f64::min)?,
            fastest: speeds.iter().copied().reduce(f64::max)?,
            reversal: rises.min(falls),
        })
    }

    /// The difference between the fastest and the slowest speed.
    pub fn range(self) -> f64 {
        self.fastest - self.slowest
    }
}
