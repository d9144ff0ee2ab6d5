//! The arrival times of a `Forecast` over many runs: at each place their quantiles, and the probability of an
//! arrival by each time.
//!
//! Runs may have different grids, so all are read at the centres of one set of cells that covers them. A run that
//! never reached a place counts there as later than every time.

use std::sync::Arc;

use rayon::prelude::*;

use super::statistics::{INTERVAL_PROBABILITIES, quantile, sorted};
use crate::execution::task::Task;
use crate::report::{ArrivalMap, EqualCells};

/// Only so many runs keep their maps, which bounds the memory and the stored rows. A probability then has a
/// standard error of at most 0.005.
const MOST_MAPPED_RUNS: usize = 10_000;
/// The cells along a line.
const CELLS_ON_LINE: usize = 400;
/// The probability is taken at the start and at up to this many later times.
const MOST_TIMES: usize = 100;

/// Whether the run with this `index` keeps a `map`.
pub fn is_kept(index: usize, _map: &ArrivalMap) -> bool {
    index < MOST_MAPPED_RUNS
}

/// The arrivals in one cell.
pub struct Arrivals {
    /// The share of the runs that have arrived by each of the times. It is NaN where there is no habitat.
    pub probabilities: Vec<f64>,
    /// The lower quantile, the median and the upper quantile. One that falls after the end is infinite.
    pub quantiles: [f64; 3],
}

pub struct Risk {
    /// The cells along `x`, and in the plane along `y`.
    pub axes: Vec<EqualCells>,
    /// The times, of which the last is the end of the shortest run.
    pub times: Vec<f64>,
    /// The arrivals in each cell, with `x` changing fastest.
    pub cells: Vec<Arrivals>,
}

impl Risk {
    /// The risk that these `maps` show, if there are any.
    pub fn of(maps: &[Arc<ArrivalMap>]) -> Option<Self> {
        let first = maps.first()?;
        let until = maps.iter().map(|map| map.until).fold(f64::INFINITY, f64::min);
        let times = times_up_to(until, first.is_stepwise);
        let axes = vec![EqualCells { count: CELLS_ON_LINE, ..covering(maps, 0) }];
        let places: Vec<[f64; 1]> = axes[0].centres().map(|x| [x]).collect();
        let task = Task::current();
        let arrivals_at = |place: &[f64; 1]| {
            task.checkpoint();
            Arrivals::of(maps.iter().map(|map| map.time_at(place)), &times)
        };
        let cells = places.par_iter().map(arrivals_at).collect();
        Some(Self { axes, times, cells })
    }
}

impl Arrivals {
    /// Summarises the arrival in each run. A place that is habitat in some runs is not reached in the others.
    fn of(arrivals: impl Iterator<Item = f64>, times: &[f64]) -> Self {
        let until = times[times.len() - 1];
        let mut is_habitat = false;
        let censored = |time: f64| {
            is_habitat |= !time.is_nan();
            if time <= until { time } else { f64::INFINITY }
        };
        let arrivals = sorted(arrivals.map(censored).collect());
        let runs = if is_habitat { arrivals.len() as f64 } else { f64::NAN };
        let share_by = |&time: &f64| arrivals.partition_point(|&own| own <= time) as f64 / runs;
        let [low, high] = INTERVAL_PROBABILITIES;
        Self {
            probabilities: times.iter().map(share_by).collect(),
            quantiles: [low, 0.5, high].map(|share| quantile(&arrivals, share).unwrap_or(f64::NAN)),
        }
    }
}

/// Evenly spaced times from 0 to `until`, which are whole if time passes in steps.
fn times_up_to(until: f64, is_stepwise: bool) -> Vec<f64> {
    let time = |index: usize| until * index as f64 / MOST_TIMES as f64;
    let mut times: Vec<f64> = (0..MOST_TIMES).map(time).chain([until]).collect();
    if is_stepwise {
        times.iter_mut().for_each(|time| *time = time.round());
    }
    times.dedup();
    times
}

/// The cells of the first of the `maps` along one `axis`, stretched to cover the ground that any has reached.
fn covering(maps: &[Arc<ArrivalMap>], axis: usize) -> EqualCells {
    let has_arrivals = maps.iter().any(|map| map.has_arrivals());
    let mut span = [f64::INFINITY, f64::NEG_INFINITY];
    for map in maps.iter().filter(|map| map.has_arrivals() || !has_arrivals) {
        let [from, to] = map.axes[axis].span;
        span = [span[0].min(from), span[1].max(to)];
    }
    EqualCells { span, ..maps[0].axes[axis] }
}
