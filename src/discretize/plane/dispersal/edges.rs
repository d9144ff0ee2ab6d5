//! What a rectangle's edges do to those whom a kernel carries across them.
//!
//! They land on a sheet that reaches beyond the grid, which is then folded back: mirrored at a reflecting edge, and
//! wrapped around at a periodic one. Beyond any other edge they are lost.

use super::sheet::{Sheet, Window, common, length};
use crate::discretize::plane::grid::Grid;
use crate::experiment::Boundary;

/// A sheet reaches beyond a closed edge by at most the grid's length, or by so many cells if that is more.
const LEAST_MARGIN_ALLOWED: i64 = 384;

/// The cells of a grid as a window.
pub fn whole(grid: &Grid) -> Window {
    grid.lattice.counts.map(|count| 0..count as i64)
}

/// Whether nobody is lost across any edge.
pub fn is_closed(grid: &Grid) -> bool {
    grid.edges.iter().all(|edge| matches!(edge, Boundary::Reflecting | Boundary::Periodic))
}

/// The column or row of the grid onto which one of a sheet is folded, unless it is lost.
pub fn folded(grid: &Grid, axis: usize, mut index: i64) -> Option<usize> {
    let count = grid.lattice.counts[axis] as i64;
    if grid.edges[2 * axis..][..2] == [Boundary::Reflecting; 2] {
        index = index.rem_euclid(2 * count);
    }
    while !(0..count).contains(&index) {
        index = match grid.edges[2 * axis + usize::from(index >= 0)] {
            Boundary::Periodic => index.rem_euclid(count),
            Boundary::Reflecting if index < 0 => -1 - index,
            Boundary::Reflecting => 2 * count - 1 - index,
            _ => return None,
        };
    }
    Some(index as usize)
}

/// The cells whose landings count, for a kernel whose core has these offsets. The second answer is whether that
/// leaves out some of the core, because it is far wider than the grid.
pub fn landing_ground(grid: &Grid, core: &Window) -> (Window, bool) {
    let mut is_cut = false;
    let window = [0, 1].map(|axis| {
        let count = grid.lattice.counts[axis] as i64;
        let (reach, shift) =
            (length(&core[axis]) as i64 / 2, (core[axis].start + core[axis].end).abs() / 2);
        let allowed = count.max(LEAST_MARGIN_ALLOWED);
        let [before, after] = [0, 1].map(|side| {
            let wanted = match grid.edges[2 * axis + side] {
                // Further out, a landing is outweighed by the one on its mirror image, even in a tail.
                Boundary::Reflecting => reach + reach / 2,
                // A tail may be nearer by way of the join.
                Boundary::Periodic => reach.max(count / 2 + 1),
                _ => return 0,
            };
            is_cut |= reach > allowed || shift > allowed;
            wanted.min(allowed) + shift.min(allowed)
        });
        -before..count + after
    });
    (window, is_cut)
}

/// Adds this `factor` times a sheet of `landings` to the values of the grid.
pub fn fold(grid: &Grid, landings: &Sheet, factor: f64, out: &mut [f64]) {
    let [columns, rows] = landings.window.clone();
    let width = grid.lattice.counts[0];
    let within = common(&columns, &(0..width as i64));
    let beyond = columns.clone().filter(|column| !within.contains(column));
    let beyond: Vec<(usize, usize)> = beyond
        .filter_map(|column| Some(((column - columns.start) as usize, folded(grid, 0, column)?)))
        .collect();
    for (row, onto) in rows.filter_map(|row| Some((row, folded(grid, 1, row)?))) {
        let out = &mut out[onto * width..][..width];
        if !within.is_empty() {
            for (out, value) in
                out[within.start as usize..].iter_mut().zip(landings.row(row, &within))
            {
                *out += factor * value;
            }
        }
        let values = landings.row(row, &columns);
        for &(from, onto) in &beyond {
            out[onto] += factor * values[from];
        }
    }
}

/// The transpose of folding: each cell of a `window` gets the `value` of the cell onto which it is folded. If the
/// habitat `goes_on` beyond an absorbing edge, a cell there gets that of the nearest within.
pub fn unfold(grid: &Grid, window: Window, goes_on: bool, value: impl Fn(usize) -> f64) -> Sheet {
    let [columns, rows] = [0, 1].map(|axis| {
        let nearest = |index: i64| index.clamp(0, grid.lattice.counts[axis] as i64 - 1) as usize;
        let origin =
            |index: i64| folded(grid, axis, index).or_else(|| goes_on.then(|| nearest(index)));
        window[axis].clone().map(origin).collect::<Vec<_>>()
    });
    let first = [window[0].start, window[1].start];
    Sheet::from_fn(window, |column, row| {
        match (columns[(column - first[0]) as usize], rows[(row - first[1]) as usize]) {
            (Some(column), Some(row)) => value(row * grid.lattice.counts[0] + column),
            _ => 0.0,
        }
    })
}

/// The cells beyond absorbing edges too, as far as a `core` reaches and a sheet may.
pub fn surroundings(grid: &Grid, core: &Window) -> Window {
    let (ground, _) = landing_ground(grid, core);
    [0, 1].map(|axis| {
        let count = grid.lattice.counts[axis] as i64;
        let margin = core[axis].end.max(-core[axis].start).min(count.max(LEAST_MARGIN_ALLOWED));
        let is_lost = |side: usize| grid.edges[2 * axis + side] == Boundary::Absorbing;
        let start = if is_lost(0) { -margin } else { ground[axis].start };
        start..if is_lost(1) { count + margin } else { ground[axis].end }
    })
}
