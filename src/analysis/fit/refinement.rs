//! Chooses the grid on which the best fit is polished, and measures what error that leaves in the estimates.
//!
//! The model is solved at the same parameters on finer and finer levels. The change of its predictions from one to
//! the next says how far a refit would move each estimate. A model without a grid is instead compared with the
//! simulation that `Track` would run, which has another integrator.

use super::information::Information;
use super::objective::{Objective, Rejection, Trial};
use super::precision::Precision;
use super::prediction::Prediction;
use super::problem::Problem;
use crate::simulation::Layout;

/// How much a change of the predictions may matter.
#[derive(Clone, Copy)]
pub struct Tolerance {
    /// An estimate may move by this share of its value.
    of_estimate: f64,
    /// Or it may move by this share of its standard error.
    of_error: f64,
    /// The predictions may move by this share of the residuals.
    of_residuals: f64,
    /// Or they may move by this share of the observations.
    of_observations: f64,
}

/// A change within this needs no finer level.
const CONVERGED: Tolerance =
    Tolerance { of_estimate: 2e-3, of_error: 1e-2, of_residuals: 1e-2, of_observations: 1e-4 };
/// A change beyond this leaves the results in doubt.
const TRUSTED: Tolerance =
    Tolerance { of_estimate: 1e-2, of_error: 0.25, of_residuals: 0.1, of_observations: 1e-2 };

/// No method makes the change fall by more than this factor from one level to the next.
const FASTEST_CONVERGENCE: f64 = 8.0;

/// The most work that one solution on a finer level may be expected to take. A fit needs about a hundred.
const USUAL_BUDGET: f64 = 2e7;
/// The same for results that would otherwise be left in doubt.
const EXTENDED_BUDGET: f64 = 2e8;

/// How the fit changes between two ways of solving the model.
pub struct Change {
    /// The norm of the change of the residuals, as a share of the magnitude of the observations.
    pub of_predictions: f64,
    /// The norm of the residuals, in the same unit.
    residuals: f64,
    /// For each parameter: how far it moves, its value and its standard error.
    of_estimates: Vec<[f64; 3]>,
}

impl Change {
    /// Compares two predictions at a `point`, whose `information` is known.
    pub fn between(
        objective: &Objective,
        point: &Trial,
        information: &Information,
        [first, second]: [&Prediction; 2],
    ) -> Self {
        let problem = objective.problem;
        let errors = problem.fields.errors;
        let pairs = first.values.iter().zip(&second.values).zip(&information.residuals);
        let changes: Vec<f64> =
            pairs.map(|((&a, &b), own)| own.weight * errors.linked_change(a, b)).collect();
        let share = |squares: f64| squares.sqrt() / problem.magnitude;
        let variance = problem.variance(point.cost, &objective.precision);
        let mut of_estimates = Vec::new();
        for (i, shift) in information.shifts(&changes).into_iter().enumerate() {
            let (coordinate, x) = (problem.coordinates[i], point.x[i]);
            let error = (variance * information.inverse[[i, i]]).sqrt();
            let slope = coordinate.slope(x);
            of_estimates.push([slope * shift.abs(), coordinate.value(x).abs(), slope * error]);
        }
        Self {
            of_predictions: share(changes.iter().map(|change| change * change).sum()),
            residuals: share(information.residuals.iter().map(|own| own.value.powi(2)).sum()),
            of_estimates,
        }
    }

    fn is_within(&self, tolerance: Tolerance) -> bool {
        let is_still = |&[shift, value, error]: &[f64; 3]| {
            shift <= (tolerance.of_estimate * value).max(tolerance.of_error * error)
        };
        self.of_predictions
            <= (tolerance.of_residuals * self.residuals).max(tolerance.of_observations)
            && self.of_estimates.iter().all(is_still)
    }

    /// The least change that can follow this one on the next level. Any smaller one is an accident.
    fn foretold(&self) -> Self {
        let shrunk =
            |&[shift, value, error]: &[f64; 3]| [shift / FASTEST_CONVERGENCE, value, error];
        Self {
            of_predictions: self.of_predictions / FASTEST_CONVERGENCE,
            residuals: self.residuals,
            of_estimates: self.of_estimates.iter().map(shrunk).collect(),
        }
    }

    /// Whether it leaves the results in doubt.
    pub fn is_large(&self) -> bool {
        !self.is_within(TRUSTED)
    }
}

/// The level that has been chosen.
pub struct Refined {
    /// The precision on that level. Its noise is no less than the last change.
    pub precision: Precision,
    /// The point, with its cost on that level.
    pub trial: Trial,
    /// The change from the level before, if there was one.
    pub change: Option<Change>,
}

/// Solves the model at the point `x` on finer levels, from that of `precision` on, until the fit no
/// longer changes or the next level would cost too much.
pub fn refine(
    problem: &Problem,
    layout: &Layout,
    x: &[f64],
    precision: Precision,
) -> Result<Refined, Rejection> {
    let mut objective = Objective::new(problem, precision);
    // The grid is made for this point, not for the start from which the search has reached it.
    let point = objective.at(x, None)?;
    let mut refined = Refined { precision, trial: point.clone(), change: None };
    if precision.level + 1 == layout.levels() {
        return Ok(refined);
    }
    let information = Information::at(&mut objective, &point).ok_or(Rejection::Impossible)?;
    // What the change before the last has foretold of the last, since two levels can agree by accident.
    let mut foretold: Option<Change> = None;
    for level in precision.level + 1..layout.levels() {
        let expected_work = layout.expected_work(level - 1, refined.trial.detail.prediction.work);
        let is_due = match &refined.change {
            None => true,
            Some(change) if change.is_large() => expected_work <= EXTENDED_BUDGET,
            Some(change) => {
                let is_confirmed = foretold.as_ref().is_some_and(|own| own.is_within(CONVERGED));
                !(change.is_within(CONVERGED) && is_confirmed) && expected_work <= USUAL_BUDGET
            }
        };
        if !is_due {
            break;
        }
        objective.precision.level = level;
        let finer = objective.near(&point.x, &point)?;
        let predictions = [&refined.trial, &finer].map(|trial| &trial.detail.prediction);
        let change = Change::between(&objective, &point, &information, predictions);
        foretold = refined.change.as_ref().map(Change::foretold);
        let noise = foretold
            .iter()
            .chain([&change])
            .map(|own| own.of_predictions)
            .fold(precision.noise, f64::max);
        refined = Refined {
            precision: Precision { level, noise, ..precision },
            trial: finer,
            change: Some(change),
        };
    }
    Ok(refined)
}
