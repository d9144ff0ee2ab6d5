//! The direct sum for a kernel that differs from source to source, on all cores:
//!
//! ```text
//! out[i] = Σⱼ wⱼ(i − j)·source[j]
//! ```
//!
//! The weights wⱼ of one source are its row. Rows are computed as they are needed, and not stored.

use std::ops::Range;

use rayon::prelude::*;

use crate::execution::task::Task;

/// The sources are cut into this many ranges whatever the number of threads, and the ranges' sums
/// are added in order, so the result does not depend on that number.
const RANGES: usize = 64;
/// Only this many ranges per thread are summed at once, which bounds the memory that they take.
const RANGES_PER_THREAD: usize = 2;

/// What one range of sources adds to the result.
struct PartialSum {
    /// The first cell that it reaches.
    first: usize,
    /// What it adds to the cells from `first` on.
    values: Vec<f64>,
}

/// Writes the sum of every source times its row of weights to `out`.
///
/// `new_row_function()` makes a function for the use of one thread. That is given a source's index,
/// fills in its weights, and returns the offset of the first. The leftmost error ends the sum.
pub fn convolve_by_rows<E: Send, R: FnMut(usize, &mut Vec<f64>) -> Result<isize, E>>(
    source: &[f64],
    out: &mut [f64],
    new_row_function: impl Fn() -> R + Sync,
) -> Result<(), E> {
    let len = source.len();
    let range_len = len.div_ceil(RANGES);
    let ranges: Vec<Range<usize>> =
        (0..len).step_by(range_len).map(|first| first..len.min(first + range_len)).collect();
    let task = Task::current();
    out.fill(0.0);
    for batch in ranges.chunks(RANGES_PER_THREAD * rayon::current_num_threads()) {
        let partial_sums: Vec<Result<PartialSum, E>> = batch
            .par_iter()
            .map(|cells| task.enter(|| partial_sum(source, cells.clone(), new_row_function())))
            .collect();
        for partial in partial_sums {
            let PartialSum { first, values } = partial?;
            for (total, value) in out[first..].iter_mut().zip(values) {
                *total += value;
            }
        }
    }
    Ok(())
}

/// The sum of the sources in `cells`, each times the weights that `fill_row` gives it.
fn partial_sum<E>(
    source: &[f64],
    cells: Range<usize>,
    mut fill_row: impl FnMut(usize, &mut Vec<f64>) -> Result<isize, E>,
) -> Result<PartialSum, E> {
    let len = source.len();
    let mut weights = Vec::new();
    let mut totals = vec![0.0; len];
    let mut reached_start = len;
    let mut reached_end = 0;
    for cell in cells {
        let amount = source[cell];
        if amount == 0.0 {
            continue;
        }
        // The row is clipped to the line.
        let row_start = cell as isize + fill_row(cell, &mut weights)?;
        let first_target = row_start.clamp(0, len as isize) as usize;
        let clipped = weights.get((-row_start).max(0) as usize..).unwrap_or(&[]);
        for (total, weight) in totals[first_target..].iter_mut().zip(clipped) {
            *total += amount * weight;
        }
        reached_start = reached_start.min(first_target);
        reached_end = reached_end.max(len.min(first_target + clipped.len()));
    }
    let values = totals[reached_start..reached_end.max(reached_start)].to_vec();
    Ok(PartialSum { first: reached_start, values })
}
