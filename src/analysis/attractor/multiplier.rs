//! The modulus of a cycle's leading Floquet multiplier, without the trivial one.

use crate::diagnostic::Halt;
use crate::discretize;
use crate::discretize::{HeldTotals, Options};
use crate::dynamics::branch::Line;
use crate::dynamics::cycles::{Cycle, Logarithms};
use crate::dynamics::settle::{Ending, MOST_STEPS, Returns, Strobe};
use crate::dynamics::spectrum::{jacobian_at, spectrum};
use crate::model::Case;
use crate::numerics::system::Clock;

/// The error of a step on the way from one peak to the next.
const TOLERANCE: f64 = 1e-12;

/// `sizes` are the largest magnitudes of the species on it.
pub fn of(case: &Case, ending: &Ending, sizes: &[f64]) -> Result<f64, Halt> {
    let missing = |why: &str| Halt::Missing(why.into());
    let period = ending.period.ok_or_else(|| missing("the path does not end on a cycle"))?;
    if period == 0.0 {
        return Err(missing("the path comes to rest; `Equilibrium` gives the eigenvalues"));
    } else if case.model.dimension().is_none() {
        return Err(missing("it is not computed for a patch-age model"));
    }
    let state = &ending.state;
    let mut system =
        discretize::of(case)?.system(0, &Options::holding(HeldTotals::OfSpecies(state.clone())))?;
    let jacobian = if case.model.is_forced || system.info().clock == Clock::Steps {
        jacobian_at(&mut Strobe::new(system, ending.time, period, None), state)?
    } else if case.model.has_kinks() || case.model.has_jumps() {
        // Polynomials do not follow a kink, but the solver does. The lap must hold only one peak.
        let marker = (0..sizes.len()).find(|&own| sizes[own] > 0.0).unwrap_or(0);
        let mut returns =
            Returns::new(&mut *system, marker, TOLERANCE, sizes, (2.0 * period, MOST_STEPS));
        let peak = returns.lap(state)?.1;
        if (returns.lap(&peak)?.0 / period - 1.0).abs() > 1e-4 {
            return Err(missing("the rates have kinks, and the cycle has several peaks"));
        }
        jacobian_at(&mut returns, &peak)?
    } else {
        let line = &mut Line::new(case, &mut *system, &[], TOLERANCE);
        let cycle = Cycle::through(&mut Logarithms::new(line, state, sizes), state, 0.0, period);
        return cycle
            .map(|own| own.leading())
            .ok_or_else(|| missing("the cycle is not isolated, or could not be resolved"));
    };
    Ok(spectrum(Clock::Steps, &jacobian)?[0].norm())
}
