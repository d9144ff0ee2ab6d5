//! The equations themselves under the exponential weight e^(−sx), for an invader that has no
//! linearisation.
//!
//! If the invader's equations are homogeneous of degree one, the profile e^(−sx)·w keeps its shape.
//! Then w obeys a model without space, in which each kernel multiplies what is rare by its moment
//! generating function, and diffusion D and drift v add D·s² + v·s to its rate per head.

use super::symbol::Symbol;
use crate::diagnostic::Halt;
use crate::diagnostic::invasion::{InvasionDiagnostic, NonlinearObstacle};
use crate::discretize::point::WellMixedSystem;
use crate::model::Case;

/// The logarithm at which a moment generating function is cut off. One sex that outruns the other
/// by more is as good as everywhere.
const MAX_LOG_MOMENT: f64 = 60.0;

/// The well-mixed system that the amplitudes w of these `rare` variables obey.
pub fn exponentially_weighted_system<'a>(
    case: &Case<'a>,
    symbol: &Symbol,
    rare: &[usize],
    s: f64,
) -> Result<WellMixedSystem<'a>, Halt> {
    let Some(log_moments) = symbol.log_moments(s) else {
        let obstacle = NonlinearObstacle::KernelChangesInSeason;
        return Err(Halt::missing(InvasionDiagnostic::NonlinearWhenRare { obstacle }));
    };
    let mut movement_rates = Vec::new();
    for stage in 0..case.model.stages.len() {
        for variable in 0..case.model.setup.states.len() {
            movement_rates.push(match case.movements.in_stage(stage).get(variable) {
                Some(movement) if rare.contains(&variable) => {
                    (movement.diffusion[0] * s + movement.drift[0]) * s
                }
                _ => 0.0,
            });
        }
    }
    let moments = log_moments.into_iter().map(|log| log.min(MAX_LOG_MOMENT).exp());
    let effects = movement_rates.into_iter().chain(moments);
    Ok(WellMixedSystem::at(&case.exponentially_weighted(effects), 0.0, 0))
}
