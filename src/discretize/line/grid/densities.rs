//! The state on a grid: a row for each species and a column for each cell.

use ndarray::{Array2, Axis};

use super::Grid;

/// The density of every species in every cell. The rows are contiguous, so that vector loops can run
/// over them as slices.
#[derive(Clone, Default)]
pub struct Densities(Array2<f64>);

impl Densities {
    /// The state in which so many `species` are absent from so many `cells`.
    pub fn zeros(species: usize, cells: usize) -> Self {
        Self(Array2::zeros((species, cells)))
    }

    /// The state whose densities are `value(species, cell)`.
    pub fn from_fn(species: usize, cells: usize, value: impl Fn(usize, usize) -> f64) -> Self {
        Self(Array2::from_shape_fn((species, cells), |(species, cell)| value(species, cell)))
    }

    /// The number of cells.
    pub fn cells(&self) -> usize {
        self.0.ncols()
    }

    /// All densities, one species after another.
    pub fn flat(&self) -> &[f64] {
        self.0.as_slice().unwrap_or_default()
    }

    /// All densities, one species after another, for writing.
    pub fn flat_mut(&mut self) -> &mut [f64] {
        self.0.as_slice_mut().unwrap_or_default()
    }

    /// The profile of one species.
    pub fn profile(&self, species: usize) -> &[f64] {
        self.0.row(species).to_slice().unwrap_or_default()
    }

    /// The profile of one species, for writing.
    pub fn profile_mut(&mut self, species: usize) -> &mut [f64] {
        self.0.row_mut(species).into_slice().unwrap_or_default()
    }

    /// The profile of each species in turn.
    pub fn profiles(&self) -> impl Iterator<Item = &[f64]> {
        self.flat().chunks_exact(self.cells())
    }

    /// The profile of each species in turn, for writing.
    pub fn profiles_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        let cells = self.cells();
        self.flat_mut().chunks_exact_mut(cells)
    }

    /// The density of every species in one cell.
    pub fn in_cell(&self, cell: usize) -> Vec<f64> {
        self.0.column(cell).to_vec()
    }

    /// A copy of the profiles of these `species`, in their order.
    pub fn select(&self, species: &[usize]) -> Self {
        Self(self.0.select(Axis(0), species).as_standard_layout().into_owned())
    }

    /// Overwrites these `species` with the `profiles`, which follow one another in the same order.
    pub fn replace(&mut self, species: &[usize], profiles: &[f64]) {
        for (&row, profile) in species.iter().zip(profiles.chunks_exact(self.cells())) {
            self.profile_mut(row).copy_from_slice(profile);
        }
    }

    /// The state on a grid with so many `cells`, each of which copies the cell `source(cell)` of this.
    pub fn regridded(&self, cells: usize, source: impl Fn(usize) -> usize) -> Self {
        Self::from_fn(self.0.nrows(), cells, |species, cell| self.0[[species, source(cell)]])
    }

    /// The same state on a grid in which each cell is divided in two.
    pub fn on_halved_cells(&self) -> Self {
        self.regridded(2 * self.cells(), |cell| cell / 2)
    }
}

/// A view of a state on a grid at one time.
#[derive(Clone, Copy)]
pub struct GridState<'a> {
    /// The grid on which the state lies.
    pub grid: &'a Grid,
    /// The time.
    pub t: f64,
    /// The profiles of the species, one after another.
    pub u: &'a [f64],
}

impl<'a> GridState<'a> {
    /// The profile of one species.
    pub fn species(&self, species: usize) -> &'a [f64] {
        &self.u[species * self.grid.len()..][..self.grid.len()]
    }
}
