//! The second step: the speed on an endlessly fine grid, from the readings on successive ones.

use super::estimate::{Motion, Reading};
use super::record::Record;
use crate::numerics::fit::{Estimate, extrapolate};

/// The relative error from the grid that is good enough. A fluctuating front is allowed 5 times
/// that, and a run of more work than `QUICK` up to 4 times.
const GRID_ERROR: f64 = 4e-4;
const QUICK: f64 = 3e7;
/// The relative error that is assumed of one grid alone, the one beyond which an extrapolation is
/// not believed, the one that gets a warning, and the least that is ever claimed.
const UNCHECKED: f64 = 0.1;
const UNBELIEVED: f64 = 0.05;
const TOO_COARSE: f64 = 0.01;
const LEAST_ERROR: f64 = 1e-5;
/// Behind a jump in a map a front moves by whole cells, so that grids agree by chance. Its speed is
/// then uncertain by this share of a cell, unless it lags: then its tail leads, not the jump.
const LOCKING: f64 = 0.7;
/// The relative change in the plain mean speed that is good enough, and the same if it fluctuates.
const MEAN_ERROR: [f64; 2] = [3e-3, 2e-2];

#[derive(Default)]
pub struct Grids {
    /// For each that resolved the front, its spacing and its speed.
    speeds: Vec<[f64; 2]>,
    /// When the last run ended, and its mean speed.
    pub last: Option<(f64, f64)>,
}

pub struct Measurement {
    /// With the errors of the run and of the grid.
    pub speed: Option<Estimate>,
    /// Whether it needs no finer grid.
    pub is_settled: bool,
    /// Whether the grid would leave a doubtful result, were it the finest.
    pub is_too_coarse: bool,
}

impl Grids {
    /// Forgets the speeds so far, since their grids held the front back.
    pub fn discard(&mut self) {
        self.speeds.clear();
    }

    pub fn add(&mut self, record: &Record, reading: &Reading) -> Measurement {
        let (setting, fluctuates) =
            (record.setting, matches!(reading.motion, Motion::Fluctuating(_)));
        let mean = reading.pace.map_or(f64::NAN, |pace| pace.mean);
        let coarser = self.last.replace((record.t, mean));
        // The plain speeds are results of their own where the file says when, and have to settle too.
        let mean_moves = coarser.is_some_and(|(end, before)| {
            (setting.window.is_some() || (setting.has_end && end == record.t))
                && (mean - before).abs()
                    > MEAN_ERROR[usize::from(fluctuates)] * record.scale_of(mean)
        });
        let Some(fit) = reading.motion.fit() else {
            let is_settled = coarser.is_some() && !mean_moves;
            return Measurement { speed: None, is_settled, is_too_coarse: false };
        };
        let (own, scale) = (fit.speed, record.scale_of(fit.speed.value));
        if setting.cell.is_some() {
            // The cells are part of the model.
            return Measurement { speed: Some(own), is_settled: true, is_too_coarse: false };
        }
        self.speeds.push([record.spacing, own.value]);
        let (limit, is_locked) =
            (extrapolate(&self.speeds, setting.scales.order), setting.has_jumping_map && !fit.lags);
        let coarse = if limit.error.is_finite() { limit.error } else { UNCHECKED * scale };
        let coarse = coarse.max(if is_locked { LOCKING * record.spacing } else { 0.0 });
        let wanted =
            GRID_ERROR * if fluctuates { 5.0 } else { (record.work / QUICK).clamp(1.0, 4.0) };
        let is_fine = coarse <= (wanted * scale).max(0.5 * own.error) || (is_locked && fluctuates);
        let value =
            if fluctuates || limit.error > UNBELIEVED * scale { own.value } else { limit.value };
        let error = own.error + coarse + (LEAST_ERROR + record.slowing) * scale;
        let is_checked = limit.error <= (TOO_COARSE * record.scale_of(value)).max(0.5 * error);
        Measurement {
            speed: Some(Estimate { value, error }),
            is_settled: is_fine && !mean_moves,
            is_too_coarse: !is_checked && !fluctuates,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::estimate::estimate;
    use super::*;
    use crate::testing::assert_close;

    /// On cells of width h, the front moves at 2 + h⁴.
    fn measured(spacings: &[f64], has_jumping_map: bool) -> Measurement {
        let mut grids = Grids::default();
        let on = |&h: &f64| {
            let mut record = Record::made_up(100, h, |t| (2.0 + h.powi(4)) * t);
            record.setting.has_jumping_map = has_jumping_map;
            let reading = estimate(&mut record);
            grids.add(&record, &reading)
        };
        spacings.iter().map(on).collect::<Vec<_>>().pop().unwrap()
    }

    #[test]
    fn the_speed_is_extrapolated_and_settles_once_grids_agree() {
        let [one, two, three] = [1, 2, 3].map(|count| measured(&[0.4, 0.25, 0.15][..count], false));
        assert!(one.is_too_coarse && !one.is_settled && !two.is_settled && three.is_settled);
        assert_close(three.speed.unwrap().value, 2.0, 1e-12);
    }

    #[test]
    fn a_front_behind_a_jump_is_uncertain_by_most_of_a_cell() {
        let locked = measured(&[0.4, 0.25, 0.15], true);
        assert!(!locked.is_settled && locked.speed.unwrap().error > 0.1);
    }
}
