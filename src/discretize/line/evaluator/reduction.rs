//! The functions over space, which reduce a profile to one number: its mean, its total, its
//! extremes, its value at a position, and the position of its front. Its running integral is here too.

use crate::diagnostic::line::UndefinedReduction;
use crate::discretize::line::grid::{End, Extremum, Grid};
use crate::execution::simd::peak;
use crate::expr::Field;

/// A position may lie outside the domain by this share of the grid's span, to allow for rounding.
const POSITION_SLACK: f64 = 1e-9;
/// A profile vanishes far away if it is below this share of its peak at the far ends of the grid.
const VANISHING: f64 = 1e-6;

/// Applies the function `field` to a profile. Its further `arguments` are the two ends of an
/// interval, or else the first is a position or a level.
pub fn reduce(
    field: Field,
    grid: &Grid,
    values: &[f64],
    arguments: [f64; 2],
) -> Result<f64, UndefinedReduction> {
    match field {
        Field::Mean if grid.is_unbounded() => Err(UndefinedReduction::MeanOfUnboundedDomain),
        Field::Mean => Ok(grid.mean(values)),
        Field::Total if has_infinite_total(grid, values) => Err(UndefinedReduction::InfiniteTotal),
        Field::Total => Ok(grid.total(values)),
        Field::MeanBetween => mean_over_interval(grid, values, arguments),
        Field::Min => Ok(grid.extremum(values, Extremum::Minimum)),
        Field::Max => Ok(grid.extremum(values, Extremum::Maximum)),
        Field::ValueAt => {
            let [x, _] = arguments;
            if is_in_domain(grid, x) {
                Ok(grid.value_at(values, x))
            } else {
                Err(UndefinedReduction::PositionOutsideDomain)
            }
        }
        // Of these only the front is a reduction. The others never come here.
        Field::Front
        | Field::Kernel(_)
        | Field::Scatter(_)
        | Field::Gradient
        | Field::Across
        | Field::Cumulative => {
            let [level, _] = arguments;
            let rightmost = grid.crossing(|cell| values[cell], level, true);
            rightmost.ok_or(UndefinedReduction::LevelNotCrossed)
        }
    }
}

/// Writes into `out` the integral of a profile from the left edge to each cell's centre. In radial space it is over
/// the area.
pub fn accumulate(grid: &Grid, values: &[f64], out: &mut [f64]) -> Result<(), UndefinedReduction> {
    if grid.ends[0] == End::Far && values[0].abs() > VANISHING * peak(values) {
        out.fill(f64::NAN);
        return Err(UndefinedReduction::InfiniteTotal);
    }
    let mut total = if grid.mirror().is_some() { 0.5 * grid.total(values) } else { 0.0 };
    for (cell, (&x, &width)) in grid.centres.iter().zip(&grid.widths).enumerate() {
        out[cell] = total + values[cell] * 0.5 * width * grid.face_area(x - 0.25 * width);
        total += values[cell] * width * grid.face_area(x);
    }
    Ok(())
}

/// The ends of the domain that the grid stands for, which may be infinite.
fn domain_ends(grid: &Grid) -> [f64; 2] {
    let [from, to] = grid.span();
    if !grid.is_unbounded() {
        [from, to]
    } else if grid.is_radial {
        [from, f64::INFINITY]
    } else {
        [f64::NEG_INFINITY, f64::INFINITY]
    }
}

/// Whether `x` is a finite position in the domain, up to rounding.
fn is_in_domain(grid: &Grid, x: f64) -> bool {
    let [first_face, last_face] = grid.span();
    let slack = POSITION_SLACK * (last_face - first_face);
    let [from, to] = domain_ends(grid);
    x.is_finite() && (from - slack..=to + slack).contains(&x)
}

/// Whether the domain is unbounded, and the profile does not vanish at a far end.
fn has_infinite_total(grid: &Grid, values: &[f64]) -> bool {
    if !grid.is_unbounded() {
        return false;
    }
    let negligible = VANISHING * peak(values);
    let persists_left = grid.ends[0] == End::Far && values[0].abs() > negligible;
    let persists_right = values[values.len() - 1].abs() > negligible;
    persists_left || persists_right
}

/// The mean over the part of the domain that lies between `a` and `b`, in either order. Over a
/// single point it is the value there.
fn mean_over_interval(
    grid: &Grid,
    values: &[f64],
    [a, b]: [f64; 2],
) -> Result<f64, UndefinedReduction> {
    if !a.is_finite() || !b.is_finite() {
        return Err(UndefinedReduction::IntervalNotFinite);
    }
    let [from, to] = domain_ends(grid);
    let low = a.min(b).clamp(from, to);
    let high = a.max(b).clamp(from, to);
    if low < high {
        Ok(grid.mean_between(values, low, high))
    } else if a == b && is_in_domain(grid, a) {
        Ok(grid.value_at(values, a))
    } else {
        Err(UndefinedReduction::IntervalOutsideDomain)
    }
}
