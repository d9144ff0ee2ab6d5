//! Equations such as `N*P/(N + P)` or `u*ln(u)` have a limit but no value at a density of zero.
//! They are read a hair above it instead, and what that hair yields is dropped again. Others, such
//! as `u^0.7`, have none for the slightly negative densities inside a time step.

use super::Case;

const HAIR: f64 = 1e-140;
pub const DROPPED: f64 = 1e-120;

#[derive(Clone, Default)]
pub struct Limits {
    pub at_zero: bool,
    /// For each species.
    below_zero: Vec<bool>,
}

impl Limits {
    /// Tries the equations at `typical` with each species, and all of them, taken away.
    pub fn of(case: &Case, typical: &[f64], x: f64) -> Self {
        let undefined = |value: &dyn Fn(usize) -> f64| {
            let state: Vec<f64> = (0..typical.len()).map(value).collect();
            case.local(&state, [x, 0.0, 0.0]).values.iter().any(|value| value.is_nan())
        };
        let with = |species: usize, density: f64| {
            undefined(&|s| if s == species { density } else { typical[s] })
        };
        let is_flow = case.model.clock() == super::Clock::Flow;
        Self {
            at_zero: undefined(&|_| 0.0) || (0..typical.len()).any(|species| with(species, 0.0)),
            below_zero: (0..typical.len())
                .map(|species| is_flow && with(species, -1e-30))
                .collect(),
        }
    }

    /// The state at which to read the equations, if that is not `u` itself.
    pub fn lift(&self, u: &[f64]) -> Option<Vec<f64>> {
        (self.at_zero || self.below_zero.contains(&true)).then_some(())?;
        let (mut lifted, least) = (u.to_vec(), if self.at_zero { HAIR } else { 0.0 });
        for (u, &below_zero) in
            lifted.chunks_exact_mut(u.len() / self.below_zero.len()).zip(&self.below_zero)
        {
            u.iter_mut().for_each(|u| {
                *u = if *u < least && (below_zero || *u > -least) { least } else { *u }
            });
        }
        Some(lifted)
    }

    pub fn lower(&self, results: &mut [f64]) {
        if self.at_zero {
            results
                .iter_mut()
                .for_each(|value| *value = if value.abs() < DROPPED { 0.0 } else { *value });
        }
    }
}
