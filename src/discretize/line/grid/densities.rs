//! The state on a grid: a row for each species and a column for each cell.

use ndarray::{Array2, Axis};

use super::Grid;

/// Its rows are contiguous, so that vector loops can run over them as slices.
#[derive(Clone, Default)]
pub struct Densities(Array2<f64>);

impl Densities {
    pub fn zeros(species: usize, cells: usize) -> Self {
        Self(Array2::zeros((species, cells)))
    }

    pub fn from_fn(species: usize, cells: usize, value: impl Fn(usize, usize) -> f64) -> Self {
        Self(Array2::from_shape_fn((species, cells), |(species, cell)| value(species, cell)))
    }

    pub fn cells(&self) -> usize {
        self.0.ncols()
    }

    pub fn flat(&self) -> &[f64] {
        self.0.as_slice().unwrap_or_default()
    }

    pub fn flat_mut(&mut self) -> &mut [f64] {
        self.0.as_slice_mut().unwrap_or_default()
    }

    pub fn of(&self, species: usize) -> &[f64] {
        self.0.row(species).to_slice().unwrap_or_default()
    }

    pub fn of_mut(&mut self, species: usize) -> &mut [f64] {
        self.0.row_mut(species).into_slice().unwrap_or_default()
    }

    pub fn each(&self) -> impl Iterator<Item = &[f64]> {
        self.flat().chunks_exact(self.cells())
    }

    pub fn each_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        let cells = self.cells();
        self.flat_mut().chunks_exact_mut(cells)
    }

    /// Every species in one cell.
    pub fn in_cell(&self, cell: usize) -> Vec<f64> {
        self.0.column(cell).to_vec()
    }

    pub fn only(&self, species: &[usize]) -> Self {
        Self(self.0.select(Axis(0), species).as_standard_layout().into_owned())
    }

    /// The inverse of `only`.
    pub fn replace(&mut self, species: &[usize], rows: &[f64]) {
        let rows = rows.chunks_exact(self.cells());
        species.iter().zip(rows).for_each(|(&own, row)| self.of_mut(own).copy_from_slice(row));
    }

    /// On a grid whose cell `i` takes the value of this one's cell `source(i)`.
    pub fn regridded(&self, cells: usize, source: impl Fn(usize) -> usize) -> Self {
        Self::from_fn(self.0.nrows(), cells, |species, cell| self.0[[species, source(cell)]])
    }

    /// On cells half as wide.
    pub fn halved(&self) -> Self {
        self.regridded(2 * self.cells(), |cell| cell / 2)
    }
}

/// A state on a grid at one time. `u` holds the species one after another.
#[derive(Clone, Copy)]
pub struct Moment<'a> {
    pub grid: &'a Grid,
    pub t: f64,
    pub u: &'a [f64],
}

impl<'a> Moment<'a> {
    pub fn species(&self, species: usize) -> &'a [f64] {
        &self.u[species * self.grid.len()..][..self.grid.len()]
    }
}
