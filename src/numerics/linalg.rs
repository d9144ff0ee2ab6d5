//! Small dense matrices: linear systems, determinants and eigenvalues.

use ndarray::Array2;
pub use rustfft::num_complex::Complex64 as Complex;

pub type Matrix = Array2<f64>;

/// The square matrix with these entries, row after row.
pub fn square(n: usize, entries: &[f64]) -> Matrix {
    Matrix::from_shape_fn((n, n), |(i, j)| entries[i * n + j])
}

/// An LU factorisation that reuses its memory, for the many tiny systems inside time steps.
#[derive(Clone, Default)]
pub struct Lu {
    n: usize,
    entries: Vec<f64>,
    swaps: Vec<usize>,
    /// What `regularise` raised the pivots to.
    least: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Pivot {
    Largest,
    /// No exchanges. Each unknown keeps its relative accuracy, and exact zeros stay exact.
    Diagonal,
}

impl Lu {
    pub fn new(n: usize, pivot: Pivot, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut lu = Self::default();
        lu.factor(n, pivot, entry);
        lu
    }

    pub fn factor(&mut self, n: usize, pivot: Pivot, entry: impl Fn(usize, usize) -> f64) {
        (self.n, self.least) = (n, 0.0);
        self.swaps.clear();
        self.entries.clear();
        for i in 0..n {
            self.entries.extend((0..n).map(|j| entry(i, j)));
        }
        let a = &mut self.entries;
        for k in 0..n {
            let rows = if pivot == Pivot::Largest { k..n } else { k..k + 1 };
            let best =
                rows.fold(
                    k,
                    |best, i| if a[i * n + k].abs() > a[best * n + k].abs() { i } else { best },
                );
            self.swaps.push(best);
            if best != k {
                (0..n).for_each(|j| a.swap(k * n + j, best * n + j));
            }
            let (above, below) = a.split_at_mut((k + 1) * n);
            let top = &above[k * n + k..];
            for row in below.chunks_exact_mut(n).filter(|row| row[k] != 0.0) {
                let factor = row[k] / top[0];
                row[k] = factor;
                row[k + 1..].iter_mut().zip(&top[1..]).for_each(|(v, t)| *v -= factor * t);
            }
        }
    }

    /// Raises pivots below `least`, so that a singular but consistent system still has an answer.
    /// That answer does not move along a direction which only round-off would decide.
    pub fn regularise(&mut self, least: f64) {
        self.least = least;
        for pivot in self.entries.iter_mut().step_by(self.n + 1).filter(|p| p.abs() < least) {
            *pivot = least.copysign(*pivot);
        }
    }

    pub fn solve(&self, x: &mut [f64]) {
        let n = self.n;
        let dot = |row: &[f64], x: &[f64]| row.iter().zip(x).map(|(a, b)| a * b).sum::<f64>();
        for (k, &other) in self.swaps.iter().enumerate() {
            x.swap(k, other);
        }
        for i in 1..n {
            x[i] -= dot(&self.entries[i * n..i * n + i], x);
        }
        for i in (0..n).rev() {
            let row = &self.entries[i * n + i..(i + 1) * n];
            let rest = x[i] - dot(&row[1..], &x[i + 1..]);
            let idle = row[0].abs() <= self.least && rest.abs() < self.least;
            x[i] = if idle { 0.0 } else { rest / row[0] };
        }
    }

    pub fn determinant(&self) -> f64 {
        let sign = |k: usize| if self.swaps[k] == k { 1.0 } else { -1.0 };
        (0..self.n).map(|k| sign(k) * self.entries[k * self.n + k]).product()
    }
}

pub fn determinant(a: &Matrix) -> f64 {
    Lu::new(a.nrows(), Pivot::Largest, |i, j| a[[i, j]]).determinant()
}

/// Rescales the variables by powers of two until rows and columns have like norms. Eigenvalues
/// stay the same, and no longer lose digits to the units of the variables.
pub fn balanced(a: &Matrix) -> Matrix {
    let (mut a, n) = (a.clone(), a.nrows());
    for _ in 0..20 {
        let mut changed = false;
        for i in 0..n {
            let others = || (0..n).filter(move |&j| j != i);
            let row: f64 = others().map(|j| a[[i, j]].abs()).sum();
            let column: f64 = others().map(|j| a[[j, i]].abs()).sum();
            if row == 0.0 || column == 0.0 {
                // The diagonal entry is an eigenvalue, and the rest of its row and column is idle.
                others().for_each(|j| (a[[i, j]], a[[j, i]]) = (0.0, 0.0));
            } else if !(0.125..8.0).contains(&(row / column)) {
                let factor = (0.5 * (row.log2() - column.log2())).round().exp2();
                others().for_each(|j| {
                    (a[[i, j]], a[[j, i]]) = (a[[i, j]] / factor, a[[j, i]] * factor)
                });
                changed = true;
            }
        }
        if !changed {
            break;
        }
    }
    a
}

/// All eigenvalues, or `None` if an entry is not finite or the iteration fails.
pub fn eigenvalues(a: &Matrix) -> Option<Vec<Complex>> {
    if !a.iter().all(|v| v.is_finite()) {
        return None;
    }
    match a.nrows() {
        0 => Some(Vec::new()),
        1 => Some(vec![a[[0, 0]].into()]),
        2 => Some(of_two(a[[0, 0]], a[[0, 1]], a[[1, 0]], a[[1, 1]]).to_vec()),
        n => {
            let a = balanced(a);
            let size = a.iter().fold(f64::MIN_POSITIVE, |most, v| most.max(v.abs()));
            let found = faer::Mat::from_fn(n, n, |i, j| a[[i, j]] / size).eigenvalues().ok()?;
            Some(found.into_iter().map(|z| Complex::new(z.re, z.im) * size).collect())
        }
    }
}

fn of_two(a: f64, b: f64, c: f64, d: f64) -> [Complex; 2] {
    if b == 0.0 || c == 0.0 {
        return [a.into(), d.into()];
    }
    let (mean, discriminant) = (0.5 * (a + d), 0.25 * (a - d) * (a - d) + b * c);
    if discriminant < 0.0 {
        return [1.0, -1.0].map(|sign| Complex::new(mean, sign * (-discriminant).sqrt()));
    }
    let large = mean + discriminant.sqrt().copysign(mean);
    [large.into(), if large == 0.0 { 0.0 } else { (a * d - b * c) / large }.into()]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn eigenvalues_do_not_depend_on_the_units_of_the_variables() {
        // The second-difference matrix has eigenvalues 2 and 2 ± √2.
        let (plain, unit) = ([2.0, -1.0, 0.0, -1.0, 2.0, -1.0, 0.0, -1.0, 2.0], [1e-12, 1.0, 1e14]);
        let a = Matrix::from_shape_fn((3, 3), |(i, j)| plain[3 * i + j] * unit[i] / unit[j]);
        let mut found: Vec<f64> = eigenvalues(&a).unwrap().iter().map(|z| z.re).collect();
        found.sort_by(f64::total_cmp);
        for (got, expect) in found.into_iter().zip([2.0 - 2f64.sqrt(), 2.0, 2.0 + 2f64.sqrt()]) {
            assert_close(got, expect, 1e-13);
        }
        assert_close(determinant(&a), 4.0, 1e-13);
    }
}
