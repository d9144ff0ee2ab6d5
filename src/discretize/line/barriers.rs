//! The places at which diffusion vanishes, although it is positive on both sides.
//!
//! The resistance between two places is ∫dx/D. It diverges at a zero of order 1 or more, so that nothing diffuses
//! across. A grid has to close a face there, since growth would make a population of any leak.

use crate::expr::{BLOCK, Column, Machine};
use crate::model::Case;
use crate::model::compiled::VaryingFluxes;
use crate::numerics::{evenly_spaced, roots};

/// The density of every species, and the times, at which diffusion is examined. No factor is likely to vanish there.
const GENERIC_DENSITY: f64 = 0.618;
const GENERIC_TIMES: [f64; 2] = [0.382, 1.618];
/// Diffusion vanishes at a place if it is below this share of that nearby.
const VANISHED: f64 = 1e-9;
/// Twice as far from a barrier, diffusion is at least this many times as large. That is just short of order 1.
const LEAST_RISE: f64 = 1.9;
/// The samples in each block of a grid, among which minima are sought.
const SAMPLES_PER_BLOCK: f64 = 8.0;
/// The most such samples in one search.
const MOST_SAMPLES: f64 = 1e5;
/// A minimum is located to this share of the distance between two samples.
const MINIMUM_TOLERANCE: f64 = 1e-13;

/// The diffusion of the species whose coefficients depend on `x`, along the line.
pub struct DiffusionProfile<'a> {
    fluxes: &'a VaryingFluxes,
    /// Runs `VaryingFluxes::in_uniform_state`.
    machine: Machine<BLOCK>,
    /// The number of state variables.
    states: usize,
}

impl<'a> DiffusionProfile<'a> {
    /// The profile of these `fluxes`, unless they are the same everywhere.
    pub fn new(case: &Case, fluxes: &'a VaryingFluxes) -> Option<Self> {
        fluxes.reads_place().then(|| Self {
            fluxes,
            machine: Machine::new(&fluxes.in_uniform_state, &case.values),
            states: fluxes.state_count,
        })
    }

    /// The coefficient of the mover with this `index` at some `places`. It is the larger of those at two times.
    fn at(&mut self, index: usize, places: &[f64]) -> Vec<f64> {
        let mut largest = vec![0.0; places.len()];
        for time in GENERIC_TIMES {
            let column = |input: usize| match input.checked_sub(self.states) {
                None => Column::Same(GENERIC_DENSITY),
                Some(0) => Column::Same(time),
                Some(_) => Column::Each(places),
            };
            self.machine.over(places.len(), column, |output, first, values| {
                if output == 2 * index {
                    for (largest, value) in largest[first..].iter_mut().zip(values) {
                        *largest = value.max(*largest);
                    }
                }
            });
        }
        largest
    }

    /// Whether the mover with this `index` has a barrier at `x`, as seen from this `distance` on both sides.
    fn has_barrier(&mut self, index: usize, x: f64, distance: f64) -> bool {
        let values = self.at(index, &[-2.0, -1.0, 0.0, 1.0, 2.0].map(|step| x + step * distance));
        let [far_left, left, middle, right, far_right] = values[..] else { return false };
        middle < VANISHED * left.min(right)
            && (far_left > LEAST_RISE * left || far_right > LEAST_RISE * right)
    }

    /// The places between `from` and `to` at which any mover has a barrier, in blocks of this length.
    pub fn barriers(&mut self, [from, to]: [f64; 2], block: f64) -> Vec<f64> {
        let count = (SAMPLES_PER_BLOCK * (to - from) / block).clamp(1.0, MOST_SAMPLES) as usize + 1;
        let gap = (to - from) / (count - 1) as f64;
        // One more sample at each end lets a minimum lie anywhere within the span.
        let places: Vec<f64> =
            (0..count + 2).map(|k| evenly_spaced(from - gap, to + gap, k, count + 2)).collect();
        let mut barriers = Vec::new();
        for index in 0..self.fluxes.moving_states.len() {
            let values = self.at(index, &places);
            for (&[left, middle, right], &[low, x, high]) in
                values.array_windows().zip(places.array_windows())
            {
                // Beside a zero the coefficient at least doubles from one sample to the next.
                if middle < left && middle <= right && LEAST_RISE * middle < left.max(right) {
                    // Distances from the sample keep all their digits.
                    let diffusion = |offset: f64| self.at(index, &[x + offset])[0];
                    let tolerance = MINIMUM_TOLERANCE * gap;
                    let [offset, _] =
                        roots::minimum([low - x, high - x], [0.0, middle], tolerance, diffusion);
                    let place = x + offset;
                    let is_inside = from < place && place < to;
                    if is_inside && self.has_barrier(index, place, gap / SAMPLES_PER_BLOCK) {
                        barriers.push(place);
                    }
                }
            }
        }
        barriers
    }

    /// The pairs `[index, face]` of a mover and one of the `faces` at which it has a barrier.
    pub fn closed_faces(&mut self, faces: &[f64]) -> Vec<[usize; 2]> {
        let mut closed = Vec::new();
        for index in 0..self.fluxes.moving_states.len() {
            let values = self.at(index, faces);
            for (before, &[left, middle, right]) in values.array_windows().enumerate() {
                let face = before + 1;
                let distance = (faces[face] - faces[before]).min(faces[face + 1] - faces[face]);
                if middle < left.min(right)
                    && self.has_barrier(index, faces[face], distance / SAMPLES_PER_BLOCK)
                {
                    closed.push([index, face]);
                }
            }
        }
        closed
    }
}
