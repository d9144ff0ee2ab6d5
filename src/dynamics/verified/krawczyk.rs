//! Krawczyk's test for the zeros of R in a box X (Krawczyk 1969).
//!
//! With the middle m of the box, bounds J on the Jacobian in it, and any matrix Y,
//!
//! ```text
//! K = m − Y·R(m) + (I − Y·J)·(X − m)
//! ```
//!
//! holds every zero that X holds. If K lies in the interior of X, there is exactly one. Y is the inverse of
//! the middle of J, which makes K narrow.

use ndarray::Array2;

use super::equations::PlainEquations;
use crate::expr::Enclosure;
use crate::numerics::linalg::{Lu, Pivot};

/// The boxes that are tried around an equilibrium, in turn: their radius as a share of each species, and the
/// share of its scale below which a species counts as that small.
const TRIAL_BOXES: [(f64, f64); 3] = [(1e-7, 1e-3), (1e-7, 1e-9), (1e-10, 1e-15)];

/// The box K, or `None` if the `jacobian` of the box X is not defined throughout, or its middle is singular.
pub fn krawczyk(
    equations: &mut PlainEquations,
    ranges: &[Enclosure],
    jacobian: &Array2<Enclosure>,
) -> Option<Vec<Enclosure>> {
    let size = ranges.len();
    if !jacobian.iter().all(|entry| entry.is_defined) {
        return None;
    }
    let middle: Vec<Enclosure> = ranges.iter().map(|range| range.middle().into()).collect();
    let residual = equations.residual(&middle);
    equations.work += 2 * size.pow(3);

    // Row i of Y solves Jᵀ·y = eᵢ.
    let transposed = Lu::new(size, Pivot::Largest, |row, column| jacobian[[column, row]].middle());
    let mut image = Vec::with_capacity(size);
    for i in 0..size {
        let mut inverse_row: Vec<f64> = (0..size).map(|k| f64::from(k == i)).collect();
        transposed.solve(&mut inverse_row);
        let times_inverse = |column: &dyn Fn(usize) -> Enclosure| {
            let products = (0..size).map(|k| Enclosure::from(inverse_row[k]) * column(k));
            products.fold(Enclosure::from(0.0), |sum, product| sum + product)
        };
        let mut step = Enclosure::from(0.0) - times_inverse(&|k| residual[k]);
        for j in 0..size {
            let defect = Enclosure::from(f64::from(i == j)) - times_inverse(&|k| jacobian[[k, j]]);
            step = step + defect * (ranges[j] - middle[j]);
        }
        image.push(middle[i] + step);
    }
    image.iter().all(|range| range.is_defined).then_some(image)
}

/// A small box around the state `u` that is proved to hold exactly one equilibrium, if one is found.
/// `scales` has a magnitude for each species, which sets the width of the box where the species is 0.
pub fn isolating_box(
    equations: &mut PlainEquations,
    u: &[f64],
    scales: &[f64],
) -> Option<Vec<Enclosure>> {
    TRIAL_BOXES.into_iter().find_map(|(radius_share, least_share)| {
        let around = |(&value, scale): (&f64, &f64)| {
            let radius = radius_share * value.abs().max(least_share * scale);
            Enclosure::between(value - radius, value + radius)
        };
        let ranges: Vec<Enclosure> = u.iter().zip(scales).map(around).collect();
        let bounds = equations.bounds(&ranges);
        if !bounds.residual.iter().all(|residual| residual.is_defined) {
            return None;
        }
        let image = krawczyk(equations, &ranges, &bounds.jacobian)?;
        let is_inside = |(inner, outer): (&Enclosure, &Enclosure)| {
            outer.low < inner.low && inner.high < outer.high
        };
        image.iter().zip(&ranges).all(is_inside).then_some(ranges)
    })
}
