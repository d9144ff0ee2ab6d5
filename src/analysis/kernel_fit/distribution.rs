//! The distribution of dispersal distances, as a sample has it and as a fitted kernel has it.
//!
//! The survival function S(r) is the probability of dispersing further than r. It shows the tail,
//! which decides the speed of an invasion.

use crate::data::Fit;
use crate::numerics::quadrature::GaussRule;

/// A chart cannot show more bins than this.
const MAX_BINS: f64 = 60.0;
/// Bins are widened by this factor, so that the largest distance falls inside the last one.
const BIN_WIDENING: f64 = 1.0 + 1e-9;
/// The number of Gauss nodes on each panel of an integral of the density.
const GAUSS_NODES: usize = 12;
/// The tail is integrated over panels whose ends grow by this factor.
const PANEL_GROWTH: f64 = 1.5;
/// So many panels span 35 orders of magnitude, which suffices even for a power law.
const TAIL_PANELS: i32 = 200;

/// A sample of dispersal distances.
pub struct DistanceSample {
    /// The pair [distance, count] for each distinct distance, in ascending order.
    pub frequencies: Vec<[f64; 2]>,
    /// The number of observations, which is the sum of the counts.
    pub size: f64,
    /// Whether they are radial distances in the plane.
    pub is_planar: bool,
}

/// One bin of a histogram.
pub struct Bin {
    /// The left and the right edge.
    pub edges: [f64; 2],
    /// The fraction of the sample in the bin, divided by its width.
    pub density: f64,
}

impl DistanceSample {
    pub fn new(frequencies: Vec<[f64; 2]>, is_planar: bool) -> Self {
        Self { size: total_count(&frequencies), frequencies, is_planar }
    }

    /// Whether some distance is 0.
    pub fn has_zeros(&self) -> bool {
        self.frequencies.first().is_some_and(|&[distance, _]| distance == 0.0)
    }

    /// The largest distance, or 0 in an empty sample.
    pub fn largest(&self) -> f64 {
        self.frequencies.last().map_or(0.0, |&[distance, _]| distance)
    }

    /// The points [r, S(r)] of the empirical survival function, each taken halfway down its step so
    /// that the last one is still positive.
    pub fn survival(&self) -> impl Iterator<Item = [f64; 2]> {
        let mut remaining = self.size;
        self.frequencies.iter().map(move |&[distance, count]| {
            let survival = (remaining - 0.5 * count) / self.size;
            remaining -= count;
            [distance, survival]
        })
    }

    /// The bins of a histogram that are not empty. Rice's rule gives about 2·∛n bins for n
    /// observations. If all distances are whole numbers, so is the width.
    pub fn histogram(&self) -> Vec<Bin> {
        let bin_count = (2.0 * self.size.cbrt()).ceil().min(MAX_BINS);
        let mut width = self.largest() / bin_count * BIN_WIDENING;
        if self.frequencies.iter().all(|[distance, _]| distance.fract() == 0.0) {
            width = width.ceil();
        }
        let bin_index = |&[distance, _]: &[f64; 2]| (distance / width).floor();
        let mut bins = Vec::new();
        for members in self.frequencies.chunk_by(|a, b| bin_index(a) == bin_index(b)) {
            let left = width * bin_index(&members[0]);
            let density = total_count(members) / self.size / width;
            bins.push(Bin { edges: [left, left + width], density });
        }
        bins
    }
}

/// The sum of the counts in some pairs [distance, count].
fn total_count(frequencies: &[[f64; 2]]) -> f64 {
    frequencies.iter().map(|&[_, count]| count).sum()
}

/// The survival function S(r) = ∫ᵣ^∞ f(s) ds of a fitted density f, at `distances` that ascend from 0.
/// The integral is accumulated from the far end, so that the tail keeps its relative accuracy.
pub fn fitted_survival(fit: &Fit, distances: &[f64]) -> Vec<f64> {
    let rule = GaussRule::new(GAUSS_NODES);
    let mass = |from: f64, to: f64| -> f64 {
        rule.on(from, to).map(|(r, weight)| weight * fit.density(r)).sum()
    };
    let last = distances.len() - 1;
    let panel_mass = |panel: i32| {
        let from = distances[last] * PANEL_GROWTH.powi(panel);
        mass(from, PANEL_GROWTH * from)
    };
    let mut survival = vec![0.0; distances.len()];
    survival[last] = (0..TAIL_PANELS).map(panel_mass).sum();
    for index in (0..last).rev() {
        let from = distances[index];
        // The density may be singular at 0, where the survival is known anyway.
        survival[index] =
            if from == 0.0 { 1.0 } else { survival[index + 1] + mass(from, distances[index + 1]) };
    }
    survival
}
