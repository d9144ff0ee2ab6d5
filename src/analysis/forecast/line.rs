//! The forecast along a line, or along the distance from a centre.
//!
//! The places that are watched stay where they are on the ground. They are the centres of the cells, and more are
//! added as a grid grows. If the grid moves with a drift, the densities at them are interpolated.

use super::refinement::Amounts;
use super::watch::{Record, Watch};
use crate::discretize::line::grid::{End, Grid, crossing_among};
use crate::report::{ArrivalMap, EqualCells};
use crate::simulation::Simulation;

/// A place within this share of a cell from its centre has that cell's density.
const AT_CENTRE: f64 = 1e-9;
/// So has one where that is below this share of the level, since it cannot affect an arrival or an edge.
const NEGLIGIBLE: f64 = 1e-9;
/// The edge of the reached ground is interpolated from this many places on each side of it.
const EDGE_STENCIL: usize = 2;
/// The peaks jump at a face if they change across it by this many times as much as across the faces beside it.
const JUMP_RATIO: f64 = 4.0;
/// The population far away is judged from so many places at an end of the grid. It counts if it exceeds the first
/// share of the level, which no tail does there, and is uneven if it varies by the second share of itself.
const OUTERMOST_PLACES: usize = 8;
const BACKGROUND: f64 = 1e-2;
const UNEVENNESS: f64 = 1e-3;
/// Far from the population, arrivals within this share of each other count as the same.
const SAME_TIME: f64 = 1e-6;
/// The cells of the map that a row of `Replicates` carries.
const MAPPED_CELLS: usize = 1000;

/// Watches the places along a line during one run.
pub struct LineWatch {
    /// The places, ascending. On a mirrored grid they are those of its right half.
    places: Vec<f64>,
    /// The indices of those that are not yet far inside the reached ground, ascending.
    open: Vec<usize>,
    watch: Watch,
}

impl LineWatch {
    pub fn new(watch: Watch) -> Self {
        Self { places: Vec::new(), open: Vec::new(), watch }
    }

    /// Takes in the present state of a run, with the sum of these `species` as the density.
    pub fn record(&mut self, simulation: &Simulation, species: &[usize]) {
        let (grid, profile) = (&*simulation.grid, simulation.total_of(species));
        self.cover(grid);
        let mut densities = Vec::with_capacity(self.open.len());
        let mut cell = 0;
        for &index in &self.open {
            let place = self.places[index];
            while cell + 1 < grid.len() && grid.face(cell + 1) <= place {
                cell += 1;
            }
            let is_as_cell = (place - grid.centres[cell]).abs() <= AT_CENTRE * grid.widths[cell]
                || profile[cell].abs() < NEGLIGIBLE * self.watch.level
                || grid.fold.is_some_and(|fold| fold.cell == cell);
            let density = if is_as_cell { profile[cell] } else { grid.value_at(&profile, place) };
            densities.push((index, density));
        }
        self.watch.record(simulation, densities);

        // Once a place and its neighbours are all reached, its density no longer matters.
        let records = &self.watch.records;
        self.open.retain(|&index| {
            let around =
                index.saturating_sub(EDGE_STENCIL)..records.len().min(index + EDGE_STENCIL + 1);
            let is_by_edge = around.len() <= 2 * EDGE_STENCIL;
            is_by_edge || !records[around].iter().all(Record::is_reached)
        });
    }

    /// Adds a place for each cell beyond those so far. It shares the past of the outermost, which stood for it.
    fn cover(&mut self, grid: &Grid) {
        let records = &mut self.watch.records;
        let (Some(&first), Some(&last)) = (self.places.first(), self.places.last()) else {
            self.places.clone_from(&grid.centres);
            self.open = (0..grid.len()).collect();
            return records.resize(grid.len(), Record::BLANK);
        };
        let before = grid.centres.partition_point(|&x| x < first - 0.5 * grid.widths[0]);
        let after = grid.centres.partition_point(|&x| x < last + 0.5 * grid.widths[grid.len() - 1]);
        if before == 0 && after == grid.len() {
            return;
        }
        let known = self.places.len();
        let (old, added) = (self.open.iter().map(|index| index + before), grid.len() - after);
        self.open = (0..before).chain(old).chain(before + known..before + known + added).collect();
        self.places.splice(0..0, grid.centres[..before].iter().copied());
        records.splice(0..0, vec![records[0]; before]);
        self.places.extend(&grid.centres[after..]);
        records.resize(self.places.len(), records[records.len() - 1]);
    }

    /// What the run has shown so far.
    pub fn reach(&self, simulation: &Simulation) -> LineReach {
        let grid = &*simulation.grid;
        let (mut places, mut records) = (self.places.clone(), self.watch.records.clone());
        let mut is_unbounded = grid.ends.map(|end| end == End::Far);
        if let Some(middle) = grid.mirror() {
            places.splice(0..0, self.places.iter().rev().map(|place| 2.0 * middle - place));
            records.splice(0..0, self.watch.records.iter().rev().copied());
            is_unbounded[0] = is_unbounded[1];
        }
        let ends = [0, 1].map(|end| {
            if is_unbounded[end] {
                [f64::NEG_INFINITY, f64::INFINITY][end]
            } else {
                grid.span()[end]
            }
        });
        let peaks: Vec<f64> = records.iter().map(|record| record.peak).collect();
        let ground = Ground {
            grid,
            places: &places,
            peaks: &peaks,
            ends,
            level: self.watch.level,
            has_own_cells: simulation.layout.case.model.has_individuals(),
        };
        let stretches = ground.reached_stretches();
        let measure = |[from, to]: [f64; 2]| (to - from) * grid.face_area(0.5 * (from + to));
        LineReach {
            amounts: Amounts {
                extent: stretches.iter().copied().map(measure).sum(),
                room: measure(ends),
                highest: peaks.iter().copied().fold(f64::NEG_INFINITY, f64::max),
                has_uneven_background: (0..2)
                    .any(|end| is_unbounded[end] && ground.is_uneven_at(end)),
            },
            times: records.iter().map(|record| record.arrival).collect(),
            places,
            stretches,
            ends,
        }
    }
}

/// The peak densities along the line.
struct Ground<'a> {
    grid: &'a Grid,
    places: &'a [f64],
    peaks: &'a [f64],
    /// The edges of the domain, which may be infinite.
    ends: [f64; 2],
    level: f64,
    /// Whether the cells are part of the model, so that each is reached as a whole or not at all.
    has_own_cells: bool,
}

impl Ground<'_> {
    /// The intervals in which the peak is at least the level, from left to right.
    fn reached_stretches(&self) -> Vec<[f64; 2]> {
        let last = self.places.len() - 1;
        let is_reached = |index: usize| self.peaks[index] >= self.level;
        let mut edges = Vec::new();
        edges.extend(is_reached(0).then(|| self.edge_towards(self.ends[0], [0, 1])));
        for left in (0..last).filter(|&left| is_reached(left) != is_reached(left + 1)) {
            let around = [left.saturating_sub(1), left, left + 1, last.min(left + 2)];
            let [before, across, after] =
                [0, 1, 2].map(|k| (self.peaks[around[k + 1]] - self.peaks[around[k]]).abs());
            edges.push(if self.has_own_cells || across > JUMP_RATIO * before.max(after) {
                self.face_after(left)
            } else {
                crossing_among(around.map(|at| [self.peaks[at], self.places[at]]), self.level)
            });
        }
        edges.extend(is_reached(last).then(|| self.edge_towards(self.ends[1], [last, last - 1])));
        edges.as_chunks().0.to_vec()
    }

    /// Whether the outermost places at one `end` hold a population that is not level. Individuals never are.
    fn is_uneven_at(&self, end: usize) -> bool {
        let count = OUTERMOST_PLACES.min(self.peaks.len());
        let outermost = &self.peaks[end * (self.peaks.len() - count)..][..count];
        if self.has_own_cells {
            return outermost[end * (count - 1)] > 0.0;
        }
        let [least, most] =
            [f64::min, f64::max].map(|pick| outermost.iter().copied().fold(f64::NAN, pick));
        most > BACKGROUND * self.level && most - least > UNEVENNESS * most
    }

    /// The face between this place and the next. On a grid that has moved there may be none, and the middle serves.
    fn face_after(&self, left: usize) -> f64 {
        let [from, to] = [self.places[left], self.places[left + 1]];
        let face = self.grid.face(self.grid.cell_of(to));
        if (from..to).contains(&face) { face } else { 0.5 * (from + to) }
    }

    /// How far the ground of the `outer` place goes towards the `end` of the domain. The peaks may fall below the
    /// level before that, as at an absorbing edge.
    fn edge_towards(&self, end: f64, [outer, inner]: [usize; 2]) -> f64 {
        let (place, peak) = (self.places[outer], self.peaks[outer]);
        let slope = (peak - self.peaks[inner]) / (place - self.places[inner]);
        let falls_short = end.is_finite() && peak + slope * (end - place) < self.level;
        if falls_short && !self.has_own_cells { place + (self.level - peak) / slope } else { end }
    }
}

/// The ground that one run has reached along a line.
pub struct LineReach {
    /// The places that were watched, ascending.
    pub places: Vec<f64>,
    /// The time of the arrival at each, which is infinite if there was none.
    pub times: Vec<f64>,
    /// The intervals that were reached, from left to right.
    pub stretches: Vec<[f64; 2]>,
    /// Their length, or in radial space their area.
    pub amounts: Amounts,
    /// The edges of the domain, which may be infinite.
    ends: [f64; 2],
}

impl LineReach {
    /// The indices of the first and the last place that differ from the ground far away, with one more on each side.
    pub fn window(&self) -> [usize; 2] {
        let last = self.places.len() - 1;
        let differs_from = |end: usize| {
            let outermost = self.times[end * last];
            let far = if self.ends[end].is_finite() { f64::INFINITY } else { outermost };
            move |&time: &f64| time != far && !((time / far - 1.0).abs() <= SAME_TIME)
        };
        let first = self.times.iter().position(differs_from(0));
        match first.zip(self.times.iter().rposition(differs_from(1))) {
            Some((first, end)) if first <= end + 1 => [first.saturating_sub(1), last.min(end + 1)],
            _ => [0, last],
        }
    }

    /// The times at the two places around `x`, and the share of the way from the first to the second.
    fn around(&self, x: f64) -> ([f64; 2], f64) {
        let right = self.places.partition_point(|&place| place < x).clamp(1, self.places.len() - 1);
        let share = (x - self.places[right - 1]) / (self.places[right] - self.places[right - 1]);
        ([self.times[right - 1], self.times[right]], share.clamp(0.0, 1.0))
    }

    /// The time of the arrival at any `x`. Whole steps are not interpolated.
    fn time_at(&self, x: f64, is_stepwise: bool) -> f64 {
        let passed = self.stretches.partition_point(|&[_, to]| to < x);
        if self.stretches.get(passed).is_none_or(|&[from, _]| x < from) {
            return f64::INFINITY;
        }
        match self.around(x) {
            ([left, right], _) if (left + right).is_infinite() => left.min(right),
            (times, share) if is_stepwise => times[share.round() as usize],
            ([left, right], share) => left + share * (right - left),
        }
    }

    /// Each reached place's time, beside the nearest that a `coarser` run allows there, if that reached it too.
    pub fn times_beside(&self, coarser: &Self, is_stepwise: bool) -> Vec<[f64; 2]> {
        let mut pairs = Vec::new();
        for (&place, &time) in self.places.iter().zip(&self.times) {
            let ([left, right], share) = coarser.around(place);
            if (time + left + right).is_finite() {
                let within = time.clamp(left.min(right), left.max(right));
                pairs
                    .push([time, if is_stepwise { within } else { left + share * (right - left) }]);
            }
        }
        pairs
    }

    /// The arrivals on equal cells, for a run that ended at `until`.
    pub fn map(&self, (until, is_stepwise): (f64, bool)) -> ArrivalMap {
        let window = self.window();
        let last = self.places.len() - 1;
        let span = [0, 1].map(|end| {
            let meets_edge = window[end] == end * last && self.ends[end].is_finite();
            if meets_edge { self.ends[end] } else { self.places[window[end]] }
        });
        let continues =
            [0, 1].map(|end| self.ends[end].is_infinite() && self.times[window[end]].is_finite());
        let cells = EqualCells { span, count: MAPPED_CELLS, continues };
        let times = cells.centres().map(|x| self.time_at(x, is_stepwise));
        ArrivalMap::new(vec![cells], (until, is_stepwise), times)
    }
}
