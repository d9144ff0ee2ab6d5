//! Equations such as `N*P/(N + P)` or `u*ln(u)` have a limit but no value at a density of zero.
//! They are read just above it instead, and what that yields is dropped again. Others, such as
//! `u^0.7`, have none for the slightly negative densities inside a time step.

use crate::model::tiny::NEAR_ZERO;

/// Results below this are dropped, which leaves room for any rate per head.
const DROPPED: f64 = 1e-120;

#[derive(Clone, Default)]
pub struct Limits {
    at_zero: bool,
    /// For each species.
    below_zero: Vec<bool>,
    /// Whether it can reach 0 in finite time and then stays there, so that its last traces do not matter.
    pub dies_out: Vec<bool>,
}

impl Limits {
    /// Tries the equations at `typical` with each species, and all of them, taken away. `dips` is
    /// whether the method that reads them can pass below zero.
    pub fn probe(typical: &[f64], dips: bool, mut values: impl FnMut(&[f64]) -> Vec<f64>) -> Self {
        let is_undefined = |values: Vec<f64>| values.iter().any(|value| value.is_nan());
        let (n, empty) = (typical.len(), is_undefined(values(&vec![0.0; typical.len()])));
        let mut with = |species: usize, density: f64| {
            let mut state = typical.to_vec();
            state[species] = density;
            values(&state)
        };
        let dies_out = |species: usize| {
            let mut per_head = |u: f64| with(species, u).get(species).map_or(0.0, |rate| rate / u);
            let [rare, rarer] = [1e-30, 1e-60].map(&mut per_head);
            dips && rare < 0.0 && rarer < 2.0 * rare && !(per_head(0.0) < 0.0)
        };
        Self {
            dies_out: (0..n).map(dies_out).collect(),
            at_zero: empty || (0..n).any(|species| is_undefined(with(species, 0.0))),
            below_zero: (0..n).map(|species| dips && is_undefined(with(species, -1e-30))).collect(),
        }
    }

    /// The density below which dropping disturbs the results.
    pub fn floor(&self) -> f64 {
        if self.at_zero { 1e20 * DROPPED } else { 0.0 }
    }

    /// The state at which to read the equations, if that is not `u` itself.
    pub fn lift(&self, u: &[f64]) -> Option<Vec<f64>> {
        (self.at_zero || self.below_zero.contains(&true)).then_some(())?;
        let (mut lifted, least) = (u.to_vec(), if self.at_zero { NEAR_ZERO } else { 0.0 });
        let rows = lifted.chunks_exact_mut(u.len() / self.below_zero.len());
        for (u, &below_zero) in rows.zip(&self.below_zero) {
            let lifts = |u: f64| u < least && (below_zero || u > -least);
            u.iter_mut().for_each(|u| *u = if lifts(*u) { least } else { *u });
        }
        Some(lifted)
    }

    /// Results below this are set to zero.
    pub fn dropped(&self) -> f64 {
        if self.at_zero { DROPPED } else { crate::numerics::TINY }
    }
}
