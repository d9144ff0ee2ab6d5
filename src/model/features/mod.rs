//! What the equations say of themselves, so that no solver has to find it by sampling: where they
//! switch or change briefly along `t`, `x` or `age`, their periods, and their thresholds in density.

mod axis;
mod period;
mod probes;
mod scan;
mod schedule;
mod softening;
mod thresholds;

pub use axis::Axis;
pub use period::{LongRun, Timing, common_period};
pub use probes::{Probe, localised, narrowest, probes};
pub use scan::Scanner;
pub use schedule::Schedule;
pub use softening::Softness;
pub use thresholds::{Thresholds, by_sides};
