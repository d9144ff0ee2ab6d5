//! Hands an entry the results of the analyses that it has waited for.

use std::sync::Arc;

use super::demand::Demand;
use super::nodes::Nodes;
use crate::analysis::{Expression, Upstream};
use crate::data::Estimates;
use crate::diagnostic::Halt;
use crate::report::{Reading, Section, Value};

/// The sections that are finished, in a report or in one row of a sweep.
pub struct Finished<'a> {
    pub nodes: &'a Nodes,
    pub demand: &'a Demand,
    /// The values of the parameters under which they were computed.
    pub params: &'a [f64],
    /// Pairs of an entry and its section.
    pub sections: &'a [(usize, Arc<Section>)],
}

impl Finished<'_> {
    /// The values of some `expressions` with their bounds, under the `params` that they read themselves.
    pub fn readings<'e>(
        &self,
        expressions: impl IntoIterator<Item = &'e Expression>,
        params: &[f64],
    ) -> Vec<Reading> {
        let find = |entry: usize, name: &str| {
            self.sections.iter().find(|found| found.0 == entry)?.1.reading(name)
        };
        let results = self.demand.results(self.nodes, self.params, find).under(params);
        let reading = |expression| {
            results.reading(expression).unwrap_or_else(|| Value::missing("not computed").into())
        };
        expressions.into_iter().map(reading).collect()
    }
}

impl Upstream for Finished<'_> {
    fn value(&self, expression: &Expression, params: &[f64]) -> Value {
        self.readings([expression], params).remove(0).value
    }

    fn estimates(&self, fit: &str) -> Result<Arc<Estimates>, Halt> {
        let section =
            self.sections.iter().map(|(_, section)| section).find(|section| section.name == fit);
        section.and_then(|section| section.estimates.clone()).ok_or_else(|| {
            let why = section.and_then(|section| section.error()).unwrap_or("it was not made");
            Halt::missing(format!("the fit `{fit}` has no estimates: {why}"))
        })
    }
}
