//! Where the cells of a raster lie.

use serde::{Deserialize, Serialize};

use super::Crs;

/// A place this close to a cell's border, in widths of a cell, is on it. Coordinates of millions of metres are
/// rounded to about 1e-9 m, and a place such as 0.3 is not three times 0.1.
const ON_BORDER: f64 = 1e-9;

/// Equal cells that fill a rectangle. Each pair is along `x` and then along `y`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cells {
    /// The lower left corner of the rectangle.
    pub from: [f64; 2],
    /// The width and the height of a cell, which are positive.
    pub size: [f64; 2],
    /// The numbers of columns and of rows, which are at least 1. Row 0 is the lowest.
    pub counts: [usize; 2],
    /// What the coordinates mean on the Earth, if that is known.
    pub crs: Option<Crs>,
}

impl Cells {
    /// How many there are.
    pub fn count(&self) -> usize {
        self.counts[0] * self.counts[1]
    }

    /// The upper right corner of the rectangle.
    pub fn to(&self) -> [f64; 2] {
        [0, 1].map(|axis| self.border(axis, self.counts[axis]))
    }

    /// The place of a cell among the values of a raster, which lie row by row.
    pub fn index(&self, [column, row]: [usize; 2]) -> usize {
        row * self.counts[0] + column
    }

    /// The coordinate at which the column or row with this index begins.
    pub fn border(&self, axis: usize, index: usize) -> f64 {
        self.from[axis] + index as f64 * self.size[axis]
    }

    /// The coordinate of its middle.
    pub fn centre(&self, axis: usize, index: usize) -> f64 {
        self.from[axis] + (index as f64 + 0.5) * self.size[axis]
    }

    /// The column and row that hold `place`. As in GDAL, a border belongs to the cell on its right, or below it.
    /// The whole outline of the rectangle belongs to its cells.
    pub fn holding(&self, [x, y]: [f64; 2]) -> Option<[usize; 2]> {
        Some([self.along(0, x)?, self.along(1, y)?])
    }

    /// The column or the row that holds a coordinate.
    pub fn along(&self, axis: usize, coordinate: f64) -> Option<usize> {
        let position = (coordinate - self.from[axis]) / self.size[axis];
        let count = self.counts[axis];
        let nudged = if axis == 0 { position + ON_BORDER } else { position - ON_BORDER };
        let is_within = (-ON_BORDER..=count as f64 + ON_BORDER).contains(&position);
        is_within.then(|| (nudged as usize).min(count - 1))
    }

    /// Whether the two rectangles share any area.
    pub fn overlaps(&self, other: &Self) -> bool {
        (0..2).all(|axis| {
            let shared =
                self.to()[axis].min(other.to()[axis]) - self.from[axis].max(other.from[axis]);
            shared > ON_BORDER * self.size[axis]
        })
    }

    /// Whether the coordinates are longitude and latitude.
    pub fn is_in_degrees(&self) -> bool {
        self.crs.as_ref().is_some_and(Crs::is_geographic)
    }

    /// Blocks of `factor` × `factor` of them, from the top left corner.
    pub(super) fn in_blocks(&self, factor: usize) -> Self {
        let counts = self.counts.map(|count| count.div_ceil(factor));
        let overhang = (counts[1] * factor - self.counts[1]) as f64 * self.size[1];
        Self {
            from: [self.from[0], self.from[1] - overhang],
            size: self.size.map(|size| size * factor as f64),
            counts,
            crs: self.crs.clone(),
        }
    }

    /// Whether the cells have a size, and are far larger than the rounding of their coordinates.
    pub(super) fn are_distinct(&self) -> bool {
        (0..2).all(|axis| {
            let farthest = self.from[axis].abs().max(self.to()[axis].abs());
            farthest.is_finite() && self.size[axis] > 1e3 * f64::EPSILON * farthest
        })
    }
}
