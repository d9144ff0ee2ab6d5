//! Speeds read from a front's positions in time.

use crate::numerics::fit::{Estimate, slope};
use crate::numerics::{between, interpolate};

/// The time and the position, measured in the direction of travel.
pub type Point = [f64; 2];

/// The points from `from` to `to`, no more than a few hundred of them.
fn window(points: &[Point], from: f64, to: f64) -> Vec<Point> {
    let inside =
        &points[points.partition_point(|p| p[0] < from)..points.partition_point(|p| p[0] <= to)];
    inside.iter().copied().step_by((inside.len() / 120) | 1).collect()
}

/// The speed in the long run, and a bound on the error that the finite run leaves.
///
/// A pulled front lags by a logarithm and a pushed one does not, so three models are fitted to the
/// last two thirds of the run. Each is judged by how its answer moves when the run is cut short.
pub fn asymptotic(points: &[Point]) -> Option<Estimate> {
    let (start, end) = (points.first()?[0], points.last()?[0]);
    let [whole, most, half] =
        [1.0, 0.7, 0.5].map(|share| window(points, share * end / 3.0, share * end));
    let fit = |(terms, by_half, by_most): (usize, f64, f64)| {
        let (whole, most, half) =
            (slope(&whole, terms)?, slope(&most, terms)?, slope(&half, terms)?);
        let drift = (by_half * (whole.value - half.value).abs())
            .max(by_most * (whole.value - most.value).abs());
        Some(Estimate { value: whole.value, error: drift + whole.error })
    };
    let fits: Vec<Estimate> = [(2, 1.3, 3.0), (3, 0.9, 2.2), (4, 0.8, 1.8)]
        .into_iter()
        .filter(|_| start <= 0.25 * end)
        .filter_map(fit)
        .collect();
    let Some(best) = fits.iter().min_by(|a, b| a.error.total_cmp(&b.error)) else {
        // The front is young: all that can be said is how much its speed still changes.
        let (early, late) = points[points.len() / 3..].split_at(points.len() / 3);
        let speed = |part: &[Point]| {
            Some((part.last()?[1] - part.first()?[1]) / (part.last()?[0] - part.first()?[0]))
                .filter(|_| part.len() > 1)
        };
        return Some(Estimate {
            value: speed(late)?,
            error: 4.0 * (speed(late)? - speed(early)?).abs() + 0.02 * speed(late)?.abs(),
        });
    };
    let conflict =
        fits.iter().map(|other| (other.value - best.value).abs() - other.error).fold(0.0, f64::max);
    Some(Estimate { value: best.value, error: best.error.max(conflict) })
}

/// One point for each whole number of periods that the front has crossed, at the mean time of the
/// crossing. That removes the pulse from patch to patch. `None` if it has crossed too few.
pub fn strobed(points: &[Point], period: f64) -> Option<Vec<Point>> {
    let (first, last) = (points.first()?[1], points.last()?[1]);
    let (sign, periods) = ((last - first).signum(), (last - first).abs() / period);
    let step = period * (periods / 300.0).ceil();
    (periods >= 12.0).then_some(())?;
    let (mut strobes, mut area) = (Vec::new(), 0.0);
    let (mut reached, mut since) = (0.0, points[0][0]);
    for &[t, x] in &points[1..] {
        let (from, to, before) = (reached, sign * (x - first), std::mem::replace(&mut since, t));
        let time_at = |place: f64| before + (t - before) * (place - from) / (to - from);
        while reached < to {
            let mark = (strobes.len() + 1) as f64 * step;
            let next = to.min(mark);
            area += (next - reached) * time_at(0.5 * (reached + next));
            if next == mark {
                strobes
                    .push([std::mem::take(&mut area) / step, first + sign * (mark - 0.5 * step)]);
            }
            reached = next;
        }
    }
    Some(strobes)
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
            )
            .unwrap();
            assert!((found.value - 2.0).abs() <= found.error, "{end}: {found:?}");
        }
    }

    #[test]
    fn strobing_removes_a_pulse() {
        let points: Vec<Point> = (0..4000)
            .map(|k| 0.01 * f64::from(k))
            .map(|t| [t, 3.0 * t + 0.4 * (std::f64::consts::PI * 1.5 * t).sin()])
            .collect();
        let pace = Pace::of(&strobed(&points, 4.0).unwrap()).unwrap();
        assert_close(pace.slowest, 3.0, 1e-4);
        assert_close(pace.fastest, 3.0, 1e-4);
    }
}
