//! A Jacobian J on a grid in which each cell acts only on itself and on its two neighbours, so that
//! it is block tridiagonal.
//!
//! A system supplies one function that assembles a·I − b·J. This module chooses a and b to suit the
//! owner of the `Jacobian`:
//!
//! | The owner | What is assembled | What follows |
//! |---|---|---|
//! | Has planned one step h | I − h·J | It is factored in place, with no copy and no further pass |
//! | May factor with any h | −J | The diagonal blocks are copied, and each h restores them and adds I/h |
//! | Needs every entry | −J | It is written out as a dense matrix |

use crate::diagnostic::Halt;
use crate::numerics::linalg::Matrix;
use crate::numerics::system::{Jacobian, StructuredJacobian};
use crate::numerics::tridiagonal::BlockTridiagonal;

/// Cells at least this far apart have no neighbour in common.
const PROBE_SPACING: usize = 3;

/// The weights a and b of the matrix a·I − b·J.
#[derive(Clone, Copy)]
pub struct MatrixWeights {
    /// The weight a of the identity.
    pub identity: f64,
    /// The weight b of the Jacobian.
    pub jacobian: f64,
}

impl MatrixWeights {
    /// The weights of `shift`·I − J.
    pub fn shifted(shift: f64) -> Self {
        Self { identity: shift, jacobian: 1.0 }
    }
}

/// How the species on a grid are divided among block tridiagonal matrices. Each matrix holds the next
/// `block_size` species, and none acts on the species of another.
#[derive(Clone, Copy, Default)]
pub struct BlockLayout {
    /// The number of cells.
    pub cells: usize,
    /// The number of species in each matrix.
    pub block_size: usize,
    /// The number of matrices.
    pub matrices: usize,
}

impl BlockLayout {
    fn unknowns_per_matrix(&self) -> usize {
        self.block_size * self.cells
    }
}

/// The structured form of a block tridiagonal Jacobian.
#[derive(Default)]
struct TridiagonalJacobian {
    layout: BlockLayout,
    /// The matrices, which their factors overwrite.
    matrices: Vec<BlockTridiagonal>,
    /// The diagonal blocks of −J for each matrix. There are none if the step was planned.
    unfactored_blocks: Vec<Vec<f64>>,
    /// The shift 1/h, if what was factored is I/h − J rather than I − h·J.
    shift: Option<f64>,
}

impl StructuredJacobian for TridiagonalJacobian {
    fn factor(&mut self, h: f64) {
        let n = self.layout.block_size;
        self.shift = None;
        for (matrix, blocks) in self.matrices.iter_mut().zip(&self.unfactored_blocks) {
            let shift = *self.shift.insert(h.recip());
            matrix.blocks.copy_from_slice(blocks);
            for block in matrix.blocks.chunks_exact_mut(n * n) {
                for diagonal_entry in block.iter_mut().step_by(n + 1) {
                    *diagonal_entry += shift;
                }
            }
        }
        for matrix in &mut self.matrices {
            matrix.factor();
        }
    }

    fn solve(&mut self, x: &mut [f64]) {
        if let Some(shift) = self.shift {
            for entry in x.iter_mut() {
                *entry *= shift;
            }
        }
        let unknowns = self.layout.unknowns_per_matrix();
        for (index, matrix) in self.matrices.iter_mut().enumerate() {
            matrix.solve(&mut x[index * unknowns..][..unknowns], self.layout.cells);
        }
    }
}

/// Gives `jacobian` a block tridiagonal J, in the form that its owner needs. `assemble` sets each of
/// the matrices of the `layout` to a·I − b·J.
pub fn write_block_tridiagonal(
    jacobian: &mut Jacobian,
    layout: BlockLayout,
    assemble: impl FnOnce(MatrixWeights, &mut [BlockTridiagonal]) -> Result<(), Halt>,
) -> Result<(), Halt> {
    let mut form: Box<TridiagonalJacobian> = jacobian.take_structured().unwrap_or_default();
    form.layout = layout;
    form.matrices.resize_with(layout.matrices, BlockTridiagonal::default);
    form.unfactored_blocks.clear();

    if jacobian.needs_entries() {
        assemble(MatrixWeights::shifted(0.0), &mut form.matrices)?;
        let dense = jacobian.write_dense(layout.matrices * layout.unknowns_per_matrix());
        dense.fill(0.0);
        for (index, negated) in form.matrices.iter().enumerate() {
            write_out(negated, layout, index * layout.unknowns_per_matrix(), dense);
        }
        return Ok(());
    }
    if let Some(h) = jacobian.planned_step() {
        assemble(MatrixWeights { identity: 1.0, jacobian: h }, &mut form.matrices)?;
    } else {
        assemble(MatrixWeights::shifted(0.0), &mut form.matrices)?;
        form.unfactored_blocks.extend(form.matrices.iter().map(|matrix| matrix.blocks.clone()));
    }
    jacobian.write_structured(form);
    Ok(())
}

/// Writes the entries of J to `dense`, from the row and column `first` on, given the `negated` −J.
///
/// The product with a sum of unit vectors shows all their columns at once, provided that their cells
/// have no neighbour in common.
fn write_out(negated: &BlockTridiagonal, layout: BlockLayout, first: usize, dense: &mut Matrix) {
    let BlockLayout { cells, block_size, .. } = layout;
    let mut probe = vec![0.0; layout.unknowns_per_matrix()];
    let mut product = probe.clone();
    for group in separated_groups(cells) {
        for from in 0..block_size {
            probe.fill(0.0);
            for &cell in &group {
                probe[from * cells + cell] = -1.0;
            }
            negated.multiply(&probe, &mut product);
            for &cell in &group {
                let column = first + from * cells + cell;
                for neighbour in [(cell + cells - 1) % cells, cell, (cell + 1) % cells] {
                    for row in (0..block_size).map(|to| to * cells + neighbour) {
                        dense[[first + row, column]] = product[row];
                    }
                }
            }
        }
    }
}

/// Divides the cells into a few groups whose members have no neighbour in common, even on a ring.
fn separated_groups(cells: usize) -> Vec<Vec<usize>> {
    let in_full_rounds = cells - cells % PROBE_SPACING;
    let regular =
        (0..PROBE_SPACING).map(|start| (start..in_full_rounds).step_by(PROBE_SPACING).collect());
    regular.chain((in_full_rounds..cells).map(|cell| vec![cell])).collect()
}
