//! Where a search for equilibria starts, from the magnitudes that each species is known to take.

use crate::model::Case;
use crate::numerics::scatter;

/// The latest equilibria, near or between which a start may lie.
const RECENT: usize = 24;

pub struct Starts {
    /// For each species, magnitudes that it is known to take.
    seen: Vec<Vec<f64>>,
    signed: Vec<bool>,
    /// The parameters and their reciprocals, among which a model's scales often are.
    magnitudes: Vec<f64>,
    draws: u64,
}

impl Starts {
    pub fn new(case: &Case) -> Self {
        let sizes = case.values.iter().filter(|value| value.is_normal()).map(|value| value.abs());
        Self {
            seen: vec![Vec::new(); case.model.species().len()],
            signed: case.model.setup.signed.clone(),
            magnitudes: sizes.flat_map(|size| [size, size.recip()]).chain([1.0]).collect(),
            draws: 0,
        }
    }

    fn draw(&mut self) -> f64 {
        self.draws += 1;
        scatter(&[self.draws])
    }

    fn pick(&mut self, count: usize) -> usize {
        (self.draw() * count as f64) as usize
    }

    pub fn remember(&mut self, species: &[f64]) {
        for (seen, value) in self.seen.iter_mut().zip(species.iter().map(|value| value.abs())) {
            if value.is_normal() && seen.iter().all(|old| (value / old).ln().abs() > 0.1) {
                seen.push(value);
            }
        }
    }

    /// The `present` species at this multiple of their largest magnitudes, roughly, so that no two tie.
    pub fn scaled(&self, present: &[bool], factor: f64) -> Vec<f64> {
        let value = |(i, seen): (usize, &Vec<f64>)| {
            let largest = seen.iter().copied().reduce(f64::max).unwrap_or(1.0);
            if present[i] { factor * (0.5 + 0.4 * scatter(&[i as u64])) * largest } else { 0.0 }
        };
        self.seen.iter().enumerate().map(value).collect()
    }

    /// Species near known magnitudes, near an equilibrium, between two, or anywhere at all.
    pub fn next(&mut self, present: &[bool], attempt: usize, found: &[Found]) -> Vec<f64> {
        let (common, others) = (self.draw(), [0; 2].map(|_| self.pick(found.len().min(RECENT))));
        let mut value = |i: usize| {
            let (spread, known) = (2.0 * self.draw() - 1.0, self.pick(self.seen[i].len()));
            let scale = self.pick(self.magnitudes.len());
            let sign = if self.signed[i] && self.draw() < 0.5 { -1.0 } else { 1.0 };
            let seen = sign * self.seen[i].get(known).copied().unwrap_or(1.0);
            let [a, b] = others.map(|k| found.iter().rev().nth(k).map_or(0.0, |found| found.0[i]));
            match attempt % 7 {
                0 | 3 => seen * 3f64.powf(spread),
                1 if a != 0.0 => a * 1.5f64.powf(spread),
                4 if a != 0.0 || b != 0.0 => a + (b - a) * (0.01 + 0.98 * common),
                1 | 4 => seen * 100f64.powf(spread),
                2 => sign * self.magnitudes[scale] * 5f64.powf(spread),
                5 => seen * 10f64.powf(8.0 * common - 4.0 + 0.5 * spread),
                _ => sign * 10f64.powf(28.0 * common - 13.0 + 2.0 * spread),
            }
        };
        (0..present.len()).map(|i| if present[i] { value(i) } else { 0.0 }).collect()
    }
}

/// The species and the unknowns of an equilibrium.
pub type Found = (Vec<f64>, Vec<f64>);
