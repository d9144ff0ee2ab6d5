//! The tiles of a grid that are computed, and how the threads share them.
//!
//! A row of tiles is a band, and one thread works on a band at a time. The bands depend on the grid alone, so no
//! result depends on the number of threads.

use std::ops::Range;

use super::lattice::Lattice;
use crate::execution::{strips, task};

/// The columns and rows of cells in a tile. A time step carries a population across fewer cells than either.
pub const TILE: [usize; 2] = [32, 16];
/// With fewer cells to compute, waking a thread costs about what it saves.
const FEWEST_CELLS_FOR_THREADS: usize = 12_000;
/// Whole rows are joined into spans of up to so many cells, which fill vectors and still fit the fastest cache.
const SPAN: usize = 1024;

/// A rectangle of cells.
#[derive(Clone)]
pub struct Block {
    pub columns: Range<usize>,
    pub rows: Range<usize>,
}

/// A set of tiles.
#[derive(Clone, PartialEq)]
pub struct Tiles {
    /// The columns and rows of cells in the grid.
    cells: [usize; 2],
    /// The columns and rows of tiles.
    counts: [usize; 2],
    /// For each tile, row by row, whether it belongs to the set.
    members: Vec<bool>,
}

impl Tiles {
    /// All the tiles of a `lattice`, or none of them.
    pub fn uniform(lattice: &Lattice, are_members: bool) -> Self {
        let counts = [0, 1].map(|axis| lattice.counts[axis].div_ceil(TILE[axis]));
        Self { cells: lattice.counts, counts, members: vec![are_members; counts[0] * counts[1]] }
    }

    /// The tiles of this set in which the magnitude of `values` somewhere exceeds a `threshold`, and that are not
    /// `known` already.
    pub fn where_above(&self, values: &[f64], threshold: f64, known: Option<&Self>) -> Self {
        let mut found = self.clone();
        for (tile, is_member) in found.members.iter_mut().enumerate() {
            if *is_member {
                let Block { columns, mut rows } = self.block(tile..tile + 1);
                let is_above = |row: usize| {
                    values[row * self.cells[0]..][columns.clone()]
                        .iter()
                        .any(|value| value.abs() > threshold)
                };
                *is_member = known.is_none_or(|known| !known.members[tile]) && rows.any(is_above);
            }
        }
        found
    }

    /// The cells of some consecutive tiles of one band.
    fn block(&self, tiles: Range<usize>) -> Block {
        let (band, first) = (tiles.start / self.counts[0], tiles.start % self.counts[0]);
        Block {
            columns: first * TILE[0]..((first + tiles.len()) * TILE[0]).min(self.cells[0]),
            rows: band * TILE[1]..((band + 1) * TILE[1]).min(self.cells[1]),
        }
    }

    /// The set with all its neighbours, also across the axes that `wrap`. The last tile along an axis may be as
    /// narrow as one cell, so across such a join two tiles count as neighbours.
    pub fn dilated(&self, wraps: [bool; 2]) -> Self {
        let neighbours = |axis: usize, index: usize| {
            let count = self.counts[axis];
            let mut all: Vec<usize> = (index.saturating_sub(1)..(index + 2).min(count)).collect();
            if wraps[axis] && index == 0 {
                all.extend(count.saturating_sub(2)..count);
            }
            all.extend((wraps[axis] && index + 2 >= count).then_some(0));
            all
        };
        let by_column: Vec<Vec<usize>> =
            (0..self.counts[0]).map(|column| neighbours(0, column)).collect();
        let mut dilated = self.clone();
        for (band, members) in self.members.chunks(self.counts[0]).enumerate() {
            for near_band in neighbours(1, band) {
                for (near_columns, _) in
                    by_column.iter().zip(members).filter(|(_, is_member)| **is_member)
                {
                    for column in near_columns {
                        dilated.members[near_band * self.counts[0] + column] = true;
                    }
                }
            }
        }
        dilated
    }

    /// The tiles of the set that lie beside `land` which is not in it.
    pub fn rim(&self, land: &Self, wraps: [bool; 2]) -> Self {
        let both = |a: &Self, b: &Self, is_in_b: bool| Self {
            members: a.members.iter().zip(&b.members).map(|(&a, &b)| a && b == is_in_b).collect(),
            ..*self
        };
        both(self, &both(land, self, false).dilated(wraps), true)
    }

    /// Sets the `values` beyond the set to 0.
    pub fn clear_beyond(&self, values: &mut [f64]) {
        for tile in (0..self.members.len()).filter(|&tile| !self.members[tile]) {
            let Block { columns, rows } = self.block(tile..tile + 1);
            for row in rows {
                // Memory that is 0 already is left untouched.
                let cells = values[row * self.cells[0]..][columns.clone()].iter_mut();
                cells.filter(|value| **value != 0.0).for_each(|value| *value = 0.0);
            }
        }
    }

    /// Adds the tiles that are both among the `others` and `allowed`, and answers whether any was new.
    pub fn include(&mut self, others: &Self, allowed: &Self) -> bool {
        let mut has_grown = false;
        for (tile, is_member) in self.members.iter_mut().enumerate() {
            let is_new = !*is_member && others.members[tile] && allowed.members[tile];
            *is_member |= is_new;
            has_grown |= is_new;
        }
        has_grown
    }

    fn member_count(&self) -> usize {
        self.members.iter().filter(|&&is_member| is_member).count()
    }

    /// The share of all tiles that it has.
    pub fn share(&self) -> f64 {
        self.member_count() as f64 / self.members.len() as f64
    }

    /// About the number of cells that it has.
    pub fn cell_count(&self) -> f64 {
        self.share() * (self.cells[0] * self.cells[1]) as f64
    }

    /// The longest runs of its tiles in a `band`.
    pub fn blocks(&self, band: usize) -> impl Iterator<Item = Block> {
        let mut first = band * self.counts[0];
        self.members[first..first + self.counts[0]].chunk_by(|a, b| a == b).filter_map(move |run| {
            first += run.len();
            run[0].then(|| self.block(first - run.len()..first))
        })
    }

    /// Its cells in a `band`, as ranges of consecutive ones.
    pub fn spans(&self, band: usize) -> impl Iterator<Item = Range<usize>> {
        let width = self.cells[0];
        self.blocks(band).flat_map(move |Block { columns, rows }| {
            let joined = if columns.len() == width { (SPAN / width).max(1) } else { 1 };
            rows.clone().step_by(joined).map(move |row| {
                let last = (row + joined).min(rows.end) - 1;
                row * width + columns.start..last * width + columns.end
            })
        })
    }

    /// Does `work` on each band that has tiles of the set, with something that each thread has from `prepare`. It
    /// is given the band's part of each of the `outputs`, which have a value for every cell of the grid.
    pub fn in_bands<'o, S, R: Send>(
        &self,
        outputs: impl IntoIterator<Item = &'o mut Vec<f64>>,
        prepare: impl Fn() -> S + Send + Sync,
        work: impl Fn(&mut S, Band) -> R + Send + Sync,
    ) -> Vec<R> {
        let size = TILE[1] * self.cells[0];
        let mut dealers: Vec<_> =
            outputs.into_iter().map(|values| values.chunks_mut(size)).collect();
        let mut bands = Vec::new();
        for (index, members) in self.members.chunks(self.counts[0]).enumerate() {
            let outputs = dealers.iter_mut().filter_map(Iterator::next).collect();
            bands.extend(members.contains(&true).then_some(Band {
                index,
                first: index * size,
                outputs,
            }));
        }
        if self.cell_count() >= FEWEST_CELLS_FOR_THREADS as f64 {
            return strips::map_with(bands.into_iter(), prepare, work);
        }
        task::checkpoint();
        let mut room = prepare();
        bands.into_iter().map(|band| work(&mut room, band)).collect()
    }
}

/// One row of tiles, with its part of some values that are being written.
pub struct Band<'o> {
    pub index: usize,
    /// Its first cell.
    first: usize,
    outputs: Vec<&'o mut [f64]>,
}

impl Band<'_> {
    /// The room for one `output` in these `cells`, which must lie in the band.
    #[inline(always)]
    pub fn output(&mut self, output: usize, cells: Range<usize>) -> &mut [f64] {
        &mut self.outputs[output][cells.start - self.first..cells.end - self.first]
    }
}
