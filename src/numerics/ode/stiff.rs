//! A step for stiff systems: the linearly implicit Euler method, extrapolated to sixth order.

use super::flow::Flow;
use crate::numerics::bordered::Bordered;
use crate::numerics::linalg::{Lu, Pivot};

const ORDER: usize = 6;
/// The parts of the coarsest step. A single one follows a fast unknown too poorly to extrapolate.
const FEWEST: usize = 2;
const BORDERED_COST: f64 = 16.0;

#[derive(Clone, Default)]
pub struct Extrapolation {
    jacobian: Vec<f64>,
    lu: Lu,
    /// What stands in for those two, if the flow has it.
    bordered: Option<Bordered>,
    /// The latest row of the Aitken–Neville table of changes in y, highest order first.
    table: [Vec<f64>; ORDER],
}

impl Extrapolation {
    pub fn linearise(&mut self, flow: &mut (impl Flow + ?Sized), t: f64, y: &[f64]) {
        self.bordered = flow.bordered(t, y);
        if self.bordered.is_none() {
            self.take_jacobian(flow, t, y);
        }
    }

    fn take_jacobian(&mut self, flow: &mut (impl Flow + ?Sized), t: f64, y: &[f64]) {
        self.jacobian.resize(y.len() * y.len(), 0.0);
        flow.jacobian(t, y, &mut self.jacobian);
        self.jacobian.iter_mut().filter(|entry| !entry.is_finite()).for_each(|entry| *entry = 0.0);
    }

    /// The Jacobian at the state of the last `linearise`, which is this one.
    pub fn jacobian(&mut self, flow: &mut (impl Flow + ?Sized), t: f64, y: &[f64]) -> &[f64] {
        if self.bordered.is_some() {
            self.take_jacobian(flow, t, y);
        }
        &self.jacobian
    }

    /// What a step costs, in explicit ones of order 5: 27 evaluations against 6, and six factorisations.
    pub fn cost(&self, unknowns: usize) -> f64 {
        let dense = 6.0 + unknowns as f64 / 4.0;
        if self.bordered.is_some() { dense.min(BORDERED_COST) } else { dense }
    }

    pub fn step(
        &mut self,
        flow: &mut (impl Flow + ?Sized),
        (t, h): (f64, f64),
        y: &[f64],
        next: &mut [f64],
        error: &mut [f64],
    ) {
        let n = y.len();
        for row in 0..ORDER {
            let parts = FEWEST + row;
            let small = h / parts as f64;
            match &mut self.bordered {
                Some(matrix) => matrix.factor(small),
                None => self.lu.factor(n, Pivot::Diagonal, |i, j| {
                    f64::from(i == j) - small * self.jacobian[i * n + j]
                }),
            }
            let change = &mut self.table[row];
            change.clear();
            change.resize(n, 0.0);
            for part in 1..=parts {
                // Rates at the end of each part, so that a fast unknown keeps up with a forcing.
                (0..n).for_each(|i| next[i] = y[i] + change[i]);
                flow.rates(t + small * part as f64, next, error);
                match &mut self.bordered {
                    Some(matrix) => matrix.solve(error),
                    None => self.lu.solve(error),
                }
                (0..n).for_each(|i| change[i] += small * error[i]);
            }
            for column in (1..=row).rev() {
                let weight = (FEWEST + column - 1) as f64 / (row + 1 - column) as f64;
                let (older, newer) = self.table.split_at_mut(column);
                older[column - 1]
                    .iter_mut()
                    .zip(&newer[0])
                    .for_each(|(old, new)| *old = new + weight * (new - *old));
            }
        }
        for i in 0..n {
            next[i] = y[i] + self.table[0][i];
            error[i] = self.table[0][i] - self.table[1][i];
        }
    }
}
