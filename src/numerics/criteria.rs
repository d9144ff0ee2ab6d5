//! The Jury and Routh–Hurwitz conditions for the stability of a matrix A.
//!
//! Both are inequalities in the coefficients of the characteristic polynomial
//!
//! P(λ) = det(λI − A) = λⁿ + a₁λⁿ⁻¹ + … + aₙ.
//!
//! Neither uses eigenvalues, so the conditions and the eigenvalues can check each other. In the
//! formulas that users see, T is the trace of A and D its determinant.

use super::linalg::{Matrix, balanced, determinant};
use crate::execution::task;

/// How stability is lost when a condition is the first to fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StabilityLoss {
    /// A real eigenvalue passes through 0 in a flow, or through 1 in a map.
    Fold,
    /// A real eigenvalue of a map passes through −1.
    Flip,
    /// A complex pair crosses the imaginary axis or the unit circle.
    Oscillation,
}

/// One condition for stability, evaluated for one matrix.
#[derive(Clone, Debug)]
pub struct Criterion {
    /// The inequality, in mathematical notation.
    pub formula: String,
    /// The difference between its two sides, which is positive if it holds.
    pub margin: f64,
    /// The size of the terms that make up the margin, against which its round-off is measured.
    pub size: f64,
    /// What happens when this condition is the first to fail.
    pub loss: StabilityLoss,
}

impl Criterion {
    fn new(formula: impl Into<String>, margin: f64, size: f64, loss: StabilityLoss) -> Self {
        Self { formula: formula.into(), margin, size, loss }
    }
}

/// The coefficients 1, a₁, …, aₙ of det(λI − A), by a method that never divides (Berkowitz 1984).
///
/// Each step borders the leading block M with a row R, a column C and a corner d. That multiplies the
/// coefficients by the lower triangular Toeplitz matrix with the column 1, −d, −RC, −RMC, −RM²C, ….
fn characteristic_polynomial(matrix: &Matrix) -> Vec<f64> {
    let mut coefficients = vec![1.0];
    for size in 0..matrix.nrows() {
        task::checkpoint();
        let mut toeplitz = vec![1.0, -matrix[[size, size]]];
        let mut column: Vec<f64> = (0..size).map(|i| matrix[[i, size]]).collect();
        for _ in 0..size {
            let row_times_column =
                |i: usize| (0..size).map(|j| matrix[[i, j]] * column[j]).sum::<f64>();
            toeplitz.push(-row_times_column(size));
            column = (0..size).map(row_times_column).collect();
        }
        let product = |i: usize| (0..=i.min(size)).map(|j| toeplitz[i - j] * coefficients[j]).sum();
        coefficients = (0..size + 2).map(product).collect();
    }
    coefficients
}

/// The Jury conditions, which all hold exactly when every eigenvalue lies inside the unit circle.
///
/// They are P(1) > 0, (−1)ⁿ·P(−1) > 0, and |k| < 1 for each reflection coefficient k of the
/// Schur–Cohn table of P.
pub fn jury(matrix: &Matrix) -> Vec<Criterion> {
    let n = matrix.nrows();
    let mut coefficients = characteristic_polynomial(&balanced(matrix));
    let size = coefficients.iter().map(|a| a.abs()).sum();
    let (fold_formula, flip_formula) = match n {
        1 => ("1 − λ > 0", "1 + λ > 0"),
        2 => ("1 − T + D > 0", "1 + T + D > 0"),
        _ => ("P(1) > 0", if n.is_multiple_of(2) { "P(−1) > 0" } else { "−P(−1) > 0" }),
    };
    let alternating =
        coefficients.iter().enumerate().map(|(i, a)| if i % 2 == 0 { *a } else { -a });
    let mut criteria = vec![
        Criterion::new(fold_formula, coefficients.iter().sum(), size, StabilityLoss::Fold),
        Criterion::new(flip_formula, alternating.sum(), size, StabilityLoss::Flip),
    ];
    if n == 2 {
        criteria.push(Criterion::new(
            "D < 1",
            1.0 - coefficients[2],
            1.0,
            StabilityLoss::Oscillation,
        ));
        return criteria;
    }
    for degree in (2..=n).rev() {
        let reflection = coefficients[degree] / coefficients[0];
        let formula = if degree == n { "|D| < 1".to_owned() } else { format!("|k{degree}| < 1") };
        // After a coefficient of exactly ±1 the table ends, on the boundary of stability.
        let margin = if reflection.is_finite() { 1.0 - reflection.abs() } else { 0.0 };
        criteria.push(Criterion::new(formula, margin, 1.0, StabilityLoss::Oscillation));
        coefficients =
            (0..degree).map(|i| coefficients[i] - reflection * coefficients[degree - i]).collect();
    }
    criteria
}

/// The Routh–Hurwitz conditions, which all hold exactly when every eigenvalue has a negative real
/// part.
///
/// They are aₙ > 0, and Δₖ > 0 for the Hurwitz determinants of the orders k = 1, …, n − 1.
pub fn routh_hurwitz(matrix: &Matrix) -> Vec<Criterion> {
    let matrix = balanced(matrix);
    let n = matrix.nrows();
    let a = characteristic_polynomial(&matrix);
    let fold_formula = match n {
        1 => "λ < 0".to_owned(),
        2 => "D > 0".to_owned(),
        _ => format!("a{n} > 0"),
    };
    let mut criteria =
        vec![Criterion::new(fold_formula, a[n], hadamard_bound(&matrix), StabilityLoss::Fold)];
    for order in 1..n {
        task::checkpoint();
        let hurwitz = hurwitz_matrix(&a, order);
        let (formula, size) = match order {
            1 => ("T < 0".to_owned(), matrix.iter().map(|entry| entry.abs()).sum()),
            2 => ("a1·a2 − a3 > 0".to_owned(), (a[1] * a[2]).abs() + a[3].abs()),
            _ => (format!("Δ{order} > 0"), hurwitz.diag().product().abs()),
        };
        criteria.push(Criterion::new(
            formula,
            determinant(&hurwitz),
            size,
            StabilityLoss::Oscillation,
        ));
    }
    criteria
}

/// The product of the lengths of a matrix's rows, which bounds its determinant.
fn hadamard_bound(matrix: &Matrix) -> f64 {
    matrix.rows().into_iter().map(|row| row.dot(&row).sqrt()).product()
}

/// The leading block of the Hurwitz matrix. Counted from 0, its entry (i, j) is coefficient number
/// 2j + 1 − i, or 0 if there is none.
fn hurwitz_matrix(coefficients: &[f64], order: usize) -> Matrix {
    Matrix::from_shape_fn((order, order), |(i, j)| match (2 * j + 1).checked_sub(i) {
        Some(index) if index < coefficients.len() => coefficients[index],
        _ => 0.0,
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::linalg::{eigenvalues, square_matrix};
    use super::*;

    fn all_hold(criteria: &[Criterion]) -> bool {
        criteria.iter().all(|criterion| criterion.margin > 0.0)
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn the_conditions_hold_exactly_when_the_eigenvalues_are_stable(
            n in 1..9usize,
            entries in prop::collection::vec(-1.0..1.0, 64),
            leading in 0.5..1.5f64,
        ) {
            prop_assume!((leading - 1.0).abs() > 1e-4);
            let matrix = square_matrix(n, &entries);
            let spectrum = eigenvalues(&matrix).unwrap();

            // The map's spectral radius is `leading`.
            let radius = spectrum.iter().map(|z| z.norm()).fold(0.0, f64::max);
            let map = &matrix * (leading / radius);
            prop_assert_eq!(all_hold(&jury(&map)), leading < 1.0);

            // The flow's spectral abscissa is `leading` − 1.
            let abscissa = spectrum.iter().map(|z| z.re).fold(f64::MIN, f64::max);
            let flow = &matrix + &(Matrix::eye(n) * (leading - 1.0 - abscissa));
            prop_assert_eq!(all_hold(&routh_hurwitz(&flow)), leading < 1.0);
        }
    }
}
