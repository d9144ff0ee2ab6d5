//! The highest value of a profile, between the centres of the cells and on the edges too.
//!
//! It is the maximum of the polynomial through the cells around the highest one. That polynomial's
//! error is of higher order than the scheme's, so the peak can be extrapolated like any other result.

use std::ops::Range;

use crate::discretize::line::grid::Grid;
use crate::numerics::{evenly_spaced, interpolate_polynomial};

/// The cells through which the polynomial is drawn.
const STENCIL: usize = 6;
/// The places at which it is evaluated, across the highest cell and half of each neighbour.
const SAMPLES: usize = 257;

/// The peak of a profile that is smooth within each of the `segments`, and may jump between them.
pub fn peak(grid: &Grid, segments: &[Range<usize>], values: &[f64]) -> f64 {
    let peaks = segments.iter().map(|cells| peak_of_segment(grid, cells.clone(), values));
    peaks.fold(f64::NEG_INFINITY, f64::max)
}

fn peak_of_segment(grid: &Grid, cells: Range<usize>, values: &[f64]) -> f64 {
    let highest = cells.clone().max_by(|&a, &b| values[a].total_cmp(&values[b]));
    let highest = highest.unwrap_or(cells.start);
    let count = STENCIL.min(cells.len());
    let first = highest.saturating_sub(count / 2).clamp(cells.start, cells.end - count);
    let points: Vec<[f64; 2]> =
        (first..first + count).map(|cell| [grid.centres[cell], values[cell]]).collect();

    let (centre, width) = (grid.centres[highest], grid.widths[highest]);
    let from = (centre - width).max(grid.face(cells.start));
    let to = (centre + width).min(grid.face(cells.end));
    let samples = (0..SAMPLES)
        .map(|sample| interpolate_polynomial(&points, evenly_spaced(from, to, sample, SAMPLES)));
    samples.fold(values[highest], f64::max)
}
