//! The Floquet multipliers of a collocated orbit: the eigenvalues of its monodromy matrix.
//!
//! That matrix is the product M = … A₁·A₀ of the matrices Aₖ that carry a perturbation across each
//! interval. One multiplier is always 1, for a perturbation along the flow. It is projected out in each
//! interval, so that it cannot spoil the others.

use super::condensed::CondensedSystem;
use super::orbit::PolynomialOrbit;
use crate::numerics::linalg::{Complex, Matrix, dot, eigenvalues, null_vector};

/// The largest logarithm of a multiplier, which keeps it and its products finite.
const MAX_LOG_MULTIPLIER: f64 = 600.0;

/// The multipliers without the trivial one, the largest first.
pub fn floquet_multipliers(system: &CondensedSystem) -> Option<Vec<Complex>> {
    if system.size == 2 {
        // In the plane, Liouville's formula det M = exp ∫ tr J dt gives the only one exactly.
        return Some(vec![system.intervals.trace_integral.min(MAX_LOG_MULTIPLIER).exp().into()]);
    }
    let mut product = transversal_basis(system, 0);
    let mut log_scale = 0.0;
    for interval in 0..system.intervals.maps.len() {
        let basis = transversal_basis(system, interval + 1);
        product = basis.dot(&basis.t().dot(&transfer_matrix(system, interval).dot(&product)));
        let size = product.iter().fold(f64::MIN_POSITIVE, |most, entry| most.max(entry.abs()));
        product /= size;
        log_scale += size.ln();
    }
    let mut multipliers = eigenvalues(&transversal_basis(system, 0).t().dot(&product))?;
    for multiplier in &mut multipliers {
        *multiplier *= log_scale.min(MAX_LOG_MULTIPLIER).exp();
    }
    multipliers.sort_by(|a, b| b.norm().total_cmp(&a.norm()));
    Some(multipliers)
}

/// Over one period, the perturbation that comes back with the opposite sign: the eigenfunction of a
/// multiplier at −1. `mesh` is that of the orbit.
pub fn antiperiodic_perturbation(system: &CondensedSystem, mesh: &[f64]) -> PolynomialOrbit {
    let n = system.size;
    let mut monodromy = Matrix::eye(n);
    for interval in 0..system.intervals.maps.len() {
        monodromy = transfer_matrix(system, interval).dot(&monodromy);
    }
    let mut start = null_vector(&(monodromy + Matrix::eye(n)));
    let mut values = Vec::new();
    for map in &system.intervals.maps {
        values.extend_from_slice(&start);
        values.extend(map.rows().map(|row| dot(&row[..n], &start)));
        // The end of this interval is the start of the next.
        start = values.split_off(values.len() - n);
    }
    PolynomialOrbit { size: n, mesh: mesh.to_vec(), values, log_period: 0.0, p: 0.0 }
}

/// The matrix Aₖ that carries a perturbation across an interval.
fn transfer_matrix(system: &CondensedSystem, interval: usize) -> Matrix {
    let n = system.size;
    Matrix::from_shape_fn((n, n), |(i, j)| system.intervals.end_row(interval, i)[j])
}

/// An orthonormal basis of the directions across the flow at an interval's start. It is the Householder
/// reflection that takes F to an axis, without the column for that axis.
fn transversal_basis(system: &CondensedSystem, interval: usize) -> Matrix {
    let n = system.size;
    let interval = interval % system.intervals.maps.len();
    let mut v = system.intervals.node_rates[interval * n..][..n].to_vec();
    let axis = (0..n).max_by(|&a, &b| v[a].abs().total_cmp(&v[b].abs())).unwrap_or(0);
    v[axis] += dot(&v, &v).sqrt().copysign(v[axis]);
    let square = dot(&v, &v);
    Matrix::from_shape_fn((n, n - 1), |(i, column)| {
        let j = if column < axis { column } else { column + 1 };
        f64::from(i == j) - 2.0 * v[i] * v[j] / square
    })
}
