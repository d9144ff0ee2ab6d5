//! The functions over space, which make one number of a profile.

use crate::discretize::line::grid::{End, Grid};
use crate::expr::Field;

/// `[a, b]` are the function's other arguments. The error says why it has no value.
pub fn reduce(
    field: Field,
    grid: &Grid,
    values: &[f64],
    [a, b]: [f64; 2],
) -> Result<f64, &'static str> {
    let ([from, to], last) = (grid.span(), values[values.len() - 1]);
    let ends = [if grid.ends[0] == End::Far { values[0] } else { last }, last];
    let slack = 1e-9 * (to - from);
    let from = if grid.is_endless() && !grid.is_radial { f64::NEG_INFINITY } else { from };
    let to = if grid.is_endless() { f64::INFINITY } else { to };
    let inside = |x: f64| x.is_finite() && (from - slack..=to + slack).contains(&x);
    match field {
        Field::Mean if grid.is_endless() => {
            Err("the whole line has no mean; give `space_mean` a stretch, or give a `space`")
        }
        Field::Mean => Ok(grid.mean(values)),
        Field::Total
            if grid.is_endless()
                && ends
                    .iter()
                    .any(|end| end.abs() > 1e-6 * crate::execution::simd::peak(values)) =>
        {
            Err("it does not vanish far away, so its total on the whole line is infinite")
        }
        Field::Total => Ok(grid.total(values)),
        Field::MeanBetween => match [a.min(b), a.max(b)].map(|x| x.clamp(from, to)) {
            _ if !a.is_finite() || !b.is_finite() => Err("an end of the stretch is not a number"),
            [low, high] if low < high => Ok(grid.mean_between(values, low, high)),
            _ if a == b && inside(a) => Ok(grid.value_at(values, a)),
            _ => Err("the stretch lies outside `space`"),
        },
        Field::Min => Ok(grid.extreme(values, -1.0)),
        Field::Max => Ok(grid.extreme(values, 1.0)),
        Field::ValueAt if inside(a) => Ok(grid.value_at(values, a)),
        Field::ValueAt => Err("the position lies outside `space`"),
        Field::Front | Field::Kernel(_) | Field::Gradient | Field::Across => {
            grid.crossing(|cell| values[cell], a, true).ok_or("nowhere does it cross that level")
        }
    }
}
