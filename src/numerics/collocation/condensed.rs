//! The linearised collocation equations, condensed to n + 2 unknowns: the changes in the first state
//! y₀, in ln T and in p.
//!
//! With the stages eliminated, each interval k leaves Δyₖ₊₁ = Aₖ·Δyₖ + (terms in Δ ln T, Δp and 1).
//! Multiplying the Aₖ together would be shooting, and would lose an unstable orbit to round-off. The
//! states y₁, y₂, … are eliminated by Givens rotations, which stay accurate however unstable it is.

use super::affine::{AffineMap, EXTRA_COLUMNS};
use super::interval::IntervalMaps;
use super::orbit::{PolynomialOrbit, STAGES};
use crate::execution::simd::peak;
use crate::numerics::linalg::{Lu, Matrix, Pivot, dot, null_vector};
use crate::numerics::system::System;

/// A linear equation for a change in an orbit. Two of them, such as a phase condition and an
/// arclength condition, make the collocation equations square.
#[derive(Clone, Copy)]
pub struct Constraint<'a> {
    /// The weight of each unknown at each interval's start, and then those of ln T and of p.
    pub weights: &'a [f64],
    /// The value that the weighted sum is to have.
    pub target: f64,
}

/// The collocation equations, linearised about an orbit.
#[derive(Clone)]
pub struct CondensedSystem {
    /// The number n of unknowns of the flow.
    pub(super) size: usize,
    pub(super) intervals: IntervalMaps,
    /// For each interval, the change in its start as a function of Δy₀.
    starts: Vec<AffineMap>,
    /// The n equations that remain, as functions of Δy₀ that have to be 0.
    periodicity: AffineMap,
}

impl CondensedSystem {
    /// Linearises about `orbit`. `None` if the flow or its Jacobian is not finite all along it.
    pub fn about(orbit: &PolynomialOrbit, flow: &mut dyn System) -> Option<Self> {
        let size = orbit.size;
        let intervals = IntervalMaps::new(orbit, flow)?;
        let (pivot_rows, periodicity) = eliminate_starts(&intervals, size);
        let starts = back_substitute(&pivot_rows, size);
        periodicity.is_finite().then_some(Self { size, intervals, starts, periodicity })
    }

    /// F at the start of each interval.
    pub fn node_rates(&self) -> impl Iterator<Item = &[f64]> {
        self.intervals.node_rates.chunks_exact(self.size)
    }

    /// The fastest rate of the flow in each interval.
    pub fn fastest_rates(&self) -> &[f64] {
        &self.intervals.fastest_rates
    }

    /// The Newton correction that meets the `constraints`. `mesh` is that of the orbit.
    pub fn correction(&self, mesh: &[f64], constraints: [Constraint; 2]) -> PolynomialOrbit {
        self.solve(mesh, constraints, 1.0)
    }

    /// The change that meets the `constraints` and leaves the residual of the equations as it is.
    pub fn tangent(&self, mesh: &[f64], constraints: [Constraint; 2]) -> PolynomialOrbit {
        self.solve(mesh, constraints, 0.0)
    }

    /// Where the equations with two constraints are singular, the change that alters none of them. The
    /// constraints have these `weights`.
    pub fn null_direction(&self, mesh: &[f64], weights: [&[f64]; 2]) -> PolynomialOrbit {
        let unknowns = self.size + 2;
        let condensed = weights.map(|weights| self.condense(weights));
        let mut rows: Vec<&[f64]> = self.periodicity.rows().collect();
        rows.extend(condensed.iter().map(Vec::as_slice));
        // The row of an absent species that can just invade is itself about 0, and must stay so.
        let scale = |row: &[f64]| peak(&row[..unknowns]).max(1.0);
        let matrix =
            Matrix::from_shape_fn((unknowns, unknowns), |(i, j)| rows[i][j] / scale(rows[i]));
        let mut solution = null_vector(&matrix);
        solution.push(0.0);
        self.expand(mesh, &solution)
    }

    /// The change that meets the `constraints`, and cancels the residual times `residual_weight`.
    fn solve(
        &self,
        mesh: &[f64],
        constraints: [Constraint; 2],
        residual_weight: f64,
    ) -> PolynomialOrbit {
        let n = self.size;
        let condensed = constraints.map(|constraint| self.condense(constraint.weights));
        let mut rows: Vec<&[f64]> = self.periodicity.rows().collect();
        rows.extend(condensed.iter().map(Vec::as_slice));
        let mut targets = vec![0.0; n];
        targets.extend(constraints.map(|constraint| constraint.target));

        let row_sizes: Vec<f64> = rows.iter().map(|row| peak(&row[..n + 2])).collect();
        let mut solution: Vec<f64> = (0..n + 2)
            .map(|i| (targets[i] - residual_weight * rows[i][n + 2]) / row_sizes[i])
            .collect();
        Lu::new(n + 2, Pivot::Largest, |i, j| rows[i][j] / row_sizes[i]).solve(&mut solution);
        solution.push(residual_weight);
        self.expand(mesh, &solution)
    }

    /// The weighted sum of a [`Constraint`], as the row of an affine function of Δy₀.
    fn condense(&self, weights: &[f64]) -> Vec<f64> {
        let n = self.size;
        let (of_starts, of_period_and_p) = weights.split_at(weights.len() - 2);
        let mut sum = vec![0.0; n + EXTRA_COLUMNS];
        for (row, weight) in self.starts.iter().flat_map(AffineMap::rows).zip(of_starts) {
            for (sum, entry) in sum.iter_mut().zip(row) {
                *sum += weight * entry;
            }
        }
        for (sum, weight) in sum[n..].iter_mut().zip(of_period_and_p) {
            *sum += weight;
        }
        sum
    }

    /// The change at every point, from the `solution` (Δy₀, Δ ln T, Δp, weight of the residual).
    fn expand(&self, mesh: &[f64], solution: &[f64]) -> PolynomialOrbit {
        let n = self.size;
        let mut values = Vec::with_capacity(self.starts.len() * (STAGES + 1) * n);
        let mut local = solution.to_vec();
        for (start, map) in self.starts.iter().zip(&self.intervals.maps) {
            for (change, row) in local.iter_mut().zip(start.rows()) {
                *change = dot(row, solution);
            }
            values.extend_from_slice(&local[..n]);
            values.extend(map.rows().take(STAGES * n).map(|row| dot(row, &local)));
        }
        let mesh = mesh.to_vec();
        PolynomialOrbit { size: n, mesh, values, log_period: solution[n], p: solution[n + 1] }
    }
}

/// The length of a row during the elimination. It has n entries for the start that is being
/// eliminated, n for the next start, and then those of an [`AffineMap`] of Δy₀.
fn elimination_width(n: usize) -> usize {
    3 * n + EXTRA_COLUMNS
}

/// Eliminates Δy₁, Δy₂, … in turn. Returns the n triangular rows that give each, and the equations
/// that remain.
fn eliminate_starts(intervals: &IntervalMaps, n: usize) -> (Vec<Vec<f64>>, AffineMap) {
    let width = elimination_width(n);
    // The upper n rows link the present start to y₀, and the lower n link it to the next start.
    let mut rows = vec![0.0; 2 * n * width];
    for (i, row) in rows.chunks_exact_mut(width).take(n).enumerate() {
        row[i] = -1.0;
        row[2 * n..].copy_from_slice(intervals.end_row(0, i));
    }
    let mut pivot_rows = Vec::with_capacity(intervals.maps.len());
    for interval in 1..intervals.maps.len() {
        for (i, row) in rows[n * width..].chunks_exact_mut(width).enumerate() {
            let (of_start, of_extras) = intervals.end_row(interval, i).split_at(n);
            row.fill(0.0);
            row[..n].copy_from_slice(of_start);
            row[n + i] = -1.0;
            row[3 * n..].copy_from_slice(of_extras);
        }
        triangulate(&mut rows, width, n);
        pivot_rows.push(rows[..n * width].to_vec());
        // The lower rows no longer have the present start, and the next start takes its place.
        rows.copy_within(n * width.., 0);
        for row in rows[..n * width].chunks_exact_mut(width) {
            row.copy_within(n..2 * n, 0);
            row[n..2 * n].fill(0.0);
        }
    }
    // The end of the last interval is y₀.
    let mut periodicity = AffineMap::zeros(n, n);
    for (equation, row) in periodicity.rows_mut().zip(rows.chunks_exact(width)) {
        equation.copy_from_slice(&row[2 * n..]);
        for (entry, of_end) in equation.iter_mut().zip(&row[..n]) {
            *entry += of_end;
        }
    }
    (pivot_rows, periodicity)
}

/// Makes the first `columns` of these rows upper triangular, by Givens rotations.
fn triangulate(rows: &mut [f64], width: usize, columns: usize) {
    for column in 0..columns {
        let (top, below) = rows[column * width..].split_at_mut(width);
        for row in below.chunks_exact_mut(width).filter(|row| row[column] != 0.0) {
            let length = (top[column].powi(2) + row[column].powi(2)).sqrt();
            let (cosine, sine) = (top[column] / length, row[column] / length);
            for (a, b) in top.iter_mut().zip(row).skip(column) {
                (*a, *b) = (cosine * *a + sine * *b, cosine * *b - sine * *a);
            }
        }
    }
}

/// The change in each interval's start as a function of Δy₀, from the last interval backwards.
fn back_substitute(pivot_rows: &[Vec<f64>], n: usize) -> Vec<AffineMap> {
    let count = pivot_rows.len() + 1;
    let mut starts = vec![AffineMap::identity(n); count];
    for interval in (1..count).rev() {
        let next = (interval + 1) % count;
        for (i, row) in
            pivot_rows[interval - 1].chunks_exact(elimination_width(n)).enumerate().rev()
        {
            for j in 0..n + EXTRA_COLUMNS {
                let by_this: f64 = (i + 1..n).map(|k| row[k] * starts[interval].row(k)[j]).sum();
                let by_next: f64 = (0..n).map(|k| row[n + k] * starts[next].row(k)[j]).sum();
                starts[interval].row_mut(i)[j] = -(row[2 * n + j] + by_this + by_next) / row[i];
            }
        }
    }
    starts
}
