//! The speed on an infinitely fine grid, from the readings on successive ones.
//!
//! On cells of width h the speed is c(h) = c + a·hᵖ + …, where p is the order of the discretization.
//! Richardson extrapolation removes the leading term, and estimates the error that is left.

use super::estimate::Reading;
use super::fits::Fit;
use super::record::Record;
use crate::numerics::fit::{Estimate, ORDERS_IF_SHARP, extrapolate, extrapolate_at_observed_order};

/// The relative error from the grid that is good enough.
const GRID_TOLERANCE: f64 = 4e-4;
/// A fluctuating or a sharp front is allowed this many times that error.
const FLUCTUATING_ALLOWANCE: f64 = 5.0;
/// Beyond this work, the error that is allowed grows in proportion to the work: on a line, and in the plane, where
/// the next grid costs far more.
const AFFORDABLE_WORK: [f64; 2] = [3e7, 3e6];
/// It grows by no more than these factors.
const LARGEST_WORK_ALLOWANCE: [f64; 2] = [4.0, 10.0];
/// An error from the grid is also accepted if it is at most this share of the speed's error.
const MINOR_SHARE: f64 = 0.5;

/// The relative error that is assumed of one grid alone.
const SINGLE_GRID_ERROR: f64 = 0.1;
/// An extrapolation with a larger relative error than this is not used.
const LARGEST_TRUSTED_ERROR: f64 = 0.05;
/// A larger relative error than this on the finest grid gets a warning.
const TOO_COARSE: f64 = 0.01;
/// The least relative error that is ever claimed.
const LEAST_ERROR: f64 = 1e-5;
/// Behind a jump in a map a front moves by whole cells, so that grids agree by accident. Its speed is
/// then uncertain by this share of a cell, unless it lags: then its tail leads, not the jump.
const LATTICE_LOCKING: f64 = 0.7;

/// The relative change in the plain mean speed from grid to grid that is good enough.
const MEAN_TOLERANCE: f64 = 3e-3;
/// The relative change that is good enough if the front fluctuates.
const FLUCTUATING_MEAN_TOLERANCE: f64 = 2e-2;

/// The readings on the grids so far.
#[derive(Default)]
pub struct Refinement {
    /// The points `[h, c(h)]` of the grids that resolved the front, the finest last.
    speeds: Vec<[f64; 2]>,
    /// The last run that was added.
    last_run: Option<Run>,
}

/// What the next grid's run is compared with.
#[derive(Clone, Copy)]
struct Run {
    /// The time at which the run ended.
    end: f64,
    /// Its plain mean speed, or NaN if it has none.
    mean_speed: f64,
}

/// What the grids so far say of the speed.
pub struct Measurement {
    /// The speed in the long run, if there is one, with the errors of the run and of the grid.
    pub speed: Option<Estimate>,
    /// Whether no finer grid is needed.
    pub is_settled: bool,
    /// Whether this grid would leave a doubtful result, were it the finest.
    pub is_too_coarse: bool,
}

impl Refinement {
    /// The time at which the last run that was added ended.
    pub fn last_end(&self) -> Option<f64> {
        self.last_run.map(|run| run.end)
    }

    /// Forgets the speeds so far, since their grids held the front back.
    pub fn discard(&mut self) {
        self.speeds.clear();
    }

    /// Adds the reading on the next finer grid.
    pub fn add(&mut self, record: &Record, reading: &Reading) -> Measurement {
        let mean_speed = reading.plain_speeds.map_or(f64::NAN, |speeds| speeds.mean);
        let run = Run { end: record.t, mean_speed };
        let coarser = self.last_run.replace(run);
        let mean_still_moves =
            coarser.is_some_and(|coarser| has_mean_moved(record, reading, coarser, run));

        let Some(fit) = reading.motion.fit() else {
            let is_settled = coarser.is_some() && !mean_still_moves;
            return Measurement { speed: None, is_settled, is_too_coarse: false };
        };
        if record.setting.has_individuals {
            // The cells are part of the model, so there is nothing to refine.
            return Measurement { speed: Some(fit.speed), is_settled: true, is_too_coarse: false };
        }
        self.speeds.push([record.spacing, fit.speed.value]);
        let mut measurement = self.extrapolated(record, reading, fit);
        measurement.is_settled &= !mean_still_moves;
        measurement
    }

    /// The limit of the speeds so far, of which `fit` is the last.
    fn extrapolated(&self, record: &Record, reading: &Reading, fit: Fit) -> Measurement {
        let fluctuates = reading.motion.fluctuates();
        let scale = record.speed_scale(fit.speed.value);
        let limit = if record.setting.is_sharp {
            extrapolate_at_observed_order(&self.speeds, ORDERS_IF_SHARP)
        } else {
            extrapolate(&self.speeds, record.setting.scales.order)
        };

        let is_locked = record.setting.has_jumping_map && !fit.lags;
        let locking_error = if is_locked { LATTICE_LOCKING * record.spacing } else { 0.0 };
        let truncation_error =
            if limit.error.is_finite() { limit.error } else { SINGLE_GRID_ERROR * scale };
        let grid_error = truncation_error.max(locking_error);

        let allowance = if fluctuates || record.setting.is_sharp {
            FLUCTUATING_ALLOWANCE
        } else {
            let largest = LARGEST_WORK_ALLOWANCE[usize::from(record.setting.heading.is_some())];
            (record.work / AFFORDABLE_WORK[usize::from(record.setting.heading.is_some())])
                .clamp(1.0, largest)
        };
        let allowed_error = (GRID_TOLERANCE * allowance * scale).max(MINOR_SHARE * fit.speed.error);

        let is_limit_unreliable = fluctuates || limit.error > LARGEST_TRUSTED_ERROR * scale;
        let value = if is_limit_unreliable { fit.speed.value } else { limit.value };
        let error = fit.speed.error + grid_error + (LEAST_ERROR + record.cutoff_slowing) * scale;
        let is_resolved =
            limit.error <= (TOO_COARSE * record.speed_scale(value)).max(MINOR_SHARE * error);
        Measurement {
            speed: Some(Estimate { value, error }),
            is_settled: grid_error <= allowed_error || (is_locked && fluctuates),
            is_too_coarse: !is_resolved && !fluctuates,
        }
    }
}

/// Whether the plain mean speed differs too much between two grids. Where the file says when to take
/// it, it is a result in its own right, and has to settle too.
fn has_mean_moved(record: &Record, reading: &Reading, coarser: Run, finer: Run) -> bool {
    let setting = &record.setting;
    let is_same_window =
        setting.window.is_some() || (setting.has_fixed_end && coarser.end == finer.end);
    let tolerance =
        if reading.motion.fluctuates() { FLUCTUATING_MEAN_TOLERANCE } else { MEAN_TOLERANCE };
    let change = (finer.mean_speed - coarser.mean_speed).abs();
    is_same_window && change > tolerance * record.speed_scale(finer.mean_speed)
}

#[cfg(test)]
mod tests {
    use super::super::estimate::estimate;
    use super::super::setting::Setting;
    use super::*;
    use crate::numerics::system::Clock;
    use crate::testing::assert_close;

    /// The measurements after each of three grids, of a front that moves at 2 + h⁴ on cells of width h.
    fn measurements(setting: Setting) -> [Measurement; 3] {
        let mut refinement = Refinement::default();
        [0.4, 0.25, 0.15].map(|spacing: f64| {
            let mut record = Record::synthetic(100, spacing, |t| (2.0 + spacing.powi(4)) * t);
            record.setting = Setting { clock: Clock::Steps, ..setting };
            let reading = estimate(&mut record);
            refinement.add(&record, &reading)
        })
    }

    #[test]
    fn the_speed_is_extrapolated_and_settles_once_grids_agree() {
        let [one, two, three] = measurements(Setting::default());
        assert!(one.is_too_coarse && !one.is_settled && !two.is_settled && three.is_settled);
        assert_close(three.speed.unwrap().value, 2.0, 1e-12);
    }

    #[test]
    fn a_front_behind_a_jump_is_uncertain_by_most_of_a_cell() {
        let [.., locked] = measurements(Setting { has_jumping_map: true, ..Setting::default() });
        assert!(!locked.is_settled && locked.speed.unwrap().error > 0.1);
    }
}
