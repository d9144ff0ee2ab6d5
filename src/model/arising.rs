//! Which species may arise from a uniform state that lacks them: anywhere, at any time and in any year.
//!
//! The equations are bounded by interval arithmetic, so a source cannot hide between the places and times that a
//! probe would try.

use super::Case;
use super::slots::Coordinates;
use crate::expr::{Interpreter, Interval};

/// The bounds reach this far in `x` and in `t`.
const FARTHEST: f64 = 1e15;

/// For each species, whether one cycle of the equations may make it present, if those that the uniform `state`
/// lacks are absent. A species that the state has counts too. Bounds that are no numbers show nothing.
pub fn may_be_present_after(case: &Case, state: &[f64]) -> Vec<bool> {
    let mut is_present: Vec<bool> = state.iter().map(|&density| density != 0.0).collect();
    for values in case.years().unlike_values() {
        for (is_present, bounds) in is_present.iter_mut().zip(bounds_after(case, state, &values)) {
            *is_present |= may_be_nonzero(bounds);
        }
    }
    is_present
}

/// Bounds on the state variables after each stage in turn, under these `values` of the parameters. After a
/// flow they tell only whether a variable is still 0.
fn bounds_after(case: &Case, state: &[f64], values: &[f64]) -> Vec<Interval> {
    let coordinates = Coordinates {
        time: Interval { low: 0.0, high: FARTHEST },
        place: Interval { low: -FARTHEST, high: FARTHEST },
        patch: Interval { low: 0.0, high: 1.0 },
    };
    let mut bounds: Vec<Interval> = state.iter().map(|&density| density.into()).collect();
    for stage in &case.model.stages {
        bounds.resize(stage.inputs, 0.0.into());
        let inputs = [&bounds[..], &coordinates.into_array()].concat();
        let mut interpreter = Interpreter::<Interval>::new(&stage.values, values);
        interpreter.run(|input, _| inputs[input]);
        let after = |variable: usize| match interpreter.output(variable) {
            rate if !stage.is_map()
                && (may_be_nonzero(inputs[variable]) || !may_be_nonzero(rate)) =>
            {
                inputs[variable]
            }
            output => output,
        };
        bounds = (0..stage.outputs).map(after).collect();
    }
    bounds
}

/// Whether finite bounds admit a value other than 0.
fn may_be_nonzero(Interval { low, high }: Interval) -> bool {
    low.is_finite() && high.is_finite() && (low < 0.0 || high > 0.0)
}
