//! The kernel of a sample of distances, each taken in any direction (Clark, Horváth & Lewis 2001).

use std::f64::consts::{PI, TAU};

use crate::data::{Column, Draw};
use crate::execution::simd::exp;
use crate::execution::task;

/// In the plane, radii are pooled on a mesh this much finer than the grid.
const FINER: f64 = 32.0;
/// I₀ has its series below this, and Hankel's expansion above.
const SERIES_END: f64 = 25.0;
/// So many even powers of s give the moment generating function to round-off, until s times the
/// largest distance is this.
const POWERS: usize = 32;
const POWERS_END: f64 = 14.0;

pub struct Empirical {
    /// Distinct and ascending, each with its share.
    atoms: Vec<[f64; 2]>,
    is_planar: bool,
    /// The coefficients of those powers, from the second on.
    series: Vec<f64>,
}

/// e^(−x)·I₀(x).
fn scaled_bessel(x: f64) -> f64 {
    let ratio = |k: f64| {
        if x < SERIES_END { (0.5 * x / k).powi(2) } else { (k - 0.5).powi(2) / (2.0 * k * x) }
    };
    let (mut sum, mut term, mut k) = (1.0, 1.0, 1.0);
    while term > 1e-17 * sum {
        term *= ratio(k);
        (sum, k) = (sum + term, k + 1.0);
    }
    if x < SERIES_END { sum * exp(-x) } else { sum / (TAU * x).sqrt() }
}

impl Empirical {
    /// `None` if nobody moves.
    pub fn new(column: &Column, draw: Draw, scale: f64, is_planar: bool) -> Option<Self> {
        let mut atoms = column.distances(draw);
        if draw == Draw::WithoutFarthest {
            atoms.last_mut()?[1] -= 1.0;
            atoms.retain(|atom| atom[1] > 0.0);
        }
        let count: f64 = atoms.iter().map(|atom| atom[1]).sum();
        atoms.iter_mut().for_each(|atom| *atom = [scale * atom[0], atom[1] / count]);
        Self::of_atoms(atoms, is_planar)
    }

    fn of_atoms(atoms: Vec<[f64; 2]>, is_planar: bool) -> Option<Self> {
        let (farthest, mut series) =
            (Some(atoms.last()?[0]).filter(|own| *own > 0.0)?, vec![0.0; POWERS]);
        for four in atoms.chunks(4) {
            // Four products at a time do not wait for each other.
            let atom = |lane: usize| four.get(lane).copied().unwrap_or_default();
            let squares = [0, 1, 2, 3].map(|lane| (atom(lane)[0] / farthest).powi(2));
            let mut terms = [0, 1, 2, 3].map(|lane| atom(lane)[1]);
            for sum in &mut series {
                (0..4).for_each(|lane| terms[lane] *= squares[lane]);
                *sum += (terms[0] + terms[1]) + (terms[2] + terms[3]);
            }
        }
        let mut divisor = 1.0;
        for (own, power) in series.iter_mut().zip((1..).map(|k| 2.0 * f64::from(k))) {
            divisor *= power * if is_planar { power } else { power - 1.0 };
            *own /= divisor;
        }
        Some(Self { atoms, is_planar, series })
    }

    pub fn farthest(&self) -> f64 {
        self.atoms[self.atoms.len() - 1][0]
    }

    fn mean(&self, term: impl Fn(f64) -> f64) -> f64 {
        self.atoms.iter().map(|[distance, share]| share * term(*distance)).sum()
    }

    pub fn width(&self) -> f64 {
        (self.mean(|distance| distance * distance) / (1.0 + f64::from(self.is_planar))).sqrt()
    }

    /// The logarithm of the mean of cosh(s·d) on a line, and of I₀(s·d) in the plane.
    pub fn log_moment(&self, s: f64) -> f64 {
        let (s, top) = (s.abs(), s.abs() * self.farthest());
        if top > POWERS_END {
            return self.log_moment_by_atoms(s);
        }
        self.series.iter().rev().fold(0.0, |sum, own| (sum + own) * top * top).ln_1p()
    }

    fn log_moment_by_atoms(&self, s: f64) -> f64 {
        let top = s * self.farthest();
        let share =
            |x: f64| if self.is_planar { scaled_bessel(x) } else { 0.5 + 0.5 * exp(-2.0 * x) };
        top + self.mean(|d| exp(s * d - top) * share(s * d)).ln()
    }

    pub fn fourier(&self, omega: f64) -> f64 {
        self.mean(|d| if self.is_planar { libm::j0(omega * d) } else { (omega * d).cos() })
    }

    /// Visits the places where mass lands, in cells of width `h`, each with its mass.
    fn landings(&self, h: f64, mut land: impl FnMut(f64, f64)) {
        if !self.is_planar {
            let both = self.atoms.iter().flat_map(|&[d, share]| [(d, share), (-d, share)]);
            return both.for_each(|(z, share)| land(z / h, 0.5 * share));
        }
        let mut rings: Vec<[f64; 2]> = Vec::new();
        for near in
            self.atoms.chunk_by(|a, b| (FINER * a[0] / h).floor() == (FINER * b[0] / h).floor())
        {
            let [moment, share] =
                near.iter().fold([0.0; 2], |sum, own| [sum[0] + own[0] * own[1], sum[1] + own[1]]);
            rings.push([moment / share / h, share]);
        }
        for [radius, share] in rings {
            task::checkpoint();
            let count = (4.0 * PI * radius).clamp(16.0, 1e6) as u32;
            let angle = |k: u32| PI * (f64::from(k) + 0.5) / f64::from(count);
            (0..count).for_each(|k| land(radius * angle(k).cos(), share / f64::from(count)));
        }
    }

    /// `shares` gives those of the cells on either side of the nearest one, and of that one, from
    /// the distance to its centre.
    fn on_cells(
        &self,
        h: f64,
        fraction: f64,
        most: usize,
        shares: fn(f64) -> [f64; 3],
    ) -> (isize, Vec<f64>) {
        let half = (self.farthest() / h + 3.0).min(most as f64).ceil();
        let mut weights = vec![0.0; 2 * half as usize + 2];
        self.landings(h, |z, mass| {
            let nearest = (z + fraction).round();
            for (cell, share) in
                ((nearest + half) as isize - 1..).zip(shares(z + fraction - nearest))
            {
                weights
                    .get_mut(cell as usize)
                    .into_iter()
                    .for_each(|weight| *weight += mass * share);
            }
        });
        (-half as isize, weights)
    }

    /// By the quadratic spline, which adds the same variance wherever mass lands. So the error is
    /// regular in `h`, and extrapolation removes it.
    pub fn weights(&self, h: f64, fraction: f64, most: usize) -> (isize, Vec<f64>) {
        self.on_cells(h, fraction, most, |z| {
            [0.5 * (0.5 - z).powi(2), 0.75 - z * z, 0.5 * (0.5 + z).powi(2)]
        })
    }

    /// For individuals, who belong to the cell that they land in.
    pub fn masses(&self, h: f64, fraction: f64, most: usize) -> (isize, Vec<f64>) {
        self.on_cells(h, fraction, most, |_| [0.0, 1.0, 0.0])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_series_gives_the_mean_over_the_distances() {
        for is_planar in [false, true] {
            let atoms = vec![[0.0, 0.1], [0.3, 0.4], [1.0, 0.2], [1.1, 0.2], [2.0, 0.1]];
            let kernel = Empirical::of_atoms(atoms, is_planar).unwrap();
            for s in [0.5, 3.0, 0.5 * POWERS_END] {
                assert_close(kernel.log_moment(s), kernel.log_moment_by_atoms(s), 1e-13);
            }
        }
    }

    #[test]
    fn the_bessel_function_has_its_known_value_and_its_two_methods_meet() {
        // I₀(1) = 1.2660658778 (Abramowitz & Stegun, table 9.8).
        assert_close(scaled_bessel(1.0) * 1f64.exp(), 1.266_065_877_8, 1e-10);
        assert_close(scaled_bessel(SERIES_END) / scaled_bessel(SERIES_END - 1e-13), 1.0, 1e-13);
    }
}
