//! The test that a collocated orbit solves the equations: a plain integration from its start returns there.
//!
//! An unstable orbit magnifies any error, and so does a canard. Where the integration strays, it is
//! repeated on shorter segments, each from the orbit's own state. Only a failure on a single interval of
//! the mesh refutes the orbit.

use std::ops::Range;

use super::logarithmic::LogarithmicFlow;
use super::metric::Metric;
use super::periodic_orbit::PeriodicOrbit;
use crate::dynamics::trajectory::Trajectory;
use crate::numerics::system::System;

/// The relative error allowed in one step of the integration.
const STEP_TOLERANCE: f64 = 1e-6;
/// The most steps on a segment, for each interval of the mesh in it.
const STEPS_PER_INTERVAL: usize = 500;
/// A segment may miss the orbit by this much, in the units of `Metric`. An orbit across a kink is only
/// about so accurate.
const MAX_DEFECT: f64 = 2e-3;
/// The number of parts into which a segment is cut if it misses the orbit.
const PARTS: usize = 6;
/// The rates jump if a threshold changes one by enough to move its coordinate this far in a period.
const LEAST_JUMP: f64 = 1e-4;

/// Why an orbit is not to be reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OrbitFault {
    /// The solution from a point of it does not follow it.
    Strays,
    /// It crosses a threshold at which the rates jump, which its multipliers would leave out.
    CrossesJump,
}

impl PeriodicOrbit {
    /// Integrates the plain equations along the orbit.
    pub(super) fn verify(&self, flow: &mut LogarithmicFlow) -> Result<(), OrbitFault> {
        flow.set_params(&[self.p()]).map_err(|_| OrbitFault::Strays)?;
        let units = Metric::near(&self.orbit).units;
        self.verify_segment(flow, 0..self.orbit.intervals(), &units)
    }

    /// Verifies these `intervals` of the mesh, as a whole or else in parts.
    fn verify_segment(
        &self,
        flow: &mut LogarithmicFlow,
        intervals: Range<usize>,
        units: &[f64],
    ) -> Result<(), OrbitFault> {
        let outcome = self.integrate(flow, intervals.clone(), units);
        if outcome.is_ok() || intervals.len() == 1 {
            return outcome;
        }
        let length = intervals.len().div_ceil(PARTS);
        for first in intervals.clone().step_by(length) {
            self.verify_segment(flow, first..intervals.end.min(first + length), units)?;
        }
        Ok(())
    }

    /// Integrates from the start of these `intervals` to their end, and compares the result with the orbit.
    fn integrate(
        &self,
        flow: &mut LogarithmicFlow,
        intervals: Range<usize>,
        units: &[f64],
    ) -> Result<(), OrbitFault> {
        let (orbit, period) = (&self.orbit, self.period());
        let duration = period * (orbit.mesh[intervals.end] - orbit.mesh[intervals.start]);
        let start = flow.densities(orbit.point(intervals.start, 0));
        let may_jump = flow.family.case.model.has_jumps();
        let system = &mut *flow.family.system;
        let mut trajectory = Trajectory::new(system, &start, STEP_TOLERANCE);
        while trajectory.time() < duration {
            let before = may_jump.then(|| (trajectory.time(), trajectory.rates().to_vec()));
            trajectory
                .check(STEPS_PER_INTERVAL * intervals.len())
                .and_then(|()| trajectory.step(system, duration))
                .map_err(|_| OrbitFault::Strays)?;
            // The solver changes the form of the rates in a step that takes no time.
            let Some((_, old_rates)) = before.filter(|(time, _)| *time == trajectory.time()) else {
                continue;
            };
            for (i, transform) in flow.transforms.iter().enumerate() {
                let jump = (trajectory.rates()[i] - old_rates[i]).abs();
                if jump * period > LEAST_JUMP * transform.derivative(trajectory.state()[i]) {
                    return Err(OrbitFault::CrossesJump);
                }
            }
        }
        let reached = flow.coordinates(trajectory.state());
        let expected = orbit.point(intervals.end, 0);
        let is_near = |i: usize| (reached[i] - expected[i]).abs() <= MAX_DEFECT * units[i];
        if (0..orbit.size).all(is_near) { Ok(()) } else { Err(OrbitFault::Strays) }
    }
}
