//! The form in which eliminated unknowns are kept: as affine functions of those that remain.

use std::slice::{ChunksExact, ChunksExactMut};

/// The number of columns after those for a state: for Δ ln T, for Δp, and for the constant term.
pub const EXTRA_COLUMNS: usize = 3;

/// A matrix that acts on the vector (Δy, Δ ln T, Δp, 1), where Δy is the change in one state.
#[derive(Clone)]
pub struct AffineMap {
    /// The number of columns.
    width: usize,
    /// Row after row.
    entries: Vec<f64>,
}

impl AffineMap {
    /// The zero map with so many `rows`, for states that have `size` unknowns.
    pub fn zeros(rows: usize, size: usize) -> Self {
        let width = size + EXTRA_COLUMNS;
        Self { width, entries: vec![0.0; rows * width] }
    }

    /// The map that gives Δy itself.
    pub fn identity(size: usize) -> Self {
        let mut map = Self::zeros(size, size);
        for i in 0..size {
            map.row_mut(i)[i] = 1.0;
        }
        map
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.entries[row * self.width..][..self.width]
    }

    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.entries[row * self.width..][..self.width]
    }

    #[inline]
    pub fn rows(&self) -> ChunksExact<'_, f64> {
        self.entries.chunks_exact(self.width)
    }

    #[inline]
    pub fn rows_mut(&mut self) -> ChunksExactMut<'_, f64> {
        self.entries.chunks_exact_mut(self.width)
    }

    pub fn is_finite(&self) -> bool {
        self.entries.iter().all(|entry| entry.is_finite())
    }
}
