//! Cells along a line. Borders between patches lie on their faces.

mod cuts;
mod densities;
mod measure;

pub use densities::{Densities, Moment};

use crate::diagnostic::Halt;
use crate::execution::task;
use crate::experiment::{Boundary, limits};
use crate::model::Domain;
use crate::model::patches::Landscape;

impl Domain {
    /// Each of these `segments` of it in its own number of equal cells.
    pub fn grid(&self, segments: &[Segment], cells: impl Fn(&Segment) -> usize) -> Grid {
        Grid {
            is_radial: self.is_radial,
            ..Grid::of_segments(segments, cells, self.edges.map(End::Edge))
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Edge(Boundary),
    /// The left end of a grid that holds only the right half of an even profile.
    Mirror,
    /// The last cell stands for all the ground beyond it, and is well mixed.
    Far,
}

#[derive(Clone, Debug)]
pub struct Grid {
    /// The centres.
    pub at: Vec<f64>,
    pub widths: Vec<f64>,
    /// 0 in the first patch type and 1 in the second.
    pub patch: Vec<f64>,
    pub ends: [End; 2],
    /// Whether the cells are rings about x = 0.
    pub is_radial: bool,
    /// The mean width. Without patches or cuts all cells have it.
    pub spacing: f64,
    /// The number of the first cell in its lattice.
    pub first: i64,
    /// If it was cut.
    pub origin: Option<Box<cuts::Origin>>,
    pub fold: Option<Fold>,
}

/// One wide cell that stands for a uniform stretch of equal ones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fold {
    pub cell: usize,
    /// How many there are besides itself.
    pub hidden: usize,
}

/// A stretch of one patch type.
#[derive(Clone, Copy, Debug)]
pub struct Segment {
    pub from: f64,
    pub length: f64,
    pub patch: usize,
}

impl Segment {
    /// The domain, cut at each border.
    pub fn all(domain: Domain, landscape: Option<&Landscape>) -> Result<Vec<Self>, Halt> {
        let Domain { from, to, .. } = domain;
        let Some(landscape) = landscape else {
            return Ok(vec![Self { from, length: to - from, patch: 0 }]);
        };
        let ([first, second], period) = (landscape.lengths, landscape.period());
        if (to - from) / period > (limits::CELLS / 100) as f64 {
            return Err(Halt::failed(format!(
                "`space` holds more than {} pairs of patches; use `Homogenized`",
                limits::CELLS / 100
            )));
        }
        let starts = ((from / period).floor() as i64..=(to / period).floor() as i64)
            .map(|lap| lap as f64 * period);
        let whole = starts.flat_map(|start| [(start, first, 0), (start + first, second, 1)]);
        let cut = |(start, length, patch): (f64, f64, usize)| Self {
            from: start.max(from),
            length: (start + length).min(to) - start.max(from),
            patch,
        };
        Ok(whole
            .map(cut)
            .filter(|segment| segment.length > 1e-9 * first.min(second).min(to - from))
            .collect())
    }
}

/// Cells that repeat along the whole line, number 0 starting at x = 0.
#[derive(Clone, Copy, Debug)]
pub struct Lattice {
    /// Of each patch type. Without patches, the second has no length and no cells.
    pub lengths: [f64; 2],
    pub cells: [usize; 2],
}

impl Lattice {
    pub fn spacing(&self) -> f64 {
        (self.lengths[0] + self.lengths[1]) / (self.cells[0] + self.cells[1]) as f64
    }

    pub fn window(&self, first: i64, len: usize, ends: [End; 2]) -> Grid {
        let (per_period, period) =
            ((self.cells[0] + self.cells[1]) as i64, self.lengths[0] + self.lengths[1]);
        let mut grid = Grid {
            at: Vec::new(),
            widths: Vec::new(),
            patch: Vec::new(),
            ends,
            is_radial: false,
            spacing: self.spacing(),
            first,
            origin: None,
            fold: None,
        };
        if per_period == 1 {
            grid.at = (first..first + len as i64)
                .map(|index| index as f64 * period + 0.5 * period)
                .collect();
            (grid.widths, grid.patch) = (vec![period; len], vec![0.0; len]);
            return grid;
        }
        for index in first..first + len as i64 {
            let within = index.rem_euclid(per_period) as usize;
            let patch = usize::from(within >= self.cells[0]);
            let width = self.lengths[patch] / self.cells[patch] as f64;
            let start =
                index.div_euclid(per_period) as f64 * period + patch as f64 * self.lengths[0];
            grid.push(
                start + ((within - patch * self.cells[0]) as f64 + 0.5) * width,
                width,
                patch,
            );
        }
        grid
    }
}

impl Grid {
    fn of_segments(
        segments: &[Segment],
        cells: impl Fn(&Segment) -> usize,
        ends: [End; 2],
    ) -> Self {
        let mut grid = Self {
            at: Vec::new(),
            widths: Vec::new(),
            patch: Vec::new(),
            ends,
            is_radial: false,
            spacing: 0.0,
            first: 0,
            origin: None,
            fold: None,
        };
        for segment in segments {
            let (count, width) = (cells(segment), segment.length / cells(segment) as f64);
            (0..count).for_each(|cell| {
                grid.push(segment.from + (cell as f64 + 0.5) * width, width, segment.patch)
            });
        }
        grid.spacing =
            segments.iter().map(|segment| segment.length).sum::<f64>() / grid.len() as f64;
        grid
    }

    /// The one cell of a model without space.
    pub fn point() -> Self {
        Self::of_segments(
            &[Segment { from: -0.5, length: 1.0, patch: 0 }],
            |_| 1,
            [End::Edge(Boundary::Periodic); 2],
        )
    }

    fn push(&mut self, at: f64, width: f64, patch: usize) {
        task::checkpoint_at(self.at.len());
        self.at.push(at);
        self.widths.push(width);
        self.patch.push(patch as f64);
    }

    pub fn len(&self) -> usize {
        self.at.len()
    }

    /// The cells that a fold hides.
    pub fn hidden(&self) -> usize {
        self.fold.map_or(0, |fold| fold.hidden)
    }

    /// The number in the lattice of the first cell that this one stands for.
    pub fn number(&self, cell: usize) -> i64 {
        let before = self.fold.filter(|fold| cell > fold.cell).map_or(0, |fold| fold.hidden);
        self.first + (cell + before) as i64
    }

    /// Gives equal cells and any fold their places, `way` beyond those in the lattice.
    pub fn lay_out(&mut self, way: f64) {
        for cell in 0..self.len() {
            self.at[cell] = (self.number(cell) as f64 + 0.5) * self.spacing + way;
        }
        if let Some(Fold { cell, hidden }) = self.fold {
            self.at[cell] += 0.5 * hidden as f64 * self.spacing;
            self.widths[cell] = (hidden + 1) as f64 * self.spacing;
        }
    }

    pub fn is_endless(&self) -> bool {
        self.ends[1] == End::Far
    }

    pub fn is_ring(&self) -> bool {
        self.ends[0] == End::Edge(Boundary::Periodic)
    }

    /// The place about which the profile is even, if the grid holds only its right half.
    pub fn mirror(&self) -> Option<f64> {
        (self.ends[0] == End::Mirror).then(|| self.at[0] - 0.5 * self.widths[0])
    }

    /// Face `index` is on the left of that cell.
    pub fn face(&self, index: usize) -> f64 {
        let cell = index.min(self.len() - 1);
        self.at[cell] + self.widths[cell] * if cell == index { -0.5 } else { 0.5 }
    }

    /// How much ground there is at `x` for each unit of length.
    pub fn girth(&self, x: f64) -> f64 {
        if self.is_radial { std::f64::consts::TAU * x.max(0.0) } else { 1.0 }
    }

    /// The ground that it covers, with the mirror image.
    pub fn span(&self) -> [f64; 2] {
        let (last, from) = (self.len() - 1, self.at[0] - 0.5 * self.widths[0]);
        let to = self.at[last] + 0.5 * self.widths[last];
        [self.mirror().map_or(from, |middle| 2.0 * middle - to), to]
    }
}
