//! Meshes for collocation that spread the error evenly over the period (de Boor 1974).
//!
//! The error on an interval of width h is about h⁵·|y⁽⁵⁾|, so the density of the mesh follows
//! |y⁽⁵⁾|^(1/5). It also follows the fastest rate of the flow, on which the multipliers depend even
//! where the orbit itself is smooth.

use super::orbit::{POINTS, PolynomialOrbit, RULE};
use crate::numerics::{evenly_spaced, interpolate};

/// The value of h·|y⁽⁵⁾|^(1/5) that each interval is given.
const SMOOTHNESS_PER_INTERVAL: f64 = 0.6;
/// An interval spans no more than this many e-foldings at the fastest rate,
const E_FOLDINGS_PER_INTERVAL: f64 = 2.5;
/// as far as this many intervals can see to that.
const MAX_STIFF_INTERVALS: f64 = 120.0;
/// The fewest intervals of a mesh, however smooth the orbit.
const MIN_INTERVALS: usize = 16;
/// The most intervals of a mesh before any refinement, which bounds the cost.
const MAX_INTERVALS: usize = 1200;
/// Everywhere, the density of the mesh is at least this share of its mean.
const LEAST_DENSITY: f64 = 0.15;

/// The coarsest mesh, with equal intervals.
pub fn uniform_mesh() -> Vec<f64> {
    let ends = MIN_INTERVALS + 1;
    (0..ends).map(|index| evenly_spaced(0.0, 1.0, index, ends)).collect()
}

/// A mesh that suits `orbit`, with `refinement` times the intervals that it needs. `fastest_rates`
/// are those of the flow in each of the orbit's present intervals.
pub fn adapted_mesh(orbit: &PolynomialOrbit, fastest_rates: &[f64], refinement: f64) -> Vec<f64> {
    let count = orbit.intervals();
    let at_ends = densities_for_smoothness(orbit);
    let intervals_per_rate = (orbit.log_period.exp() / E_FOLDINGS_PER_INTERVAL)
        .min(MAX_STIFF_INTERVALS / integral(orbit, fastest_rates));
    let density = |interval: usize| {
        let at_start = at_ends[(interval + count - 1) % count];
        at_ends[interval].max(at_start).max(intervals_per_rate * fastest_rates[interval])
    };
    let densities: Vec<f64> = (0..count).map(density).collect();
    let floor = (LEAST_DENSITY * integral(orbit, &densities)).max(1.0);

    // This table gives the time as a function of the number of intervals that are needed up to it.
    let mut table = vec![[0.0, 0.0]];
    let mut needed = 0.0;
    for interval in 0..count {
        needed += densities[interval].max(floor) * orbit.width(interval);
        table.push([needed, orbit.mesh[interval + 1]]);
    }
    let intervals = refinement * needed.clamp(MIN_INTERVALS as f64, MAX_INTERVALS as f64);
    let ends = intervals.ceil() as usize + 1;
    (0..ends).map(|index| interpolate(&table, evenly_spaced(0.0, needed, index, ends))).collect()
}

/// The integral over the period of a function that has one of these values on each interval.
fn integral(orbit: &PolynomialOrbit, values: &[f64]) -> f64 {
    (0..orbit.intervals()).map(|interval| values[interval] * orbit.width(interval)).sum()
}

/// The intervals per period that are needed at the end of each interval. The fifth derivative there
/// is estimated from the jump in the fourth, which is constant on each interval.
fn densities_for_smoothness(orbit: &PolynomialOrbit) -> Vec<f64> {
    let count = orbit.intervals();
    let nodes = &RULE.points.nodes;
    // The fourth derivative is 4! times the divided difference through all the points.
    let weights: [f64; POINTS] = std::array::from_fn(|j| {
        24.0 / (0..POINTS).filter(|&k| k != j).map(|k| nodes[j] - nodes[k]).product::<f64>()
    });
    let fourth_derivative = |interval: usize, unknown: usize| {
        let terms = (0..POINTS).map(|point| weights[point] * orbit.point(interval, point)[unknown]);
        terms.sum::<f64>() / orbit.width(interval).powi(4)
    };
    let mut densities = Vec::with_capacity(count);
    for interval in 0..count {
        let next = (interval + 1) % count;
        let mut largest_jump: f64 = 0.0;
        for unknown in 0..orbit.size {
            let jump = fourth_derivative(next, unknown) - fourth_derivative(interval, unknown);
            largest_jump = largest_jump.max(jump.abs());
        }
        let fifth_derivative = largest_jump / (0.5 * (orbit.width(interval) + orbit.width(next)));
        densities.push(fifth_derivative.powf(0.2) / SMOOTHNESS_PER_INTERVAL);
    }
    densities
}
