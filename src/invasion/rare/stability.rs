//! Whether a uniform resident stays as it is, as a whole and against patterns.

use crate::diagnostic::Halt;
use crate::invasion::linear::{Order, Symbols};
use crate::model::{Case, Clock};
use crate::numerics::linalg::Complex;

/// The share by which an eigenvalue must pass the boundary for a resident at rest to count as unstable.
const UNSTABLE_BY: f64 = 1e-7;
/// The same on a cycle, as growth over one period. Along a flow's own cycle the growth is 0.
const UNSTABLE_CYCLE: f64 = 1e-4;

#[derive(Clone, Copy, PartialEq)]
pub enum Stability {
    Stable,
    Unstable,
    Patterned,
    /// It never repeats, so places may not stay in step.
    Restless,
}

impl Stability {
    /// That of an unstable resident is the caller's to give.
    pub fn warning(self) -> Option<String> {
        match self {
            Self::Stable | Self::Unstable => None,
            Self::Patterned => Some("the resident community is itself unstable to patterns in space, so linear theory may not hold".into()),
            Self::Restless => Some("the resident never repeats, so places may fall out of step; linear theory holds only while they do not".into()),
        }
    }
}

/// Among the state variables that are `present`.
pub fn stability(case: &Case, symbols: &mut Symbols, present: &[usize]) -> Result<Stability, Halt> {
    if present.is_empty() || !matches!(symbols.route.order, Order::Cyclic) {
        let is_restless = !present.is_empty() && case.model.is_spatial() && !case.is_random();
        return Ok(if is_restless { Stability::Restless } else { Stability::Stable });
    }
    let (clock, period) = (
        symbols.finest().clock,
        symbols.finest().period().filter(|_| symbols.route.laps.len() > 1),
    );
    let excess = |z: &Complex| if clock == Clock::Steps { z.norm() - 1.0 } else { z.re };
    let most = |all: Option<Vec<Complex>>, measure: &dyn Fn(&Complex) -> f64| {
        all.iter().flatten().map(measure).fold(f64::NEG_INFINITY, f64::max)
    };
    let size = symbols.limit(|symbol| match period {
        Some(period) => period * most(symbol.modes(present, 0.0), &excess),
        None => most(symbol.modes(present, 0.0), &|z| z.norm()),
    })?;
    let allowed = match period {
        Some(period) => (UNSTABLE_CYCLE + 30.0 * size.error) / period,
        None => UNSTABLE_BY * if clock == Clock::Steps { 1.0 } else { size.value },
    };
    let symbol = symbols.finest();
    let grows_at = |wavenumber: f64| most(symbol.modes(present, wavenumber), &excess) > allowed;
    if grows_at(0.0) {
        return Ok(Stability::Unstable);
    }
    // Diffusion alone only damps one species.
    let lengths = symbol.lengths().filter(|_| present.len() > 1 || symbol.has_kernels());
    // Ten times beyond the lengths on either side.
    let scan = |[low, high]: [f64; 2]| {
        (0..=32).map(move |k| 0.1 / high * (100.0 * high / low).powf(f64::from(k) / 32.0))
    };
    let is_patterned = lengths.into_iter().flat_map(scan).any(grows_at);
    Ok(if is_patterned { Stability::Patterned } else { Stability::Stable })
}
