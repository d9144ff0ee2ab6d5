//! Reads a profile between the centres of its cells: its value, its slope, and where it crosses a level.
//!
//! Each uses a polynomial of higher degree where the profile is smooth, and a straight line where it
//! has a jump or a kink.

use std::ops::{Range, RangeInclusive};

use super::{End, Grid};
use crate::numerics::interpolate_polynomial;

/// A radial grid begins at the centre if its first face is within this share of a cell from it.
const AT_CENTRE: f64 = 1e-9;
/// A cubic that differs from the straight line by more than this share of the value is not trusted,
/// so that it cannot change the sign.
const LARGEST_CUBIC_CORRECTION: f64 = 0.5;
/// A profile is smooth about a crossing if its logarithm changes from cell to cell by these multiples
/// of its change across the crossing.
const SMOOTH_SLOPE_RATIOS: Range<f64> = 0.5..2.0;

/// Two interpolations at one position among the same four values, and what decides between them.
pub struct Interpolants {
    /// The straight line through the two nearest values.
    pub linear: f64,
    /// The polynomial through all the values.
    pub cubic: f64,
    /// The largest difference between two successive values.
    pub largest_step: f64,
    /// Whether two successive values are equal, as they are beside a jump or a kink.
    pub has_plateau: bool,
}

impl Interpolants {
    /// The cubic if the profile is smooth, and else the straight line.
    #[inline]
    pub fn select(self) -> f64 {
        let allowed = self.largest_step.min(LARGEST_CUBIC_CORRECTION * self.linear.abs());
        let is_rough = self.has_plateau || (self.cubic - self.linear).abs() > allowed;
        if is_rough { self.linear } else { self.cubic }
    }
}

/// The position at which a profile crosses `level`, between the middle two of four `points` in a row. The position
/// is interpolated as a function of the value, so a point is (value, x).
pub fn crossing_among(points: [[f64; 2]; 4], level: f64) -> f64 {
    let log_steps = [0, 1, 2].map(|k| (points[k + 1][0] / points[k][0]).ln());
    let is_smooth =
        log_steps.iter().all(|step| SMOOTH_SLOPE_RATIOS.contains(&(step / log_steps[1])));
    if is_smooth {
        // A tail is nearly a straight line in the logarithm, so a cubic in that is very close.
        interpolate_polynomial(&points.map(|[value, x]| [(value / level).ln(), x]), 0.0)
    } else {
        interpolate_polynomial(&points[1..3], level)
    }
}

/// A cell of the grid, or its image across a mirror or in another period.
pub struct CellImage {
    /// The position of the image's centre.
    pub x: f64,
    /// The cell of which it is an image.
    pub cell: usize,
}

impl Grid {
    /// The position about which profiles are symmetric, if the grid begins there.
    fn symmetry_axis(&self) -> Option<f64> {
        let begins_at_centre = self.is_radial && self.face(0) < AT_CENTRE * self.widths[0];
        self.mirror().or(begins_at_centre.then_some(0.0))
    }

    /// The cell with this `index`, which may lie beyond an end where symmetry or periodicity
    /// continues the grid.
    pub(super) fn image(&self, index: isize) -> Option<CellImage> {
        let cells = self.len() as isize;
        if (0..cells).contains(&index) {
            let cell = index as usize;
            Some(CellImage { x: self.centres[cell], cell })
        } else if let Some(axis) = self.symmetry_axis()
            && (-cells..0).contains(&index)
        {
            let cell = (-1 - index) as usize;
            Some(CellImage { x: 2.0 * axis - self.centres[cell], cell })
        } else if self.is_periodic() {
            let [from, to] = self.span();
            let cell = index.rem_euclid(cells) as usize;
            let periods = index.div_euclid(cells) as f64;
            Some(CellImage { x: self.centres[cell] + periods * (to - from), cell })
        } else {
            None
        }
    }

    /// The points (x, value) of the cells with these `indices` that exist and have this `patch` type.
    fn points(&self, values: &[f64], indices: RangeInclusive<isize>, patch: f64) -> Vec<[f64; 2]> {
        indices
            .filter_map(|index| self.image(index))
            .filter(|image| self.patch[image.cell] == patch)
            .map(|image| [image.x, values[image.cell]])
            .collect()
    }

    /// Whether this cell stands for all the habitat beyond an end.
    fn is_far_cell(&self, cell: usize) -> bool {
        (cell == 0 && self.ends[0] == End::Far)
            || (cell == self.len() - 1 && self.ends[1] == End::Far)
    }

    /// The value of a profile at `x`, by a cubic where the profile is smooth and else by a straight
    /// line. Neither uses a cell across a border between patches, where the density may jump.
    pub fn value_at(&self, values: &[f64], x: f64) -> f64 {
        let x = self.mirror().map_or(x, |middle| middle + (x - middle).abs());
        let cell = self.cell_of(x);
        if self.is_far_cell(cell) {
            return values[cell];
        }
        let left = if x < self.centres[cell] { cell as isize - 1 } else { cell as isize };
        let nearest_two = self.points(values, left..=left + 1, self.patch[cell]);
        let nearest_four = self.points(values, left - 1..=left + 2, self.patch[cell]);

        let axis = self.symmetry_axis();
        let mut largest_step = 0.0f64;
        let mut has_plateau = false;
        for &[[x0, value0], [x1, value1]] in nearest_four.array_windows() {
            largest_step = largest_step.max((value1 - value0).abs());
            // A cell equals its own mirror image however smooth the profile is.
            let are_mirror_images = axis.is_some_and(|axis| x0 + x1 == 2.0 * axis);
            // Two equal values on either side of the place are an extremum, unless a third equals them.
            let are_either_side = x0 <= x && x < x1;
            has_plateau |= value0 == value1 && !are_mirror_images && !are_either_side;
        }
        let linear = interpolate_polynomial(&nearest_two, x);
        let cubic = interpolate_polynomial(&nearest_four, x);
        Interpolants { linear, cubic, largest_step, has_plateau }.select()
    }

    /// The outermost position at which the profile `value(cell)` crosses `level`: the one furthest
    /// to the right if `rightward`, and else the one furthest to the left.
    pub fn crossing(
        &self,
        value: impl Fn(usize) -> f64,
        level: f64,
        rightward: bool,
    ) -> Option<f64> {
        if !rightward && let Some(middle) = self.mirror() {
            return self.crossing(value, level, true).map(|x| 2.0 * middle - x);
        }
        // The depth of a cell counts inwards from the end at which the search starts.
        let last = self.len() - 1;
        let cell_at = |depth: usize| if rightward { last - depth } else { depth };
        let is_above = |depth: usize| value(cell_at(depth)) >= level;
        let end_is_above = is_above(0);
        let depth = (1..=last).find(|&depth| is_above(depth) != end_is_above)?;

        let cells = [depth.saturating_sub(2), depth - 1, depth, last.min(depth + 1)].map(cell_at);
        Some(crossing_among(cells.map(|cell| [value(cell), self.centres[cell]]), level))
    }

    /// Writes into `out` the size of a profile's change across each cell, by the monotonised central
    /// slope of van Leer (1977). That is the central difference, limited to twice either one-sided
    /// difference. It is 0 at an extremum and in the two outermost cells.
    pub fn limited_changes(&self, values: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for cell in 1..self.len() - 1 {
            let left = values[cell] - values[cell - 1];
            let right = values[cell + 1] - values[cell];
            let central = (left + right) * self.widths[cell]
                / (self.centres[cell + 1] - self.centres[cell - 1]);
            if (left > 0.0) == (right > 0.0) && central.is_finite() {
                out[cell] = central.abs().min(2.0 * left.abs().min(right.abs()));
            }
        }
    }
}
