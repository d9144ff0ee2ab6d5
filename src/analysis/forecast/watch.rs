//! Watches the density u at many places during one run, wherever those lie.
//!
//! For each place it keeps the first time at which u reached the level, and the peak max u(t). The ground that was
//! ever reached is where the peak is at least the level. Since the peak is continuous in space and the arrival is
//! not, it is the peak that tells where between two places that ground ends.
//!
//! In a flow, u between two steps is a cubic in time through the latest four, unless the equations switch there.

use std::convert::Infallible;

use crate::analysis::arrival::{JUMP_STEP, interpolated_density};
use crate::model::features::BreakpointSchedule;
use crate::numerics::roots;
use crate::numerics::system::Clock;
use crate::simulation::Simulation;

/// The interpolation in time uses so many states.
const REMEMBERED: usize = 4;
/// Arrivals and peaks are located to within this share of a time step.
const TIME_TOLERANCE: f64 = 1e-5;
/// A peak between two steps is looked for only if the density has been above this share of the level.
const NEAR_LEVEL: f64 = 1e-3;
/// It must also stand out from its neighbours in time by this share, which round-off on a plateau does not.
const LEAST_PROMINENCE: f64 = 1e-7;

/// What has happened at one place.
#[derive(Clone, Copy)]
pub struct Record {
    /// The time of the arrival, which is infinite until then.
    pub arrival: f64,
    /// The highest density so far.
    pub peak: f64,
    /// The densities in the latest states, with the newest last.
    recent: [f64; REMEMBERED],
}

impl Record {
    pub const BLANK: Self =
        Self { arrival: f64::INFINITY, peak: f64::NEG_INFINITY, recent: [0.0; REMEMBERED] };

    pub fn is_reached(&self) -> bool {
        self.arrival.is_finite()
    }
}

/// The records of all places, and the clock that they share.
pub struct Watch {
    /// The density that counts as an arrival.
    pub level: f64,
    pub records: Vec<Record>,
    /// The times of the latest states between which the densities are smooth, with the newest last.
    times: Vec<f64>,
    /// The switches of a flow in time.
    schedule: Option<BreakpointSchedule>,
}

impl Watch {
    /// A watch of no places yet, for the run that is about to begin.
    pub fn new(level: f64, simulation: &Simulation) -> Self {
        let schedule = simulation.layout.case.breakpoint_schedule();
        Self { level, records: Vec::new(), times: Vec::new(), schedule }
    }

    /// Takes in the present state, given the index and the density of each place that still matters.
    pub fn record(
        &mut self,
        simulation: &Simulation,
        densities: impl IntoIterator<Item = (usize, f64)>,
    ) {
        let now = simulation.t;
        let previous = self.times.last().copied().unwrap_or(now);
        if simulation.clock() == Clock::Steps || now - previous <= JUMP_STEP * now {
            self.times.clear();
        } else if self.times.len() == REMEMBERED {
            self.times.remove(0);
        }
        self.times.push(now);
        for (index, density) in densities {
            let record = &mut self.records[index];
            let [_, a, b, c] = record.recent;
            record.recent = [a, b, c, density];
            if density.max(record.peak) >= NEAR_LEVEL * self.level {
                search_latest_steps(record, &self.times, self.level);
            }
            record.peak = record.peak.max(density);
        }
        if let Some(schedule) = self.schedule.as_mut().filter(|_| now > previous) {
            let next = schedule.next(previous, now);
            if next.is_switch() && next.before <= now {
                self.times = vec![now];
            }
        }
    }
}

/// Looks for the arrival in the latest step, and for a peak beside the state before it.
fn search_latest_steps(record: &mut Record, times: &[f64], level: f64) {
    let [.., earlier, middle, latest] = record.recent;
    let has_arrived = latest >= level && !record.is_reached();
    let has_peaked = times.len() > 2
        && middle >= record.peak
        && middle >= latest
        && 2.0 * middle - earlier - latest > LEAST_PROMINENCE * middle;
    if !has_arrived && !has_peaked {
        return;
    }
    let densities = &record.recent[REMEMBERED - times.len()..];
    let points: Vec<[f64; 2]> = times.iter().zip(densities).map(|(&t, &u)| [t, u]).collect();
    match points[..] {
        [.., from, to] if has_arrived => record.arrival = crossing(&points, [from, to], level),
        [.., from, [time, _], [end, _]] => {
            let tolerance = TIME_TOLERANCE * (end - from[0]);
            let negated = |t: f64| -interpolated_density(&points, t);
            let [time, least] = roots::minimum([from[0], end], [time, -middle], tolerance, negated);
            record.peak = record.peak.max(-least);
            if record.peak >= level && !record.is_reached() {
                record.arrival = crossing(&points, [from, [time, -least]], level);
            }
        }
        // Nothing is interpolated across a jump.
        _ => record.arrival = times[times.len() - 1],
    }
}

/// The time at which the curve through `points` rises to the `level`, between two points [t, u] on it.
fn crossing(points: &[[f64; 2]], bracket: [[f64; 2]; 2], level: f64) -> f64 {
    let [below, above] = bracket.map(|[t, density]| [t, density - level]);
    let Ok(time) = roots::zero(below, above, TIME_TOLERANCE * (above[0] - below[0]), |t| {
        Ok::<_, Infallible>(interpolated_density(points, t) - level)
    });
    time
}
