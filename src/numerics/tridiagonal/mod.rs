//! Block tridiagonal systems on a line or ring of cells, with n unknowns in each cell:
//!
//! ```text
//! −Lᵢ·xᵢ₋₁ + Dᵢ·xᵢ − Uᵢ·xᵢ₊₁ = bᵢ
//! ```
//!
//! Dᵢ is a dense n × n block. Lᵢ and Uᵢ hold the links to the two neighbours; they are stored
//! without their minus sign, so that diffusion gives positive links. They are usually diagonal, as
//! each unknown is linked only to the same unknown next door. Any other entry is a cross link.
//!
//! `thomas` solves a line by the block Thomas algorithm, and `ring` closes it into a ring. No rows
//! are exchanged, so tails keep their relative accuracy.
//!
//! Matrices are stored cell by cell, and each block row by row. Vectors are stored unknown by
//! unknown: the unknown s of cell i is `x[s * stride + i]`.

mod ring;
#[cfg(test)]
mod tests;
mod thomas;

use crate::execution::task;

/// One of the two neighbours of a cell.
#[derive(Clone, Copy)]
enum Neighbour {
    /// The cell i − 1, which Lᵢ multiplies.
    Previous,
    /// The cell i + 1, which Uᵢ multiplies.
    Next,
}

/// A block tridiagonal matrix, which is factored in place.
#[derive(Default)]
pub struct BlockTridiagonal {
    /// The number n of unknowns in each cell.
    block_size: usize,
    /// The number of cells.
    len: usize,
    /// Whether the last cell and the first are neighbours.
    is_periodic: bool,
    /// The blocks Dᵢ, with the entry (s, r) at `(i * n + s) * n + r`. After `factor`, these are the
    /// inverses of the pivot blocks.
    pub blocks: Vec<f64>,
    /// The diagonals of the Lᵢ, with the entry s at `i * n + s`.
    pub below: Vec<f64>,
    /// The diagonals of the Uᵢ, with the entry s at `i * n + s`.
    pub above: Vec<f64>,
    /// The off-diagonal entries of the Lᵢ, laid out like `blocks`. Empty without cross links.
    cross_below: Vec<f64>,
    /// The off-diagonal entries of the Uᵢ, laid out like `blocks`. Empty without cross links.
    cross_above: Vec<f64>,
    /// On a ring, the solution in the other cells for a unit value of each unknown of the last.
    responses: Vec<f64>,
    /// Scratch space for the unknowns of four cells.
    work: Vec<f64>,
}

impl BlockTridiagonal {
    /// Makes room for `len` cells of `block_size` unknowns, and removes all cross links. The caller
    /// then fills in every entry of `blocks`, `below` and `above`.
    pub fn resize(&mut self, block_size: usize, len: usize, is_periodic: bool) {
        self.block_size = block_size;
        self.len = len;
        self.is_periodic = is_periodic;
        self.blocks.resize(len * block_size * block_size, 0.0);
        self.below.resize(len * block_size, 0.0);
        self.above.resize(len * block_size, 0.0);
        self.cross_below.clear();
        self.cross_above.clear();
        self.work.resize(4 * block_size, 0.0);
    }

    /// Adds `weight` to an entry of a cell's link block: of L if `side` is 0, and of U if it is 1.
    pub fn add_link(&mut self, side: usize, [cell, row, column]: [usize; 3], weight: f64) {
        let n = self.block_size;
        if row == column {
            let diagonals = if side == 0 { &mut self.below } else { &mut self.above };
            diagonals[cell * n + row] += weight;
        } else if weight != 0.0 {
            self.cross_below.resize(self.len * n * n, 0.0);
            self.cross_above.resize(self.len * n * n, 0.0);
            let cross = if side == 0 { &mut self.cross_below } else { &mut self.cross_above };
            cross[(cell * n + row) * n + column] += weight;
        }
    }

    /// Writes the product of the matrix with `x` to `out`; both have the number of cells as their
    /// stride. The matrix must not have been factored.
    pub fn multiply(&self, x: &[f64], out: &mut [f64]) {
        let n = self.block_size;
        let len = self.len;
        for cell in 0..len {
            let previous = (cell + len - 1) % len;
            let next = (cell + 1) % len;
            for row in 0..n {
                let mut product = self.block_product(cell, row, |r| x[r * len + cell]);
                if self.is_periodic || cell > 0 {
                    product -= self
                        .link_product(Neighbour::Previous, cell, row, |r| x[r * len + previous]);
                }
                if self.is_periodic || cell + 1 < len {
                    product -= self.link_product(Neighbour::Next, cell, row, |r| x[r * len + next]);
                }
                out[row * len + cell] = product;
            }
        }
    }

    /// Factors the matrix in place, for any number of calls of `solve`.
    pub fn factor(&mut self) {
        self.factor_line();
        if self.is_periodic {
            self.factor_closing_cell();
        }
    }

    /// Replaces the right-hand side `x` by the solution. The unknown s of cell i is
    /// `x[s * stride + i]`.
    pub fn solve(&mut self, x: &mut [f64], stride: usize) {
        task::checkpoint();
        self.solve_line(x, stride);
        if self.is_periodic {
            self.solve_closing_cell(x, stride);
        }
    }

    /// The number of cells that form a line with two ends: all but the last cell of a ring.
    fn line_len(&self) -> usize {
        if self.is_periodic { self.len - 1 } else { self.len }
    }

    fn has_cross_links(&self) -> bool {
        !self.cross_below.is_empty()
    }

    /// An entry of the block that links `cell` to a neighbour.
    fn link(&self, neighbour: Neighbour, cell: usize, row: usize, column: usize) -> f64 {
        let n = self.block_size;
        let (diagonals, cross) = match neighbour {
            Neighbour::Previous => (&self.below, &self.cross_below),
            Neighbour::Next => (&self.above, &self.cross_above),
        };
        if row == column {
            diagonals[cell * n + row]
        } else {
            cross.get((cell * n + row) * n + column).copied().unwrap_or(0.0)
        }
    }

    /// One row of the product of a link block with the vector whose entry r is `x(r)`.
    fn link_product(
        &self,
        neighbour: Neighbour,
        cell: usize,
        row: usize,
        x: impl Fn(usize) -> f64,
    ) -> f64 {
        let columns = if self.has_cross_links() { 0..self.block_size } else { row..row + 1 };
        columns.map(|column| self.link(neighbour, cell, row, column) * x(column)).sum()
    }

    /// One row of the product of a cell's entry in `blocks` with the vector whose entry r is `x(r)`.
    fn block_product(&self, cell: usize, row: usize, x: impl Fn(usize) -> f64) -> f64 {
        let n = self.block_size;
        let entries = &self.blocks[(cell * n + row) * n..][..n];
        entries.iter().enumerate().map(|(column, entry)| entry * x(column)).sum()
    }
}
