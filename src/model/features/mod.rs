//! What the form of the equations shows, so that no solver has to find it by sampling.
//!
//! A *feature* is a switch or a brief change along one *axis*: `t`, `x` or `age`.
//!
//! - `axis` compiles the parts of the equations that depend on one axis.
//! - `scan` bounds those parts to find breakpoints, between which no feature can hide.
//! - `period`, `probes` and `schedule` derive periods, sample points and limits on time steps.
//!
//! A *threshold* is a density at which the equations jump or bend.
//!
//! - `thresholds` compiles event functions for solvers that can stop at one.
//! - `softening` smooths them for solvers that cannot.

mod axis;
mod period;
mod probes;
mod scan;
mod schedule;
mod softening;
mod thresholds;

pub use axis::{AxisFeatures, recurrence_periods};
pub use period::{LongRun, Sampling, Timing, common_period};
pub use probes::{Probe, localised, narrowest_feature, probes};
pub use scan::FeatureScanner;
pub use schedule::BreakpointSchedule;
pub use softening::Softening;
pub use thresholds::{SidedEquations, Thresholds, with_side_inputs};
