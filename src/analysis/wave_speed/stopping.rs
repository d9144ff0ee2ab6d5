//! Decides when a run without `until` has gone on for long enough to tell a front's speed.
//!
//! A run ends once the error of the fitted speed is small, or once it is clear that the front has no
//! steady speed. The more work a run has cost, the larger the error that is accepted. A run on a
//! finer grid lasts about as long as the one before, so that their speeds differ by the grid alone.

use super::history::POSITION;
use super::record::Record;
use super::setting::Prospect;

/// The relative error from the finite run that is good enough.
const TOLERANCE: f64 = 6e-4;
/// Beyond this work, that tolerance grows as the cube of the work.
const AFFORDABLE_WORK: f64 = 1.5e8;
/// The finer grids of a flow will take about this many times the work of the first.
const FINER_GRIDS_WORK: f64 = 4.0;
/// Finer grids are allowed this many times the error of the first, so that they end where it did.
const FINER_GRID_TOLERANCE: f64 = 1.25;
/// A finer grid runs for at least this share of the time of the one before.
const LEAST_SHARE_OF_COARSER_RUN: f64 = 0.95;

/// The relative error of an erratic front's speed that is good enough.
const ERRATIC_TOLERANCE: f64 = 5e-3;
/// Beyond this work, that tolerance grows as the square of the work.
const ERRATIC_AFFORDABLE_WORK: f64 = 1e7;
/// That tolerance grows no further than this.
const LARGEST_ERRATIC_TOLERANCE: f64 = 3.5e-2;

/// The fewest time scales that a run lasts.
pub const SHORTEST_RUN: f64 = 16.0;
/// The most time scales that a run lasts, unless its front is erratic.
const LONGEST_RUN: f64 = 2e4;
/// The fewest steps that a run takes.
const FEWEST_STEPS: usize = 24;
/// The fewest length scales that a moving front has to travel.
const SHORTEST_DISTANCE: f64 = 8.0;
/// A run lasts this many times as long as the equations take to show all that they do, and as a
/// front stays locked to its habitat.
const REPETITIONS: f64 = 6.0;

/// The work after which a run ends if its front fluctuates.
const MOST_FLUCTUATING_WORK: f64 = 2e7;
/// The work after which a run ends whatever it has shown.
const MOST_WORK: f64 = 4e8;
/// After this many time scales, a front that stands, fluctuates or accelerates is taken to go on so.
const SETTLED_AGE: f64 = 300.0;
/// After this many time scales, a front that is absent is taken to stay so.
const ABSENT_AGE: f64 = 400.0;
/// The length scales that a front has to travel to show its acceleration.
const ACCELERATION_DISTANCE: f64 = 200.0;
/// The steps that a front needs to show its acceleration.
const ACCELERATION_STEPS: usize = 8;

/// Whether a run may end at this checkpoint. `steps` counts the simulation's steps, and
/// `coarser_end` is the time at which the run on the grid before ended, if there was one.
pub fn has_seen_enough(record: &Record, steps: usize, coarser_end: Option<f64>) -> bool {
    let setting = &record.setting;
    if record.work > MOST_WORK && (coarser_end.is_none() || !setting.is_erratic) {
        return true;
    }
    if record.t < REPETITIONS * setting.scales.timing.last_new_feature() {
        return false;
    }
    if coarser_end.is_none() && record.feels_latest_approach() && age(record) <= LONGEST_RUN {
        return false;
    }
    let age = age(record);
    if age > ABSENT_AGE && (!record.has_front || record.declines()) {
        return true;
    }
    let is_unbounded = setting.prospect == Prospect::Unbounded;
    if setting.is_erratic && !is_unbounded {
        return match coarser_end {
            Some(end) => record.t >= end,
            None => has_measured_erratic_front(record),
        };
    }
    if age > LONGEST_RUN {
        return true;
    }
    if is_unbounded || (setting.has_fat_tail && record.accelerates()) {
        let has_gone_far = distance(record) / setting.length_scale() > ACCELERATION_DISTANCE;
        return (has_gone_far && steps >= ACCELERATION_STEPS) || age > SETTLED_AGE;
    }
    let is_too_early = age < SHORTEST_RUN
        || steps < FEWEST_STEPS
        || record.t < LEAST_SHARE_OF_COARSER_RUN * coarser_end.unwrap_or(0.0);
    !is_too_early && has_measured_regular_front(record, coarser_end)
}

/// Whether something other than these rules has ended the run, so that it could not wait for what was on its way.
pub fn was_cut_short(record: &Record) -> bool {
    record.setting.has_fixed_end
        || record.is_near_edge
        || record.work > MOST_WORK
        || age(record) > LONGEST_RUN
}

/// Whether the mean speed of an erratic front is known well enough.
fn has_measured_erratic_front(record: &Record) -> bool {
    let overrun = (record.work / ERRATIC_AFFORDABLE_WORK).max(1.0);
    let tolerance = (ERRATIC_TOLERANCE * overrun.powi(2)).min(LARGEST_ERRATIC_TOLERANCE);
    age(record) > SETTLED_AGE && is_speed_within(record, tolerance)
}

/// Whether the speed of a front that is not erratic is known well enough, or known not to settle.
fn has_measured_regular_front(record: &Record, coarser_end: Option<f64>) -> bool {
    let setting = &record.setting;
    let is_first_grid = coarser_end.is_none();
    let expected_work = if setting.has_flow && is_first_grid {
        record.work * FINER_GRIDS_WORK
    } else {
        record.work
    };
    let mut tolerance = TOLERANCE * (expected_work / AFFORDABLE_WORK).max(1.0).powi(3);
    if !is_first_grid {
        tolerance *= FINER_GRID_TOLERANCE;
    }

    let distance = distance(record);
    let has_moved = distance / setting.length_scale() > SHORTEST_DISTANCE
        && (setting.spatial_period.is_none() || record.passages.points().is_some())
        && record.t > REPETITIONS * record.locking_time(distance / record.t);
    let is_old = age(record) > SETTLED_AGE;
    if (has_moved || is_old) && is_speed_within(record, tolerance) {
        return true;
    }
    let has_waited_out_fluctuations = expected_work > MOST_FLUCTUATING_WORK || !is_first_grid;
    is_old && (record.accelerates() || (has_waited_out_fluctuations && record.fluctuates()))
}

/// Whether the fitted speed has at most this relative error.
fn is_speed_within(record: &Record, tolerance: f64) -> bool {
    record
        .fit()
        .is_some_and(|fit| fit.speed.error <= tolerance * record.speed_scale(fit.speed.value))
}

/// The length of the run so far, in time scales.
fn age(record: &Record) -> f64 {
    record.t / record.setting.scales.time
}

/// The distance between the first and the last position of the front.
fn distance(record: &Record) -> f64 {
    let (Some(first), Some(last)) = (record.points.first(), record.points.last()) else {
        return 0.0;
    };
    (last[POSITION] - first[POSITION]).abs()
}
