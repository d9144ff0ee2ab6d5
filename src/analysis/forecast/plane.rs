//! The forecast in the plane.
//!
//! The places that are watched are the centres of the cells. A cell that is part of the model is reached as a whole.
//! In any other the peak density, or its logarithm, is taken as linear, and the cell counts for the share of it in
//! which that is at least the level. The area is then of second order in the spacing.

use super::refinement::Amounts;
use super::watch::{Record, Watch};
use crate::data::raster::Raster;
use crate::discretize::plane::grid::{Grid, Lattice};
use crate::discretize::plane::reduction::limited_change;
use crate::report::{ArrivalMap, EqualCells};
use crate::simulation::Simulation;

/// Peaks are interpolated as logarithms if none beside a cell differs from its own by more than this factor.
const LARGEST_RATIO: f64 = 1e4;
/// The most cells along each axis of the map that a row of `Replicates` carries.
const MOST_MAPPED_CELLS: usize = 256;
/// On the whole plane, a map shows this share of the reached ground's width beyond it on each side.
const MARGIN: f64 = 0.05;

/// Watches the cells of a grid in the plane during one run.
pub struct PlaneWatch {
    /// The cells to which the records belong.
    lattice: Lattice,
    watch: Watch,
}

impl PlaneWatch {
    pub fn new(mut watch: Watch, grid: &Grid) -> Self {
        watch.records = vec![Record::BLANK; grid.len()];
        Self { lattice: grid.lattice, watch }
    }

    /// Takes in the present state of a run, with the sum of these `species` as the density.
    pub fn record(&mut self, simulation: &Simulation, species: &[usize]) {
        let Some(run) = simulation.plane() else { return };
        self.cover(&run.grid);
        let density =
            |cell: usize| (cell, species.iter().map(|&species| run.u[species][cell]).sum());
        self.watch.record(simulation, (0..run.grid.len()).map(density));
    }

    /// Adds the cells by which a window on the whole plane has grown. They share the past of its first cell, which
    /// stood for them.
    fn cover(&mut self, grid: &Grid) {
        let (old, new) = (self.lattice, grid.lattice);
        if old == new {
            return;
        }
        let mut records = vec![self.watch.records[0]; new.len()];
        for (cell, record) in self.watch.records.iter().enumerate() {
            let indices = old.column_and_row(cell);
            let [column, row] = [0, 1].map(|axis| {
                let index = indices[axis] as i64 + old.first[axis] - new.first[axis];
                usize::try_from(index).ok().filter(|&index| index < new.counts[axis])
            });
            if let Some((column, row)) = column.zip(row) {
                records[row * new.counts[0] + column] = *record;
            }
        }
        (self.lattice, self.watch.records) = (new, records);
    }

    /// What the run on this `grid` has shown so far.
    pub fn reach(&self, grid: &Grid) -> PlaneReach {
        let records = &self.watch.records;
        let (mut extent, mut room, mut highest) = (0.0, 0.0, f64::NEG_INFINITY);
        for cell in (0..grid.len()).filter(|&cell| grid.share(cell) > 0.0) {
            extent += grid.area(cell) * self.reached_share(grid, cell);
            room += grid.area(cell);
            highest = highest.max(records[cell].peak);
        }
        let is_endless = grid.is_unbounded && records[0].is_reached();
        PlaneReach {
            times: grid.raster(records.iter().map(|record| record.arrival).collect()),
            amounts: Amounts {
                extent: if is_endless { f64::INFINITY } else { extent },
                room: if grid.is_unbounded { f64::INFINITY } else { room },
                highest,
                // The whole plane refuses to simulate such a population.
                has_uneven_background: false,
            },
        }
    }

    /// The share of a `cell` in which the peak is at least the level.
    fn reached_share(&self, grid: &Grid, cell: usize) -> f64 {
        let (level, own) = (self.watch.level, self.watch.records[cell].peak);
        let beside = [0, 1, 2, 3].map(|side| {
            let neighbour = self.lattice.neighbour(cell, side, grid.wraps());
            neighbour
                .filter(|&other| grid.share(other) > 0.0)
                .map(|other| self.watch.records[other].peak)
        });
        let is_alike = |peak: &f64| (*peak >= level) == (own >= level);
        let is_enclosed = beside.iter().all(|peak| peak.as_ref().is_some_and(is_alike));
        if grid.has_given_cells || is_enclosed {
            return f64::from(own >= level);
        }
        // Beside the coast the density falls along a line, or is level, and the logarithm would not serve.
        let is_near = |peak: f64| (LARGEST_RATIO.recip()..LARGEST_RATIO).contains(&(peak / own));
        let is_tail = own > 0.0 && beside.iter().all(|peak| peak.is_some_and(is_near));
        let excess = |peak: f64| if is_tail { (peak / level).ln() } else { peak - level };
        let [left, right, below, above] = beside.map(|peak| peak.map(excess));
        let changes = [[left, right], [below, above]].map(|pair| limited_change(excess(own), pair));
        share_above_zero(excess(own), changes)
    }
}

/// The share of a rectangle in which a linear function is at least 0, given its value in the middle and the sizes
/// of its `changes` from side to side.
fn share_above_zero(middle: f64, changes: [f64; 2]) -> f64 {
    let (small, large) = (changes[0].min(changes[1]), changes[0].max(changes[1]));
    // The zero line lies this far within the corner that is on its lesser side.
    let depth = 0.5 * (small + large) - middle.abs();
    let lesser = if depth <= 0.0 {
        0.0
    } else if depth < small {
        depth * depth / (2.0 * small * large)
    } else {
        (depth - 0.5 * small) / large
    };
    if middle >= 0.0 { 1.0 - lesser } else { lesser }
}

/// The ground that one run has reached in the plane.
pub struct PlaneReach {
    /// The time of the arrival in each cell. It is infinite if there was none, and NaN in the sea.
    pub times: Raster,
    pub amounts: Amounts,
}

impl PlaneReach {
    /// The times that are worth showing: those of a bounded habitat, or else of the reached ground and a margin.
    pub fn shown(&self) -> Raster {
        let cells = &self.times.cells;
        if self.amounts.room.is_finite()
            || self.amounts.extent.is_infinite()
            || !self.times.values.iter().any(|time| time.is_finite())
        {
            return self.times.clone();
        }
        let mut bounds = [[usize::MAX, 0]; 2];
        for (cell, _) in self.times.values.iter().enumerate().filter(|(_, time)| time.is_finite()) {
            for (bound, index) in
                bounds.iter_mut().zip([cell % cells.counts[0], cell / cells.counts[0]])
            {
                *bound = [bound[0].min(index), bound[1].max(index + 1)];
            }
        }
        let [columns, rows] = [0, 1].map(|axis| {
            let [first, end] = bounds[axis];
            let margin = (MARGIN * (end - first) as f64).ceil() as usize;
            first.saturating_sub(margin)..cells.counts[axis].min(end + margin)
        });
        let mut shown = Raster { cells: cells.clone(), values: Vec::new() };
        shown.cells.from = [cells.border(0, columns.start), cells.border(1, rows.start)];
        shown.cells.counts = [columns.len(), rows.len()];
        for row in rows {
            shown.values.extend(columns.clone().map(|column| self.times.value([column, row])));
        }
        shown
    }

    /// The times in the four cells around a `place`, and their bilinear interpolation there.
    fn around(&self, place: [f64; 2]) -> ([f64; 4], f64) {
        let cells = &self.times.cells;
        let [([left, right], across), ([below, above], up)] = [0, 1].map(|axis| {
            let last = cells.counts[axis] - 1;
            let position =
                ((place[axis] - cells.from[axis]) / cells.size[axis] - 0.5).clamp(0.0, last as f64);
            ([position as usize, last.min(position as usize + 1)], position.fract())
        });
        let times = [[left, below], [right, below], [left, above], [right, above]]
            .map(|cell| self.times.value(cell));
        let [lower, upper] =
            [0, 2].map(|first| times[first] + across * (times[first + 1] - times[first]));
        (times, lower + up * (upper - lower))
    }

    /// Each reached cell's time, beside the nearest that a `coarser` run allows there, if that reached it too.
    pub fn times_beside(&self, coarser: &Self, is_stepwise: bool) -> Vec<[f64; 2]> {
        let cells = &self.times.cells;
        let mut pairs = Vec::new();
        for (cell, &time) in
            self.times.values.iter().enumerate().filter(|(_, time)| time.is_finite())
        {
            let place =
                [cells.centre(0, cell % cells.counts[0]), cells.centre(1, cell / cells.counts[0])];
            let (corners, between) = coarser.around(place);
            if between.is_finite() {
                let [least, most] =
                    [f64::min, f64::max].map(|end| corners.into_iter().fold(between, end));
                pairs.push([time, if is_stepwise { time.clamp(least, most) } else { between }]);
            }
        }
        pairs
    }

    /// The arrivals on no more cells than a row can carry, for a run that ended at `until`.
    pub fn map(&self, (until, is_stepwise): (f64, bool)) -> ArrivalMap {
        let cells = self.shown().cells;
        let [columns, rows] = [0, 1].map(|axis| EqualCells {
            span: [cells.from[axis], cells.to()[axis]],
            count: cells.counts[axis].min(MOST_MAPPED_CELLS),
            continues: [self.amounts.extent.is_infinite(); 2],
        });
        let time_at = |place: [f64; 2]| match self.around(place) {
            (_, between) if between.is_finite() && !is_stepwise => between,
            _ => self.times.at(place),
        };
        let times =
            rows.centres().flat_map(|y| columns.centres().map(move |x| [x, y])).map(time_at);
        let mut map = ArrivalMap::new(vec![columns, rows], (until, is_stepwise), times);
        map.crs = cells.crs;
        map
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn the_share_of_a_cell_above_a_line_matches_a_count_of_points(
            middle in -1.0..1.0_f64,
            changes in [0.0..2.0_f64, 0.0..2.0],
        ) {
            const SIDE: usize = 200;
            let offset = |index: usize| (index as f64 + 0.5) / SIDE as f64 - 0.5;
            let is_above = |point: &usize| {
                middle + changes[0] * offset(point % SIDE) + changes[1] * offset(point / SIDE) >= 0.0
            };
            let counted = (0..SIDE * SIDE).filter(is_above).count() as f64 / (SIDE * SIDE) as f64;
            prop_assert!((share_above_zero(middle, changes) - counted).abs() < 1.0 / SIDE as f64);
        }
    }
}
