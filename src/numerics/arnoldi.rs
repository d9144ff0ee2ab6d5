//! The principal eigenvalue of a positive operator that is known only by its action.

use super::fit::Estimate;
use super::linalg::{Lu, Matrix, Pivot, eigenvalues};

const BASIS: usize = 36;
const RESTARTS: usize = 60;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Arnoldi's method, restarted from `vector`, which ends as the eigenvector. The error is the
/// residual's norm. `None` if `apply` fails.
pub fn principal(
    vector: &mut [f64],
    mut apply: impl FnMut(&[f64]) -> Option<Vec<f64>>,
) -> Option<Estimate> {
    let mut found = None;
    for _ in 0..RESTARTS {
        let mut h = Matrix::zeros((BASIS + 1, BASIS));
        let norm = dot(vector, vector).sqrt();
        let mut basis = vec![vector.iter().map(|v| v / norm).collect::<Vec<_>>()];
        let mut size = 0;
        while size < BASIS && size < basis.len() {
            let mut w = apply(&basis[size])?;
            let before = dot(&w, &w).sqrt();
            for (i, earlier) in basis.iter().enumerate().chain(basis.iter().enumerate()) {
                let overlap = dot(earlier, &w);
                h[[i, size]] += overlap;
                w.iter_mut().zip(earlier).for_each(|(w, e)| *w -= overlap * e);
            }
            let rest = dot(&w, &w).sqrt();
            h[[size + 1, size]] = rest;
            if rest > 1e-13 * before {
                basis.push(w.iter().map(|w| w / rest).collect());
            }
            size += 1;
        }
        let small = Matrix::from_shape_fn((size, size), |at| h[at]);
        let value = eigenvalues(&small)?.iter().map(|z| z.re).fold(f64::NEG_INFINITY, f64::max);
        let mut lu =
            Lu::new(size, Pivot::Largest, |i, j| h[[i, j]] - if i == j { value } else { 0.0 });
        lu.regularise(1e-15 * value.abs() + 1e-100);
        let mut ritz = vec![1.0; size];
        for _ in 0..2 {
            lu.solve(&mut ritz);
            let norm = dot(&ritz, &ritz).sqrt();
            ritz.iter_mut().for_each(|v| *v /= norm);
        }
        for (i, v) in vector.iter_mut().enumerate() {
            *v = ritz.iter().zip(&basis).map(|(weight, b)| weight * b[i]).sum();
        }
        let error = (h[[size, size - 1]] * ritz[size - 1]).abs();
        found = Some(Estimate { value, error });
        if error <= 1e-9 * value.abs() {
            break;
        }
    }
    found
}
