//! Damps a trajectory that spirals into a threshold, and so would cross it ever more often.
//!
//! Once that chatter has set in, the event function g is read a lead time τ ahead:
//!
//! ```text
//! g̃ = g + τ·dg/dt.
//! ```
//!
//! The rates then switch early, and the state slides along g̃ = 0, on which g decays as e^(−t/τ).

use super::layout::OutputLayout;
use crate::numerics::linalg::dot;
use crate::numerics::system::Side;

/// Chatter is this many crossings in a row that are each near the one before.
const CHATTER_CROSSINGS: usize = 20;
/// Two crossings are near if no unknown can have moved by more than this share between them.
const NEAR: f64 = 3e-4;
/// The lead time, as a multiple of the time between the last two crossings.
const LEAD_FACTOR: f64 = 30.0;

/// Records that a threshold is crossed at `point` with these `rates`. Returns whether that shows
/// chatter for the first time, in which case its `side` now has a lead time.
pub fn record_crossing(
    layout: OutputLayout,
    side: &mut Side,
    point: &[f64],
    rates: &[f64],
) -> bool {
    let (last_point, near_crossings) = std::mem::replace(&mut side.crossed, (point.to_vec(), 0));
    if last_point.is_empty() {
        return false;
    }
    // The time is the first input after the unknowns.
    let elapsed = point[layout.unknowns] - last_point[layout.unknowns];
    let is_near = (0..layout.rates).all(|i| {
        let reach = (rates[i] * elapsed).abs();
        reach.max((point[i] - last_point[i]).abs()) <= NEAR * point[i].abs()
    });
    if !is_near {
        return false;
    }
    let (_, count) = &mut side.crossed;
    *count = near_crossings + 1;
    let starts_to_lead = *count >= CHATTER_CROSSINGS && side.lead == 0.0 && elapsed > 0.0;
    if starts_to_lead {
        side.lead = LEAD_FACTOR * elapsed;
    }
    starts_to_lead
}

/// Replaces a threshold's event function by g̃ among the `results`, which must have gradients. The
/// gradient of its rate leaves out the second derivatives of dg/dt.
pub fn read_ahead(layout: OutputLayout, threshold: usize, lead: f64, results: &mut [f64]) {
    let event = layout.event(threshold);
    let rate_gradient = results[layout.gradient(event.rate)][..layout.rates].to_vec();
    results[event.value] += lead * results[event.rate];
    results[event.rate] += lead * dot(&rate_gradient, &results[..layout.rates]);
    for unknown in 0..layout.unknowns {
        let of_rate = results[layout.derivative(event.rate, unknown)];
        let of_acceleration: f64 = (0..layout.rates)
            .map(|i| rate_gradient[i] * results[layout.derivative(i, unknown)])
            .sum();
        results[layout.derivative(event.value, unknown)] += lead * of_rate;
        results[layout.derivative(event.rate, unknown)] += lead * of_acceleration;
    }
}
