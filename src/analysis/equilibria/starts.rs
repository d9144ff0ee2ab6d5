//! The points from which a search for equilibria starts.
//!
//! A model's densities may have any scale. So most points are drawn around the magnitudes that each
//! species is known to take, and some from all magnitudes. The draws are the same in every run.

use super::catalogue::Found;
use crate::model::Case;
use crate::numerics::uniform_hash;

/// The number of the latest equilibria near or between which a point may lie.
const RECENT_EQUILIBRIA: usize = 24;
/// A magnitude is new if its logarithm differs by more than this from that of every known one.
const NEW_MAGNITUDE: f64 = 0.1;

/// Where a starting point is drawn. Each species is scattered by up to some factor, up or down.
#[derive(Clone, Copy)]
enum Region {
    /// Within a factor of 3 of a known magnitude.
    NearKnown,
    /// Within a factor of 1.5 of a recent equilibrium, or of 100 of a known magnitude for a species that
    /// it lacks.
    NearEquilibrium,
    /// Within a factor of 5 of a parameter or its reciprocal.
    NearParameter,
    /// On the line between two recent equilibria, where a saddle often is. A species that both lack is
    /// within a factor of 100 of a known magnitude.
    BetweenEquilibria,
    /// At the known magnitudes, all scaled by one factor from 1e-4 to 1e4.
    Rescaled,
    /// With all species within a factor of 100 of one magnitude, from 1e-13 to 1e15.
    Anywhere,
}

/// The regions that successive attempts go through.
const REGIONS: [Region; 7] = [
    Region::NearKnown,
    Region::NearEquilibrium,
    Region::NearParameter,
    Region::NearKnown,
    Region::BetweenEquilibria,
    Region::Rescaled,
    Region::Anywhere,
];

/// A source of starting points, each with a value for every species.
pub struct Starts {
    /// For each species, the magnitudes that it is known to take.
    known_magnitudes: Vec<Vec<f64>>,
    /// For each species, whether it may be negative.
    is_signed: Vec<bool>,
    /// The parameters, their reciprocals and 1, among which a model's scales often are.
    parameter_magnitudes: Vec<f64>,
    /// The number of draws so far, which seeds the next.
    draws: u64,
}

impl Starts {
    pub fn new(case: &Case) -> Self {
        let sizes = case.values.iter().filter(|value| value.is_normal()).map(|value| value.abs());
        Self {
            known_magnitudes: vec![Vec::new(); case.model.species().len()],
            is_signed: case.model.setup.signed.clone(),
            parameter_magnitudes: sizes
                .flat_map(|size| [size, size.recip()])
                .chain([1.0])
                .collect(),
            draws: 0,
        }
    }

    /// A number that is uniform between 0 and 1.
    fn draw(&mut self) -> f64 {
        self.draws += 1;
        uniform_hash(&[self.draws])
    }

    /// An index below `count`, or 0 if that is 0.
    fn draw_index(&mut self, count: usize) -> usize {
        (self.draw() * count as f64) as usize
    }

    /// One of the latest of `equilibria`, if there are any.
    fn draw_recent<'e>(&mut self, equilibria: &'e [Found]) -> Option<&'e Found> {
        let age = self.draw_index(equilibria.len().min(RECENT_EQUILIBRIA));
        equilibria.iter().rev().nth(age)
    }

    /// Learns that the species can take these values.
    pub fn remember(&mut self, species: &[f64]) {
        for (known, value) in self.known_magnitudes.iter_mut().zip(species) {
            let magnitude = value.abs();
            let differs = |old: &f64| (magnitude / old).ln().abs() > NEW_MAGNITUDE;
            if magnitude.is_normal() && known.iter().all(differs) {
                known.push(magnitude);
            }
        }
    }

    /// The point that has the `present` species at `factor` times their largest known magnitudes. Each is
    /// also scaled by its own number from 0.5 to 0.9, so that no two tie.
    pub fn scaled(&self, present: &[bool], factor: f64) -> Vec<f64> {
        let value = |(species, known): (usize, &Vec<f64>)| {
            let largest = known.iter().copied().reduce(f64::max).unwrap_or(1.0);
            let tie_breaker = 0.5 + 0.4 * uniform_hash(&[species as u64]);
            if present[species] { factor * tie_breaker * largest } else { 0.0 }
        };
        self.known_magnitudes.iter().enumerate().map(value).collect()
    }

    /// A point with the `present` species, in the region of this `attempt`. `equilibria` are those that
    /// have been found so far.
    pub fn next(&mut self, present: &[bool], attempt: usize, equilibria: &[Found]) -> Vec<f64> {
        // All species share this position along a line, or within a range of magnitudes.
        let position = self.draw();
        let recent = [self.draw_recent(equilibria), self.draw_recent(equilibria)];
        let mut point = vec![0.0; present.len()];
        for species in (0..present.len()).filter(|&species| present[species]) {
            let spread = 2.0 * self.draw() - 1.0;
            let known_index = self.draw_index(self.known_magnitudes[species].len());
            let parameter_index = self.draw_index(self.parameter_magnitudes.len());
            let sign = if self.is_signed[species] && self.draw() < 0.5 { -1.0 } else { 1.0 };
            let known =
                sign * self.known_magnitudes[species].get(known_index).copied().unwrap_or(1.0);
            let [first, second] =
                recent.map(|found| found.map_or(0.0, |found| found.species[species]));
            point[species] = match REGIONS[attempt % REGIONS.len()] {
                Region::NearKnown => known * 3f64.powf(spread),
                Region::NearEquilibrium if first != 0.0 => first * 1.5f64.powf(spread),
                Region::BetweenEquilibria if first != 0.0 || second != 0.0 => {
                    first + (second - first) * (0.01 + 0.98 * position)
                }
                Region::NearEquilibrium | Region::BetweenEquilibria => known * 100f64.powf(spread),
                Region::NearParameter => {
                    sign * self.parameter_magnitudes[parameter_index] * 5f64.powf(spread)
                }
                Region::Rescaled => known * 10f64.powf(8.0 * position - 4.0 + 0.5 * spread),
                Region::Anywhere => sign * 10f64.powf(28.0 * position - 13.0 + 2.0 * spread),
            };
        }
        point
    }
}
