//! Lays a kernel on a grid of equal cells of width h.
//!
//! For densities, the weight at the offset j is ∫ k(z)·Λ(z/h − j) dz with the unit tent Λ, or a formula
//! of higher order where the kernel's family has one. For individuals, who leave from the centre of a
//! cell and belong to the one that they land in, it is the kernel's mass over cell j.
//!
//! The caller moves the sources by the whole cells of the shift, and gives the `fraction` of a cell that
//! is left. No weight lies much further than `max_offset` cells away.

use super::cell_weights::CellWeights;
use super::evaluated::{EvaluatedKernel, Representation};
use super::profile::REACH_MARGIN;
use crate::numerics::convolve::Reach;
use crate::numerics::density::Density;
use crate::numerics::quadrature::GaussRule;

/// The core of a tabulated kernel leaves out this probability, which is lost in round-off.
const CORE_TAIL: f64 = 1e-17;
/// The full reach of a tabulated kernel leaves out this probability, which is flushed to 0.
const FULL_TAIL: f64 = 1e-290;
/// So many Gauss nodes integrate a density over a part of a cell on which it is smooth.
const NODES: usize = 6;

impl EvaluatedKernel {
    /// How far the kernel carries without its shift, in cells of width `h`.
    pub fn reach(&self, h: f64) -> Reach {
        let in_cells = |distance: f64| distance / h + REACH_MARGIN;
        match (&self.representation, self.density()) {
            (Representation::Sample(sample), _) => {
                let cells = in_cells(sample.farthest() + h);
                Reach { core: cells, full: cells }
            }
            (_, Some(density)) => Reach {
                core: in_cells(density.reach(CORE_TAIL)),
                full: in_cells(density.reach(FULL_TAIL)),
            },
            (_, None) => self.profile().reach(h),
        }
    }

    /// The weights by which the kernel moves densities.
    pub fn weights(&self, h: f64, fraction: f64, max_offset: usize) -> CellWeights {
        match (&self.representation, self.density()) {
            (Representation::Sample(sample), _) => sample.weights(h, fraction, max_offset),
            (_, Some(density)) => self.tent_weights(density, h, fraction, max_offset),
            (_, None) => {
                let mut weights = Vec::new();
                let first = self.profile().fill_weights(h, fraction, max_offset, &mut weights);
                CellWeights { first, weights }
            }
        }
    }

    /// Shares each bit of a tabulated kernel's mass between its two nearest cells, which keeps the total
    /// and the mean.
    fn tent_weights(
        &self,
        density: &Density,
        h: f64,
        fraction: f64,
        max_offset: usize,
    ) -> CellWeights {
        let reach = self.reach(h);
        let half = reach.full.min(max_offset as f64).ceil();
        let CellWeights { first, mut weights } = CellWeights::zeros(half);
        let rule = GaussRule::new(NODES);
        let mut function = self.along_line();
        for interval in density.intervals() {
            // In these units the centres of the cells are the whole numbers.
            let offsets = interval.map(|z| (z / h + fraction).clamp(-half, half));
            for [from, to] in cut_at_whole_numbers(offsets) {
                let left_centre = from.floor();
                let index = (left_centre + half) as usize;
                for (offset, weight) in rule.on(from, to) {
                    let height = function((offset - fraction) * h).max(0.0);
                    let mass = weight * h * height / density.mass();
                    weights[index] += mass * (left_centre + 1.0 - offset);
                    weights[index + 1] += mass * (offset - left_centre);
                }
            }
        }
        // If the whole core is there, whatever the total lacks is the error of the quadrature.
        let total: f64 = weights.iter().sum();
        if reach.core <= half && total > 0.0 {
            for weight in &mut weights {
                *weight /= total;
            }
        }
        CellWeights { first, weights }
    }

    /// The kernel's mass over each cell, by which it moves individuals.
    pub fn masses(&self, h: f64, fraction: f64, max_offset: usize) -> CellWeights {
        if let Representation::Sample(sample) = &self.representation {
            return sample.masses(h, fraction, max_offset);
        }
        let half = self.reach(h).core.min(max_offset as f64).ceil();
        let CellWeights { first, weights: mut masses } = CellWeights::zeros(half);
        let left_face = |index: usize| (index as f64 - half - 0.5 - fraction) * h;
        if let Some(density) = self.density() {
            self.add_tabulated_masses(density, left_face(0), h, &mut masses);
        } else {
            for (index, mass) in masses.iter_mut().enumerate() {
                *mass = self.profile().mass_between(left_face(index), left_face(index + 1));
            }
        }
        CellWeights { first, weights: masses }
    }

    /// Adds a tabulated kernel's mass over each of a run of cells that begins at z = `first_face`.
    fn add_tabulated_masses(&self, density: &Density, first_face: f64, h: f64, masses: &mut [f64]) {
        let rule = GaussRule::new(NODES);
        let mut function = self.along_line();
        for interval in density.intervals() {
            // In these units the faces of the cells are the whole numbers.
            let positions =
                interval.map(|z| ((z - first_face) / h).clamp(0.0, masses.len() as f64));
            for [from, to] in cut_at_whole_numbers(positions) {
                let terms = rule.on(from, to).map(|(position, weight)| {
                    weight * function(first_face + position * h).max(0.0)
                });
                masses[from as usize] += terms.sum::<f64>() * h / density.mass();
            }
        }
    }
}

/// The pieces into which the whole numbers cut an interval.
fn cut_at_whole_numbers([mut from, end]: [f64; 2]) -> impl Iterator<Item = [f64; 2]> {
    std::iter::from_fn(move || {
        if !(from < end) {
            return None;
        }
        let to = end.min(from.floor() + 1.0);
        let piece = [from, to];
        from = to;
        Some(piece)
    })
}
