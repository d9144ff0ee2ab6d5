//! The spectral radius of a dense matrix whose entries may lie beyond the range of `f64`.
//!
//! A small matrix of moderate, non-negative entries is given to Noda's iteration, which allocates
//! nothing. Any other is scaled into range, and all its eigenvalues are found.

use std::ops::Range;

use ndarray::Array2;

use super::log_scaled::LogScaled;
use crate::numerics::linalg::{Matrix, eigenvalues};

/// The most rows of a matrix for Noda's iteration, which keeps it on the stack.
const MAX_SMALL_ROWS: usize = 6;
/// The non-zero entries that Noda's iteration takes. A product of five is still a normal number.
const MODERATE_ENTRIES: Range<f64> = 1e-60..1e60;
/// The number of damped power iterations that give the first bound and vector.
const POWER_ITERATIONS: usize = 4;
/// Noda's iteration converges fast, so it is given up after this many steps.
const MAX_NODA_ITERATIONS: usize = 20;
/// The shift exceeds the upper bound by this fraction, so that σ − A is never singular.
const SHIFT_MARGIN: f64 = 1e-12;
/// A result is accepted only within this fraction of the shift, so that their difference costs no
/// digits.
const MAX_FINAL_CORRECTION: f64 = 1e-3;

/// The number of passes over the variables in balancing the logarithms.
const BALANCING_SWEEPS: usize = 8;
/// A variable is rescaled only by more than this logarithm. `eigenvalues` balances the remainder.
const MIN_LOG_RESCALING: f64 = 20.0;

/// A vector on the stack, of which only the leading entries are used.
type SmallVector = [f64; MAX_SMALL_ROWS];
/// A matrix on the stack, of which only the leading rows and columns are used.
type SmallMatrix = [SmallVector; MAX_SMALL_ROWS];

/// The logarithm of the spectral radius of an irreducible matrix.
pub fn log_spectral_radius(entries: &Array2<LogScaled>) -> f64 {
    match radius_by_noda(entries) {
        Some(radius) => radius.ln(),
        None => log_radius_by_eigenvalues(entries),
    }
}

/// The spectral radius by Noda's iteration. `None` unless the matrix is small, its entries are zero
/// or moderate and positive, and the lower and upper bounds meet.
fn radius_by_noda(entries: &Array2<LogScaled>) -> Option<f64> {
    let n = entries.nrows();
    if !(2..=MAX_SMALL_ROWS).contains(&n) {
        return None;
    }
    let mut a = SmallMatrix::default();
    for ((i, j), entry) in entries.indexed_iter() {
        a[i][j] = entry.value();
        if entry.factor != 0.0 && !MODERATE_ENTRIES.contains(&a[i][j]) {
            return None;
        }
    }

    // Each step replaces v by the geometric mean of v and A·v, which evens out the ratios of the
    // two even if the matrix is cyclic.
    let mut upper_bound = f64::INFINITY;
    let mut v = [1.0; MAX_SMALL_ROWS];
    for _ in 0..POWER_ITERATIONS {
        let mut ratios = SmallVector::default();
        for i in 0..n {
            ratios[i] = (0..n).map(|j| a[i][j] * v[j]).sum::<f64>() / v[i];
        }
        upper_bound = upper_bound.min(ratios.into_iter().fold(0.0, f64::max));
        for i in 0..MAX_SMALL_ROWS {
            v[i] *= ratios[i].sqrt();
        }
    }

    for _ in 0..MAX_NODA_ITERATIONS {
        let shift = upper_bound * (1.0 + SHIFT_MARGIN);
        let x = solve_shifted(n, a, shift, v)?;
        let mut least_ratio = f64::INFINITY;
        let mut greatest_ratio = 0.0f64;
        for k in 0..n {
            let ratio = v[k] / x[k];
            least_ratio = least_ratio.min(ratio);
            greatest_ratio = greatest_ratio.max(ratio);
        }
        upper_bound = shift - least_ratio;
        let bounds_meet = greatest_ratio - least_ratio < f64::EPSILON * upper_bound;
        if bounds_meet && greatest_ratio < MAX_FINAL_CORRECTION * upper_bound {
            return Some(upper_bound);
        }
        for k in 0..n {
            v[k] = x[k] * least_ratio;
        }
    }
    None
}

/// Solves (`shift` − A)·x = v by Gaussian elimination without pivoting, where `x` starts as v.
/// `None` unless the solution is positive and finite.
#[inline(always)]
fn solve_shifted(
    n: usize,
    mut a: SmallMatrix,
    shift: f64,
    mut x: SmallVector,
) -> Option<SmallVector> {
    // Off the diagonal, `a` holds the negated entries of the eliminated matrix, so that all updates
    // are sums of positive terms. Its diagonal becomes the reciprocals of the pivots.
    for k in 0..n {
        a[k][k] = (shift - a[k][k]).recip();
        for i in k + 1..n {
            let multiplier = a[i][k] * a[k][k];
            for j in k + 1..n {
                a[i][j] += multiplier * a[k][j];
            }
            x[i] += multiplier * x[k];
        }
    }
    for k in (0..n).rev() {
        x[k] = (x[k] + (k + 1..n).map(|j| a[k][j] * x[j]).sum::<f64>()) * a[k][k];
        if !(x[k] > 0.0 && x[k].is_finite()) {
            return None;
        }
    }
    Some(x)
}

/// The logarithm of the spectral radius of any matrix; NaN if its eigenvalues cannot be found.
fn log_radius_by_eigenvalues(entries: &Array2<LogScaled>) -> f64 {
    let n = entries.nrows();
    let mut logs = entries.mapv(LogScaled::log);
    let largest_log = maximum(logs.iter().copied());
    if n == 1 || largest_log.is_infinite() {
        return largest_log;
    }
    balance_logs(&mut logs);
    let log_scale = maximum(logs.iter().copied());
    let scaled = Matrix::from_shape_fn((n, n), |index| {
        (logs[index] - log_scale).exp().copysign(entries[index].factor)
    });
    match eigenvalues(&scaled) {
        Some(spectrum) => log_scale + maximum(spectrum.iter().map(|z| z.norm())).ln(),
        None => f64::NAN,
    }
}

/// Rescales the variables so that the largest off-diagonal entries of each row and its column are
/// alike, which keeps the eigenvalues. `logs` has the logarithms of the entries' magnitudes.
fn balance_logs(logs: &mut Matrix) {
    let n = logs.nrows();
    for _ in 0..BALANCING_SWEEPS {
        for i in 0..n {
            let off_diagonal = || (0..n).filter(move |&j| j != i);
            let row_maximum = maximum(off_diagonal().map(|j| logs[[i, j]]));
            let column_maximum = maximum(off_diagonal().map(|j| logs[[j, i]]));
            let log_rescaling = 0.5 * (row_maximum - column_maximum);
            if log_rescaling.is_finite() && log_rescaling.abs() > MIN_LOG_RESCALING {
                for j in off_diagonal() {
                    logs[[i, j]] -= log_rescaling;
                    logs[[j, i]] += log_rescaling;
                }
            }
        }
    }
}

/// The greatest value that is not NaN, or −∞ if there is none.
fn maximum(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::NEG_INFINITY, f64::max)
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::numerics::uniform_hash;
    use crate::testing::assert_close;

    #[test]
    fn a_radius_beyond_the_range_of_floats_keeps_its_logarithm() {
        // For two stages that alternate, the radius is the geometric mean of the two entries.
        let zero = LogScaled::from(0.0);
        let entries = array![[zero, LogScaled::exp(3000.0) * 4.0.into()], [0.25.into(), zero]];
        assert_close(log_spectral_radius(&entries), 1500.0, 1e-14);
    }

    #[test]
    fn a_small_matrix_has_the_radius_that_its_eigenvalues_give() {
        let mut converged = 0;
        for seed in 0..500 {
            let n = 2 + seed as usize % (MAX_SMALL_ROWS - 1);
            let entries = Array2::from_shape_fn((n, n), |(i, j)| {
                let size = uniform_hash(&[seed, i as u64, j as u64, 0]);
                let draw = uniform_hash(&[seed, i as u64, j as u64, 1]);
                // A cycle through all stages makes the matrix irreducible.
                let is_link = draw < 0.4 || i == (j + 1) % n;
                if is_link { LogScaled::exp(12.0 * size - 8.0) } else { 0.0.into() }
            });
            if let Some(radius) = radius_by_noda(&entries) {
                assert_close(radius, log_radius_by_eigenvalues(&entries).exp(), 1e-12);
                converged += 1;
            }
        }
        assert!(converged > 450, "{converged}");
    }
}
