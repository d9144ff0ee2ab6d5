//! A front's speed in the long run, with a bound on its error, from its path over a finite time.
//!
//! A pushed front soon moves along a line. A pulled one lags behind that by a logarithm and by
//! further terms that fade slowly (Bramson 1983; Ebert & van Saarloos 2000):
//!
//! ```text
//! x(t) = c·t + a + b·ln t + d/√t + e/t + …
//! ```
//!
//! Both forms are fitted to the last two thirds of the run. The error of each is estimated from how
//! its c moves with the number of terms, and when the run is cut short. The weights on those moves
//! are empirical, and the tests hold the bound to known speeds.
//!
//! An erratic front wanders about a line. Its speed is a mean, whose error comes from batch means.

use super::history::{PlainSpeeds, Point, TIME, resampled, speeds};
use crate::numerics::fit::{Estimate, limiting_slopes};
use crate::numerics::random::sample_mean;

/// A fit leaves out the first of this many parts of its run, as a transient.
pub const TRANSIENT_PARTS: f64 = 3.0;
/// A longer path is thinned to about this many points for a fit.
const FITTED_POINTS: usize = 500;
/// The share of the run on which the fits are repeated first.
const SHORTER_RUN: f64 = 0.7;
/// The share of the run on which the fits are repeated second.
const SHORTEST_RUN: f64 = 0.5;
/// A front that appears after this share of the run is too young for the fits.
const LATEST_APPEARANCE: f64 = 0.25;

/// The weight, in the error of the line, of its change on the shorter run.
const SHORTER_LINE_WEIGHT: f64 = 3.0;
/// The weight, in the error of the line, of its change on the shortest run.
const SHORTEST_LINE_WEIGHT: f64 = 1.3;
/// With too few points for the full expansion, a line with a smaller relative error is accepted.
const ACCEPTED_LINE_ERROR: f64 = 0.01;
/// Otherwise the logarithmic fit is, and its distance from the line has this weight in its error.
const LOGARITHM_WEIGHT: f64 = 1.5;
/// The weight, in the error of the full expansion, of its changes with the number of terms.
const TERMS_WEIGHT: f64 = 0.25;
/// The weight, in the error of the full expansion, of its change on the shorter run.
const SHORTER_EXPANSION_WEIGHT: f64 = 0.7;

/// A pulled front lags by about two length scales. One that lags by less than this many is pushed,
/// or near the transition between the two.
const PULLED_LAG: f64 = 0.8;
/// Near that transition the lag changes its form too slowly for any fit to show. This share of the
/// correction for the lag may then be wrong.
const HIDDEN_NEAR_TRANSITION: f64 = 0.45;
/// Away from the transition, this share of the correction may be wrong.
const HIDDEN_WHEN_PULLED: f64 = 0.1;
/// Away from the transition, that is at most this share of the speed.
const MOST_HIDDEN_ERROR: f64 = 5.9e-4;

/// The weight, in the error of a young front's speed, of the latest change in that speed.
const YOUNG_CHANGE_WEIGHT: f64 = 4.0;
/// The relative error that a young front's speed has besides.
const YOUNG_RELATIVE_ERROR: f64 = 0.1;

/// The share of an erratic run that is left out as a transient.
const WARM_UP: f64 = 0.2;
/// The most batches into which the rest of an erratic run is cut.
const MOST_BATCHES: usize = 24;
/// With fewer batches than this, their scatter says too little.
const FEWEST_BATCHES: usize = 6;
/// The fewest points of the path for each batch.
const POINTS_PER_BATCH: usize = 4;
/// Over the batches, a pulled front's logarithmic lag costs it the way of this many time scales.
const ERRATIC_LAG: f64 = 2.0;

/// What a path says of the speed in the long run.
#[derive(Clone, Copy, Debug)]
pub struct Fit {
    /// The speed in the long run, and a bound on the error that the finite run leaves.
    pub speed: Estimate,
    /// Whether the front lags as only one that its leading edge pulls does.
    pub lags: bool,
}

/// The speed c by least squares with ever more terms of the expansion, as far as the points allow.
struct Expansions {
    /// The fit of c·t + a.
    line: Option<Estimate>,
    /// The fit that adds b·ln t.
    logarithmic: Option<Estimate>,
    /// The fits that add d/√t, and then e/t.
    full: Option<[Estimate; 2]>,
}

impl Expansions {
    /// Fits the path up to the time `end`, without its transient.
    fn up_to(points: &[Point], end: f64) -> Self {
        let first = points.partition_point(|point| point[TIME] < end / TRANSIENT_PARTS);
        let after_last = points.partition_point(|point| point[TIME] <= end);
        let inside = &points[first..after_last];
        // An odd stride meets both phases of a cycle of two steps.
        let stride = (inside.len() / FITTED_POINTS) | 1;
        let thinned: Vec<Point> = inside.iter().copied().step_by(stride).collect();
        let speeds = limiting_slopes(&thinned);
        Self {
            line: speeds.first().copied(),
            logarithmic: speeds.get(1).copied(),
            full: if let [_, _, four, five] = speeds[..] { Some([four, five]) } else { None },
        }
    }
}

fn distance(first: Estimate, second: Estimate) -> f64 {
    (first.value - second.value).abs()
}

/// The speed of a front that settles down: that of the line or of the full expansion, whichever has
/// the smaller error. The result is `None` if there are too few points.
pub fn asymptotic(points: &[Point], length_scale: f64) -> Option<Fit> {
    let appearance = points.first()?[TIME];
    let end = points.last()?[TIME];
    let whole = Expansions::up_to(points, end);
    let shorter = Expansions::up_to(points, SHORTER_RUN * end);
    let shortest = Expansions::up_to(points, SHORTEST_RUN * end);
    let young_fit = || young(points).map(|speed| Fit { speed, lags: false });
    if appearance > LATEST_APPEARANCE * end {
        return young_fit();
    }
    let (Some(line), Some(logarithmic), Some(shorter_line), Some(shortest_line)) =
        (whole.line, whole.logarithmic, shorter.line, shortest.line)
    else {
        return young_fit();
    };

    let trend = (SHORTER_LINE_WEIGHT * distance(line, shorter_line))
        .max(SHORTEST_LINE_WEIGHT * distance(line, shortest_line));
    let steady = Estimate {
        value: line.value,
        error: trend.max(distance(line, logarithmic) - logarithmic.error) + line.error,
    };
    let (Some(full), Some(shorter_full)) = (whole.full, shorter.full) else {
        if steady.error < ACCEPTED_LINE_ERROR * line.value.abs() {
            return Some(Fit { speed: steady, lags: false });
        }
        let error = LOGARITHM_WEIGHT * distance(line, logarithmic) + trend + logarithmic.error;
        return Some(Fit { speed: Estimate { value: logarithmic.value, error }, lags: false });
    };

    let mut lagging = full_expansion(logarithmic, full, shorter_full);
    let correction = distance(line, lagging);
    let hidden_error = if correction * end < PULLED_LAG * length_scale {
        HIDDEN_NEAR_TRANSITION * correction
    } else {
        (HIDDEN_WHEN_PULLED * correction).min(MOST_HIDDEN_ERROR * lagging.value.abs())
    };
    lagging.error = lagging.error.max(hidden_error);

    // The error of the better fit has to reach the interval of the worse one.
    let (better, worse) =
        if steady.error < lagging.error { (steady, lagging) } else { (lagging, steady) };
    let error = better.error.max(distance(better, worse) - worse.error);
    let lag = (lagging.value - line.value) * end;
    Some(Fit {
        speed: Estimate { value: better.value, error },
        lags: better == lagging && lag >= PULLED_LAG * length_scale,
    })
}

/// The mean of the fits with four and with five terms. Its error comes from the fit with three terms,
/// and from the same two fits on the shorter run.
fn full_expansion(
    logarithmic: Estimate,
    [four, five]: [Estimate; 2],
    [shorter_four, shorter_five]: [Estimate; 2],
) -> Estimate {
    let value = 0.5 * (four.value + five.value);
    let shorter_value = 0.5 * (shorter_four.value + shorter_five.value);
    let error = TERMS_WEIGHT * ((logarithmic.value - value).abs() + distance(four, five))
        + SHORTER_EXPANSION_WEIGHT * (value - shorter_value).abs()
        + 0.5 * (four.error + five.error);
    Estimate { value, error }
}

/// The mean speed of a front that wanders about a line, with an error that covers 95% of runs: from
/// the scatter of the speeds in batches, and from the lag.
pub fn erratic(points: &[Point], time_scale: f64) -> Option<Fit> {
    let end = points.last()?[TIME];
    let batches = (points.len() / POINTS_PER_BATCH).min(MOST_BATCHES);
    if batches < FEWEST_BATCHES {
        let mut speed = young(points)?;
        speed.error += speed.value.abs();
        return Some(Fit { speed, lags: false });
    }
    let from = points[0][TIME].max(WARM_UP * end);
    let batch_ends = resampled(points, [from, end], (end - from) / batches as f64);
    let mean = sample_mean(&speeds(&batch_ends));
    let lag_error = ERRATIC_LAG * time_scale / end * mean.value.abs();
    let error = student_factor(batches - 1) * mean.error + lag_error;
    Some(Fit { speed: Estimate { value: mean.value, error }, lags: true })
}

/// The two-sided 95% quantile of Student's t distribution, to within 3% of it.
fn student_factor(degrees_of_freedom: usize) -> f64 {
    1.96 + 2.7 / degrees_of_freedom as f64
}

/// The mean speed over the last third of a young front's path. All that can be said of its error
/// is how much the speed has changed since the middle third.
fn young(points: &[Point]) -> Option<Estimate> {
    let third = points.len() / 3;
    let earlier = PlainSpeeds::of(&points[third..2 * third])?.mean;
    let latest = PlainSpeeds::of(&points[2 * third..])?.mean;
    let error =
        YOUNG_CHANGE_WEIGHT * (latest - earlier).abs() + YOUNG_RELATIVE_ERROR * latest.abs();
    Some(Estimate { value: latest, error })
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
            let points: Vec<Point> = (1..=end).map(f64::from).map(|t| [t, position(t)]).collect();
            let speed = asymptotic(&points, 1.0).unwrap().speed;
            assert!((speed.value - 2.0).abs() <= speed.error, "{end}: {speed:?}");
        }
    }

    #[test]
    fn a_short_cycle_does_not_hide_the_speed() {
        let position = |t: f64| 3.0 * t - 1.5 * t.ln() + 0.4 * (2.0 * t).sin();
        let points: Vec<Point> =
            (1..4000).map(|step| 0.1 * f64::from(step)).map(|t| [t, position(t)]).collect();
        assert_close(asymptotic(&points, 1.0).unwrap().speed.value, 3.0, 2e-4);
    }
}
