//! The equations themselves on the shape e^(−sx), for an invader that has no linearisation. They are
//! a model without space, in which kernels and movement multiply whatever is rare.

use super::Symbol;
use crate::diagnostic::Halt;
use crate::discretize::point::Cycle;
use crate::model::Case;

/// A kernel's moment generating function is cut off at this logarithm. One sex that outruns the
/// other by more is as good as everywhere.
const LARGEST_MOMENT: f64 = 60.0;

/// The well-mixed system that these `rare` variables obey in the shape e^(−sx).
pub fn tilted<'a>(
    case: &Case<'a>,
    symbol: &Symbol,
    rare: &[usize],
    s: f64,
) -> Result<Cycle<'a>, Halt> {
    let moments = symbol.log_moments(s).ok_or_else(|| {
        Halt::Missing(
            "the invader's growth is not linear when rare, and a kernel changes within the season"
                .into(),
        )
    })?;
    let moving = |state: usize| {
        let own = case.movements.get(state).filter(|_| rare.contains(&state));
        own.map_or(0.0, |own| (own.diffusion[0] * s + own.drift[0]) * s)
    };
    let rates = (0..case.model.setup.states.len()).map(moving);
    let factors = moments.into_iter().map(|log| log.min(LARGEST_MOMENT).exp());
    Ok(Cycle::at(&case.tilted(rates.chain(factors)), 0.0, 0))
}
