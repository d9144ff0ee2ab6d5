//! A step for stiff systems: the linearly implicit Euler method, extrapolated to sixth order.

use crate::numerics::ode::calls;
use crate::numerics::system::{Jacobian, System};

const ORDER: usize = 6;
/// The parts of the coarsest step. A single one follows a fast unknown too poorly to extrapolate.
const FEWEST: usize = 2;
const BORDERED_COST: f64 = 16.0;

pub struct Extrapolation {
    /// In whatever form the flow finds the cheapest to solve with.
    jacobian: Jacobian,
    /// The same with all its entries, if that form is another.
    dense: Jacobian,
    /// Room for the rates that come with a Jacobian.
    rates: Vec<f64>,
    /// The latest row of the Aitken–Neville table of changes in y, highest order first.
    table: [Vec<f64>; ORDER],
}

/// An approximate Jacobian costs steps but no accuracy, so entries that do not exist are taken as 0.
fn linearize(
    flow: &mut (impl System + ?Sized),
    t: f64,
    y: &[f64],
    rates: &mut Vec<f64>,
    jacobian: &mut Jacobian,
) {
    rates.resize(y.len(), 0.0);
    if flow.linearize(t, y, rates, jacobian).is_err() {
        jacobian.write_entries(y.len()).fill(0.0);
    }
    for entry in jacobian.entries_mut().iter_mut().filter(|entry| !entry.is_finite()) {
        *entry = 0.0;
    }
}

impl Extrapolation {
    pub fn new() -> Self {
        let (jacobian, dense) = (Jacobian::for_solving(), Jacobian::dense());
        Self { jacobian, dense, rates: Vec::new(), table: Default::default() }
    }

    pub fn linearise(&mut self, flow: &mut (impl System + ?Sized), t: f64, y: &[f64]) {
        linearize(flow, t, y, &mut self.rates, &mut self.jacobian);
    }

    /// The Jacobian at the state of the last `linearise`, which is this one.
    pub fn jacobian(&mut self, flow: &mut (impl System + ?Sized), t: f64, y: &[f64]) -> &[f64] {
        if !self.jacobian.is_structured() {
            return self.jacobian.entries();
        }
        linearize(flow, t, y, &mut self.rates, &mut self.dense);
        self.dense.entries()
    }

    /// What a step costs, in explicit ones of order 5: 27 evaluations against 6, and six factorisations.
    pub fn cost(&self, unknowns: usize) -> f64 {
        let dense = 6.0 + unknowns as f64 / 4.0;
        if self.jacobian.is_structured() { dense.min(BORDERED_COST) } else { dense }
    }

    pub fn step(
        &mut self,
        flow: &mut (impl System + ?Sized),
        (t, h): (f64, f64),
        y: &[f64],
        next: &mut [f64],
        error: &mut [f64],
    ) {
        let n = y.len();
        for row in 0..ORDER {
            let parts = FEWEST + row;
            let small = h / parts as f64;
            self.jacobian.factor(small);
            let change = &mut self.table[row];
            change.clear();
            change.resize(n, 0.0);
            for part in 1..=parts {
                // Rates at the end of each part, so that a fast unknown keeps up with a forcing.
                (0..n).for_each(|i| next[i] = y[i] + change[i]);
                calls::rates(flow, t + small * part as f64, next, error);
                self.jacobian.solve(error);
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
