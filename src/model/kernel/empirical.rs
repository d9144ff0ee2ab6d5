//! The kernel of a sample of distances, each taken in any direction (Clark, Horváth & Lewis 2001).
//!
//! Its moment generating function is the mean over the distances d of
//!
//! cosh(s·d) = Σ (s·d)²ᵏ/(2k)!  on a line, and  I₀(s·d) = Σ (s·d)²ᵏ/(2ᵏ·k!)²  in the plane.
//!
//! For small s the series is used, whose coefficients are the sample's even moments and are found once.

use std::f64::consts::PI;

use super::bessel::scaled_i0;
use super::cell_weights::CellWeights;
use crate::data::{Column, Draw};
use crate::execution::simd::exp;
use crate::execution::task;

/// So many even powers of s give the moment generating function to round-off, up to `SERIES_END`.
const SERIES_TERMS: usize = 32;
/// The series is used until s times the largest distance is this.
const SERIES_END: f64 = 14.0;
/// The powers of so many distances are taken at a time, so that products do not wait for each other.
const LANES: usize = 4;
/// In the plane, distances are pooled in so many rings for each cell of a grid.
const RINGS_PER_CELL: f64 = 32.0;
/// The directions around a ring land so many times within the length of a cell.
const LANDINGS_PER_CELL: f64 = 4.0;
/// Even the smallest ring has so many directions.
const MIN_DIRECTIONS: f64 = 16.0;
/// No ring has more directions than this, which bounds the work on a very long distance.
const MAX_DIRECTIONS: f64 = 1e6;
/// The weights go so many cells beyond the largest distance, for the shift and for the spline's width.
const MARGIN_CELLS: f64 = 3.0;

/// One distinct distance of a sample.
#[derive(Clone, Copy, Default)]
struct Atom {
    /// The distance.
    distance: f64,
    /// The fraction of the sample that has it.
    probability: f64,
}

/// The kernel of a sample.
pub struct Empirical {
    /// The distinct distances, in ascending order. The last is positive.
    atoms: Vec<Atom>,
    /// Whether the moves are in the plane.
    is_planar: bool,
    /// The coefficients of x², x⁴, … in the moment generating function, for x = s·(largest distance).
    series: Vec<f64>,
}

impl Empirical {
    /// The kernel of one `draw` from a column, with each distance multiplied by `scale`. It is `None` if
    /// no distance is positive.
    pub fn new(column: &Column, draw: Draw, scale: f64, is_planar: bool) -> Option<Self> {
        let mut counted = column.distances(draw);
        if draw == Draw::WithoutFarthest {
            let [_, farthest_count] = counted.last_mut()?;
            *farthest_count -= 1.0;
            counted.retain(|&[_, count]| count > 0.0);
        }
        let total: f64 = counted.iter().map(|[_, count]| count).sum();
        let atom = |[distance, count]: [f64; 2]| Atom {
            distance: scale * distance,
            probability: count / total,
        };
        Self::from_atoms(counted.into_iter().map(atom).collect(), is_planar)
    }

    fn from_atoms(atoms: Vec<Atom>, is_planar: bool) -> Option<Self> {
        let farthest = atoms.last().filter(|atom| atom.distance > 0.0)?.distance;
        let mut series = even_moments(&atoms, farthest);
        let mut divisor = 1.0;
        for (coefficient, k) in series.iter_mut().zip(1..) {
            let power = 2.0 * f64::from(k);
            divisor *= power * if is_planar { power } else { power - 1.0 };
            *coefficient /= divisor;
        }
        Some(Self { atoms, is_planar, series })
    }

    /// Each distinct distance, with its probability.
    pub fn distances(&self) -> impl Iterator<Item = [f64; 2]> {
        self.atoms.iter().map(|atom| [atom.distance, atom.probability])
    }

    /// The largest distance.
    pub fn farthest(&self) -> f64 {
        self.atoms[self.atoms.len() - 1].distance
    }

    /// The mean over the sample of a function of the distance.
    fn mean(&self, f: impl Fn(f64) -> f64) -> f64 {
        self.atoms.iter().map(|atom| atom.probability * f(atom.distance)).sum()
    }

    /// The standard deviation along the line.
    pub fn width(&self) -> f64 {
        let dimensions = if self.is_planar { 2.0 } else { 1.0 };
        (self.mean(|distance| distance * distance) / dimensions).sqrt()
    }

    /// The logarithm of the moment generating function.
    pub fn log_moment(&self, s: f64) -> f64 {
        let x = s.abs() * self.farthest();
        if x > SERIES_END {
            return self.log_moment_by_atoms(s.abs());
        }
        self.series.iter().rev().fold(0.0, |sum, coefficient| (sum + coefficient) * x * x).ln_1p()
    }

    /// The same for s ≥ 0 as a mean over the distances, with the largest exponential factored out.
    fn log_moment_by_atoms(&self, s: f64) -> f64 {
        let largest_exponent = s * self.farthest();
        // This is e^(−x)·I₀(x) in the plane, and e^(−x)·cosh(x) on a line.
        let scaled = |x: f64| if self.is_planar { scaled_i0(x) } else { 0.5 + 0.5 * exp(-2.0 * x) };
        let mean =
            self.mean(|distance| exp(s * distance - largest_exponent) * scaled(s * distance));
        largest_exponent + mean.ln()
    }

    /// The characteristic function, which is the mean of cos(ω·d) on a line and of J₀(ω·d) in the plane.
    pub fn fourier(&self, omega: f64) -> f64 {
        if self.is_planar {
            self.mean(|distance| libm::j0(omega * distance))
        } else {
            self.mean(|distance| (omega * distance).cos())
        }
    }

    /// The weights for densities, by the quadratic B-spline.
    ///
    /// That adds the same variance wherever mass lands. So the error is regular in `h`, and
    /// extrapolation removes it.
    pub fn weights(&self, h: f64, fraction: f64, max_offset: usize) -> CellWeights {
        self.deposit(h, fraction, max_offset, |z| {
            [0.5 * (0.5 - z).powi(2), 0.75 - z * z, 0.5 * (0.5 + z).powi(2)]
        })
    }

    /// The weights for individuals, who belong to the cell that they land in.
    pub fn masses(&self, h: f64, fraction: f64, max_offset: usize) -> CellWeights {
        self.deposit(h, fraction, max_offset, |_| [0.0, 1.0, 0.0])
    }

    /// Shares the mass of each landing among three cells.
    ///
    /// `shares` takes the displacement from the centre of the nearest cell. It gives the shares of the
    /// cell to the left, of the nearest cell and of the cell to the right.
    fn deposit(
        &self,
        h: f64,
        fraction: f64,
        max_offset: usize,
        shares: fn(f64) -> [f64; 3],
    ) -> CellWeights {
        let half = (self.farthest() / h + MARGIN_CELLS).min(max_offset as f64).ceil();
        let mut cells = CellWeights::zeros(half);
        self.visit_landings(h, |displacement, mass| {
            let offset = displacement + fraction;
            let nearest = offset.round();
            let left_index = (nearest + half) as isize - 1;
            for (index, share) in (left_index..).zip(shares(offset - nearest)) {
                // A negative index wraps to a large one, so what lands beyond either end is left out.
                if let Some(weight) = cells.weights.get_mut(index as usize) {
                    *weight += mass * share;
                }
            }
        });
        cells
    }

    /// Calls `land` with each displacement along the line, in cells of width `h`, and with its mass.
    fn visit_landings(&self, h: f64, mut land: impl FnMut(f64, f64)) {
        if !self.is_planar {
            for atom in &self.atoms {
                land(atom.distance / h, 0.5 * atom.probability);
                land(-atom.distance / h, 0.5 * atom.probability);
            }
            return;
        }
        let ring_number = |atom: &Atom| (RINGS_PER_CELL * atom.distance / h).floor();
        for ring in self.atoms.chunk_by(|a, b| ring_number(a) == ring_number(b)) {
            task::checkpoint();
            let Atom { distance, probability } = pooled(ring);
            let radius = distance / h;
            // Half of the circle is enough, since the other half has the same displacements.
            let directions =
                (LANDINGS_PER_CELL * PI * radius).clamp(MIN_DIRECTIONS, MAX_DIRECTIONS) as u32;
            for k in 0..directions {
                let angle = PI * (f64::from(k) + 0.5) / f64::from(directions);
                land(radius * angle.cos(), probability / f64::from(directions));
            }
        }
    }
}

/// One atom that has the total probability and the mean distance of several.
fn pooled(atoms: &[Atom]) -> Atom {
    let mut first_moment = 0.0;
    let mut probability = 0.0;
    for atom in atoms {
        first_moment += atom.distance * atom.probability;
        probability += atom.probability;
    }
    Atom { distance: first_moment / probability, probability }
}

/// The means of the second, the fourth and the further even powers of the distance, in this `unit`.
fn even_moments(atoms: &[Atom], unit: f64) -> Vec<f64> {
    let mut moments = vec![0.0; SERIES_TERMS];
    for batch in atoms.chunks(LANES) {
        let batch: [Atom; LANES] =
            std::array::from_fn(|lane| batch.get(lane).copied().unwrap_or_default());
        let squares = batch.map(|atom| (atom.distance / unit).powi(2));
        let mut terms = batch.map(|atom| atom.probability);
        for moment in &mut moments {
            for lane in 0..LANES {
                terms[lane] *= squares[lane];
            }
            let [a, b, c, d] = terms;
            *moment += (a + b) + (c + d);
        }
    }
    moments
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_series_gives_the_mean_over_the_distances() {
        let atoms = [(0.0, 0.1), (0.3, 0.4), (1.0, 0.2), (1.1, 0.2), (2.0, 0.1)]
            .map(|(distance, probability)| Atom { distance, probability });
        for is_planar in [false, true] {
            let kernel = Empirical::from_atoms(atoms.to_vec(), is_planar).unwrap();
            for s in [0.5, 3.0, 0.5 * SERIES_END] {
                assert_close(kernel.log_moment(s), kernel.log_moment_by_atoms(s), 1e-13);
            }
        }
    }
}
