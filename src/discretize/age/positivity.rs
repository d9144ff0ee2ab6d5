//! Tests whether the equations of ageing patches keep their variables from turning negative.
//!
//! They do if no variable starts negative or is reset to a negative value, and if none falls where it
//! is 0. That is tested at a sample of states, so it is evidence and not a proof.

use crate::expr::Machine;
use crate::model::Case;
use crate::model::compiled::ages::AgeTapes;
use crate::numerics::uniform_hash;

/// The number of states in the sample.
const SAMPLES: u64 = 16;
/// The sampled values lie within this many powers of ten on either side of 1.
const DECADES: f64 = 4.0;

/// Whether no well-mixed species and no local variable was seen to turn negative.
pub fn stays_nonnegative(tapes: &AgeTapes, case: &Case) -> bool {
    let means = tapes.means.len();
    let age_input = tapes.observed + tapes.locals;
    let time_input = age_input + 1;
    let bind = |tape| Machine::<1>::new(tape, &case.values);
    let mut on_patch = bind(&tapes.on_patch.values);
    let mut shared = bind(&tapes.shared.values);
    let mut averaged: Vec<_> = tapes.means.iter().map(|mean| bind(&mean.values)).collect();
    let mut local_rates = vec![0.0; tapes.locals];
    // The rates of the well-mixed species, and then the reset values of the local variables.
    let mut shared_values = vec![0.0; age_input - means];

    for sample in 0..SAMPLES {
        let draw = |input: usize| {
            10f64.powf(2.0 * DECADES * uniform_hash(&[sample, input as u64]) - DECADES)
        };
        let mut inputs: Vec<f64> = (0..=time_input).map(draw).collect();
        // The means are those of a population in which all patches are alike.
        for (mean, machine) in averaged.iter_mut().enumerate() {
            let mut value = [0.0];
            machine.eval(&inputs, &mut value);
            inputs[mean] = value[0];
        }
        for state in means..age_input {
            let sampled = std::mem::replace(&mut inputs[state], 0.0);
            on_patch.eval(&inputs, &mut local_rates);
            shared.eval(&inputs, &mut shared_values);
            inputs[state] = sampled;

            let initial = case.initial().at(state, inputs[age_input], sample).unwrap_or(0.0);
            let rate = state.checked_sub(tapes.observed).map_or(0.0, |local| local_rates[local]);
            if !(initial >= 0.0 && rate >= 0.0 && shared_values[state - means] >= 0.0) {
                return false;
            }
        }
    }
    true
}
