//! Conserved totals: weighted sums w·u of the unknowns that the equations keep constant.
//!
//! Each total makes the equilibria a continuum, and gives the Jacobian a neutral eigenvalue. So a
//! search for an equilibrium holds each total k at one value cₖ, by adding to the equations the pull
//!
//! ```text
//! P(u) = rate · Σₖ dₖ(u) · (cₖ − wₖ·u),     where wₖ·dₗ is 1 if k = l, and 0 otherwise.
//! ```
//!
//! Simulations never add it. The file `detection` finds the totals of a system, and `simplex` those
//! that it keeps at one value only.

mod detection;
mod simplex;

use super::{Clock, Variable};
use crate::diagnostic::steady::{TotalEquation, TotalEquations};
use crate::execution::simd::peak;
use crate::numerics::linalg::{Lu, Matrix, Pivot, dot};

/// A total counts as kept while it is off by less than this share of its terms.
const KEPT_TOLERANCE: f64 = 1e-7;
/// The most steps that bring a guess to the totals.
const MOST_PROJECTION_STEPS: usize = 60;
/// The largest share of an unknown that one of those steps takes away, so that none changes its sign.
const LARGEST_PROJECTION_LOSS: f64 = 0.9;
/// The least pivot in solving for the directions dₖ. Totals that differ only in absent species are
/// not independent.
const LEAST_DIRECTION_PIVOT: f64 = 1e-10;
/// Among weights that are given, a difference below this share of its terms is round-off.
const WEIGHT_ROUND_OFF: f64 = 1e-12;

/// One conserved total, w·u = c.
#[derive(Clone)]
struct Total {
    /// The weight w of each unknown.
    weights: Vec<f64>,
    /// An unknown that has the weight 1 here and 0 in every other total, so that this total
    /// determines it from the rest.
    dependent: usize,
    /// The value c at which it is held.
    value: f64,
}

impl Total {
    /// The size Σ|wᵢ·sizeᵢ| of the terms in this total, if the unknowns have these sizes.
    fn term_size(&self, sizes: &[f64]) -> f64 {
        self.weights.iter().zip(sizes).map(|(weight, size)| (weight * size).abs()).sum()
    }

    /// Subtracts a multiple of the weights of `pivot`. A weight that cancels to the share `noise` of
    /// itself becomes exactly 0.
    fn subtract(&mut self, factor: f64, pivot: &Total, noise: f64) {
        for (weight, pivot_weight) in self.weights.iter_mut().zip(&pivot.weights) {
            let difference = *weight - factor * pivot_weight;
            *weight = if difference.abs() <= noise * weight.abs() { 0.0 } else { difference };
        }
    }
}

/// Independent conserved totals of a system, each with the value at which it is held.
#[derive(Clone)]
pub struct Totals {
    totals: Vec<Total>,
    /// A typical rate of the equations, if they are a flow.
    flow_rate: f64,
}

impl Totals {
    /// Totals that are known to be conserved, each given by a weight for every unknown, and held at
    /// the values that they have in the state `reference`. `flow_rate` is a typical rate of a flow.
    ///
    /// Gauss–Jordan elimination gives each total its dependent unknown, and drops any total that is a
    /// combination of the others. Returns `None` if no total is left.
    pub fn with_weights(weights: Vec<Vec<f64>>, reference: &[f64], flow_rate: f64) -> Option<Self> {
        let mut totals: Vec<Total> = Vec::new();
        for weights in weights {
            let mut total = Total { weights, dependent: 0, value: 0.0 };
            let given_size = peak(&total.weights);
            for earlier in &totals {
                total.subtract(total.weights[earlier.dependent], earlier, WEIGHT_ROUND_OFF);
            }
            let size = peak(&total.weights);
            if size <= WEIGHT_ROUND_OFF * given_size {
                continue;
            }
            total.dependent = total.weights.iter().position(|weight| weight.abs() == size)?;
            let dependent_weight = total.weights[total.dependent];
            for weight in &mut total.weights {
                *weight /= dependent_weight;
            }
            for earlier in &mut totals {
                earlier.subtract(earlier.weights[total.dependent], &total, WEIGHT_ROUND_OFF);
            }
            totals.push(total);
        }
        Self::held_at(totals, reference, flow_rate)
    }

    /// Gives each total the value that it has at `reference`, and keeps those for which that is finite.
    fn held_at(mut totals: Vec<Total>, reference: &[f64], flow_rate: f64) -> Option<Self> {
        for total in &mut totals {
            total.value = dot(&total.weights, reference);
        }
        totals.retain(|total| total.value.is_finite());
        (!totals.is_empty()).then_some(Self { totals, flow_rate })
    }

    /// The number of totals.
    pub fn count(&self) -> usize {
        self.totals.len()
    }

    /// For each total, the weight of every unknown.
    pub fn weights(&self) -> impl Iterator<Item = &[f64]> {
        self.totals.iter().map(|total| total.weights.as_slice())
    }

    /// The totals as equations in these species. A species that is a mean over several unknowns has
    /// the sum of their weights.
    pub fn equations(&self, species: &[Variable]) -> TotalEquations {
        let equation = |total: &Total| TotalEquation {
            weights: species
                .iter()
                .map(|variable| total.weights[variable.unknowns.clone()].iter().sum())
                .collect(),
            value: total.value,
        };
        TotalEquations {
            names: species.iter().map(|variable| variable.name.clone()).collect(),
            equations: self.totals.iter().map(equation).collect(),
        }
    }

    /// The rate of a pull that is as strong as the equations.
    pub fn pull_rate(&self, clock: Clock) -> f64 {
        match clock {
            Clock::Steps => 1.0,
            Clock::Flow => self.flow_rate,
        }
    }

    /// Adds the pull P(u) of this `rate` to the equations `out`, and −rate·Σₖ dₖ·wₖᵀ to the entries
    /// of their Jacobian, which are given row after row. Where the totals have their values the pull is
    /// 0, and changes only the neutral eigenvalues.
    pub fn pull(&self, u: &[f64], rate: f64, out: &mut [f64], mut jacobian: Option<&mut [f64]>) {
        for (total, direction) in self.totals.iter().zip(self.directions(u)) {
            let shortfall = total.value - dot(&total.weights, u);
            for (out, component) in out.iter_mut().zip(&direction) {
                *out += rate * component * shortfall;
            }
            let Some(entries) = jacobian.as_deref_mut() else { continue };
            for (row, component) in entries.chunks_exact_mut(u.len()).zip(&direction) {
                for (entry, weight) in row.iter_mut().zip(&total.weights) {
                    *entry -= rate * component * weight;
                }
            }
        }
    }

    /// For each total k, the change dₖ in `u` that adds 1 to it and nothing to the others.
    ///
    /// The dₖ are the columns of M·Wᵀ·(W·M·Wᵀ)⁻¹. The rows of W are the weights, each total scaled by
    /// the size of its terms, and M is diagonal with Mᵢ = |uᵢ| / maxₖ|Wₖᵢ|. So each unknown changes in
    /// proportion to itself, and an absent species stays absent.
    fn directions(&self, u: &[f64]) -> Vec<Vec<f64>> {
        let sizes: Vec<f64> = self.totals.iter().map(|total| total.term_size(u)).collect();
        // A total whose species are all absent cannot be changed in this way.
        let movable: Vec<usize> = (0..sizes.len()).filter(|&k| sizes[k].is_normal()).collect();
        let weight = |k: usize, i: usize| self.totals[movable[k]].weights[i] / sizes[movable[k]];

        let mut mobilities = Vec::with_capacity(u.len());
        for (i, value) in u.iter().enumerate() {
            let largest = (0..movable.len()).fold(0.0, |most, k| weight(k, i).abs().max(most));
            mobilities.push(if largest == 0.0 { 0.0 } else { value.abs() / largest });
        }
        let mut gram = Lu::new(movable.len(), Pivot::Largest, |k, l| {
            (0..u.len()).map(|i| weight(k, i) * mobilities[i] * weight(l, i)).sum()
        });
        gram.regularise(LEAST_DIRECTION_PIVOT);

        let mut directions = Vec::with_capacity(sizes.len());
        for total in 0..sizes.len() {
            let mut multipliers: Vec<f64> =
                movable.iter().map(|&k| if k == total { sizes[k].recip() } else { 0.0 }).collect();
            gram.solve(&mut multipliers);
            let combined_weight =
                |i: usize| (0..movable.len()).map(|k| multipliers[k] * weight(k, i)).sum::<f64>();
            directions.push((0..u.len()).map(|i| mobilities[i] * combined_weight(i)).collect());
        }
        directions
    }

    /// Whether every total has its value in the state `u`.
    pub fn are_kept_at(&self, u: &[f64]) -> bool {
        self.totals.iter().all(|total| {
            (dot(&total.weights, u) - total.value).abs() <= KEPT_TOLERANCE * total.term_size(u)
        })
    }

    /// Scales the unknowns of `u` until it has the totals, if that can be done.
    pub fn impose(&self, u: &mut [f64]) {
        for _ in 0..MOST_PROJECTION_STEPS {
            let mut changes = vec![0.0; u.len()];
            self.pull(u, 1.0, &mut changes, None);
            let losses = u.iter().zip(&changes).map(|(u, change)| -change / u);
            let loss = losses.fold(0.0, f64::max);
            let share =
                if loss > LARGEST_PROJECTION_LOSS { LARGEST_PROJECTION_LOSS / loss } else { 1.0 };
            for (u, change) in u.iter_mut().zip(changes) {
                *u += share * change;
            }
            if share == 1.0 {
                return;
            }
        }
    }

    /// The Jacobian for perturbations that keep the totals, in the unknowns that are not dependent.
    /// Its entries are Jᵢⱼ − Σₖ Jᵢₚ·wₖⱼ, where p is the dependent unknown of the total k.
    pub fn reduced(&self, jacobian: &Matrix) -> Matrix {
        let is_free = |&unknown: &usize| self.totals.iter().all(|total| total.dependent != unknown);
        let free: Vec<usize> = (0..jacobian.nrows()).filter(is_free).collect();
        Matrix::from_shape_fn((free.len(), free.len()), |(row, column)| {
            let (i, j) = (free[row], free[column]);
            let mut entry = jacobian[[i, j]];
            for total in self.totals.iter().filter(|total| total.weights[j] != 0.0) {
                entry -= jacobian[[i, total.dependent]] * total.weights[j];
            }
            entry
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn given_weights_are_held_at_the_reference_and_a_redundant_total_is_dropped() {
        let weights =
            vec![vec![1.0, 2.0, 0.0, 0.0], vec![0.0, 1.0, 1.0, 0.0], vec![1.0, 3.0, 1.0, 0.0]];
        let totals = Totals::with_weights(weights, &[1.0, 2.0, 3.0, 4.0], 1.0).unwrap();
        assert_eq!(totals.weights().count(), 2);
        // Both a + 2b = 5 and b + c = 5 hold in the first state, and only the former in the second.
        assert!(totals.are_kept_at(&[3.0, 1.0, 4.0, 9.0]));
        assert!(!totals.are_kept_at(&[3.0, 1.0, 3.0, 9.0]));
        let mut guess = [1.0; 4];
        totals.impose(&mut guess);
        assert!(totals.are_kept_at(&guess));
        assert_eq!(totals.reduced(&Matrix::eye(4)), Matrix::eye(2));
    }

    #[test]
    fn a_total_over_cells_is_an_equation_in_the_means() {
        // The means over two cells each are S = 2 and I = 3.
        let totals = Totals::with_weights(vec![vec![0.5; 4]], &[1.0, 3.0, 2.0, 4.0], 1.0).unwrap();
        let species = [("S", 0..2), ("I", 2..4)].map(|(name, unknowns)| Variable {
            name: name.into(),
            is_signed: false,
            unknowns,
        });
        let equation = &totals.equations(&species).equations[0];
        assert_eq!(equation.weights[0], equation.weights[1]);
        assert_eq!(equation.value / equation.weights[0], 5.0);
    }
}
