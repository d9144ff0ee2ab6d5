//! Where the cells of a grid lie.

use std::ops::Range;

/// A rectangular window on an endless lattice of equal cells. Each pair is along x and then along y, and the cells
/// of a window are numbered row by row from its lower left corner.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lattice {
    /// The lower left corner of the lattice's cell (0, 0). A window that grows keeps it, so that each cell keeps
    /// the very same centre, by which random draws are keyed.
    pub anchor: [f64; 2],
    /// The lattice's index of the window's first column and row.
    pub first: [i64; 2],
    /// The width and the height of a cell.
    pub spacing: [f64; 2],
    /// The numbers of columns and of rows.
    pub counts: [usize; 2],
}

impl Lattice {
    /// The number of cells.
    pub fn len(&self) -> usize {
        self.counts[0] * self.counts[1]
    }

    pub fn cell_area(&self) -> f64 {
        self.spacing[0] * self.spacing[1]
    }

    /// The coordinate that lies this many cells from the window's lower left corner.
    pub fn coordinate(&self, axis: usize, cells: f64) -> f64 {
        self.anchor[axis] + (self.first[axis] as f64 + cells) * self.spacing[axis]
    }

    /// How many cells from that corner a coordinate lies.
    pub fn position(&self, axis: usize, coordinate: f64) -> f64 {
        (coordinate - self.anchor[axis]) / self.spacing[axis] - self.first[axis] as f64
    }

    /// The lower left and the upper right corner.
    pub fn corners(&self) -> [[f64; 2]; 2] {
        let corner =
            |share: f64| [0, 1].map(|axis| self.coordinate(axis, share * self.counts[axis] as f64));
        [corner(0.0), corner(1.0)]
    }

    pub fn column_and_row(&self, cell: usize) -> [usize; 2] {
        [cell % self.counts[0], cell / self.counts[0]]
    }

    /// The place in a `cell` that lies these shares of its width and height from its lower left corner.
    pub fn within(&self, cell: usize, shares: [f64; 2]) -> [f64; 2] {
        let indices = self.column_and_row(cell);
        [0, 1].map(|axis| self.coordinate(axis, indices[axis] as f64 + shares[axis]))
    }

    pub fn centre(&self, cell: usize) -> [f64; 2] {
        self.within(cell, [0.5; 2])
    }

    /// Overwrites `places` with the coordinates of those shares in each of these `cells`.
    pub fn places(&self, cells: Range<usize>, shares: [f64; 2], places: &mut [Vec<f64>; 2]) {
        let [xs, ys] = places;
        xs.clear();
        ys.clear();
        for (row, columns) in self.rows_of(cells) {
            xs.extend(columns.map(|column| self.coordinate(0, column as f64 + shares[0])));
            ys.resize(xs.len(), self.coordinate(1, row as f64 + shares[1]));
        }
    }

    /// The row and the columns of each piece of these consecutive `cells`.
    pub fn rows_of(
        &self,
        cells: Range<usize>,
    ) -> impl Iterator<Item = (usize, Range<usize>)> + use<> {
        let width = self.counts[0];
        (cells.start / width..cells.end.div_ceil(width)).map(move |row| {
            let first = row * width;
            (row, cells.start.max(first) - first..cells.end.min(first + width) - first)
        })
    }

    /// The cell across one of the four sides of a `cell`: left, right, bottom or top. Beyond the window there is
    /// none, unless that axis `wraps`.
    pub fn neighbour(&self, cell: usize, side: usize, wraps: [bool; 2]) -> Option<usize> {
        let (axis, mut indices) = (side / 2, self.column_and_row(cell));
        let count = self.counts[axis];
        let shifted = indices[axis] + if side.is_multiple_of(2) { count - 1 } else { count + 1 };
        if !wraps[axis] && !(count..2 * count).contains(&shifted) {
            return None;
        }
        indices[axis] = shifted % count;
        Some(indices[1] * self.counts[0] + indices[0])
    }
}
