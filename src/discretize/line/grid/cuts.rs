//! Grids that are cut at given positions, so that they have faces where the habitat changes abruptly,
//! and cells of their own for each narrow feature.
//!
//! The uncut grid is taken in blocks of one length scale. Those that hold a cut are divided anew, and
//! each piece gets as many cells as a block has, so that finer levels refine every piece alike.
//!
//! A convolution needs the regular cells of the uncut grid, so profiles can be moved there and back.

use std::ops::Range;
use std::sync::OnceLock;

use super::Grid;
use super::interpolation::Interpolants;

/// The end of a block gives way to a cut within this share of a block, so as to leave no sliver.
const NEAR_BLOCK_END: f64 = 0.3;
/// A cut within this share of a block from a face that must stay is taken to be that face.
const SAME_FACE: f64 = 1e-10;

/// How a cut grid relates to the uncut grid from which it was made.
#[derive(Clone, Debug)]
pub struct Origin {
    /// The grid before it was cut.
    pub uncut: Grid,
    /// The stretches in which the two grids differ, from left to right.
    pub stretches: Vec<RecutStretch>,
    /// The overlaps of the cells in those stretches, in the order of the uncut cells. They are
    /// computed when they are first needed.
    overlaps: OnceLock<Vec<Overlap>>,
}

/// An interval that was divided anew.
#[derive(Clone, Debug)]
pub struct RecutStretch {
    /// The cells that cover it in the cut grid.
    pub cells: Range<usize>,
    /// The cells that cover it in the uncut grid.
    uncut_cells: Range<usize>,
}

/// The interval that a cell of the cut grid has in common with one of the uncut grid.
#[derive(Clone, Debug)]
struct Overlap {
    /// The cell of the cut grid.
    cell: usize,
    /// The cell of the uncut grid.
    uncut_cell: usize,
    /// The interval's length, as a share of the uncut cell.
    share: f64,
    /// The position of its midpoint from the centre of the uncut cell, as a share of that cell.
    offset: f64,
}

/// The part of the ascending `cuts` that lies strictly between `from` and `to`.
fn cuts_between(cuts: &[f64], from: f64, to: f64) -> &[f64] {
    let first = cuts.partition_point(|&cut| cut <= from);
    let end = cuts.partition_point(|&cut| cut < to);
    &cuts[first..end.max(first)]
}

impl Grid {
    /// This grid with faces at the `cuts`, which must ascend. A block has `per_block` cells.
    pub fn cut(self, cuts: &[f64], per_block: usize) -> Self {
        if cuts.is_empty() {
            return self;
        }
        let mut grid =
            Self { centres: Vec::new(), widths: Vec::new(), patch: Vec::new(), ..self.clone() };
        let mut stretches = Vec::new();
        for &[first, end] in self.block_ends(cuts, per_block).array_windows() {
            let (from, to) = (self.face(first), self.face(end));
            let block_length = self.block_length(first, per_block);
            let slack = SAME_FACE * block_length;
            let inner_cuts = cuts_between(cuts, from + slack, to - slack);
            let patch = self.patch[first] as usize;
            if inner_cuts.is_empty() {
                for cell in first..end {
                    grid.push(self.centres[cell], self.widths[cell], patch);
                }
                continue;
            }
            let first_new_cell = grid.len();
            for &[left, right] in [&[from], inner_cuts, &[to]].concat().array_windows() {
                let blocks = ((right - left) / block_length).round().max(1.0) as usize;
                grid.push_equal_cells(left, right - left, blocks * per_block, patch);
            }
            stretches
                .push(RecutStretch { cells: first_new_cell..grid.len(), uncut_cells: first..end });
        }
        if stretches.is_empty() {
            return self;
        }
        grid.origin = Some(Box::new(Origin { uncut: self, stretches, overlaps: OnceLock::new() }));
        grid
    }

    /// This grid, as if all of it had been cut anew from `uncut`, which covers the same interval.
    pub fn recut_from(mut self, uncut: Self) -> Self {
        let stretches = vec![RecutStretch { cells: 0..self.len(), uncut_cells: 0..uncut.len() }];
        self.origin = Some(Box::new(Origin { uncut, stretches, overlaps: OnceLock::new() }));
        self
    }

    /// The length of a block that starts at this `cell`.
    fn block_length(&self, cell: usize, per_block: usize) -> f64 {
        self.widths[cell] * per_block as f64
    }

    /// The faces between blocks that stay in the cut grid: the two ends, the borders between
    /// patches, and all others that have no cut near them.
    fn block_ends(&self, cuts: &[f64], per_block: usize) -> Vec<usize> {
        let mut ends = Vec::new();
        for face in (0..self.len()).step_by(per_block) {
            let must_stay = face == 0 || self.patch[face] != self.patch[face - 1];
            let x = self.face(face);
            let near = NEAR_BLOCK_END * self.block_length(face, per_block);
            if must_stay || cuts_between(cuts, x - near, x + near).is_empty() {
                ends.push(face);
            }
        }
        ends.push(self.len());
        ends
    }

    /// The grid as it was before any cuts.
    pub fn uncut(&self) -> &Self {
        self.origin.as_ref().map_or(self, |origin| &origin.uncut)
    }

    /// The cell beside this one in the direction of `offset`. At an end that is not periodic it is
    /// the cell itself.
    fn neighbour_towards(&self, cell: usize, offset: f64) -> usize {
        let cells = self.len();
        if self.is_periodic() {
            if offset < 0.0 { (cell + cells - 1) % cells } else { (cell + 1) % cells }
        } else if offset < 0.0 {
            cell.saturating_sub(1)
        } else {
            (cell + 1).min(cells - 1)
        }
    }

    /// Interpolates a profile at `x` on a grid of equal cells. This is [`Self::value_at`] without its
    /// search, and without asking what lies beyond the ends unless they are near.
    fn value_on_equal_cells(&self, values: &[f64], x: f64) -> f64 {
        let position = (x - self.centres[0]) / self.spacing;
        let left = position as usize;
        let nearest_four = left.checked_sub(1).and_then(|first| values.get(first..first + 4));
        let Some(&[a, b, c, d]) = nearest_four else { return self.value_at(values, x) };
        // This is Everett's form of the cubic, at the share t of the way from b to c.
        let t = position - left as f64;
        let linear = b + t * (c - b);
        let curvatures = (2.0 - t) * (a - 2.0 * b + c) + (1.0 + t) * (b - 2.0 * c + d);
        Interpolants {
            linear,
            cubic: linear - t * (1.0 - t) * curvatures / 6.0,
            largest_step: (b - a).abs().max((c - b).abs()).max((d - c).abs()),
            has_plateau: a == b || c == d,
        }
        .select()
    }
}

impl Origin {
    /// Calls `visit(cell, uncut cell)` for each cell that the cut `grid` shares with the uncut one.
    fn visit_shared_cells(&self, grid: &Grid, mut visit: impl FnMut(usize, usize)) {
        let mut first = 0;
        let mut first_uncut = 0;
        for stretch in &self.stretches {
            for (cell, uncut_cell) in (first..stretch.cells.start).zip(first_uncut..) {
                visit(cell, uncut_cell);
            }
            first = stretch.cells.end;
            first_uncut = stretch.uncut_cells.end;
        }
        for (cell, uncut_cell) in (first..grid.len()).zip(first_uncut..) {
            visit(cell, uncut_cell);
        }
    }

    /// Finds the overlaps of each uncut cell that was replaced with the cells of the cut `grid`.
    fn find_overlaps(&self, grid: &Grid) -> Vec<Overlap> {
        let mut overlaps = Vec::new();
        for RecutStretch { cells, uncut_cells } in &self.stretches {
            for uncut_cell in uncut_cells.clone() {
                let (from, to) = (self.uncut.face(uncut_cell), self.uncut.face(uncut_cell + 1));
                let first = grid.cell_of(from).max(cells.start);
                let end = (grid.cell_of(to) + 1).min(cells.end);
                for cell in first..end {
                    let left = grid.face(cell).max(from);
                    let right = grid.face(cell + 1).min(to);
                    let share = (right - left).max(0.0) / (to - from);
                    let offset =
                        (0.5 * (left + right) - self.uncut.centres[uncut_cell]) / (to - from);
                    overlaps.push(Overlap { cell, uncut_cell, share, offset });
                }
            }
        }
        overlaps
    }

    /// Moves a density from the cut `grid` to the uncut one, and keeps its total and its centre of
    /// mass. To keep the latter, the mass within an uncut cell is shared linearly between that cell
    /// and the neighbour towards which it lies.
    ///
    /// Returns the new profile, and for each uncut cell the cut one from which it has received most.
    pub fn to_uncut(&self, grid: &Grid, values: &[f64]) -> (Vec<f64>, Vec<usize>) {
        let mut profile = vec![0.0; self.uncut.len()];
        let mut main_sources = vec![0; self.uncut.len()];
        let mut largest_parts = vec![0.0; self.uncut.len()];
        let mut transfer = |cell: usize, uncut_cell: usize, share: f64| {
            let part = share * values[cell];
            profile[uncut_cell] += part;
            if part.abs() >= largest_parts[uncut_cell] {
                largest_parts[uncut_cell] = part.abs();
                main_sources[uncut_cell] = cell;
            }
        };
        self.visit_shared_cells(grid, |cell, uncut_cell| transfer(cell, uncut_cell, 1.0));

        let overlaps = self.overlaps.get_or_init(|| self.find_overlaps(grid));
        for within_cell in overlaps.chunk_by(|a, b| a.uncut_cell == b.uncut_cell) {
            let uncut_cell = within_cell[0].uncut_cell;
            let offset = centre_of_mass(within_cell, values);
            let neighbour = self.uncut.neighbour_towards(uncut_cell, offset);
            for overlap in within_cell {
                transfer(overlap.cell, uncut_cell, (1.0 - offset.abs()) * overlap.share);
                transfer(overlap.cell, neighbour, offset.abs() * overlap.share);
            }
        }
        (profile, main_sources)
    }

    /// Interpolates a profile on the uncut grid at the centres of the cut `grid`, into `out`.
    pub fn interpolate_from_uncut(&self, grid: &Grid, values: &[f64], out: &mut [f64]) {
        self.visit_shared_cells(grid, |cell, uncut_cell| out[cell] = values[uncut_cell]);
        for stretch in &self.stretches {
            for cell in stretch.cells.clone() {
                out[cell] = self.uncut.value_on_equal_cells(values, grid.centres[cell]);
            }
        }
    }
}

/// The centre of the mass that a profile on the cut grid has in the `overlaps` with one uncut cell,
/// as an offset like theirs. It is 0 if there is no mass.
fn centre_of_mass(overlaps: &[Overlap], values: &[f64]) -> f64 {
    let mass = |overlap: &Overlap| values[overlap.cell].abs() * overlap.share;
    let total: f64 = overlaps.iter().map(mass).sum();
    let first_moment: f64 = overlaps.iter().map(|overlap| mass(overlap) * overlap.offset).sum();
    if total > 0.0 { first_moment / total } else { 0.0 }
}
