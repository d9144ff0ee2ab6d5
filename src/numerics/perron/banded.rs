//! The principal eigenvalue of a block tridiagonal matrix, by the inverse iteration of Noda (1971).

use crate::execution::simd::{least, peak};
use crate::numerics::tridiagonal::BlockTridiagonal;

/// The most steps that are taken. The bound that they reach is then returned as it stands.
const MAX_ITERATIONS: usize = 500;
/// The shift exceeds the upper bound by this relative amount, so that σ − A is never singular.
const SHIFT_MARGIN: f64 = 1e-7;
/// The iteration ends when the upper bound improves by no more than this relative amount.
const TOLERANCE: f64 = 1e-13;
/// Entries below this fraction of the largest give no bound, since underflow may have spoiled them.
const MIN_TRUSTED_ENTRY: f64 = 1e-200;
/// Entries are raised to this fraction of the largest, so that the vector stays positive.
const MIN_ENTRY: f64 = 1e-250;
/// A negative entry beyond this fraction of the largest is more than round-off, and shows that
/// σ − A is not an M-matrix.
const NEGATIVITY_TOLERANCE: f64 = 1e-9;

/// The principal eigenvalue of a block tridiagonal matrix A on `len` cells, with no negative entry
/// off its diagonal. The result is the last upper bound that the iteration reaches.
///
/// `fill(σ, matrix)` sets the matrix to σ − A. `vector` starts as a positive guess at the
/// eigenvector, one unknown after another, and ends as the last iterate. `scale` is a typical rate,
/// to which the tolerances refer where the eigenvalue is smaller.
pub fn principal_eigenvalue_of_tridiagonal(
    vector: &mut [f64],
    len: usize,
    scale: f64,
    mut fill: impl FnMut(f64, &mut BlockTridiagonal),
) -> f64 {
    let mut matrix = BlockTridiagonal::default();
    let mut next = vector.to_vec();

    // The first bound is the greatest of (A·v)ᵢ/vᵢ. Without a shift, the matrix is −A.
    fill(0.0, &mut matrix);
    matrix.multiply(vector, &mut next);
    let mut upper_bound = f64::NEG_INFINITY;
    for (negated_product, entry) in next.iter().zip(&*vector) {
        upper_bound = upper_bound.max(-negated_product / entry);
    }

    for _ in 0..MAX_ITERATIONS {
        let shift = upper_bound + SHIFT_MARGIN * scale.max(upper_bound.abs());
        fill(shift, &mut matrix);
        matrix.factor();
        next.copy_from_slice(vector);
        matrix.solve(&mut next, len);

        let largest = peak(&next);
        let mut least_ratio = f64::INFINITY;
        for (&new, &old) in next.iter().zip(&*vector) {
            if new > MIN_TRUSTED_ENTRY * largest {
                least_ratio = least_ratio.min(old / new);
            }
        }
        let has_broken_down = !largest.is_normal()
            || !least_ratio.is_finite()
            || least(&next) < -NEGATIVITY_TOLERANCE * largest;
        if has_broken_down {
            break;
        }

        for (entry, new) in vector.iter_mut().zip(&next) {
            *entry = (new / largest).max(MIN_ENTRY);
        }
        let new_bound = shift - least_ratio;
        let improvement = upper_bound - new_bound;
        upper_bound = new_bound;
        if improvement.abs() <= TOLERANCE * scale.max(upper_bound.abs()) || improvement < 0.0 {
            break;
        }
    }
    upper_bound
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_second_difference_has_its_known_principal_eigenvalue() {
        let fill = |shift: f64, matrix: &mut BlockTridiagonal| {
            matrix.resize(1, 50, false);
            matrix.blocks.fill(shift + 2.0);
            matrix.below.fill(1.0);
            matrix.above.fill(1.0);
        };
        // On n cells, the eigenvalues of the stencil (1, −2, 1) are 2·cos(kπ/(n + 1)) − 2.
        let expected = 2.0 * (std::f64::consts::PI / 51.0).cos() - 2.0;
        let found = principal_eigenvalue_of_tridiagonal(&mut [1.0; 50], 50, 1.0, fill);
        assert_close(found, expected, 1e-11);
    }
}
