//! Keeps the grid of a run, and the tiles of it that are computed, around the population.
//!
//! Only the tiles that the population has reached are computed, as long as the equations leave empty ground empty. On
//! the whole plane the grid grows whenever the population nears its border, or a kernel would reach beyond it.

use super::PlaneRun;
use crate::diagnostic::Halt;
use crate::discretize::plane::dispersal::Window;
use crate::discretize::plane::grid::{Grid, Lattice, Tiles};
use crate::discretize::plane::layout::{MARGIN, too_many_cells};
use crate::discretize::plane::reduction::{VANISHING, background};
use crate::execution::simd::peak;
use crate::experiment::{Boundary, limits};

/// A grid that has to grow along a side does so by at least this share of its length.
const GROWTH: f64 = 0.15;
/// A difference from the ground far away is round-off below this share of that ground.
const BACKGROUND_ROUND_OFF: f64 = 1e-11;

impl PlaneRun<'_> {
    /// Sets the floor, and makes the grid and its computed tiles cover the population. Before a flow they reach a
    /// little further, since that `creeps`.
    pub(super) fn follow_population(&mut self, creeps: bool) -> Result<(), Halt> {
        let mut thresholds = vec![0.0; self.u.len()];
        if self.grid.is_unbounded {
            let peaks: Vec<f64> = self.u.iter().map(|u| peak(u)).collect();
            self.floor = self.layout.floor(self.t, self.least_share_of_interest(&peaks));
            thresholds = peaks.iter().map(|peak| self.floor * peak).collect();
            if let Some(window) = self.wanted_window(&thresholds, &peaks).filter(|_| creeps) {
                self.grow(window)?;
            }
        }
        let (land, wraps) = (&self.grid.land, self.grid.wraps());
        if self.tiles == *land {
            return Ok(());
        }
        let equations = self.layout.equations;
        let mut functions = equations
            .stages
            .iter()
            .map(|stage| &stage.values)
            .chain(equations.drawn.iter().map(|[drawn, _]| drawn));
        if !functions.all(|function| function.keeps_empty)
            || self.grid.edges.contains(&Boundary::BySpecies)
        {
            self.tiles = land.clone();
            return Ok(());
        }
        // At first, and on a grid that has just grown, any tile may be inhabited.
        let is_fresh = self.tiles.share() == 0.0;
        let searched = if is_fresh { land.clone() } else { self.tiles.rim(land, wraps) };
        for (u, threshold) in self.u.iter().zip(thresholds) {
            self.tiles.include(&searched.where_above(u, threshold, None).dilated(wraps), land);
        }
        if is_fresh {
            self.u.iter_mut().for_each(|u| self.tiles.clear_beyond(u));
        }
        Ok(())
    }

    /// The least density that an observer needs, as a share of the highest of these `peaks`.
    fn least_share_of_interest(&self, peaks: &[f64]) -> f64 {
        let (needs, highest) = (&self.layout.needs, peak(peaks));
        let mut share = needs.least_density.map_or(1.0, |density| density / highest);
        for (u, peak) in self.u.iter().zip(peaks).filter(|(_, peak)| **peak > 0.0) {
            for &place in &needs.places {
                let cell = self
                    .grid
                    .holding(place)
                    .map(|[column, row]| row * self.grid.lattice.counts[0] + column);
                share = share.min(cell.map_or(0.0, |cell| u[cell].abs() / peak));
            }
        }
        share
    }

    /// The cells that a grid on the whole plane should cover, if a species differs from the ground far away by more
    /// than its threshold near some border.
    fn wanted_window(&self, thresholds: &[f64], peaks: &[f64]) -> Option<Window> {
        let [width, height] = self.grid.lattice.counts;
        let is_reached = |side: usize| {
            let (first, step, count) = match side {
                0 => (MARGIN, width, height),
                1 => (width - 1 - MARGIN, width, height),
                2 => (MARGIN * width, 1, width),
                _ => ((height - 1 - MARGIN) * width, 1, width),
            };
            self.u.iter().zip(thresholds).zip(peaks).any(|((u, threshold), peak)| {
                let ground = if u[0].abs() > VANISHING * peak { u[0] } else { 0.0 };
                let threshold = threshold.max(BACKGROUND_ROUND_OFF * ground.abs());
                u[first..]
                    .iter()
                    .step_by(step)
                    .take(count)
                    .any(|density| (density - ground).abs() > threshold)
            })
        };
        let margins = [0, 1, 2, 3].map(|side| if is_reached(side) { MARGIN as i64 } else { 0 });
        (margins != [0; 4]).then(|| {
            [-margins[0]..width as i64 + margins[1], -margins[2]..height as i64 + margins[3]]
        })
    }

    /// Moves the state to a grid that covers this `window` of the present one's cells too.
    pub(super) fn grow(&mut self, window: Window) -> Result<(), Halt> {
        let old = self.grid.lattice;
        let added = |spare: f64| {
            [0, 1].map(|axis| {
                let count = old.counts[axis] as i64;
                [-window[axis].start, window[axis].end - count].map(|needed| {
                    if needed > 0 { needed + (spare * count as f64) as i64 + 1 } else { 0 }
                })
            })
        };
        let lattice = |added: [[i64; 2]; 2]| Lattice {
            first: [0, 1].map(|axis| old.first[axis] - added[axis][0]),
            counts: [0, 1]
                .map(|axis| old.counts[axis] + (added[axis][0] + added[axis][1]) as usize),
            ..old
        };
        let fits = |lattice: &Lattice| {
            lattice.counts[0] as f64 * lattice.counts[1] as f64 <= limits::PLANE_CELLS as f64
        };
        let new = [GROWTH, 0.0]
            .map(added)
            .map(lattice)
            .into_iter()
            .find(fits)
            .ok_or_else(|| too_many_cells(self.t))?;
        let [columns, rows] = [0, 1].map(|axis| (old.first[axis] - new.first[axis]) as usize);
        for u in &mut self.u {
            let mut moved = vec![background(&self.grid, u); new.len()];
            for (row, values) in (rows..).zip(u.chunks(old.counts[0])) {
                moved[row * new.counts[0] + columns..][..values.len()].copy_from_slice(values);
            }
            *u = moved;
        }
        self.grid = Grid::new(&self.layout.case, new);
        self.tiles = Tiles::uniform(&new, false);
        self.next.clear();
        self.follow_population(false)
    }
}
