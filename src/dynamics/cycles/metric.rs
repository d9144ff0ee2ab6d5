//! The inner product in which changes in a periodic orbit are measured:
//!
//! ```text
//! ⟨a, b⟩ = ∫ Σᵢ aᵢ(τ)·bᵢ(τ) / wᵢ² dτ + ¼·a(ln T)·b(ln T) + a(p)·b(p).
//! ```
//!
//! The integral is over one period, scaled to 1, by the trapezoidal rule on the mesh.

use crate::numerics::collocation::PolynomialOrbit;

/// The weight of ln T. It is small, so that steps can follow a period that grows without bound.
const PERIOD_WEIGHT: f64 = 0.25;

/// The inner product near one orbit.
pub(super) struct Metric {
    /// The unit wᵢ of each coordinate: an e-fold, or half of its range on the orbit if that is wider.
    pub units: Vec<f64>,
}

impl Metric {
    pub fn near(orbit: &PolynomialOrbit) -> Self {
        let unit = |unknown: usize| {
            let values = orbit.values[unknown..].iter().step_by(orbit.size).copied();
            let range = values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min);
            (0.5 * range).max(1.0)
        };
        Self { units: (0..orbit.size).map(unit).collect() }
    }

    /// The weights with which [`weighted_sum`] gives the inner product with `change`.
    pub fn weights(&self, change: &PolynomialOrbit) -> Vec<f64> {
        let mut weights = Vec::with_capacity(change.intervals() * change.size + 2);
        for (node, share) in change.nodes() {
            weights.extend(node.iter().zip(&self.units).map(|(y, unit)| y * share / (unit * unit)));
        }
        weights.extend([PERIOD_WEIGHT * change.log_period, change.p]);
        weights
    }

    /// The weights of the integral phase condition ∫ Σᵢ Δyᵢ·(dyᵢ/dτ) / wᵢ² dτ = 0, which keeps a change
    /// from shifting `orbit` in time. The derivative is a central difference.
    pub fn phase_weights(&self, orbit: &PolynomialOrbit) -> Vec<f64> {
        let count = orbit.intervals();
        let mut weights = Vec::with_capacity(count * orbit.size + 2);
        for node in 0..count {
            let (before, after) = (orbit.point(node + count - 1, 0), orbit.point(node + 1, 0));
            weights.extend((0..orbit.size).map(|i| (after[i] - before[i]) / self.units[i].powi(2)));
        }
        weights.extend([0.0, 0.0]);
        weights
    }

    pub fn inner_product(&self, a: &PolynomialOrbit, b: &PolynomialOrbit) -> f64 {
        weighted_sum(&self.weights(a), b)
    }

    pub fn norm(&self, change: &PolynomialOrbit) -> f64 {
        self.inner_product(change, change).sqrt()
    }
}

/// The weighted sum of the coordinates at each node of `change`, of its ln T and of its p.
pub(super) fn weighted_sum(weights: &[f64], change: &PolynomialOrbit) -> f64 {
    let entries = change.nodes().flat_map(|(node, _)| node).chain([&change.log_period, &change.p]);
    entries.zip(weights).map(|(entry, weight)| entry * weight).sum()
}
