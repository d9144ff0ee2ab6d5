//! The fields `discard` and `keep`, which say how long a transient lasts and how much after it counts.

use crate::experiment::{Fields, Formula, Reader, limits};
use crate::model::Case;
use crate::numerics::system::Clock;
use crate::source::Problem;

/// The fields as the file has them.
pub struct Lengths {
    /// The length of the transient.
    discard: Option<Formula>,
    /// The length of what counts.
    keep: Option<Formula>,
}

/// The values of the fields: numbers of steps for a map, and times for a flow.
#[derive(Clone, Copy)]
pub struct Durations {
    /// The length of the transient, if the file gives it.
    pub discard: Option<f64>,
    /// The length of what counts, if the file gives it.
    pub keep: Option<f64>,
}

impl Lengths {
    pub fn read(reader: &mut Reader, fields: Fields) -> Self {
        let mut read = |name| fields.get(name).map(|item| reader.number(item));
        Self { discard: read("discard"), keep: read("keep") }
    }

    /// Their values in a case. `discard` may be 0, and `keep` may not.
    pub fn values(&self, case: &Case) -> Result<Durations, Problem> {
        let (clock, params) = (case.model.clock(), &case.values);
        let discard = |formula: &Formula| match clock {
            Clock::Steps => Ok(formula.count(params, "discard", 0, limits::STEPS)? as f64),
            Clock::Flow => formula.checked(params, "discard", "at least 0", |time| time >= 0.0),
        };
        let keep = |formula: &Formula| match clock {
            Clock::Steps => Ok(formula.count(params, "keep", 1, limits::STEPS)? as f64),
            Clock::Flow => formula.positive(params, "keep"),
        };
        Ok(Durations {
            discard: self.discard.as_ref().map(discard).transpose()?,
            keep: self.keep.as_ref().map(keep).transpose()?,
        })
    }
}
