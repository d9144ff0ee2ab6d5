//! The Jury and Routh–Hurwitz conditions, from a matrix's characteristic polynomial.
//!
//! Neither uses eigenvalues, so the two can be held against each other.

use super::linalg::{Matrix, balanced, determinant};
use crate::execution::task;

/// How stability is lost when a condition is the first to fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loss {
    Fold,
    Flip,
    Oscillation,
}

#[derive(Clone, Debug)]
pub struct Criterion {
    pub formula: String,
    /// Positive where it holds.
    pub margin: f64,
    /// The size of the terms that make up the margin.
    pub size: f64,
    pub loss: Loss,
}

fn criterion(formula: impl Into<String>, margin: f64, size: f64, loss: Loss) -> Criterion {
    Criterion { formula: formula.into(), margin, size, loss }
}

/// 1, a₁, …, aₙ in det(λI − A) = λⁿ + a₁λⁿ⁻¹ + … + aₙ, by Berkowitz's method, which never divides.
fn characteristic(a: &Matrix) -> Vec<f64> {
    let mut p = vec![1.0];
    for r in 0..a.nrows() {
        task::checkpoint();
        let mut toeplitz = vec![1.0, -a[[r, r]]];
        let mut column: Vec<f64> = (0..r).map(|i| a[[i, r]]).collect();
        for _ in 0..r {
            let row_times = |i: usize| (0..r).map(|j| a[[i, j]] * column[j]).sum::<f64>();
            toeplitz.push(-row_times(r));
            column = (0..r).map(row_times).collect();
        }
        p = (0..r + 2).map(|i| (0..=i.min(r)).map(|j| toeplitz[i - j] * p[j]).sum()).collect();
    }
    p
}

/// All hold exactly when every eigenvalue lies inside the unit circle. `P` is the characteristic
/// polynomial, and the `k` are the reflection coefficients of its Schur–Cohn table.
pub fn jury(a: &Matrix) -> Vec<Criterion> {
    let (n, mut p) = (a.nrows(), characteristic(&balanced(a)));
    let size = p.iter().map(|c| c.abs()).sum();
    let (at_one, at_minus_one) = match n {
        1 => ("1 − λ > 0", "1 + λ > 0"),
        2 => ("1 − T + D > 0", "1 + T + D > 0"),
        _ => ("P(1) > 0", if n % 2 == 0 { "P(−1) > 0" } else { "−P(−1) > 0" }),
    };
    let alternating = p.iter().enumerate().map(|(i, c)| if i % 2 == 0 { *c } else { -c }).sum();
    let mut all = vec![
        criterion(at_one, p.iter().sum(), size, Loss::Fold),
        criterion(at_minus_one, alternating, size, Loss::Flip),
    ];
    if n == 2 {
        all.push(criterion("D < 1", 1.0 - p[2], 1.0, Loss::Oscillation));
        return all;
    }
    for degree in (2..=n).rev() {
        let k = p[degree] / p[0];
        let formula = if degree == n { "|D| < 1".to_owned() } else { format!("|k{degree}| < 1") };
        // After a coefficient of exactly ±1 the table ends, on the boundary.
        all.push(criterion(
            formula,
            if k.is_finite() { 1.0 - k.abs() } else { 0.0 },
            1.0,
            Loss::Oscillation,
        ));
        p = (0..degree).map(|i| p[i] - k * p[degree - i]).collect();
    }
    all
}

/// All hold exactly when every eigenvalue has a negative real part. The `a` are the coefficients
/// of the characteristic polynomial, and the `Δ` its Hurwitz determinants.
pub fn routh_hurwitz(a: &Matrix) -> Vec<Criterion> {
    let a = balanced(a);
    let (n, p) = (a.nrows(), characteristic(&a));
    let product_of_rows =
        |m: &Matrix| m.rows().into_iter().map(|row| row.dot(&row).sqrt()).product();
    let last = match n {
        1 => "λ < 0".to_owned(),
        2 => "D > 0".to_owned(),
        _ => format!("a{n} > 0"),
    };
    let mut all = vec![criterion(last, p[n], product_of_rows(&a), Loss::Fold)];
    for k in 1..n {
        task::checkpoint();
        let entry = |(i, j): (usize, usize)| {
            (2 * j + 1).checked_sub(i).and_then(|at| p.get(at)).map_or(0.0, |c| *c)
        };
        let minor = Matrix::from_shape_fn((k, k), entry);
        let (formula, size) = match k {
            1 => ("T < 0".to_owned(), a.iter().map(|v| v.abs()).sum()),
            2 => ("a1·a2 − a3 > 0".to_owned(), (p[1] * p[2]).abs() + p[3].abs()),
            _ => (format!("Δ{k} > 0"), minor.diag().product().abs()),
        };
        all.push(criterion(formula, determinant(&minor), size, Loss::Oscillation));
    }
    all
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::linalg::{eigenvalues, square};
    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn the_conditions_hold_exactly_when_the_eigenvalues_are_stable(
            n in 1..9usize,
            entries in prop::collection::vec(-1.0..1.0, 64),
            leading in 0.5..1.5f64,
        ) {
            prop_assume!((leading - 1.0).abs() > 1e-4);
            let a = square(n, &entries);
            let roots = eigenvalues(&a).unwrap();
            let step = &a * (leading / roots.iter().map(|z| z.norm()).fold(0.0, f64::max));
            prop_assert_eq!(jury(&step).iter().all(|c| c.margin > 0.0), leading < 1.0);
            let shift = leading - 1.0 - roots.iter().map(|z| z.re).fold(f64::MIN, f64::max);
            let flow = &a + &(Matrix::eye(n) * shift);
            prop_assert_eq!(routh_hurwitz(&flow).iter().all(|c| c.margin > 0.0), leading < 1.0);
        }
    }
}
