//! The attractor at one value of the parameter.

use crate::dynamics::settle::{Ending, Plan};
use crate::model::Case;
use crate::numerics::system::{Clock, System};

/// The states or maxima kept where there is no period.
pub const KEPT: usize = 100;
/// The relative error allowed within a step of a map, as in its season.
pub const MAP_TOLERANCE: f64 = 1e-5;
/// The steps of order 5 that one stride stands for.
const PER_STRIDE: usize = 3;

#[derive(Default)]
pub struct Slice {
    pub period: Option<f64>,
    /// The species of `of`, point after point.
    pub points: Vec<f64>,
    pub warning: Option<String>,
    /// The unknowns where the search ended.
    pub end: Vec<f64>,
}

/// What the file asks of each value.
#[derive(Clone, Copy)]
pub struct Wish<'a> {
    pub of: &'a [usize],
    pub discard: Option<f64>,
    pub keep: Option<f64>,
}

impl Wish<'_> {
    pub fn plan(&self, case: &Case, system: &dyn System) -> Plan {
        let (steps, Self { discard, keep, .. }) = (system.info().clock == Clock::Steps, *self);
        let given = discard
            .zip(keep.or(steps.then_some(KEPT as f64)))
            .map(|(discard, keep)| discard + keep);
        let patience = if steps {
            (4096 / system.info().cost).max(256)
        } else {
            (32_000 / system.info().cost).max(20_000)
                / if system.info().allows_high_order { PER_STRIDE } else { 1 }
        };
        Plan {
            patience: patience.max(2 * keep.filter(|_| steps).unwrap_or(0.0) as usize),
            until: given,
            in_full: given.is_some(),
            forced: case.model.is_forced.then(|| case.periods().timing()),
            tolerance: if steps {
                MAP_TOLERANCE
            } else {
                (0.01 * system.info().discretization_error).max(1e-8)
            },
            accuracy: 1e-5,
        }
    }

    pub fn of_map(&self, ending: Ending) -> Slice {
        let keep = self.keep.map_or(KEPT, |keep| keep as usize);
        let dropped =
            if ending.period.is_some() { 0 } else { ending.visits.len().saturating_sub(keep) };
        let points = ending.visits[dropped..].iter().flat_map(|u| self.of.iter().map(|&i| u[i]));
        Slice {
            period: ending.period,
            points: points.collect(),
            warning: ending.warning,
            end: ending.state,
        }
    }
}

/// Takes its period from a rest that only underflow has brought about, and adds the warning of a
/// `negative` density in the discarded part.
pub fn doubted(ending: Ending, negative: Option<String>, clock: Clock, plan: &Plan) -> Ending {
    let rests = ending.period == Some(clock.neutral());
    let stranded = ending.underflowed.clone().filter(|_| rests && plan.forced.is_none());
    let period = ending.period.filter(|_| stranded.is_none());
    Ending { period, warning: negative.or(ending.warning).or(stranded), ..ending }
}
