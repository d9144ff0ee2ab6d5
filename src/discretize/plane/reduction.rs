//! Functions over space: totals, extremes and the value at one place.

use super::grid::Grid;
use crate::diagnostic::plane::UndefinedInPlane;
use crate::execution::simd::{least, peak, sum};
use crate::expr::Field;
use crate::numerics::interpolate_polynomial;

/// On the whole plane, values vanish far away if the first cell has at most this share of their peak.
pub const VANISHING: f64 = 1e-9;
/// A sum below this share of its largest term is round-off, or what the ends of a grid have cut from the tails.
const CANCELLED: f64 = 1e-10;
/// Interpolation is cubic.
const NODES: usize = 4;
/// A peak is smooth if the curvatures beside it are within this factor of its own.
const SMOOTH_CURVATURE: f64 = 3.0;

/// Applies a `field` that makes one number of some `values`. Only `value_at` reads the `place`.
pub fn reduce(
    field: Field,
    grid: &Grid,
    values: &[f64],
    place: [f64; 2],
) -> Result<f64, UndefinedInPlane> {
    match field {
        Field::Mean if grid.is_unbounded => Err(UndefinedInPlane::MeanOfWholePlane),
        Field::Mean => {
            Ok(unless_cancelled(mean(grid, values) * grid.len() as f64, values) / grid.len() as f64)
        }
        Field::Total if background(grid, values) != 0.0 => Err(UndefinedInPlane::InfiniteTotal),
        Field::Total => {
            Ok(unless_cancelled(total(grid, values) / grid.lattice.cell_area(), values)
                * grid.lattice.cell_area())
        }
        Field::Min => Ok(-highest(grid, |cell| -values[cell])),
        Field::Max => Ok(highest(grid, |cell| values[cell])),
        // The reader lets no other function of the whole profile into the plane.
        _ => value_at(grid, values, place).ok_or(UndefinedInPlane::OutsideHabitat),
    }
}

/// A `sum` of some `values`, or 0 if they cancel to round-off, as those of an odd function do.
fn unless_cancelled(sum: f64, values: &[f64]) -> f64 {
    if least(values) < 0.0 && sum.abs() < CANCELLED * peak(values) { 0.0 } else { sum }
}

/// What `values` on the whole plane are far away. On any other grid it is 0.
pub fn background(grid: &Grid, values: &[f64]) -> f64 {
    let is_present =
        grid.is_unbounded && values[0] != 0.0 && values[0].abs() > VANISHING * peak(values);
    if is_present { values[0] } else { 0.0 }
}

/// The integral over the habitat.
pub fn total(grid: &Grid, values: &[f64]) -> f64 {
    let width = grid.lattice.counts[0];
    let by_row: Vec<f64> = match grid.shares() {
        None => values.chunks(width).map(sum).collect(),
        Some(shares) => {
            let weighted = |(values, shares): (&[f64], &[f64])| {
                values
                    .iter()
                    .zip(shares)
                    .filter(|(_, share)| **share > 0.0)
                    .map(|(value, share)| value * share)
                    .sum()
            };
            values.chunks(width).zip(shares.chunks(width)).map(weighted).collect()
        }
    };
    sum(&by_row) * grid.lattice.cell_area()
}

/// The mean over the habitat.
pub fn mean(grid: &Grid, values: &[f64]) -> f64 {
    let cells = grid.shares().map_or(grid.len() as f64, sum);
    total(grid, values) / (cells * grid.lattice.cell_area())
}

/// The greatest value in the habitat. A smooth peak between centres is found by a parabola along each axis.
fn highest(grid: &Grid, value: impl Fn(usize) -> f64) -> f64 {
    let (mut best, mut height) = (0, f64::NEG_INFINITY);
    for cell in (0..grid.len()).filter(|&cell| grid.share(cell) > 0.0) {
        match value(cell) {
            value if value.is_nan() => return value,
            value if value > height => (best, height) = (cell, value),
            _ => {}
        }
    }
    let rise = |axis: usize| {
        let step = |cell: usize, side: usize| {
            grid.lattice
                .neighbour(cell, 2 * axis + side, grid.wraps())
                .filter(|&cell| grid.share(cell) > 0.0)
        };
        let [before, after] = [step(best, 0)?, step(best, 1)?];
        let five = [step(before, 0)?, before, best, after, step(after, 1)?].map(&value);
        let [left, middle, right] = [0, 1, 2].map(|k| 2.0 * five[k + 1] - five[k] - five[k + 2]);
        let is_smooth = middle > 0.0
            && left.max(right) > middle / SMOOTH_CURVATURE
            && left.max(right) < middle * SMOOTH_CURVATURE
            && left.min(right) > -middle / SMOOTH_CURVATURE;
        is_smooth.then(|| (five[3] - five[1]).powi(2) / (8.0 * middle))
    };
    if grid.has_given_cells { height } else { height + (0..2).filter_map(rise).sum::<f64>() }
}

/// The value at a `place`, unless that lies outside the habitat.
pub fn value_at(grid: &Grid, values: &[f64], place: [f64; 2]) -> Option<f64> {
    let lattice = &grid.lattice;
    let Some([column, row]) = grid.holding(place) else {
        let is_far_away =
            grid.is_unbounded && place.iter().all(|coordinate| coordinate.is_finite());
        return is_far_away.then(|| background(grid, values));
    };
    let index = |column: usize, row: usize| row * lattice.counts[0] + column;
    let holding = index(column, row);
    if grid.has_given_cells {
        return (grid.share(holding) > 0.0).then(|| values[holding]);
    }
    // Beyond an absorbing coast, the values at centres do not continue those within.
    let is_usable =
        |cell: usize| grid.share(cell) > 0.0 && !(grid.has_absorbing_coast && grid.is_awash(cell));
    let [x, y] = [0, 1].map(|axis| lattice.position(axis, place[axis]) - 0.5);
    let in_row = |row: usize| {
        let in_column = |column: usize| {
            Some(index(column, row)).filter(|&cell| is_usable(cell)).map(|cell| values[cell])
        };
        interpolate(x, lattice.counts[0], in_column)
    };
    let nearest = (grid.share(holding) > 0.0).then(|| values[holding]);
    let is_near_land =
        nearest.is_some() || [x, y].iter().any(|position| (position.fract() - 0.5).abs() < 1e-6);
    interpolate(y, lattice.counts[1], in_row).or(nearest).filter(|_| is_near_land)
}

/// Interpolates at a `position` among `count` nodes at whole numbers, some of which may lack a `value`. It uses the
/// nearest ones that follow each other, and needs one within a spacing of the position.
///
/// The polynomial goes through the values, or through their logarithms if that fits better, as it does in a tail.
fn interpolate(position: f64, count: usize, value: impl Fn(usize) -> Option<f64>) -> Option<f64> {
    let node = |index: f64| {
        (0.0..count as f64)
            .contains(&index)
            .then(|| value(index as usize))
            .flatten()
            .map(|value| [index, value])
    };
    let nearest = position.round();
    let other = if position < nearest { nearest - 1.0 } else { nearest + 1.0 };
    let (mut nodes, mut found) = ([node(nearest).or_else(|| node(other))?; NODES], 1);
    let mut ends = [nodes[0][0]; 2];
    while found < NODES {
        let (before, after) = (ends[0] - 1.0, ends[1] + 1.0);
        let order =
            if position - before < after - position { [before, after] } else { [after, before] };
        let Some(next) = order.into_iter().find_map(node) else { break };
        ends = [ends[0].min(next[0]), ends[1].max(next[0])];
        nodes[found] = next;
        found += 1;
    }
    let fit = |nodes: [[f64; 2]; NODES]| {
        [found, (found - 1).max(1)].map(|count| interpolate_polynomial(&nodes[..count], position))
    };
    let [direct, rough] = fit(nodes);
    if nodes.iter().any(|node| !(node[1] > 0.0)) {
        return Some(if nodes.iter().all(|node| node[1] >= 0.0) {
            direct.max(0.0)
        } else {
            direct
        });
    }
    let [exponential, rough_exponential] =
        fit(nodes.map(|[index, value]| [index, value.ln()])).map(f64::exp);
    let is_better = (exponential - rough_exponential).abs() < (direct - rough).abs();
    Some(if is_better || direct < 0.0 { exponential } else { direct })
}

/// The size of the change across a cell, from its value and those on its two sides where they exist. It is the
/// central difference, limited to twice either one-sided one (van Leer 1977), so that a jump stays on its face.
#[inline]
pub fn limited_change(own: f64, sides: [Option<f64>; 2]) -> f64 {
    match sides.map(|side| side.map(|value| value - own)) {
        // The signs are compared, since the product would underflow in a tail.
        [Some(behind), Some(ahead)] if behind.signum() != ahead.signum() => {
            (0.5 * (ahead - behind).abs()).min(2.0 * ahead.abs().min(behind.abs()))
        }
        [Some(only), None] | [None, Some(only)] => only.abs(),
        _ => 0.0,
    }
}

/// Writes by how much `values` change across each cell, as the length of their gradient. Each slope is limited by
/// those on either side, so that it is 0 in a cell beside a jump.
pub fn change_across(grid: &Grid, values: &[f64], out: &mut Vec<f64>) {
    let [width, height] = grid.lattice.counts;
    let slope = |cell: usize, beside: [usize; 2]| {
        let on_land =
            |other: usize| (other != cell && grid.share(other) > 0.0).then(|| values[other]);
        limited_change(values[cell], beside.map(on_land))
    };
    grid.land.in_bands(
        [out],
        || (),
        |(), mut band| {
            for span in grid.land.spans(band.index) {
                for (row, columns) in grid.lattice.rows_of(span) {
                    let first = row * width;
                    let [below, above] =
                        [row.saturating_sub(1), (row + 1).min(height - 1)].map(|row| row * width);
                    let out = band.output(0, first + columns.start..first + columns.end);
                    for (out, column) in out.iter_mut().zip(columns) {
                        let beside = [column.saturating_sub(1), (column + 1).min(width - 1)]
                            .map(|column| first + column);
                        let [a, b] = [beside, [below + column, above + column]]
                            .map(|pair| slope(first + column, pair));
                        // This is within 4% of √(a² + b²), exact along the axes, and cannot underflow in a tail.
                        *out = a.max(b).max(0.9 * a.max(b) + 0.48 * a.min(b));
                    }
                }
            }
        },
    );
}
