//! The collocation equations about an orbit, reduced to a few unknowns: the change in its first
//! point, in the logarithm of its period and in the parameter. The stages are eliminated within each
//! interval, and the other points by rotations, which stay accurate however unstable it is.

use super::orbit::{Orbit, POINTS, RULE, STAGES};
use crate::numerics::linalg::{Complex, Lu, Matrix, Pivot, dot, eigenvalues, null_vector};

/// The step of the difference in the parameter.
const DIFFERENCE: f64 = 1e-7;
/// The largest logarithm of a multiplier.
const HUGE: f64 = 600.0;

pub trait Field {
    /// Sets the parameter, which goes from 0 to 1. False if it cannot be that.
    fn move_to(&mut self, p: f64) -> bool;
    /// The rates and, if asked, their Jacobian row after row. False if they are not numbers.
    fn rates(&mut self, y: &[f64], out: &mut [f64], jacobian: Option<&mut [f64]>) -> bool;
}

/// Rows of an affine map have `size + 3` entries: for a point, the period, the parameter, and 1.
pub struct Linearisation {
    size: usize,
    /// For each interval, the change in its stages and its end, from that in its start.
    steps: Vec<Vec<f64>>,
    /// The change in each interval's start, from that in the first.
    starts: Vec<Vec<f64>>,
    /// What is left of the equations.
    closure: Vec<f64>,
    /// The rates at each interval's start.
    pub rates: Vec<f64>,
    /// The fastest rate in each interval.
    pub paces: Vec<f64>,
    /// Of the Jacobian, over the period.
    trace: f64,
}

/// A bound on the eigenvalues that does not depend on the units.
fn pace(n: usize, jacobian: &[f64]) -> f64 {
    let row =
        |i: usize| (0..n).map(|j| (jacobian[i * n + j] * jacobian[j * n + i]).abs().sqrt()).sum();
    (0..n).map(row).fold(0.0, f64::max)
}

/// Makes the first `columns` of these rows upper triangular (Givens).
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

impl Linearisation {
    pub fn about(orbit: &Orbit, field: &mut dyn Field) -> Option<Self> {
        let (n, period, dp) =
            (orbit.size, orbit.log_period.exp(), DIFFERENCE.copysign(0.5 - orbit.p));
        let (mut beside, width) = (orbit.values.clone(), n + 3);
        field.move_to(orbit.p + dp).then_some(())?;
        let points = orbit.values.chunks_exact(n).zip(beside.chunks_exact_mut(n)).enumerate();
        for (_, (y, out)) in points.filter(|own| own.0 % POINTS > 0) {
            field.rates(y, out, None).then_some(())?;
        }
        field.move_to(orbit.p).then_some(())?;
        let (steps, starts, closure, rates, paces) = Default::default();
        let mut linear = Self { size: n, steps, starts, closure, rates, paces, trace: 0.0 };
        let (mut rates, mut jacobians, mut lu) =
            (vec![0.0; STAGES * n], vec![0.0; STAGES * n * n], Lu::default());
        let mut column = vec![0.0; POINTS * n];
        for interval in 0..orbit.intervals() {
            crate::execution::task::checkpoint();
            let (h, start) = (period * orbit.width(interval), orbit.point(interval, 0));
            field.rates(start, &mut rates[..n], None).then_some(())?;
            linear.rates.extend_from_slice(&rates[..n]);
            for (stage, (out, jacobian)) in
                rates.chunks_exact_mut(n).zip(jacobians.chunks_exact_mut(n * n)).enumerate()
            {
                field.rates(orbit.point(interval, stage + 1), out, Some(jacobian)).then_some(())?;
                linear.trace +=
                    h * RULE.integrals[STAGES][stage] * jacobian.iter().step_by(n + 1).sum::<f64>();
            }
            linear.paces.push(pace(n, &jacobians[n * n..]));
            let weight = |row: usize, stage: usize| h * RULE.integrals[row / n][stage];
            let coupling = |row: usize, other: usize| {
                weight(row, other / n) * jacobians[(other / n * n + row % n) * n + other % n]
            };
            lu.factor(STAGES * n, Pivot::Largest, |row, other| {
                f64::from(u8::from(row == other)) - coupling(row, other)
            });
            let (moved, mut step) =
                (&beside[(interval * POINTS + 1) * n..], vec![0.0; POINTS * n * width]);
            let integral = |row: usize, of: &[f64]| {
                (0..STAGES).map(|stage| weight(row, stage) * of[stage * n + row % n]).sum::<f64>()
            };
            for source in 0..width {
                for (row, entry) in column.iter_mut().enumerate() {
                    *entry = match source.checked_sub(n) {
                        None => f64::from(u8::from(row % n == source)),
                        Some(0) => integral(row, &rates),
                        Some(1) => (integral(row, moved) - integral(row, &rates)) / dp,
                        Some(_) => {
                            let point = row / n + 1;
                            start[row % n] + integral(row, &rates)
                                - orbit.point(interval + point / POINTS, point % POINTS)[row % n]
                        }
                    };
                }
                let (stages, end) = column.split_at_mut(STAGES * n);
                lu.solve(stages);
                for (row, entry) in (STAGES * n..).zip(end) {
                    *entry += stages
                        .iter()
                        .enumerate()
                        .map(|(other, change)| coupling(row, other) * change)
                        .sum::<f64>();
                }
                column
                    .iter()
                    .enumerate()
                    .for_each(|(row, entry)| step[row * width + source] = *entry);
            }
            linear.steps.push(step);
        }
        linear.reduce();
        linear.closure.iter().all(|own| own.is_finite()).then_some(linear)
    }

    /// The map from the start of an interval to its end.
    fn across(&self, interval: usize) -> &[f64] {
        &self.steps[interval][STAGES * self.size * (self.size + 3)..]
    }

    /// Rows have the present start, the next one, and then an affine map's entries.
    fn reduce(&mut self) {
        let (n, count) = (self.size, self.steps.len());
        let (affine, width) = (n + 3, 3 * n + 3);
        let (mut rows, mut kept) = (vec![0.0; 2 * n * width], Vec::new());
        for (i, step) in self.across(0).chunks_exact(affine).enumerate() {
            rows[i * width + i] = -1.0;
            rows[i * width + 2 * n..][..affine].copy_from_slice(step);
        }
        for interval in 1..count {
            for (i, (row, step)) in rows[n * width..]
                .chunks_exact_mut(width)
                .zip(self.across(interval).chunks_exact(affine))
                .enumerate()
            {
                row.fill(0.0);
                row[..n].copy_from_slice(&step[..n]);
                row[n + i] = -1.0;
                row[3 * n..].copy_from_slice(&step[n..]);
            }
            triangulate(&mut rows, width, n);
            kept.push(rows[..n * width].to_vec());
            rows.copy_within(n * width.., 0);
            for row in rows[..n * width].chunks_exact_mut(width) {
                row.copy_within(n..2 * n, 0);
                row[n..2 * n].fill(0.0);
            }
        }
        // The end of the last interval is the start of the first.
        let closed = |row: &[f64]| {
            (0..affine)
                .map(|j| row[2 * n + j] + if j < n { row[j] } else { 0.0 })
                .collect::<Vec<_>>()
        };
        self.closure = rows[..n * width].chunks_exact(width).flat_map(closed).collect();
        let first: Vec<f64> =
            (0..n * affine).map(|at| f64::from(u8::from(at / affine == at % affine))).collect();
        self.starts = vec![first; count];
        for (interval, rows) in (1..count).zip(kept).rev() {
            for (i, j) in (0..n).rev().flat_map(|i| (0..affine).map(move |j| (i, j))) {
                let row = &rows[i * width..];
                let known = |start: usize, from: usize, offset: usize| {
                    (from..n)
                        .map(|k| row[offset + k] * self.starts[start][k * affine + j])
                        .sum::<f64>()
                };
                let rest = row[2 * n + j]
                    + known(interval, i + 1, 0)
                    + known((interval + 1) % count, 0, n);
                self.starts[interval][i * affine + j] = -rest / row[i];
            }
        }
    }

    /// The change whose product with each of `borders` is as given. A border has a weight for each
    /// unknown at each interval's start, for the period and for the parameter. With `residual` 1 the
    /// change cancels the residual, and with 0 it is a tangent.
    pub fn change(&self, orbit: &Orbit, borders: [(&[f64], f64); 2], residual: f64) -> Orbit {
        let (n, affine) = (self.size, self.size + 3);
        let (mut rows, mut targets) = (self.closure.clone(), vec![0.0; n]);
        for (border, target) in borders {
            let maps =
                || self.starts.iter().flat_map(|start| start.chunks_exact(affine)).zip(border);
            let mut row: Vec<f64> =
                (0..affine).map(|j| maps().map(|(map, weight)| weight * map[j]).sum()).collect();
            row[n..]
                .iter_mut()
                .zip(&border[border.len() - 2..])
                .for_each(|(entry, more)| *entry += more);
            rows.extend(row);
            targets.push(target);
        }
        let sizes: Vec<f64> = rows
            .chunks_exact(affine)
            .map(|row| crate::execution::simd::peak(&row[..n + 2]))
            .collect();
        let mut reduced: Vec<f64> = (0..n + 2)
            .map(|i| (targets[i] - residual * rows[i * affine + n + 2]) / sizes[i])
            .collect();
        Lu::new(n + 2, Pivot::Largest, |i, j| rows[i * affine + j] / sizes[i]).solve(&mut reduced);
        reduced.push(residual);
        let (mut values, mut own) = (Vec::with_capacity(orbit.values.len()), reduced.clone());
        for (start, step) in self.starts.iter().zip(&self.steps) {
            start
                .chunks_exact(affine)
                .zip(&mut own)
                .for_each(|(map, entry)| *entry = dot(map, &reduced));
            values.extend_from_slice(&own[..n]);
            values.extend(step.chunks_exact(affine).take(STAGES * n).map(|map| dot(map, &own)));
        }
        Orbit {
            size: n,
            mesh: orbit.mesh.clone(),
            values,
            log_period: reduced[n],
            p: reduced[n + 1],
        }
    }

    fn transfer(&self, interval: usize) -> Matrix {
        Matrix::from_shape_fn((self.size, self.size), |(i, j)| {
            self.across(interval)[i * (self.size + 3) + j]
        })
    }

    /// A basis for the directions across the flow at an interval's start, from a reflection.
    fn section(&self, interval: usize) -> Matrix {
        let n = self.size;
        let mut way = self.rates[interval % self.steps.len() * n..][..n].to_vec();
        let pivot = (0..n).max_by(|&a, &b| way[a].abs().total_cmp(&way[b].abs())).unwrap_or(0);
        way[pivot] += dot(&way, &way).sqrt().copysign(way[pivot]);
        let square = dot(&way, &way);
        Matrix::from_shape_fn((n, n - 1), |(i, j)| {
            let j = j + usize::from(j >= pivot);
            f64::from(u8::from(i == j)) - 2.0 * way[i] * way[j] / square
        })
    }

    /// The Floquet multipliers without the trivial one, the largest first. That one is left out in
    /// each interval, so that it cannot spoil the others. In the plane, Liouville's formula is exact.
    pub fn multipliers(&self) -> Option<Vec<Complex>> {
        if self.size == 2 {
            return Some(vec![self.trace.min(HUGE).exp().into()]);
        }
        let (mut product, mut log) = (self.section(0), 0.0);
        for interval in 0..self.steps.len() {
            let next = self.section(interval + 1);
            product = next.dot(&next.t().dot(&self.transfer(interval).dot(&product)));
            let size = product.iter().fold(f64::MIN_POSITIVE, |most, own| most.max(own.abs()));
            product /= size;
            log += size.ln();
        }
        let mut all = eigenvalues(&self.section(0).t().dot(&product))?;
        all.iter_mut().for_each(|own| *own *= log.min(HUGE).exp());
        all.sort_by(|a, b| b.norm().total_cmp(&a.norm()));
        Some(all)
    }

    /// Over one lap, the disturbance that comes back with the opposite sign.
    pub fn alternation(&self, orbit: &Orbit) -> Orbit {
        let n = self.size;
        let lap = (0..self.steps.len())
            .fold(Matrix::eye(n), |product, own| self.transfer(own).dot(&product));
        let (mut start, mut values) = (null_vector(&(lap + Matrix::eye(n))), Vec::new());
        for step in &self.steps {
            values.append(&mut start.clone());
            values.extend(step.chunks_exact(n + 3).map(|map| dot(&map[..n], &start)));
            start = values.split_off(values.len() - n);
        }
        Orbit { size: n, mesh: orbit.mesh.clone(), values, log_period: 0.0, p: 0.0 }
    }
}
