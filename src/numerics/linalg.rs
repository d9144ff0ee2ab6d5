//! Small dense matrices: linear systems, determinants and eigenvalues.

use ndarray::Array2;
pub use rustfft::num_complex::Complex64 as Complex;

use super::hessenberg;
use crate::execution::simd::wide;
use crate::execution::task;

/// The most rows for which the plain QR iteration is the faster.
const SMALL: usize = 100;
/// The most rows whose eigenvalues take too little time to need interrupting.
const QUICK: usize = 300;
/// The most rows of a dense matrix, which then takes half a gigabyte.
pub const MOST_ROWS: usize = 8192;

pub type Matrix = Array2<f64>;

/// The square matrix with these entries, row after row.
pub fn square(n: usize, entries: &[f64]) -> Matrix {
    Matrix::from_shape_vec((n, n), entries[..n * n].to_vec()).unwrap_or_default()
}

/// Sums in four strands, which do not wait for each other.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b[..a.len()].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        (0..4).for_each(|k| sums[k] += a[k] * b[k]);
    }
    a_rest
        .iter()
        .zip(b_rest)
        .fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, (a, b)| sum + a * b)
}

/// An LU factorisation that reuses its memory, for the many tiny systems inside time steps.
#[derive(Clone, Default)]
pub struct Lu {
    n: usize,
    entries: Vec<f64>,
    swaps: Vec<usize>,
    /// What `regularise` raised any pivots to.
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

    /// Of the matrix with these entries, row after row.
    pub fn of_rows(n: usize, pivot: Pivot, entries: Vec<f64>) -> Self {
        let mut lu = Self { n, entries, swaps: Vec::with_capacity(n), least: 0.0 };
        lu.decompose(pivot);
        lu
    }

    pub fn factor(&mut self, n: usize, pivot: Pivot, entry: impl Fn(usize, usize) -> f64) {
        (self.n, self.least) = (n, 0.0);
        self.entries.resize(n * n, 0.0);
        for (i, row) in self.entries.chunks_exact_mut(n.max(1)).enumerate() {
            row.iter_mut().enumerate().for_each(|(j, value)| *value = entry(i, j));
        }
        self.decompose(pivot);
    }

    fn decompose(&mut self, pivot: Pivot) {
        self.swaps.clear();
        if self.n < 16 {
            self.eliminate(pivot);
        } else {
            wide(
                #[inline(always)]
                || self.eliminate(pivot),
            );
        }
    }

    #[inline(always)]
    fn eliminate(&mut self, pivot: Pivot) {
        let (n, a) = (self.n, &mut self.entries[..]);
        for k in 0..n {
            if n > SMALL {
                task::checkpoint();
            }
            let mut best = (k, a[k * n + k].abs());
            for i in k + 1..if pivot == Pivot::Largest { n } else { 0 } {
                if a[i * n + k].abs() > best.1 {
                    best = (i, a[i * n + k].abs());
                }
            }
            self.swaps.push(best.0);
            let (above, below) = a.split_at_mut((k + 1) * n);
            if best.0 != k {
                above[k * n..].swap_with_slice(&mut below[(best.0 - k - 1) * n..][..n]);
            }
            let top = &above[k * n + k..];
            for row in below.chunks_exact_mut(n) {
                if row[k] != 0.0 {
                    let factor = row[k] / top[0];
                    row[k] = factor;
                    for (value, top) in row[k + 1..].iter_mut().zip(&top[1..]) {
                        *value -= factor * top;
                    }
                }
            }
        }
    }

    /// Raises pivots below `least`, so that a singular but consistent system still has an answer.
    /// That answer does not move along a direction which only round-off would decide.
    pub fn regularise(&mut self, least: f64) {
        for pivot in self.entries.iter_mut().step_by(self.n + 1).filter(|p| p.abs() < least) {
            (*pivot, self.least) = (least.copysign(*pivot), least);
        }
    }

    /// Whether `regularise` had to raise a pivot.
    pub fn is_singular(&self) -> bool {
        self.least > 0.0
    }

    pub fn solve(&self, x: &mut [f64]) {
        let n = self.n;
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
    let (n, mut a) = (a.nrows(), a.iter().copied().collect::<Vec<f64>>());
    for _ in 0..20 {
        let mut changed = false;
        for i in 0..n {
            let own = std::mem::take(&mut a[i * n + i]);
            let row: f64 = a[i * n..][..n].iter().map(|v| v.abs()).sum();
            let column: f64 = a[i..].iter().step_by(n).map(|v| v.abs()).sum();
            if row == 0.0 || column == 0.0 {
                // The diagonal entry is an eigenvalue, and the rest of its row and column is idle.
                (0..n).for_each(|j| (a[i * n + j], a[j * n + i]) = (0.0, 0.0));
                changed |= row != column;
            } else if !(0.125..8.0).contains(&(row / column)) {
                let factor = (0.5 * (row.log2() - column.log2())).round().exp2();
                a[i * n..][..n].iter_mut().for_each(|v| *v /= factor);
                a[i..].iter_mut().step_by(n).for_each(|v| *v *= factor);
                changed = true;
            }
            a[i * n + i] = own;
        }
        if !changed {
            break;
        }
    }
    square(n, &a)
}

/// The direction that a nearly singular matrix takes to nothing, by inverse iteration. Its largest
/// entry has the magnitude 1, and those that are round-off beside that are 0.
pub fn null_vector(a: &Matrix) -> Vec<f64> {
    let shift = 1e-12 * a.iter().fold(0.0, |most: f64, own| most.max(own.abs())) + 1e-100;
    let lu =
        Lu::new(a.nrows(), Pivot::Largest, |i, j| a[[i, j]] + if i == j { shift } else { 0.0 });
    let mut vector: Vec<f64> = (0..a.nrows()).map(|i| 0.5 + super::scatter(&[i as u64])).collect();
    for _ in 0..3 {
        lu.solve(&mut vector);
        let size = crate::execution::simd::peak(&vector);
        vector.iter_mut().for_each(|own| *own /= size);
    }
    vector.into_iter().map(|own| if own.abs() < 1e-10 { 0.0 } else { own }).collect()
}

/// All eigenvalues, or `None` if an entry is not finite or the iteration fails.
pub fn eigenvalues(a: &Matrix) -> Option<Vec<Complex>> {
    if !a.iter().all(|v| v.is_finite()) {
        return None;
    }
    match a.nrows() {
        0 => Some(Vec::new()),
        1 => Some(vec![a[[0, 0]].into()]),
        2 => Some(hessenberg::of_two(a[[0, 0]], a[[0, 1]], a[[1, 0]], a[[1, 1]]).to_vec()),
        n => {
            task::checkpoint();
            let a = balanced(a);
            let size = a.iter().fold(f64::MIN_POSITIVE, |most, v| most.max(v.abs()));
            if n <= SMALL {
                let mut entries: Vec<f64> = a.iter().map(|v| v / size).collect();
                if let Some(found) = hessenberg::eigenvalues(n, &mut entries) {
                    return Some(found.into_iter().map(|z| z * size).collect());
                }
            }
            let find = move || faer::Mat::from_fn(n, n, |i, j| a[[i, j]] / size).eigenvalues().ok();
            let found = if n <= QUICK { find() } else { task::detached(find)? }?;
            Some(found.into_iter().map(|z| Complex::new(z.re, z.im) * size).collect())
        }
    }
}

/// Those of a real matrix; of any other, its own and their conjugates.
pub fn complex_eigenvalues(a: &Array2<Complex>) -> Option<Vec<Complex>> {
    let n = a.nrows();
    let size = if a.iter().all(|z| z.im == 0.0) { n } else { 2 * n };
    eigenvalues(&Matrix::from_shape_fn((size, size), |(i, j)| {
        let z = a[[i % n, j % n]];
        [[z.re, -z.im], [z.im, z.re]][i / n][j / n]
    }))
}

/// The eigenvalue of `a`, given row after row, that is much nearer to `guess` than any other, by
/// inverse iteration. `None` if there is no such one.
pub fn eigenvalue_near(n: usize, a: &[f64], guess: Complex) -> Option<Complex> {
    // Each row of a − guess·I holds its real parts and then its imaginary parts.
    let (mut rows, mut order) = (vec![0.0; 2 * n * n], (0..n).collect::<Vec<_>>());
    for (i, row) in rows.chunks_exact_mut(2 * n).enumerate() {
        row[..n].copy_from_slice(&a[i * n..][..n]);
        (row[i], row[n + i]) = (row[i] - guess.re, -guess.im);
    }
    let entry = |row: &[f64], j: usize| Complex::new(row[j], row[n + j]);
    let mut pivots = Vec::with_capacity(n);
    wide(
        #[inline(always)]
        || {
            for k in 0..n {
                task::checkpoint();
                let size = |i: usize| entry(&rows[2 * n * i..], k).l1_norm();
                let best = (k..n).fold(k, |best, i| if size(i) > size(best) { i } else { best });
                if best != k {
                    let (above, below) = rows.split_at_mut(2 * n * best);
                    above[2 * n * k..][..2 * n].swap_with_slice(&mut below[..2 * n]);
                    order.swap(k, best);
                }
                let (above, below) = rows.split_at_mut(2 * n * (k + 1));
                let top = &above[2 * n * k..];
                pivots.push((entry(top, k) + 1e-100).inv());
                let (top_re, top_im) = (&top[k + 1..n], &top[n + k + 1..2 * n]);
                for row in below.chunks_exact_mut(2 * n) {
                    let factor = entry(row, k) * pivots[k];
                    let (re, im) = row.split_at_mut(n);
                    (re[k], im[k]) = (factor.re, factor.im);
                    let (re, im) =
                        (&mut re[k + 1..][..top_re.len()], &mut im[k + 1..][..top_re.len()]);
                    for j in 0..top_re.len() {
                        re[j] -= factor.re * top_re[j] - factor.im * top_im[j];
                        im[j] -= factor.re * top_im[j] + factor.im * top_re[j];
                    }
                }
            }
        },
    );
    let (mut x, mut last) = (vec![Complex::ONE; n], Complex::from(f64::INFINITY));
    for _ in 0..10 {
        let mut y: Vec<Complex> = order.iter().map(|&i| x[i]).collect();
        let sum = |row: &[f64], y: &[Complex], from: usize| -> Complex {
            y.iter()
                .zip(&row[from..n])
                .zip(&row[n + from..])
                .map(|((y, re), im)| y * Complex::new(*re, *im))
                .sum()
        };
        for (i, row) in rows.chunks_exact(2 * n).enumerate() {
            y[i] = y[i] - sum(row, &y[..i], 0);
        }
        for (i, row) in rows.chunks_exact(2 * n).enumerate().rev() {
            y[i] = (y[i] - sum(row, &y[i + 1..], i + 1)) * pivots[i];
        }
        let overlap: Complex = y.iter().zip(&x).map(|(y, x)| y.conj() * x).sum();
        let shift = overlap / y.iter().map(Complex::norm_sqr).sum::<f64>();
        if (shift - last).norm_sqr() < 1e-6 * shift.norm_sqr() {
            return Some(guess + shift);
        }
        (x, last) = (y.iter().map(|y| y * shift).collect(), shift);
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn inverse_iteration_finds_the_eigenvalue_beside_its_guess() {
        // The companion matrix of (λ² + 4)(λ + 1).
        let a = [-1.0, -4.0, -4.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0];
        let found = eigenvalue_near(3, &a, Complex::new(0.001, 2.002)).unwrap();
        assert!((found - Complex::new(0.0, 2.0)).norm() < 1e-8, "{found}");
    }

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
