//! Guards equations that have no value at or below a density of zero.
//!
//! Equations such as `N*P/(N + P)` or `u*ln(u)` have a limit but no value at zero. They are evaluated
//! just above it instead, and the tiny results that this yields are dropped again. Others, such as
//! `u^0.7`, have no value for the slightly negative densities inside a time step, and are evaluated
//! at zero there.

use crate::model::tiny::NEAR_ZERO;
use crate::numerics::TINY;

/// Where zero is replaced by `NEAR_ZERO`, results below this are dropped. The gap between the two
/// leaves room for any per-capita rate.
const DROPPED: f64 = 1e-120;
/// Dropping results disturbs the densities up to this multiple of [`DROPPED`].
const DISTURBED_RANGE: f64 = 1e20;
/// The small density at which the equations are probed, on both sides of zero.
const RARE: f64 = 1e-30;
/// A far smaller density, at which a singular per-capita rate differs clearly from that at [`RARE`].
const RARER: f64 = 1e-60;
/// A per-capita rate of decline counts as unbounded if it grows by this factor between those two.
const UNBOUNDED_GROWTH: f64 = 2.0;

/// How the equations behave at and below zero density. The default guards against nothing.
#[derive(Clone, Default)]
pub struct LowDensityGuard {
    /// Whether some equation is NaN when one species, or every species, is absent.
    undefined_at_zero: bool,
    /// For each species, whether some equation is NaN when that species is negative.
    undefined_below_zero: Vec<bool>,
    /// For each species, whether it can reach 0 in finite time and then stays there, so that its
    /// last traces do not matter.
    pub dies_out: Vec<bool>,
}

impl LowDensityGuard {
    /// Evaluates the `equations` at a `typical` state with each species in turn rare, absent or
    /// negative, and with all of them absent. Only a model that `has_flow` can pass below zero.
    pub fn probe(
        typical: &[f64],
        has_flow: bool,
        mut equations: impl FnMut(&[f64]) -> Vec<f64>,
    ) -> Self {
        let has_nan = |values: Vec<f64>| values.iter().any(|value| value.is_nan());
        let mut guard = Self {
            undefined_at_zero: has_nan(equations(&vec![0.0; typical.len()])),
            ..Self::default()
        };
        for species in 0..typical.len() {
            let mut at_density = |density: f64| {
                let mut state = typical.to_vec();
                state[species] = density;
                equations(&state)
            };
            guard.undefined_at_zero = guard.undefined_at_zero || has_nan(at_density(0.0));
            guard.undefined_below_zero.push(has_flow && has_nan(at_density(-RARE)));
            let per_capita_rate =
                |density: f64| at_density(density).get(species).map_or(0.0, |rate| rate / density);
            guard.dies_out.push(has_flow && dies_out_in_finite_time(per_capita_rate));
        }
        guard
    }

    /// The density below which dropping disturbs the results, so that errors must count as absolute.
    pub fn error_floor(&self) -> f64 {
        if self.undefined_at_zero { DISTURBED_RANGE * DROPPED } else { 0.0 }
    }

    /// The state at which to evaluate the equations, or `None` if that is `u` itself.
    pub fn lift(&self, u: &[f64]) -> Option<Vec<f64>> {
        if !self.undefined_at_zero && !self.undefined_below_zero.contains(&true) {
            return None;
        }
        let least = if self.undefined_at_zero { NEAR_ZERO } else { 0.0 };
        let cells = u.len() / self.undefined_below_zero.len();
        let mut lifted = u.to_vec();
        for (row, &lifts_negative) in lifted.chunks_exact_mut(cells).zip(&self.undefined_below_zero)
        {
            for density in row {
                let is_lifted = *density < least && (lifts_negative || *density > -least);
                *density = if is_lifted { least } else { *density };
            }
        }
        Some(lifted)
    }

    /// The magnitude below which results are set to zero.
    pub fn drop_threshold(&self) -> f64 {
        if self.undefined_at_zero { DROPPED } else { TINY }
    }
}

/// Whether a species with this per-capita rate declines ever faster as it gets rare, as under
/// du/dt = −√u, and yet does not go on declining at zero.
fn dies_out_in_finite_time(mut per_capita_rate: impl FnMut(f64) -> f64) -> bool {
    let when_rare = per_capita_rate(RARE);
    let when_rarer = per_capita_rate(RARER);
    when_rare < 0.0 && when_rarer < UNBOUNDED_GROWTH * when_rare && !(per_capita_rate(0.0) < 0.0)
}
