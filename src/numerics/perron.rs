//! Leading eigenvalues of matrices that say who begets whom.

use std::ops::{Add, Mul};

use ndarray::Array2;

use super::linalg::{Matrix, eigenvalues};
use super::tridiagonal::BlockTridiagonal;

/// The most rows of a matrix that is kept on the stack.
const SMALL: usize = 6;

/// `factor`·e^`power`, which holds magnitudes far beyond those of `f64`.
#[derive(Clone, Copy, Debug)]
pub struct LogScaled {
    factor: f64,
    power: f64,
}

impl LogScaled {
    pub fn exp(power: f64) -> Self {
        Self { factor: 1.0, power }
    }

    /// As near as an `f64` comes.
    pub fn value(self) -> f64 {
        if self.factor == 0.0 || self.power == 0.0 {
            self.factor
        } else {
            self.factor * self.power.exp()
        }
    }

    /// The same number with a factor of size 1, so that products of many cannot overflow.
    pub fn tidy(self) -> Self {
        match self.factor.is_normal() {
            true => Self { factor: self.factor.signum(), power: self.log() },
            false => self,
        }
    }

    /// Of its magnitude.
    pub fn log(self) -> f64 {
        if self.factor == 0.0 { f64::NEG_INFINITY } else { self.factor.abs().ln() + self.power }
    }
}

impl From<f64> for LogScaled {
    fn from(factor: f64) -> Self {
        Self { factor, power: 0.0 }
    }
}

impl Add for LogScaled {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (high, low) = if self.factor == 0.0 || (other.factor != 0.0 && other.power > self.power)
        {
            (other, self)
        } else {
            (self, other)
        };
        let idle = low.factor == 0.0 || high.power.is_infinite();
        Self {
            factor: high.factor
                + if idle { 0.0 } else { low.factor * (low.power - high.power).exp() },
            ..high
        }
    }
}

impl Mul for LogScaled {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self { factor: self.factor * other.factor, power: self.power + other.power }
    }
}

/// The spectral radius of a small matrix of moderate entries, none negative, by Noda's iteration.
/// That has a bound on each side, and gives `None` unless the two meet.
fn small_radius(entries: &Array2<LogScaled>) -> Option<f64> {
    let (n, mut a) = (entries.nrows(), [[0.0; SMALL]; SMALL]);
    (2..=SMALL).contains(&n).then_some(())?;
    for ((i, j), entry) in entries.indexed_iter() {
        a[i][j] = entry.value();
        (entry.factor == 0.0 || (1e-60..1e60).contains(&a[i][j])).then_some(())?;
    }
    // Each round gives a bound, and evens out the growth of the stages.
    let (mut bound, mut v) = (f64::INFINITY, [1.0; SMALL]);
    for _ in 0..4 {
        let mut growth = [0.0; SMALL];
        (0..n).for_each(|i| growth[i] = (0..n).map(|j| a[i][j] * v[j]).sum::<f64>() / v[i]);
        bound = bound.min(growth.into_iter().fold(0.0, f64::max));
        (0..SMALL).for_each(|i| v[i] *= growth[i].sqrt());
    }
    for _ in 0..20 {
        // (shift − A)·x = v needs no pivoting. `m` holds the entries off its diagonal, negated.
        let (shift, mut m, mut x) = (bound * (1.0 + 1e-12), a, v);
        for k in 0..n {
            m[k][k] = (shift - m[k][k]).recip();
            for i in k + 1..n {
                let factor = m[i][k] * m[k][k];
                (k + 1..n).for_each(|j| m[i][j] += factor * m[k][j]);
                x[i] += factor * x[k];
            }
        }
        let [mut least, mut most] = [f64::INFINITY, 0.0];
        for k in (0..n).rev() {
            x[k] = (x[k] + (k + 1..n).map(|j| m[k][j] * x[j]).sum::<f64>()) * m[k][k];
            (x[k] > 0.0 && x[k].is_finite()).then_some(())?;
            let gap = v[k] / x[k];
            [least, most] = [least.min(gap), most.max(gap)];
        }
        bound = shift - least;
        if most - least < f64::EPSILON * bound && most < 1e-3 * bound {
            return Some(bound);
        }
        (0..n).for_each(|k| v[k] = x[k] * least);
    }
    None
}

/// The logarithm of the spectral radius of an irreducible matrix.
pub fn log_radius(entries: &Array2<LogScaled>) -> f64 {
    small_radius(entries).map_or_else(|| log_of_any_radius(entries), f64::ln)
}

fn log_of_any_radius(entries: &Array2<LogScaled>) -> f64 {
    let n = entries.nrows();
    let mut logs: Vec<f64> = entries.iter().map(|entry| entry.log()).collect();
    let largest = |values: &mut dyn Iterator<Item = f64>| values.fold(f64::NEG_INFINITY, f64::max);
    if n == 1 || largest(&mut logs.iter().copied()).is_infinite() {
        return largest(&mut logs.iter().copied());
    }
    // Rescaling the variables evens out rows and columns, and keeps the eigenvalues.
    for i in (0..8 * n).map(|turn| turn % n) {
        let others = || (0..n).filter(move |&j| j != i);
        let gap = 0.5
            * (largest(&mut others().map(|j| logs[i * n + j]))
                - largest(&mut others().map(|j| logs[j * n + i])));
        for j in others().filter(|_| gap.is_finite() && gap.abs() > 20.0) {
            logs[i * n + j] -= gap;
            logs[j * n + i] += gap;
        }
    }
    let top = largest(&mut logs.iter().copied());
    let scaled = Matrix::from_shape_fn((n, n), |(i, j)| {
        (logs[i * n + j] - top).exp().copysign(entries[[i, j]].factor)
    });
    eigenvalues(&scaled)
        .map_or(f64::NAN, |all| top + largest(&mut all.iter().map(|z| z.norm())).ln())
}

/// `reached[i][j]`: whether a chain of `feeds(from, to)` leads from j to i. Each reaches itself.
pub fn reached(n: usize, feeds: impl Fn(usize, usize) -> bool) -> Vec<Vec<bool>> {
    let mut reached: Vec<Vec<bool>> =
        (0..n).map(|to| (0..n).map(|from| from == to || feeds(from, to)).collect()).collect();
    for (via, to) in (0..n).flat_map(|via| (0..n).map(move |to| (via, to))) {
        if reached[to][via] {
            (0..n).for_each(|from| reached[to][from] |= reached[via][from]);
        }
    }
    reached
}

/// The principal eigenvalue of a block tridiagonal A, with no negative entry off its diagonal,
/// by the inverse iteration of Noda (1971). `fill(σ, matrix)` sets the matrix to σ − A, and `vector` is a positive
/// guess at the eigenvector, one unknown after another. `scale` is a typical rate.
pub fn principal_of_tridiagonal(
    vector: &mut [f64],
    len: usize,
    scale: f64,
    mut fill: impl FnMut(f64, &mut BlockTridiagonal),
) -> f64 {
    let (mut matrix, mut next) = (BlockTridiagonal::default(), vector.to_vec());
    fill(0.0, &mut matrix);
    matrix.multiply(vector, &mut next);
    let mut bound =
        next.iter().zip(&*vector).fold(f64::NEG_INFINITY, |most, (minus, v)| most.max(-minus / v));
    for _ in 0..500 {
        // A little above the bound, so that the matrix is never singular.
        let shift = bound + 1e-7 * scale.max(bound.abs());
        fill(shift, &mut matrix);
        matrix.factor();
        next.copy_from_slice(vector);
        matrix.solve(&mut next, len);
        let height = crate::execution::simd::peak(&next);
        let least = next
            .iter()
            .zip(&*vector)
            .filter(|(next, _)| **next > 1e-200 * height)
            .fold(f64::INFINITY, |least, (next, v)| least.min(v / next));
        if !height.is_normal()
            || !least.is_finite()
            || crate::execution::simd::least(&next) < -1e-9 * height
        {
            break;
        }
        vector.iter_mut().zip(&next).for_each(|(v, next)| *v = (next / height).max(1e-250));
        let gain = bound - (shift - least);
        bound = shift - least;
        if gain.abs() <= 1e-13 * scale.max(bound.abs()) || gain < 0.0 {
            break;
        }
    }
    bound
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::scatter;
    use crate::testing::assert_close;

    #[test]
    fn a_radius_beyond_the_range_of_floats_keeps_its_logarithm() {
        // Two stages in turn: the radius is the geometric mean of the two entries.
        let entries = [0.0.into(), LogScaled::exp(3000.0) * 4.0.into(), 0.25.into(), 0.0.into()];
        assert_close(
            log_radius(&Array2::from_shape_vec((2, 2), entries.to_vec()).unwrap()),
            1500.0,
            1e-14,
        );
    }

    #[test]
    fn a_small_matrix_has_the_radius_that_its_eigenvalues_give() {
        let mut found = 0;
        for seed in 0..500 {
            let n = 2 + seed as usize % (SMALL - 1);
            let entry = |(i, j): (usize, usize)| {
                let [size, chance] = [0, 1].map(|own| scatter(&[seed, i as u64, j as u64, own]));
                let is_link = chance < 0.4 || i == (j + 1) % n;
                if is_link { LogScaled::exp(12.0 * size - 8.0) } else { 0.0.into() }
            };
            let entries = Array2::from_shape_fn((n, n), entry);
            if let Some(radius) = small_radius(&entries) {
                assert_close(radius, log_of_any_radius(&entries).exp(), 1e-12);
                found += 1;
            }
        }
        assert!(found > 450, "{found}");
    }

    #[test]
    fn the_second_difference_has_its_known_principal_eigenvalue() {
        let fill = |shift: f64, matrix: &mut BlockTridiagonal| {
            matrix.resize(1, 50, false);
            matrix.blocks.fill(shift + 2.0);
            matrix.below.fill(1.0);
            matrix.above.fill(1.0);
        };
        let expected = 2.0 * (std::f64::consts::PI / 51.0).cos() - 2.0;
        assert_close(principal_of_tridiagonal(&mut [1.0; 50], 50, 1.0, fill), expected, 1e-11);
    }
}
