//! What the expected information JᵀWJ says of the estimates: their covariance σ²·(JᵀWJ)⁻¹, and how far they
//! move if the predictions change.
//!
//! The information is damped a little before it is inverted, so that a combination of parameters which the data do
//! not fix has a huge variance. A parameter outside that combination has a variance which stays the same over some
//! range of the damping.

use super::likelihood::{Residual, Scatter};
use super::objective::{Jacobian, Objective, Trial};
use crate::numerics::linalg::Matrix;

/// The dampings that are tried, as multiples of the least.
const DAMPINGS: [f64; 5] = [1.0, 1e1, 1e2, 1e3, 1e4];
/// A variance is that of the data, and not of the damping, if it keeps this share of its value under the next.
const KEPT_SHARE: f64 = 0.97;
/// The damping under which the floor of a valley is predicted. Errors in J cannot turn the prediction sideways.
const VALLEY_DAMPING: f64 = 1e-6;

/// The information at one point, in the coordinates of the search.
pub struct Information {
    jacobian: Jacobian,
    /// Pearson's residuals there.
    pub residuals: Vec<Residual>,
    /// The inverse of the information.
    pub inverse: Matrix,
    /// For each parameter, its variance in units of σ², if the information bounds that.
    pub variances: Vec<Option<f64>>,
    /// The inverse under `VALLEY_DAMPING`.
    valleys: Matrix,
}

impl Information {
    /// It is `None` if the model cannot be solved on either side of the point.
    pub fn at(objective: &mut Objective, point: &Trial) -> Option<Self> {
        let count = point.x.len();
        let jacobian = objective.jacobian(point, &vec![true; count])?;
        let residuals = objective.residuals(point, Scatter::pearson_residual);
        let equations = objective.normal_equations(point, &jacobian, &residuals);
        let all: Vec<usize> = (0..count).collect();
        let inverse_under = |damping: f64| Some(equations.factor(&all, damping)?.inverse());

        let least_damping = objective.precision.descent.least_damping;
        let inverses = DAMPINGS.iter().map(|multiple| inverse_under(multiple * least_damping));
        let mut inverses: Vec<Matrix> = inverses.collect::<Option<_>>()?;
        let variance = |i: usize| {
            let mut pairs =
                inverses.array_windows().map(|[less, more]| [less[[i, i]], more[[i, i]]]);
            pairs.find(|[less, more]| *more > KEPT_SHARE * less).map(|[less, _]| less)
        };
        let variances = (0..count).map(variance).collect();
        let inverse = inverses.swap_remove(0);
        let valleys = inverse_under(VALLEY_DAMPING)?;
        Some(Self { jacobian, residuals, inverse, variances, valleys })
    }

    /// Whether the information bounds the variance of a parameter.
    pub fn determines(&self, parameter: usize) -> bool {
        self.variances[parameter].is_some()
    }

    /// The correlation between the estimates of two parameters.
    pub fn correlation(&self, i: usize, j: usize) -> f64 {
        self.inverse[[i, j]] / (self.inverse[[i, i]] * self.inverse[[j, j]]).sqrt()
    }

    /// How far each coordinate moves for each unit by which that of `parameter` does, if the others are refitted.
    pub fn valley(&self, parameter: usize) -> Vec<f64> {
        self.valleys
            .row(parameter)
            .iter()
            .map(|entry| entry / self.valleys[[parameter, parameter]])
            .collect()
    }

    /// How far the estimate of each coordinate would move if the residuals changed by these amounts.
    pub fn shifts(&self, changes: &[f64]) -> Vec<f64> {
        let pull = |(_, column): &(usize, Vec<f64>)| {
            let terms = column.iter().zip(&self.residuals).zip(changes);
            terms.map(|((slope, residual), change)| slope * residual.weight * change).sum::<f64>()
        };
        let pulls: ndarray::Array1<f64> = self.jacobian.of_parameters.iter().map(pull).collect();
        self.inverse.rows().into_iter().map(|row| (&row * &pulls).sum()).collect()
    }
}
