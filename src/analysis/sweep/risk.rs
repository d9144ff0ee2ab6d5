//! The arrival times of a `Forecast` over many runs: at each place their quantiles, and the probability of an
//! arrival by each time.
//!
//! Runs may have different grids, so all are read at the centres of one set of cells that covers them. A run that
//! never reached a place counts there as later than every time.

use std::sync::Arc;

use super::statistics::{INTERVAL_PROBABILITIES, quantile, sorted};
use crate::execution::task;
use crate::report::{ArrivalMap, EqualCells};

/// The sizes that suit a line or the plane.
struct Sizes {
    /// Only so many runs keep their maps, which bounds the memory and the stored rows.
    most_runs: usize,
    /// The most cells along an axis.
    most_cells: usize,
    /// The probability is taken at the start and at up to this many later times.
    most_times: usize,
}

/// A probability from this many runs has a standard error of at most 0.005.
const ON_LINE: Sizes = Sizes { most_runs: 10_000, most_cells: 400, most_times: 100 };
/// Here it has one of at most 0.016, and the maps take up to 130 MB.
const IN_PLANE: Sizes = Sizes { most_runs: 1000, most_cells: 256, most_times: 4 };
/// A preview reads no more than this many cells of all maps together, so that it never holds up the runs.
const MOST_PREVIEWED_CELLS: usize = 1_000_000;

fn sizes_for(map: &ArrivalMap) -> Sizes {
    if map.axes.len() == 1 { ON_LINE } else { IN_PLANE }
}

/// Whether the run with this `index` keeps a `map`.
pub fn is_kept(index: usize, map: &ArrivalMap) -> bool {
    index < sizes_for(map).most_runs
}

/// The first of the `maps`, as many as a preview can afford.
pub fn previewed(maps: &[Arc<ArrivalMap>]) -> &[Arc<ArrivalMap>] {
    let cells = maps.first().map_or(1, |map| map.axes.iter().map(|axis| axis.count).product());
    &maps[..maps.len().min(MOST_PREVIEWED_CELLS / cells.max(1))]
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
        let Sizes { most_cells, most_times, .. } = sizes_for(first);
        let times = times_up_to(until, most_times, first.is_stepwise);
        let axes: Vec<EqualCells> =
            (0..first.axes.len()).map(|axis| covering(maps, axis, most_cells)).collect();
        let mut cells = Vec::new();
        for y in axes.get(1).map_or(vec![0.0], |rows| rows.centres().collect()) {
            for x in axes[0].centres() {
                task::checkpoint();
                cells.push(Arrivals::of(maps.iter().map(|map| map.time_at(&[x, y])), &times));
            }
        }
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
            quantiles: [low, 0.5, high]
                .map(|share| quantile(&arrivals, share).filter(|_| is_habitat).unwrap_or(f64::NAN)),
        }
    }
}

/// Evenly spaced times from 0 to `until`, which are whole if time passes in steps.
fn times_up_to(until: f64, intervals: usize, is_stepwise: bool) -> Vec<f64> {
    let time = |index: usize| until * index as f64 / intervals as f64;
    let mut times: Vec<f64> = (0..intervals).map(time).chain([until]).collect();
    if is_stepwise {
        times.iter_mut().for_each(|time| *time = time.round());
    }
    times.dedup();
    times
}

/// Cells along one `axis` that cover the ground which any of the `maps` has reached. They are as wide as those of the
/// finest map, so that the cells of a raster stay as they are, unless that makes more than `most`.
fn covering(maps: &[Arc<ArrivalMap>], axis: usize, most: usize) -> EqualCells {
    let has_arrivals = maps.iter().any(|map| map.has_arrivals());
    let mut span = [f64::INFINITY, f64::NEG_INFINITY];
    for map in maps.iter().filter(|map| map.has_arrivals() || !has_arrivals) {
        let [from, to] = map.axes[axis].span;
        span = [span[0].min(from), span[1].max(to)];
    }
    let finest = maps.iter().map(|map| map.axes[axis].width()).fold(f64::INFINITY, f64::min);
    let count = (((span[1] - span[0]) / finest).round() as usize).clamp(1, most);
    EqualCells { span, count, ..maps[0].axes[axis] }
}
