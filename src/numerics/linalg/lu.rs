//! The factorisation P·A = L·U by Gaussian elimination, where P exchanges rows, L is unit lower
//! triangular and U is upper triangular.

use super::matrix::{Matrix, dot};
use crate::execution::task;

/// With more rows than this, the elimination takes long enough to check for cancellation.
const MAX_UNINTERRUPTED_ROWS: usize = 100;

/// How the elimination chooses its pivots.
#[derive(Clone, Copy, PartialEq)]
pub enum Pivot {
    /// Partial pivoting: each pivot is the largest remaining entry of its column.
    Largest,
    /// No rows are exchanged. Each unknown keeps its relative accuracy, and exact zeros stay exact.
    Diagonal,
}

/// An LU factorisation that reuses its memory, for the many tiny systems inside time steps.
#[derive(Clone, Default)]
pub struct Lu {
    /// The number of rows.
    n: usize,
    /// The entries of L below the diagonal and of U elsewhere, row after row.
    factors: Vec<f64>,
    /// For each step k, the row that was exchanged with the row k.
    pivot_rows: Vec<usize>,
    /// The magnitude to which `regularise` has raised pivots; 0 if it has raised none.
    pivot_floor: f64,
}

impl Lu {
    /// Factors the n × n matrix with the entries `entry(row, column)`.
    pub fn new(n: usize, pivot: Pivot, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut lu = Self::default();
        lu.factor(n, pivot, entry);
        lu
    }

    /// Factors the n × n matrix with these entries, row after row, in their own memory.
    pub fn from_row_major(n: usize, pivot: Pivot, entries: Vec<f64>) -> Self {
        let pivot_rows = Vec::with_capacity(n);
        let mut lu = Self { n, factors: entries, pivot_rows, pivot_floor: 0.0 };
        lu.factor_in_place(pivot);
        lu
    }

    /// Replaces the factorisation by that of the n × n matrix with the entries `entry(row, column)`.
    pub fn factor(&mut self, n: usize, pivot: Pivot, entry: impl Fn(usize, usize) -> f64) {
        self.n = n;
        self.pivot_floor = 0.0;
        self.factors.resize(n * n, 0.0);
        for (i, row) in self.factors.chunks_exact_mut(n.max(1)).enumerate() {
            for (j, value) in row.iter_mut().enumerate() {
                *value = entry(i, j);
            }
        }
        self.factor_in_place(pivot);
    }

    /// Gaussian elimination by rows. A row with a zero in the pivot's column is skipped, which
    /// makes a sparse matrix cheap.
    fn factor_in_place(&mut self, pivot: Pivot) {
        self.pivot_rows.clear();
        let n = self.n;
        let a = &mut self.factors[..];
        for k in 0..n {
            if n > MAX_UNINTERRUPTED_ROWS {
                task::checkpoint();
            }
            let mut pivot_row = k;
            if pivot == Pivot::Largest {
                let mut largest = a[k * n + k].abs();
                for i in k + 1..n {
                    let magnitude = a[i * n + k].abs();
                    if magnitude > largest {
                        pivot_row = i;
                        largest = magnitude;
                    }
                }
            }
            self.pivot_rows.push(pivot_row);
            let (upper_rows, lower_rows) = a.split_at_mut((k + 1) * n);
            if pivot_row != k {
                let exchanged = &mut lower_rows[(pivot_row - k - 1) * n..][..n];
                upper_rows[k * n..].swap_with_slice(exchanged);
            }
            let u_row = &upper_rows[k * n + k..];
            for row in lower_rows.chunks_exact_mut(n) {
                if row[k] != 0.0 {
                    let multiplier = row[k] / u_row[0];
                    row[k] = multiplier;
                    for (entry, u_entry) in row[k + 1..].iter_mut().zip(&u_row[1..]) {
                        *entry -= multiplier * u_entry;
                    }
                }
            }
        }
    }

    /// Raises the magnitude of every smaller pivot to `floor`, so that a singular but consistent
    /// system still has a solution. That solution does not move along a direction which only
    /// round-off would decide.
    pub fn regularise(&mut self, floor: f64) {
        for pivot in self.factors.iter_mut().step_by(self.n + 1) {
            if pivot.abs() < floor {
                *pivot = floor.copysign(*pivot);
                self.pivot_floor = floor;
            }
        }
    }

    /// Whether `regularise` had to raise a pivot.
    pub fn is_singular(&self) -> bool {
        self.pivot_floor > 0.0
    }

    /// Solves A·x = b in place, where `x` starts as b.
    pub fn solve(&self, x: &mut [f64]) {
        let n = self.n;
        for (k, &pivot_row) in self.pivot_rows.iter().enumerate() {
            x.swap(k, pivot_row);
        }
        for i in 1..n {
            let l_row = &self.factors[i * n..i * n + i];
            x[i] -= dot(l_row, x);
        }
        for i in (0..n).rev() {
            let u_row = &self.factors[i * n + i..(i + 1) * n];
            let pivot = u_row[0];
            let numerator = x[i] - dot(&u_row[1..], &x[i + 1..]);
            // If the equation reads 0·x = 0 up to round-off, the unknown is set to zero.
            let is_undetermined =
                pivot.abs() <= self.pivot_floor && numerator.abs() < self.pivot_floor;
            x[i] = if is_undetermined { 0.0 } else { numerator / pivot };
        }
    }

    /// The determinant: the product of the pivots, with a change of sign for each exchange of rows.
    pub fn determinant(&self) -> f64 {
        let sign = |k: usize| if self.pivot_rows[k] == k { 1.0 } else { -1.0 };
        (0..self.n).map(|k| sign(k) * self.factors[k * self.n + k]).product()
    }
}

/// The determinant of a square matrix.
pub fn determinant(a: &Matrix) -> f64 {
    Lu::new(a.nrows(), Pivot::Largest, |i, j| a[[i, j]]).determinant()
}
