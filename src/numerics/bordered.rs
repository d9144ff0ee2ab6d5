//! A band matrix plus one of low rank, and systems with it in time linear in its size.

use super::linalg::{Lu, Pivot, dot};
use super::system::StructuredJacobian;

/// J = B + Σ responseₖ·gradientₖᵀ, where B is a band once the unknowns stand in their `places`.
#[derive(Clone)]
pub struct Bordered {
    places: Vec<usize>,
    /// The entries of a row of B before the diagonal, and after it.
    reach: [usize; 2],
    band: Vec<f64>,
    pub responses: Vec<f64>,
    pub gradients: Vec<f64>,
    /// After `factor`: the factors of 1 − h·B, their answer to each h·response, and the factors of
    /// the small system of Woodbury's formula.
    factors: Vec<f64>,
    answers: Vec<f64>,
    inner: Lu,
    work: Vec<f64>,
}

impl Bordered {
    pub fn new(places: Vec<usize>, reach: [usize; 2]) -> Self {
        let [responses, gradients, factors, answers] = Default::default();
        let (band, work) =
            (vec![0.0; places.len() * (reach[0] + 1 + reach[1])], vec![0.0; places.len()]);
        Self {
            places,
            reach,
            band,
            responses,
            gradients,
            factors,
            answers,
            inner: Lu::default(),
            work,
        }
    }

    fn width(&self) -> usize {
        self.reach[0] + 1 + self.reach[1]
    }

    /// Adds to an entry of B, if that lies within the band.
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        let (row, width) = (self.places[row], self.width());
        let at = (self.places[column] + self.reach[0]).checked_sub(row);
        if let Some(at) = at.filter(|&at| at < width && value.is_finite()) {
            self.band[row * width + at] += value;
        }
    }

    fn solve_band(&mut self, x: &mut [f64]) {
        let (width, [before, after], y) = (self.width(), self.reach, &mut self.work);
        self.places.iter().zip(&*x).for_each(|(&place, x)| y[place] = *x);
        let rows = || self.factors.chunks_exact(width).enumerate();
        for (i, row) in rows() {
            y[i] -= dot(&row[before.saturating_sub(i)..before], &y[i.saturating_sub(before)..]);
        }
        for (i, row) in rows().rev() {
            let later = &y[i + 1..y.len().min(i + 1 + after)];
            y[i] = (y[i] - dot(later, &row[before + 1..])) * row[before];
        }
        self.places.iter().zip(x).for_each(|(&place, x)| *x = y[place]);
    }
}

impl StructuredJacobian for Bordered {
    /// Prepares to solve with 1 − h·J. No rows are exchanged.
    fn factor(&mut self, h: f64) {
        let (n, width, [before, after]) = (self.places.len(), self.width(), self.reach);
        self.factors.clear();
        self.factors.extend(self.band.iter().map(|entry| -h * entry));
        self.factors[before..].iter_mut().step_by(width).for_each(|entry| *entry += 1.0);
        for k in 0..n {
            let (top, rest) = self.factors[k * width..].split_at_mut(width);
            top[before] = top[before].recip();
            for (row, at) in rest.chunks_exact_mut(width).zip((0..before).rev()) {
                let factor = row[at] * top[before];
                if factor != 0.0 {
                    row[at] = factor;
                    let pairs = row[at + 1..][..after].iter_mut().zip(&top[before + 1..]);
                    pairs.for_each(|(entry, top)| *entry -= factor * top);
                }
            }
        }
        let mut answers = std::mem::take(&mut self.answers);
        answers.clear();
        answers
            .extend(self.responses.iter().map(|own| if own.is_finite() { h * own } else { 0.0 }));
        answers.chunks_exact_mut(n).for_each(|answer| self.solve_band(answer));
        self.inner.factor(answers.len() / n, Pivot::Diagonal, |i, j| {
            f64::from(i == j) - dot(&self.gradients[i * n..][..n], &answers[j * n..])
        });
        self.answers = answers;
    }

    fn solve(&mut self, x: &mut [f64]) {
        self.solve_band(x);
        let mut shares: Vec<f64> =
            self.gradients.chunks_exact(x.len()).map(|own| dot(own, x)).collect();
        self.inner.solve(&mut shares);
        for (answer, share) in self.answers.chunks_exact(x.len()).zip(shares) {
            x.iter_mut().zip(answer).for_each(|(x, answer)| *x += share * answer);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::numerics::scatter;

    proptest! {
        #![proptest_config(crate::testing::seeded(100))]

        #[test]
        fn it_solves_like_its_dense_matrix(n in 1..12usize, reach in [0..5usize, 0..5usize], rank in 0..3usize, seed: u64) {
            let random = |kind: u64, at: usize| scatter(&[seed, kind, at as u64]) - 0.5;
            let places: Vec<usize> = (0..n).map(|i| (i + 3) % n).collect();
            let is_near = |i: usize, j: usize| (places[i]..=places[i] + reach[0] + reach[1]).contains(&(places[j] + reach[0]));
            let mut matrix = Bordered::new(places.clone(), reach);
            (0..n * n).for_each(|at| matrix.add(at / n, at % n, random(0, at)));
            [matrix.responses, matrix.gradients] = [1, 2].map(|kind| (0..rank * n).map(|at| random(kind, at)).collect());
            let entry = |i: usize, j: usize| {
                let low: f64 = (0..rank).map(|k| random(1, k * n + i) * random(2, k * n + j)).sum();
                f64::from(i == j) - 0.2 * (low + if is_near(i, j) { random(0, i * n + j) } else { 0.0 })
            };
            let mut fast: Vec<f64> = (0..n).map(|at| random(3, at)).collect();
            let mut plain = fast.clone();
            matrix.factor(0.2);
            matrix.solve(&mut fast);
            Lu::new(n, Pivot::Largest, entry).solve(&mut plain);
            prop_assert!(fast.iter().zip(&plain).all(|(a, b)| (a - b).abs() < 1e-13));
        }
    }
}
