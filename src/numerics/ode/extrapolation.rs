//! A step for stiff systems: the linearly implicit Euler method, extrapolated to sixth order (Hairer
//! & Wanner 1996, IV.9).
//!
//! The step h is taken six times, in nⱼ = 2, 3, …, 7 substeps of length δ = h/nⱼ:
//!
//! ```text
//! (I − δ·J)·(yₘ₊₁ − yₘ) = δ·f(tₘ₊₁, yₘ)
//! ```
//!
//! The error of each result Tⱼ,₁ is a power series in δ, for any matrix J. So the Aitken–Neville
//! scheme gains one order with each column:
//!
//! ```text
//! Tⱼ,ₖ₊₁ = Tⱼ,ₖ + (Tⱼ,ₖ − Tⱼ₋₁,ₖ)·nⱼ₋ₖ/(nⱼ − nⱼ₋ₖ)
//! ```
//!
//! The last two entries of the last row give the result and its error estimate.

use super::calls;
use crate::numerics::system::{Jacobian, System};

/// The order of the result, which is also the number of rows in the table.
pub const ORDER: usize = 6;
/// The substeps in the first row. A single one follows a fast unknown too poorly to extrapolate.
const FEWEST_SUBSTEPS: usize = 2;

/// What the evaluations and the solves of a step cost, in explicit steps of order 5. It has 27
/// evaluations against their 6.
const EVALUATION_COST: f64 = 6.0;
/// The dense factorisations of a step cost one more explicit step for so many unknowns.
const UNKNOWNS_PER_UNIT_COST: f64 = 4.0;
/// The most that a step costs with a structured Jacobian, whose factors take linear time.
const STRUCTURED_COST: f64 = 16.0;

/// The Jacobian and the working vectors of the implicit step.
pub struct Extrapolation {
    /// The Jacobian, in whatever form the flow finds the cheapest to solve with.
    jacobian: Jacobian,
    /// The Jacobian with all its entries, if those are needed and the other is structured.
    dense_jacobian: Jacobian,
    /// Room for the rates that come with a Jacobian.
    rates: Vec<f64>,
    /// The latest row of the table, as changes in y, with the highest order first.
    table: [Vec<f64>; ORDER],
}

/// Takes the Jacobian of a `flow`. An approximate one costs steps but no accuracy, so entries that do
/// not exist are taken as 0.
fn linearize_leniently(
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
    jacobian.clear_undefined_entries();
}

impl Extrapolation {
    /// Nothing is allocated until the first Jacobian is taken.
    pub fn new() -> Self {
        Self {
            jacobian: Jacobian::for_solving(),
            dense_jacobian: Jacobian::dense(),
            rates: Vec::new(),
            table: Default::default(),
        }
    }

    /// Takes the Jacobian for the steps that follow.
    pub fn linearize(&mut self, flow: &mut (impl System + ?Sized), t: f64, y: &[f64]) {
        linearize_leniently(flow, t, y, &mut self.rates, &mut self.jacobian);
    }

    /// The entries of the Jacobian, row after row. The state must be that of the last `linearize`.
    pub fn jacobian_entries(
        &mut self,
        flow: &mut (impl System + ?Sized),
        t: f64,
        y: &[f64],
    ) -> &[f64] {
        if !self.jacobian.is_structured() {
            return self.jacobian.entries();
        }
        linearize_leniently(flow, t, y, &mut self.rates, &mut self.dense_jacobian);
        self.dense_jacobian.entries()
    }

    /// What a step with so many `unknowns` costs, in explicit steps of order 5.
    pub fn cost(&self, unknowns: usize) -> f64 {
        let dense = EVALUATION_COST + unknowns as f64 / UNKNOWNS_PER_UNIT_COST;
        if self.jacobian.is_structured() { dense.min(STRUCTURED_COST) } else { dense }
    }

    /// Attempts a step of length `h` from `y`, and writes its result and its error estimate.
    pub fn step(
        &mut self,
        flow: &mut (impl System + ?Sized),
        t: f64,
        h: f64,
        y: &[f64],
        next: &mut [f64],
        error: &mut [f64],
    ) {
        let n = y.len();
        for row in 0..ORDER {
            // The two results are written last, and until then serve as working space.
            let (state, slope) = (&mut *next, &mut *error);
            let substeps = FEWEST_SUBSTEPS + row;
            let delta = h / substeps as f64;
            self.jacobian.factor(delta);
            let change = &mut self.table[row];
            change.clear();
            change.resize(n, 0.0);
            for substep in 1..=substeps {
                for i in 0..n {
                    state[i] = y[i] + change[i];
                }
                // The time is the substep's end, so that a fast unknown keeps up with a forcing.
                calls::rates(flow, t + delta * substep as f64, state, slope);
                self.jacobian.solve(slope);
                for i in 0..n {
                    change[i] += delta * slope[i];
                }
            }
            self.extrapolate(row);
        }
        for i in 0..n {
            next[i] = y[i] + self.table[0][i];
            error[i] = self.table[0][i] - self.table[1][i];
        }
    }

    /// Turns the previous row of the table into this `row`, whose entry of first order is in place.
    fn extrapolate(&mut self, row: usize) {
        for place in (0..row).rev() {
            let weight = (FEWEST_SUBSTEPS + place) as f64 / (row - place) as f64;
            let (previous_row, this_row) = self.table.split_at_mut(place + 1);
            for (entry, newer) in previous_row[place].iter_mut().zip(&this_row[0]) {
                *entry = newer + weight * (newer - *entry);
            }
        }
    }
}
