// SHIM: callers move to the modules from which these come, and this file goes.

pub use super::attractor::*;
pub use super::extrema::Passage;
pub use super::iterated_map::Iterated;
pub use super::stroboscopic_map::Strobe;
use crate::experiment::{Fields, Formula, Reader, limits};
use crate::model::Case;
use crate::numerics::system::Clock;
use crate::source::Problem;

// SHIM: callers move to `analysis::attractor::Lengths`.
/// The fields `discard` and `keep`: steps, or times for a flow.
pub struct Lengths([Option<Formula>; 2]);

impl Lengths {
    pub fn read(reader: &mut Reader, fields: Fields) -> Self {
        Self(["discard", "keep"].map(|name| fields.get(name).map(|item| reader.number(item))))
    }

    pub fn values(&self, case: &Case) -> Result<[Option<f64>; 2], Problem> {
        let value = |index: usize, name: &str| {
            let value = self.0[index].as_ref().map(|formula| match case.model.clock() {
                Clock::Steps => {
                    formula.count(&case.values, name, index, limits::STEPS).map(|n| n as f64)
                }
                Clock::Flow if index == 0 => {
                    formula.checked(&case.values, name, "at least 0", |t| t >= 0.0)
                }
                Clock::Flow => formula.positive(&case.values, name),
            });
            value.transpose()
        };
        Ok([value(0, "discard")?, value(1, "keep")?])
    }
}
