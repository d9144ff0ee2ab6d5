//! Records the densities of a run in the plane in a bounded amount of memory, however long and fine the run is.
//!
//! Frames are taken at even intervals. Whenever there are too many, every other one is dropped and the interval
//! doubles.

use std::sync::Arc;

use crate::data::raster::{Cells, Raster};
use crate::discretize::plane::reduction::background;
use crate::discretize::plane::run::PlaneRun;
use crate::execution::simd::peak;
use crate::numerics::system::Clock;

/// On the whole plane, a frame shows the part in which some species differs from the ground far away by this share of
/// its largest difference, and the second share of that part's size around it.
const VISIBLE_SHARE: f64 = 1e-3;
const VIEW_MARGIN: f64 = 0.1;

/// The state at one time.
#[derive(Clone)]
pub struct Frame {
    pub t: f64,
    /// The density of each species.
    pub densities: Vec<Arc<Raster>>,
}

/// The frames of one run.
pub struct Film {
    /// The most frames, and the most cells along a side of any but the last.
    most_frames: usize,
    most_cells: usize,
    frames: Vec<Frame>,
    /// The time between two of them.
    interval: f64,
}

impl Film {
    pub fn new(most_frames: usize, most_cells: usize) -> Self {
        Self { most_frames, most_cells, frames: Vec::new(), interval: 0.0 }
    }

    /// Takes a frame if one is due.
    pub fn look(&mut self, run: &PlaneRun) {
        let case = &run.layout.case;
        if self.frames.is_empty() {
            let of_flow = case
                .until
                .map_or(run.layout.survey.time, |until| until / (self.most_frames - 2) as f64);
            self.interval = if case.model.clock() == Clock::Steps { 1.0 } else { of_flow };
        } else if run.t < self.frames.len() as f64 * self.interval {
            return;
        }
        self.frames.push(frame(run, Some(self.most_cells)));
        if self.frames.len() >= self.most_frames {
            self.frames = std::mem::take(&mut self.frames).into_iter().step_by(2).collect();
            self.interval *= 2.0;
        }
    }

    /// The frames so far, and the present state. That has the cells of the run if it `is_last`.
    pub fn frames(&self, run: &PlaneRun, is_last: bool) -> Vec<Frame> {
        let earlier = self.frames.iter().filter(|frame| frame.t < run.t).cloned();
        earlier.chain([frame(run, (!is_last).then_some(self.most_cells))]).collect()
    }
}

/// The present state, with at most so many `cells` along a side.
fn frame(run: &PlaneRun, cells: Option<usize>) -> Frame {
    let view = run.grid.is_unbounded.then(|| visible_part(run)).flatten();
    let of_species = |u: &Vec<f64>| {
        let raster = view
            .map_or_else(|| run.grid.raster(u.clone()), |view| cropped(run.grid.cells(), u, view));
        Arc::new(cells.map(|cells| raster.within(cells)).unwrap_or(raster))
    };
    Frame { t: run.t, densities: run.u.iter().map(of_species).collect() }
}

/// The first and the last column, and the first and the last row, of what is worth showing of the whole plane.
fn visible_part(run: &PlaneRun) -> Option<[[usize; 2]; 2]> {
    let counts = run.grid.lattice.counts;
    let mut part: Option<[[usize; 2]; 2]> = None;
    for u in &run.u {
        let ground = background(&run.grid, u);
        let largest = if ground == 0.0 {
            peak(u)
        } else {
            u.iter().fold(0.0, |most, density| (density - ground).abs().max(most))
        };
        let is_visible = |density: &f64| (density - ground).abs() > VISIBLE_SHARE * largest;
        for (row, values) in u.chunks(counts[0]).enumerate() {
            if let (Some(first), Some(last)) =
                (values.iter().position(is_visible), values.iter().rposition(is_visible))
            {
                let [columns, rows] = part.unwrap_or([[first, last], [row, row]]);
                part = Some([
                    [columns[0].min(first), columns[1].max(last)],
                    [rows[0].min(row), rows[1].max(row)],
                ]);
            }
        }
    }
    let part = part?;
    Some([0, 1].map(|axis| {
        let [first, last] = part[axis];
        let margin = 2 + (VIEW_MARGIN * (last - first) as f64) as usize;
        [first.saturating_sub(margin), (last + margin).min(counts[axis] - 1)]
    }))
}

/// The `values` on some `cells` between these first and last columns and rows.
fn cropped(cells: Cells, values: &[f64], [columns, rows]: [[usize; 2]; 2]) -> Raster {
    let in_row =
        |row: usize| &values[cells.index([columns[0], row])..=cells.index([columns[1], row])];
    let values = (rows[0]..=rows[1]).flat_map(in_row).copied().collect();
    let from = [cells.border(0, columns[0]), cells.border(1, rows[0])];
    Raster {
        cells: Cells {
            from,
            counts: [columns, rows].map(|[first, last]| last - first + 1),
            ..cells
        },
        values,
    }
}
