//! The block Thomas algorithm, for a line with two ends:
//!
//! ```text
//! factorisation       Pᵢ = Dᵢ − Lᵢ·Pᵢ₋₁⁻¹·Uᵢ₋₁
//! elimination         yᵢ = Pᵢ⁻¹·(bᵢ + Lᵢ·yᵢ₋₁)
//! back substitution   xᵢ = yᵢ + Pᵢ⁻¹·Uᵢ·xᵢ₊₁
//! ```
//!
//! The inverses of the pivot blocks Pᵢ take the place of the Dᵢ.
//!
//! Diagonal links are the usual case, and have the fast code. It is compiled separately for each
//! block size up to 4, so that a block stays in registers. It also eliminates a long line from both
//! ends, on two threads, towards a meeting cell in the middle (a twisted factorisation); the right
//! half has L and U exchanged. With cross links, the formulas above are followed as they stand.

use super::{BlockTridiagonal, Neighbour};
use crate::execution::{strips, task};
use crate::numerics::{TINY, flush};

/// The value of the block size `N` in the code for sizes that are known only at run time.
const DYNAMIC: usize = 0;
/// The largest block size that has code of its own.
const MAX_FIXED_SIZE: usize = 4;
/// The values that a sweep carries along are flushed only once in this many cells, so that the next
/// cell seldom has to wait for that.
const FLUSH_INTERVAL: usize = 16;

/// The value of `IS_RIGHTWARD` for a pass towards higher indices.
const RIGHTWARD: bool = true;
/// The value of `IS_RIGHTWARD` for a pass towards lower indices.
const LEFTWARD: bool = false;
/// The value of `IS_ELIMINATION` for the sweep that turns b into y.
const ELIMINATION: bool = true;
/// The value of `IS_ELIMINATION` for the sweep that turns y into x.
const SUBSTITUTION: bool = false;

/// Calls a method with the matrix's block size as its constant parameter, or else with `DYNAMIC`.
macro_rules! with_block_size {
    ($matrix:ident.$method:ident($($argument:expr),*)) => {
        match $matrix.block_size {
            1 => $matrix.$method::<1>($($argument),*),
            2 => $matrix.$method::<2>($($argument),*),
            3 => $matrix.$method::<3>($($argument),*),
            4 => $matrix.$method::<4>($($argument),*),
            _ => $matrix.$method::<DYNAMIC>($($argument),*),
        }
    };
}

impl BlockTridiagonal {
    /// Factors the matrix of all cells but the last cell of a ring.
    pub(super) fn factor_line(&mut self) {
        if self.has_cross_links() {
            self.factor_with_cross_links();
        } else {
            with_block_size!(self.factor_with_diagonal_links());
        }
    }

    /// Solves in place with the matrix of all cells but the last cell of a ring.
    pub(super) fn solve_line(&mut self, x: &mut [f64], stride: usize) {
        if self.has_cross_links() {
            self.solve_with_cross_links(x, stride);
        } else {
            with_block_size!(self.solve_with_diagonal_links(x, stride));
        }
    }

    /// Factors from the left end, for full blocks L and U.
    fn factor_with_cross_links(&mut self) {
        let n = self.block_size;
        // This holds one column of Pᵢ₋₁⁻¹·Uᵢ₋₁ at a time.
        let mut solved_link = vec![0.0; n];
        for cell in 0..self.line_len() {
            task::checkpoint_at(cell);
            if let Some(previous) = cell.checked_sub(1) {
                for column in 0..n {
                    let link = |r: usize| self.link(Neighbour::Next, previous, r, column);
                    for row in 0..n {
                        solved_link[row] = self.block_product(previous, row, link);
                    }
                    for row in 0..n {
                        self.blocks[(cell * n + row) * n + column] -=
                            self.link_product(Neighbour::Previous, cell, row, |r| solved_link[r]);
                    }
                }
            }
            invert(n, &mut self.blocks[cell * n * n..][..n * n]);
        }
    }

    /// Eliminates rightwards and substitutes leftwards, for full blocks L and U.
    fn solve_with_cross_links(&mut self, x: &mut [f64], stride: usize) {
        let n = self.block_size;
        let len = self.line_len();
        for cell in 0..len {
            for row in 0..n {
                let from_previous = if cell > 0 {
                    self.link_product(Neighbour::Previous, cell, row, |r| x[r * stride + cell - 1])
                } else {
                    0.0
                };
                self.work[row] = from_previous + x[row * stride + cell];
            }
            for row in 0..n {
                x[row * stride + cell] = flush(self.block_product(cell, row, |r| self.work[r]));
            }
        }
        for cell in (0..len.saturating_sub(1)).rev() {
            for row in 0..n {
                self.work[row] =
                    self.link_product(Neighbour::Next, cell, row, |r| x[r * stride + cell + 1]);
            }
            for row in 0..n {
                let correction = self.block_product(cell, row, |r| self.work[r]);
                x[row * stride + cell] = flush(correction + x[row * stride + cell]);
            }
        }
    }

    /// The cell at which the eliminations from the two ends meet. On a short line it is the last
    /// cell, so that there is no elimination from the right.
    fn meeting_cell(&self) -> usize {
        if strips::is_long(self.len) { self.line_len() / 2 } else { self.line_len() - 1 }
    }

    /// Factors from both ends towards the meeting cell, for diagonal L and U.
    fn factor_with_diagonal_links<const N: usize>(&mut self) {
        let n = if N == DYNAMIC { self.block_size } else { N };
        let len = self.line_len();
        if len == 0 {
            return;
        }
        let meeting = self.meeting_cell();
        let Self { blocks, below, above, .. } = self;
        let (left, remainder) = blocks[..len * n * n].split_at_mut(meeting * n * n);
        let (middle, right) = remainder.split_at_mut(n * n);
        let right_below = &below[(meeting + 1) * n..len * n];
        let right_above = &above[(meeting + 1) * n..len * n];
        strips::both(
            self.len,
            || factor_half::<N, RIGHTWARD>(n, left, below, above),
            || factor_half::<N, LEFTWARD>(n, right, right_above, right_below),
        );
        if let Some(previous) = meeting.checked_sub(1) {
            let inverse = &left[previous * n * n..];
            schur_update(n, middle, &below[meeting * n..], inverse, &above[previous * n..]);
        }
        if !right.is_empty() {
            schur_update(n, middle, &above[meeting * n..], right, right_below);
        }
        invert(n, middle);
    }

    /// Eliminates from both ends towards the meeting cell and substitutes outwards from there, for
    /// diagonal L and U.
    fn solve_with_diagonal_links<const N: usize>(&mut self, x: &mut [f64], stride: usize) {
        let n = if N == DYNAMIC { self.block_size } else { N };
        let len = self.line_len();
        if len == 0 {
            return;
        }
        let meeting = self.meeting_cell();
        // Each unknown's values are cut into those before, in and after the meeting cell.
        let mut left = Vec::with_capacity(n);
        let mut middle = Vec::with_capacity(n);
        let mut right = Vec::with_capacity(n);
        for values in x.chunks_mut(stride).take(n) {
            let (before, remainder) = values[..len].split_at_mut(meeting);
            let (within, after) = remainder.split_at_mut(1);
            left.push(before);
            middle.push(within);
            right.push(after);
        }
        let Self { blocks, below, above, work, .. } = self;
        let right_blocks = &blocks[(meeting + 1) * n * n..];
        let right_below = &below[(meeting + 1) * n..];
        let right_above = &above[(meeting + 1) * n..];
        work.fill(0.0);
        let (left_work, right_work) = work.split_at_mut(2 * n);

        strips::both(
            self.len,
            || sweep::<N, RIGHTWARD, ELIMINATION>(blocks, below, &mut left, left_work),
            || sweep::<N, LEFTWARD, ELIMINATION>(right_blocks, right_above, &mut right, right_work),
        );

        // The meeting cell takes in both of its neighbours, so its y is already its x.
        if meeting + 1 < len {
            for s in 0..n {
                middle[s][0] += above[meeting * n + s] * right_work[s];
            }
        }
        let middle_block = &blocks[meeting * n * n..];
        let middle_below = &below[meeting * n..];
        sweep::<N, RIGHTWARD, ELIMINATION>(middle_block, middle_below, &mut middle, left_work);
        right_work.copy_from_slice(left_work);

        strips::both(
            self.len,
            || sweep::<N, LEFTWARD, SUBSTITUTION>(blocks, above, &mut left, left_work),
            || {
                sweep::<N, RIGHTWARD, SUBSTITUTION>(
                    right_blocks,
                    right_below,
                    &mut right,
                    right_work,
                )
            },
        );
    }
}

/// Inverts the n × n matrix `a` in place, by Gauss–Jordan elimination without pivoting.
#[inline(always)]
pub(super) fn invert(n: usize, a: &mut [f64]) {
    for k in 0..n {
        let inverse_pivot = a[k * n + k].recip();
        a[k * n + k] = 1.0;
        for j in 0..n {
            a[k * n + j] *= inverse_pivot;
        }
        for i in (0..n).filter(|&i| i != k) {
            let multiplier = std::mem::take(&mut a[i * n + k]);
            for j in 0..n {
                a[i * n + j] -= multiplier * a[k * n + j];
            }
        }
    }
}

/// Eliminates a neighbour whose pivot block has this `inverse`, by subtracting
/// diag(`to_neighbour`)·`inverse`·diag(`from_neighbour`) from `block`. The first are the cell's own
/// links, and the last are the neighbour's links back. Each slice may be longer than needed.
#[inline(always)]
fn schur_update(
    n: usize,
    block: &mut [f64],
    to_neighbour: &[f64],
    inverse: &[f64],
    from_neighbour: &[f64],
) {
    let block = &mut block[..n * n];
    let inverse = &inverse[..n * n];
    let to_neighbour = &to_neighbour[..n];
    let from_neighbour = &from_neighbour[..n];
    for s in 0..n {
        for r in 0..n {
            block[s * n + r] -= to_neighbour[s] * from_neighbour[r] * inverse[s * n + r];
        }
    }
}

/// Replaces `blocks` by the inverses of the pivot blocks, starting from one end. `links_behind`
/// join each cell to the one visited before it, and `links_ahead` to the one visited after it.
fn factor_half<const N: usize, const IS_RIGHTWARD: bool>(
    block_size: usize,
    blocks: &mut [f64],
    links_behind: &[f64],
    links_ahead: &[f64],
) {
    let n = if N == DYNAMIC { block_size } else { N };
    let cells = blocks.len() / (n * n);
    // The work is done on copies of two blocks, which stay in registers if they are small.
    let mut on_stack = [0.0; 2 * MAX_FIXED_SIZE * MAX_FIXED_SIZE];
    let mut on_heap = vec![0.0; if N == DYNAMIC { 2 * n * n } else { 0 }];
    let copies = if N == DYNAMIC { &mut on_heap[..] } else { &mut on_stack[..2 * n * n] };
    let (block, last_inverse) = copies.split_at_mut(n * n);
    for step in 0..cells {
        if N == DYNAMIC {
            task::checkpoint();
        }
        let cell = if IS_RIGHTWARD { step } else { cells - 1 - step };
        let stored = &mut blocks[cell * n * n..][..n * n];
        block.copy_from_slice(stored);
        if step > 0 {
            let behind = if IS_RIGHTWARD { cell - 1 } else { cell + 1 };
            let from_behind = &links_ahead[behind * n..];
            schur_update(n, block, &links_behind[cell * n..], last_inverse, from_behind);
        }
        invert(n, block);
        stored.copy_from_slice(block);
        last_inverse.copy_from_slice(block);
    }
}

/// One pass of elimination or of back substitution over `unknowns`, which has a slice of values for
/// each unknown. `links` join each cell to the one visited before it.
///
/// `work` has 2n entries. The first n start as the values in the cell before the first, and end as
/// those in the last cell visited.
fn sweep<const N: usize, const IS_RIGHTWARD: bool, const IS_ELIMINATION: bool>(
    inverses: &[f64],
    links: &[f64],
    unknowns: &mut [&mut [f64]],
    work: &mut [f64],
) {
    let n = if N == DYNAMIC { unknowns.len() } else { N };
    let cells = unknowns[0].len();
    let unknowns = &mut unknowns[..n];
    // For a fixed size, a copy of `work` stays in registers. For `DYNAMIC`, nothing is copied.
    let mut on_stack = [0.0; 2 * MAX_FIXED_SIZE];
    on_stack[..N].copy_from_slice(&work[..N]);
    let scratch = if N == DYNAMIC { &mut work[..] } else { &mut on_stack[..2 * n] };
    let (carried, result) = scratch.split_at_mut(n);
    for step in 0..cells {
        let cell = if IS_RIGHTWARD { step } else { cells - 1 - step };
        let inverse = &inverses[cell * n * n..][..n * n];
        let links = &links[cell * n..][..n];
        // The terms are grouped so that only one product and the sums wait for the cell before.
        for s in 0..n {
            let mut sum = if IS_ELIMINATION {
                let mut product = inverse[s * n] * unknowns[0][cell];
                for r in 1..n {
                    product += inverse[s * n + r] * unknowns[r][cell];
                }
                product
            } else {
                unknowns[s][cell]
            };
            for r in 0..n {
                sum += inverse[s * n + r] * links[r] * carried[r];
            }
            result[s] = sum;
        }
        for s in 0..n {
            carried[s] = result[s];
            unknowns[s][cell] = flush(result[s]);
        }
        if step.is_multiple_of(FLUSH_INTERVAL) && carried.iter().any(|value| value.abs() < TINY) {
            for value in carried.iter_mut() {
                *value = flush(*value);
            }
        }
    }
    work[..N].copy_from_slice(&on_stack[..N]);
}
