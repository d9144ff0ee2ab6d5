//! Locates an event within one time step: the first time at which an event function g(t), negative
//! at the start of the step, is no longer negative.
//!
//! The function may touch 0 and turn back within the step, so the signs at its ends do not suffice.

use std::convert::Infallible;

use crate::numerics::{evenly_spaced, interpolate_polynomial, roots};

/// A step is searched only if g comes within this many times its own variation of 0.
const PROXIMITY: f64 = 2.0;
/// A step that is searched is sampled in so many equal subintervals.
const SUBINTERVALS: usize = 16;
/// The tolerance of the time of the event, relative to the time.
const ROOT_TOLERANCE: f64 = 1e-12;
/// The tolerance of the time of a maximum, relative to the step. The value at a maximum is
/// insensitive to its place.
const MAXIMUM_TOLERANCE: f64 = 1e-6;

/// What the search of one step found.
pub struct StepSearch {
    /// The time of the event, if it lies in the step.
    pub time: Option<f64>,
    /// The highest value of g that was seen in a step without the event, or else the value at the
    /// start of the step.
    pub highest: f64,
}

/// Searches the step between two points [t, g(t)], of which the first has g < 0.
pub fn first_zero(
    from: [f64; 2],
    to: [f64; 2],
    mut event_function: impl FnMut(f64) -> f64,
) -> StepSearch {
    let [start_time, start_value] = from;
    let [end_time, end_value] = to;
    let middle_value = event_function(0.5 * (start_time + end_time));
    let lowest = start_value.min(end_value).min(middle_value);
    let highest = start_value.max(end_value).max(middle_value);
    if highest + PROXIMITY * (highest - lowest) < 0.0 {
        return StepSearch { time: None, highest };
    }

    let mut points = [from; SUBINTERVALS + 1];
    for k in 1..SUBINTERVALS {
        let t = evenly_spaced(start_time, end_time, k, SUBINTERVALS + 1);
        points[k] = [t, event_function(t)];
    }
    points[SUBINTERVALS] = to;

    // If all samples are negative, g may still reach 0 at a maximum between two of them.
    let peak = index_of_highest(&points);
    let [peak_time, peak_value] = points[peak];
    if peak_value < 0.0 && (1..SUBINTERVALS).contains(&peak) {
        let around = [points[peak - 1][0], points[peak + 1][0]];
        let tolerance = MAXIMUM_TOLERANCE * (end_time - start_time);
        let [t, negated] =
            roots::minimum(around, [peak_time, -peak_value], tolerance, |t| -event_function(t));
        points[peak] = [t, -negated];
    }

    let Some(k) = points.iter().position(|&[_, value]| value >= 0.0) else {
        return StepSearch { time: None, highest: points[peak][1] };
    };
    let Ok(time) = roots::zero(points[k - 1], points[k], ROOT_TOLERANCE * end_time, |t| {
        Ok::<_, Infallible>(event_function(t))
    });
    StepSearch { time: Some(time), highest: start_value }
}

/// The index of the first of the points [t, g] that has the highest g.
fn index_of_highest(points: &[[f64; 2]]) -> usize {
    let mut highest = 0;
    for k in 1..points.len() {
        if points[k][1] > points[highest][1] {
            highest = k;
        }
    }
    highest
}

/// The density at time `t`, interpolated from the `recent` points [t, density].
///
/// The polynomial goes through the densities or through their logarithms, which suit exponential
/// growth. The one with the smaller error estimate is taken, where that estimate is the change when
/// the earliest point is left out.
pub fn interpolated_density(recent: &[[f64; 2]], t: f64) -> f64 {
    let direct = interpolate_polynomial(recent, t);
    let direct_error = (direct - interpolate_polynomial(&recent[1..], t)).abs();

    let logarithms: Vec<[f64; 2]> = recent.iter().map(|&[t, density]| [t, density.ln()]).collect();
    let exponential = interpolate_polynomial(&logarithms, t).exp();
    let exponential_error = (exponential - interpolate_polynomial(&logarithms[1..], t).exp()).abs();

    if exponential_error < direct_error { exponential } else { direct }
}
