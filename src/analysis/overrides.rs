//! The fields of `With`, which replace settings of the file for one analysis.
//!
//! New values of parameters come from three places, which apply in this order: a fit, expressions in other
//! parameters, and expressions that read the results of other analyses.

use std::sync::Arc;

use super::Expression;
use crate::data::Estimates;
use crate::diagnostic::Halt;
use crate::experiment::{DeclaredFit, Fields, Formula, Initial, Reader, Settings};
use crate::model::Model;
use crate::report::Value;
use crate::source::Problem;

/// What the analyses that an entry waits for have found.
pub trait Upstream {
    /// The value of an expression over their results, under these values of the parameters.
    fn value(&self, expression: &Expression, params: &[f64]) -> Value;

    /// The estimates of the fit with this name, or why it has none.
    fn estimates(&self, fit: &str) -> Result<Arc<Estimates>, Halt>;
}

/// The settings that a `With` replaces.
pub struct Overrides {
    /// The fit whose best values it takes.
    pub fit: Option<DeclaredFit>,
    /// Pairs of a parameter's index and its new formula.
    params: Vec<(usize, Formula)>,
    /// Pairs of a parameter's index and the expression over results that gives its value.
    pub from_results: Vec<(usize, Expression)>,
    /// Pairs of a state variable's index and the formula for its initial condition.
    pub initial: Vec<(usize, Formula)>,
    /// The time at which simulations end.
    until: Option<Formula>,
}

impl Overrides {
    /// The fields of `With`.
    pub const FIELDS: [&str; 5] = ["params", "fit", "initial", "until", "run"];

    pub fn read(reader: &mut Reader, model: &Model, fields: Fields) -> Result<Self, Problem> {
        let (mut params, mut from_results) = (Vec::new(), Vec::new());
        for entry in fields.entries("params")? {
            let expression = Expression::read(reader, &entry.item);
            reader.number_params.extend(expression.formula.params());
            let param = reader.param(&entry.name, entry.span);
            let Some(param) = reader.attempt(param) else { continue };
            if expression.formula.results().next().is_some() {
                from_results.push((param, expression));
            } else {
                params.push((param, expression.formula));
            }
        }
        Ok(Self {
            fit: fields.get("fit").map(|item| reader.fit(item)).transpose()?,
            params,
            from_results,
            initial: model.setup.read_initial(reader, fields.entries("initial")?),
            until: fields.get("until").map(|item| reader.number(item)),
        })
    }

    /// The parameters that it sets.
    pub fn replaces(&self) -> impl Iterator<Item = usize> {
        let fitted = self.fit.iter().flat_map(|fit| fit.params.iter().copied());
        let computed = self.from_results.iter().map(|(param, _)| *param);
        fitted.chain(self.params.iter().map(|(param, _)| *param)).chain(computed)
    }

    /// Applies all that needs no other analysis.
    pub fn apply(&self, settings: &mut Settings) -> Result<(), Problem> {
        settings.params = settings.params.with_formulas(&self.params)?;
        if !self.initial.is_empty() {
            let as_given =
                |(state, formula): &(usize, Formula)| (*state, Initial::Given(formula.clone()));
            settings.start_from(self.initial.iter().map(as_given));
        }
        if let Some(until) = &self.until {
            settings.until = Some(until.clone());
        }
        Ok(())
    }

    /// Applies everything. It halts as missing if a result that it reads is.
    pub fn apply_after(
        &self,
        settings: &mut Settings,
        upstream: &dyn Upstream,
    ) -> Result<(), Halt> {
        if let Some(fit) = &self.fit {
            let best_values = upstream.estimates(&fit.name)?.best_values();
            settings.params = settings.params.with_values(&best_values)?;
        }
        self.apply(settings)?;
        let mut values = Vec::new();
        for (param, expression) in &self.from_results {
            let value = upstream.value(expression, settings.params.values());
            let (name, text) = (&settings.params.names()[*param], &expression.text);
            values.push(match value {
                Value::Number(number) => (*param, number),
                Value::Bool(truth) => (*param, f64::from(truth)),
                Value::Text(word) => {
                    let message = format!("`{name}` needs a number, and `{text}` is '{word}'");
                    return Err(Problem::new(
                        expression.formula.span,
                        message,
                        "read another result",
                    )
                    .into());
                }
                Value::Missing(why) => {
                    return Err(Halt::missing(format!(
                        "`{name}` is to be `{text}`, which is missing: {why}"
                    )));
                }
            });
        }
        if !values.is_empty() {
            settings.params = settings.params.with_values(&values)?;
        }
        Ok(())
    }
}
