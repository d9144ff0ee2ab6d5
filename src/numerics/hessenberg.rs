//! Eigenvalues of a small real matrix by Francis's double-shift QR iteration (Golub & Van Loan,
//! Matrix Computations, sections 7.4 and 7.5). Up to a few dozen rows, a blocked library routine
//! spends most of its time on setting up.
//!
//! The matrix is first reduced to upper Hessenberg form H. Each sweep is then a similarity
//! transformation by the orthogonal factor Q of
//!
//! ```text
//! (H − σ₁)·(H − σ₂) = Q·R,
//! ```
//!
//! with two real or conjugate shifts σ. This drives a subdiagonal entry near the end to zero, so
//! that a block of one or two rows splits off. No eigenvectors are wanted, so only the block that
//! has not yet split is updated.
//!
//! Matrices are slices of n × n entries, row after row, so that the inner loops run over slices.

use rustfft::num_complex::Complex64 as Complex;

/// The iteration fails when it needs this many sweeps to split off one block.
const MAX_SWEEPS: usize = 60;
/// One sweep in this many has exceptional shifts, to break a symmetry that can stall the usual ones.
const EXCEPTIONAL_SHIFT_INTERVAL: usize = 10;
/// A subdiagonal entry below this is negligible even between two zeros on the diagonal.
const NEGLIGIBLE_SUBDIAGONAL: f64 = 1e-100;
/// If the larger eigenvalue of a 2 × 2 matrix is below this fraction of its diagonal, the
/// determinant is mostly round-off and is not divided by it.
const MIN_RELATIVE_DIVISOR: f64 = 1e-4;

/// The two shifts of a sweep, given as real numbers even if they are a conjugate pair.
#[derive(Clone, Copy)]
struct Shifts {
    /// The sum σ₁ + σ₂.
    sum: f64,
    /// The product σ₁·σ₂.
    product: f64,
}

/// The eigenvalues of `a`, whose entries must be at most 1 in magnitude and are overwritten. `None`
/// if the iteration does not converge.
pub fn eigenvalues(n: usize, a: &mut [f64]) -> Option<Vec<Complex>> {
    reduce_to_hessenberg(n, a);
    let mut found = Vec::with_capacity(n);
    let mut sweeps = 0;
    while found.len() < n {
        // The active block, `low..=high`, is the last one that has no negligible subdiagonal entry.
        let h = |i: usize, j: usize| a[i * n + j];
        let splits_above = |&i: &usize| {
            let diagonal = h(i, i).abs() + h(i - 1, i - 1).abs();
            h(i, i - 1).abs() <= f64::EPSILON * diagonal + NEGLIGIBLE_SUBDIAGONAL
        };
        let high = n - 1 - found.len();
        let low = (1..=high).rfind(splits_above).unwrap_or(0);
        if low == high {
            found.push(h(high, high).into());
            sweeps = 0;
        } else if low + 1 == high {
            found.extend(eigenvalues_2x2(h(low, low), h(low, high), h(high, low), h(high, high)));
            sweeps = 0;
        } else {
            sweeps += 1;
            if sweeps >= MAX_SWEEPS {
                return None;
            }
            let shifts = choose_shifts(h, high, sweeps);
            francis_sweep(n, a, [low, high], shifts);
        }
    }
    Some(found)
}

/// The eigenvalues of the matrix with the rows (a, b) and (c, d), which are
/// (a + d)/2 ± √((a − d)²/4 + b·c).
pub fn eigenvalues_2x2(a: f64, b: f64, c: f64, d: f64) -> [Complex; 2] {
    if b == 0.0 || c == 0.0 {
        return [a.into(), d.into()];
    }
    let mean = 0.5 * (a + d);
    let discriminant = 0.25 * (a - d) * (a - d) + b * c;
    if discriminant < 0.0 {
        let imaginary = (-discriminant).sqrt();
        return [Complex::new(mean, imaginary), Complex::new(mean, -imaginary)];
    }
    let larger = mean + discriminant.sqrt().copysign(mean);
    let smaller = if larger == 0.0 {
        0.0
    } else if larger.abs() > MIN_RELATIVE_DIVISOR * (a.abs() + d.abs()) {
        // The determinant gives the smaller eigenvalue without cancellation.
        (a * d - b * c) / larger
    } else {
        2.0 * mean - larger
    };
    [larger.into(), smaller.into()]
}

/// Reduces `a` to upper Hessenberg form, by Gaussian similarity transformations with pivoting.
fn reduce_to_hessenberg(n: usize, a: &mut [f64]) {
    let mut multipliers = vec![0.0; n];
    // Step k clears the column k − 1 below the row k.
    for k in 1..n.saturating_sub(1) {
        let mut pivot_row = k;
        for i in k + 1..n {
            if a[i * n + k - 1].abs() > a[pivot_row * n + k - 1].abs() {
                pivot_row = i;
            }
        }
        if pivot_row != k {
            for j in 0..n {
                a.swap(k * n + j, pivot_row * n + j);
            }
            for i in 0..n {
                a.swap(i * n + k, i * n + pivot_row);
            }
        }
        let (upper_rows, lower_rows) = a.split_at_mut((k + 1) * n);
        let pivot = upper_rows[k * n + k - 1];
        if pivot == 0.0 {
            continue;
        }
        let pivot_tail = &upper_rows[k * n + k..];
        for (row, multiplier) in lower_rows.chunks_exact_mut(n).zip(&mut multipliers[k + 1..]) {
            *multiplier = std::mem::take(&mut row[k - 1]) / pivot;
            for (entry, pivot_entry) in row[k..].iter_mut().zip(pivot_tail) {
                *entry -= *multiplier * pivot_entry;
            }
        }
        // The inverse operation on the columns makes this a similarity transformation.
        for row in a.chunks_exact_mut(n) {
            let terms = row[k + 1..].iter().zip(&multipliers[k + 1..]);
            row[k] += terms.map(|(entry, multiplier)| entry * multiplier).sum::<f64>();
        }
    }
}

/// The shifts for the sweep with this number, on a block of the matrix `h(i, j)` that ends with the
/// row `high`. They are usually the eigenvalues of its last 2 × 2 block.
fn choose_shifts(h: impl Fn(usize, usize) -> f64, high: usize, sweep: usize) -> Shifts {
    let last = h(high, high);
    if sweep.is_multiple_of(EXCEPTIONAL_SHIFT_INTERVAL) {
        // These are an arbitrary conjugate pair whose modulus suits the last rows.
        let scale = last + h(high, high - 1).abs() + h(high - 1, high - 2).abs();
        return Shifts { sum: 1.5 * scale, product: scale * scale };
    }
    let next_to_last = h(high - 1, high - 1);
    let coupling = h(high, high - 1) * h(high - 1, high);
    Shifts { sum: next_to_last + last, product: next_to_last * last - coupling }
}

/// One implicit double-shift sweep over the rows and columns `low..=high`, at least three of them.
///
/// The first Householder reflection is that of the first column of (H − σ₁)·(H − σ₂). It leaves a
/// bulge below the subdiagonal, which each further reflection chases one row down.
fn francis_sweep(n: usize, a: &mut [f64], [low, high]: [usize; 2], shifts: Shifts) {
    let h = |i: usize, j: usize| a[(low + i) * n + low + j];
    let mut x = [
        h(0, 0) * (h(0, 0) - shifts.sum) + h(0, 1) * h(1, 0) + shifts.product,
        h(1, 0) * (h(0, 0) + h(1, 1) - shifts.sum),
        h(1, 0) * h(2, 1),
    ];
    for k in low..high {
        // The last reflection has only two rows to act on.
        let has_third_row = k + 1 < high;
        if k > low {
            x[0] = a[k * n + k - 1];
            x[1] = std::mem::take(&mut a[(k + 1) * n + k - 1]);
            x[2] = if has_third_row { std::mem::take(&mut a[(k + 2) * n + k - 1]) } else { 0.0 };
        }

        // The reflection I − w·vᵀ, with v = (1, v1, v2), turns x into (−length, 0, 0).
        let length = (x[0] * x[0] + x[1] * x[1] + x[2] * x[2]).sqrt().copysign(x[0]);
        if length == 0.0 {
            continue;
        }
        if k > low {
            a[k * n + k - 1] = -length;
        }
        let leading = x[0] + length;
        let per_length = length.recip();
        let per_leading = leading.recip();
        let w = [leading * per_length, x[1] * per_length, x[2] * per_length];
        let v1 = x[1] * per_leading;
        let v2 = x[2] * per_leading;

        // It is applied from the left to the rows from k on, then from the right to those columns.
        let (first_row, later_rows) = a[k * n..].split_at_mut(n);
        let (second_row, later_rows) = later_rows.split_at_mut(n);
        let pairs = first_row[k..=high].iter_mut().zip(&mut second_row[k..=high]);
        if has_third_row {
            for ((first, second), third) in pairs.zip(&mut later_rows[k..=high]) {
                let projection = *first + v1 * *second + v2 * *third;
                *first -= w[0] * projection;
                *second -= w[1] * projection;
                *third -= w[2] * projection;
            }
            for i in low..=high.min(k + 3) {
                let row = &mut a[i * n + k..][..3];
                let projection = row[0] + v1 * row[1] + v2 * row[2];
                for j in 0..3 {
                    row[j] -= w[j] * projection;
                }
            }
        } else {
            for (first, second) in pairs {
                let projection = *first + v1 * *second;
                *first -= w[0] * projection;
                *second -= w[1] * projection;
            }
            for i in low..=high {
                let row = &mut a[i * n + k..][..2];
                let projection = row[0] + v1 * row[1];
                for j in 0..2 {
                    row[j] -= w[j] * projection;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn the_eigenvalues_are_those_of_the_library_routine(
            n in 1..25usize,
            mut entries in prop::collection::vec(-1.0..1.0f64, 576),
            is_sparse: bool,
        ) {
            for (index, entry) in entries.iter_mut().enumerate() {
                let is_diagonal = index % (n + 1) == 0;
                if is_sparse && !is_diagonal && entry.abs() < 0.8 {
                    *entry = 0.0;
                }
            }
            let library_matrix = faer::Mat::from_fn(n, n, |i, j| entries[i * n + j]);
            let mut unmatched = eigenvalues(n, &mut entries[..n * n]).unwrap();
            for expected in library_matrix.eigenvalues().unwrap() {
                let distance = |z: &Complex| (z.re - expected.re).hypot(z.im - expected.im);
                let position = unmatched.iter().position(|z| distance(z) < 1e-9);
                prop_assert!(position.is_some(), "{expected:?} is not among {unmatched:?}");
                unmatched.swap_remove(position.unwrap());
            }
        }
    }

    #[test]
    fn a_cyclic_permutation_has_the_roots_of_unity() {
        // The usual shifts make no progress on this matrix.
        let mut a = [0.0; 25];
        for column in 0..5 {
            let row = (column + 1) % 5;
            a[row * 5 + column] = 1.0;
        }
        let found = eigenvalues(5, &mut a).unwrap();
        assert!(found.iter().all(|z| (z.powi(5) - 1.0).norm() < 1e-13), "{found:?}");
        assert!(found.iter().sum::<Complex>().norm() < 1e-13);
    }
}
