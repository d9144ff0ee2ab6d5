//! The cells of a finite-volume grid along a line, or along the distance from a centre.
//!
//! Cell i has the centre xᵢ and the width Δxᵢ, and lies between the faces i and i + 1. Borders
//! between patches lie on faces. A *profile* is a slice with one value for each cell.
//!
//! A bounded domain is divided segment by segment. An unbounded one is covered by a window on a
//! lattice of cells, whose outermost cells stand for everything beyond. Either kind can then be cut,
//! so that it has faces at given positions.

mod cuts;
mod densities;
mod extremum;
mod interpolation;
mod lattice;
mod quadrature;
mod segment;

pub use densities::{Densities, GridState};
pub use extremum::Extremum;
pub use interpolation::crossing_among;
pub use lattice::Lattice;
pub use segment::Segment;

use crate::execution::task;
use crate::experiment::Boundary;

/// A disc has no hole if its inner radius is below this share of a cell, which round-off can leave.
const HOLE_ROUND_OFF: f64 = 1e-13;

/// What lies at one end of a grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    /// An edge of the domain, with its boundary condition.
    Edge(Boundary),
    /// The left end of a grid that holds only the right half of a symmetric profile.
    Mirror,
    /// The last cell stands for all the habitat beyond it, and is well mixed.
    Far,
}

/// A row of cells, in ascending order of position.
#[derive(Clone, Debug)]
pub struct Grid {
    /// The position of each cell's centre.
    pub centres: Vec<f64>,
    /// The width of each cell.
    pub widths: Vec<f64>,
    /// For each cell, 0 in the first patch type and 1 in the second. Expressions read it as a number.
    pub patch: Vec<f64>,
    /// What lies at the left and the right end.
    pub ends: [End; 2],
    /// Whether the cells are annuli about x = 0 in the plane.
    pub is_radial: bool,
    /// The mean width before any cuts. Without patches, cuts or a fold, all cells have this width.
    pub spacing: f64,
    /// The index of the first cell in the lattice on which the grid is a window, or else 0.
    pub first_lattice_index: i64,
    /// If the grid was cut, how it relates to the uncut one.
    pub origin: Option<Box<cuts::Origin>>,
    /// The one wide cell that stands for many, if there is one.
    pub fold: Option<Fold>,
}

/// One wide cell that stands for a run of equal cells in which the state is uniform.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fold {
    /// The index of the wide cell in the grid.
    pub cell: usize,
    /// How many cells it stands for besides itself.
    pub hidden: usize,
}

impl Grid {
    /// A grid on a line that has no cells yet.
    fn empty(ends: [End; 2], spacing: f64) -> Self {
        Self {
            centres: Vec::new(),
            widths: Vec::new(),
            patch: Vec::new(),
            ends,
            is_radial: false,
            spacing,
            first_lattice_index: 0,
            origin: None,
            fold: None,
        }
    }

    /// The one cell of a model without space, which has unit width and is centred on x = 0.
    pub fn point() -> Self {
        let mut grid = Self::empty([End::Edge(Boundary::Periodic); 2], 1.0);
        grid.push(0.0, 1.0, 0);
        grid
    }

    /// Appends a cell on the right.
    fn push(&mut self, centre: f64, width: f64, patch: usize) {
        task::checkpoint_at(self.centres.len());
        self.centres.push(centre);
        self.widths.push(width);
        self.patch.push(patch as f64);
    }

    /// Appends `count` equal cells that cover the given `length` from the position `from` on.
    fn push_equal_cells(&mut self, from: f64, length: f64, count: usize, patch: usize) {
        let width = length / count as f64;
        for cell in 0..count {
            self.push(from + (cell as f64 + 0.5) * width, width, patch);
        }
    }

    /// The number of cells.
    pub fn len(&self) -> usize {
        self.centres.len()
    }

    /// The number of cells that a fold hides.
    pub fn hidden_cells(&self) -> usize {
        self.fold.map_or(0, |fold| fold.hidden)
    }

    /// The index in the lattice of the first cell that this `cell` stands for.
    pub fn lattice_index(&self, cell: usize) -> i64 {
        let hidden_before = match self.fold {
            Some(fold) if cell > fold.cell => fold.hidden,
            _ => 0,
        };
        self.first_lattice_index + (cell + hidden_before) as i64
    }

    /// Puts the cells of a window on a uniform lattice at their positions in that lattice plus a
    /// `shift`, and gives any fold its full width.
    pub fn place_cells(&mut self, shift: f64) {
        for cell in 0..self.len() {
            self.centres[cell] = (self.lattice_index(cell) as f64 + 0.5) * self.spacing + shift;
        }
        if let Some(Fold { cell, hidden }) = self.fold {
            self.centres[cell] += 0.5 * hidden as f64 * self.spacing;
            self.widths[cell] = (hidden + 1) as f64 * self.spacing;
        }
    }

    /// Whether the grid stands for an unbounded domain.
    pub fn is_unbounded(&self) -> bool {
        self.ends[1] == End::Far
    }

    /// Whether the two ends are joined.
    pub fn is_periodic(&self) -> bool {
        self.ends[0] == End::Edge(Boundary::Periodic)
    }

    /// The position about which profiles are symmetric, if the grid holds only their right half.
    pub fn mirror(&self) -> Option<f64> {
        (self.ends[0] == End::Mirror).then(|| self.left_face_of(0))
    }

    fn left_face_of(&self, cell: usize) -> f64 {
        self.centres[cell] - 0.5 * self.widths[cell]
    }

    fn right_face_of(&self, cell: usize) -> f64 {
        self.centres[cell] + 0.5 * self.widths[cell]
    }

    /// The position of a face. It lies on the left of the cell with the same `index`, and the last
    /// face lies on the right of the last cell.
    pub fn face(&self, index: usize) -> f64 {
        if index < self.len() {
            self.left_face_of(index)
        } else {
            self.right_face_of(self.len() - 1)
        }
    }

    /// The area of a face at `x`: the circumference 2πx in radial symmetry, and 1 on a line.
    pub fn face_area(&self, x: f64) -> f64 {
        if self.is_radial { std::f64::consts::TAU * x.max(0.0) } else { 1.0 }
    }

    /// Whether the grid is a disc with a hole whose edge holds densities, so that they go as ln x around it.
    pub fn has_drain(&self) -> bool {
        self.is_radial
            && matches!(self.ends[0], End::Edge(Boundary::Absorbing | Boundary::BySpecies))
            && self.face(0) > HOLE_ROUND_OFF * self.widths[0]
    }

    /// The length across which a steady flux through a `face` falls off to the centre of a `cell` beside it. It is
    /// half the cell, or around a drain r·|ln(x/r)| for a face at r. That holds however small the hole is.
    pub fn diffusion_length(&self, cell: usize, face: usize) -> f64 {
        if !self.has_drain() {
            return 0.5 * self.widths[cell];
        }
        let radius = self.face(face);
        radius * (self.centres[cell] / radius).ln().abs()
    }

    /// The ends of the interval that the grid covers, together with any mirror image.
    pub fn span(&self) -> [f64; 2] {
        let to = self.right_face_of(self.len() - 1);
        match self.mirror() {
            Some(middle) => [2.0 * middle - to, to],
            None => [self.left_face_of(0), to],
        }
    }

    /// The cell that holds `x`, or else the nearest one.
    pub fn cell_of(&self, x: f64) -> usize {
        let after = self.centres.partition_point(|&centre| centre < x).min(self.len() - 1);
        if after > 0 && x < self.left_face_of(after) { after - 1 } else { after }
    }
}
