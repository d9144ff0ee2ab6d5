//! Turns the outcome of a fit into its results, its table and the estimates that other analyses take up.

mod charts;
mod warnings;

use std::sync::Arc;

pub use self::charts::{diagnostics, model_over_data};

use super::fields::Fields;
use super::likelihood::Errors;
use super::objective::Rejection;
use super::outcome::{Intervals, Outcome};
use super::problem::Problem;
use super::profile::End;
use crate::analysis::Keep;
use crate::analysis::fields::names;
use crate::analysis::wording::reason;
use crate::data::{Estimate, Estimates};
use crate::diagnostic::Halt;
use crate::model::Case;
use crate::numerics::linalg::Cholesky;
use crate::report::{Section, Table, Value, number};

/// The results that each parameter has. They are also the columns of the table.
const OF_PARAMETER: [&str; 5] = ["best", "error", "low", "high", "identifiable"];
/// Those of them that come from the profiles.
const OF_PROFILE: [&str; 3] = ["low", "high", "identifiable"];
/// The results of the whole fit.
const OF_FIT: [&str; 9] = [
    "count",
    "sum_of_squares",
    "sigma",
    "size",
    "log_likelihood",
    "aic",
    "autocorrelation",
    "starts",
    "starts_at_best",
];

pub fn result_names(fields: &Fields) -> Vec<String> {
    let of_each =
        |stem| fields.unknowns.iter().map(move |unknown| format!("{stem}.{}", unknown.name));
    OF_PARAMETER.into_iter().flat_map(of_each).chain(names(&OF_FIT)).collect()
}

pub fn needs_profiles(result: &str) -> bool {
    result.split_once('.').is_some_and(|(stem, _)| OF_PROFILE.contains(&stem))
}

/// Reports the parameters of a `case` that have been drawn about the `estimates` as the best ones. Returns the reason
/// why the other results are missing.
pub fn drawn_values(estimates: &Estimates, case: &Case, section: &mut Section) -> Halt {
    let why = "within `Replicates(fit:)` the fit is not made again, and only `best` has a value";
    let mut drawn = Estimates { covariance: Err(why.into()), ..estimates.clone() };
    for estimate in &mut drawn.parameters {
        estimate.best = case.values[estimate.param];
        section.set(format!("best.{}", estimate.name), estimate.best);
    }
    section.estimates = Some(Arc::new(drawn));
    Halt::missing(why.to_owned())
}

pub fn too_few_cells() -> Halt {
    Halt::failed("this resample has no more cells than the fit has parameters".to_owned())
}

pub struct Presenter<'a> {
    pub problem: &'a Problem<'a>,
}

impl Presenter<'_> {
    fn name(&self, parameter: usize) -> &str {
        &self.problem.fields.unknowns[parameter].name
    }

    /// The results `best.NAME` at the point `x`.
    pub fn best_values(&self, x: &[f64]) -> Vec<(String, Value)> {
        let values = self.problem.values(x).into_iter().enumerate();
        values
            .map(|(parameter, value)| (format!("best.{}", self.name(parameter)), value.into()))
            .collect()
    }

    /// The halt of a fit that has found no point at which to begin or to go on.
    pub fn failure(&self, rejection: Rejection) -> Halt {
        let advice = "try other values in `params`, or narrower bounds";
        Halt::failed(match (rejection, self.problem.fields.errors) {
            (Rejection::Unsolved(halt), _) => {
                format!(
                    "the model cannot be solved where the fit needs it: {}; {advice}",
                    reason(&halt)
                )
            }
            (Rejection::Impossible, Errors::Normal) => {
                format!("a matched expression has no value at some observation; {advice}")
            }
            (Rejection::Impossible, _) => format!(
                "the model predicts 0 or less, or nothing, where the data are positive, which these \
                 errors rule out; check `initial` and `start`, or {advice}"
            ),
        })
    }

    pub fn report(
        &self,
        outcome: &Outcome,
        intervals: Intervals,
        keep: Keep,
        section: &mut Section,
    ) {
        let rows: Vec<[Value; 5]> = (0..outcome.best.x.len())
            .map(|parameter| self.of_parameter(outcome, parameter))
            .collect();
        for (column, stem) in OF_PARAMETER.into_iter().enumerate() {
            if intervals == Intervals::Wanted || !OF_PROFILE.contains(&stem) {
                for (parameter, row) in rows.iter().enumerate() {
                    section.set(format!("{stem}.{}", self.name(parameter)), row[column].clone());
                }
            }
        }
        for (name, value) in OF_FIT.into_iter().zip(self.of_fit(outcome)) {
            section.set(name, value);
        }
        self.warn(outcome, intervals, section);
        section.estimates = Some(Arc::new(self.estimates(outcome, &section.name)));
        if keep >= Keep::Tables {
            section.summary = format!(
                "{} of {} starts reached the best fit; low and high bound its 95% profile intervals",
                outcome.starts_at_best, outcome.starts
            );
            let mut table = Table::new(std::iter::once("parameter").chain(OF_PARAMETER));
            for (parameter, row) in rows.into_iter().enumerate() {
                table.push(std::iter::once(Value::from(self.name(parameter))).chain(row));
            }
            section.table = Some(Arc::new(table));
            self.log(outcome, section);
        }
    }

    /// The covariance of the estimates of two parameters, in their own units.
    fn covariance(&self, outcome: &Outcome, [i, j]: [usize; 2]) -> f64 {
        let slope =
            |parameter: usize| self.problem.coordinates[parameter].slope(outcome.best.x[parameter]);
        outcome.variance * outcome.information.inverse[[i, j]] * slope(i) * slope(j)
    }

    /// The values of `OF_PARAMETER`.
    fn of_parameter(&self, outcome: &Outcome, parameter: usize) -> [Value; 5] {
        let coordinate = self.problem.coordinates[parameter];
        let x = outcome.best.x[parameter];
        let best = coordinate.value(x).into();
        let error = match outcome.information.variances[parameter] {
            Some(variance) => (coordinate.slope(x) * (outcome.variance * variance).sqrt()).into(),
            None => Value::missing("the data do not determine this parameter"),
        };
        let Some(profile) = outcome.profiles.get(parameter) else {
            let unknown = Value::missing("the profiles kept finding better fits");
            return [best, error, unknown.clone(), unknown.clone(), unknown];
        };
        let [low, high] = [0, 1].map(|side| match profile.ends[side] {
            End::At(x) | End::ByBoundOf(x, _) => coordinate.value(x).into(),
            End::Open => Value::missing(format!(
                "the data allow values as far as the bound of {}",
                number(coordinate.bounds[side], 7)
            )),
            End::Lost => {
                Value::missing("the model cannot be solved as far as the interval reaches")
            }
        });
        [best, error, low, high, profile.is_identifiable().into()]
    }

    /// The values of `OF_FIT`.
    fn of_fit(&self, outcome: &Outcome) -> [Value; 9] {
        let (errors, observed) = (self.problem.fields.errors, &self.problem.observations.values);
        let (scatter, predicted) =
            (outcome.best.detail.scatter, &outcome.best.detail.prediction.values);
        let sum_of_squares = scatter.sum_of_squares(observed, predicted);
        let sigma = if errors.are_of_counts() {
            Value::missing("the variance of counts follows from their mean")
        } else {
            (sum_of_squares / self.problem.degrees_of_freedom() as f64).sqrt().into()
        };
        let size = match errors {
            Errors::NegativeBinomial if scatter.size.is_finite() => scatter.size.into(),
            Errors::NegativeBinomial => {
                Value::missing("it is infinite: the counts vary no more than Poisson's")
            }
            _ => Value::missing("only negative binomial errors have a size"),
        };
        let log_likelihood = scatter.log_likelihood(observed, predicted);
        let parameters = outcome.best.x.len() + errors.parameter_count();
        let autocorrelation = match &outcome.autocorrelation {
            Some(autocorrelation) => autocorrelation.at_lag_one.into(),
            None => {
                Value::missing("there are no successive residuals above the solver's own errors")
            }
        };
        [
            observed.len().into(),
            sum_of_squares.into(),
            sigma,
            size,
            log_likelihood.into(),
            (2.0 * (parameters as f64 - log_likelihood)).into(),
            autocorrelation,
            outcome.starts.into(),
            outcome.starts_at_best.into(),
        ]
    }

    fn estimates(&self, outcome: &Outcome, fit: &str) -> Estimates {
        let Problem { fields, coordinates, .. } = self.problem;
        let count = coordinates.len();
        let estimate = |parameter: usize| Estimate {
            param: fields.unknowns[parameter].param,
            name: self.name(parameter).into(),
            best: coordinates[parameter].value(outcome.best.x[parameter]),
            bounds: coordinates[parameter].bounds,
        };
        let undetermined: Vec<usize> =
            (0..count).filter(|&own| !outcome.information.determines(own)).collect();
        let covariance = match Cholesky::new(count, |i, j| self.covariance(outcome, [i, j])) {
            Some(factor) if undetermined.is_empty() => Ok(factor),
            _ if undetermined.is_empty() => Err("its parameters are too closely correlated".into()),
            _ => Err(format!(
                "the data do not determine {}; fit fewer parameters",
                self.listed(&undetermined)
            )),
        };
        Estimates {
            fit: fit.into(),
            parameters: (0..count).map(estimate).collect(),
            covariance,
            doubts: self.doubts_of_normality(outcome, fit),
        }
    }

    /// Such as `` `a`, `b` and `c` ``.
    fn listed(&self, parameters: &[usize]) -> String {
        let quoted: Vec<String> =
            parameters.iter().map(|&own| format!("`{}`", self.name(own))).collect();
        match quoted.split_last() {
            Some((last, others)) if !others.is_empty() => {
                format!("{} and {last}", others.join(", "))
            }
            _ => quoted.concat(),
        }
    }
}
