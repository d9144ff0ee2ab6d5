//! Computes an experiment's results again in ways that must not change them, and lists those that move.
//!
//! Sweeps, replicates and thresholds are verified by the results in their rows, each against its own error.

use std::sync::Arc;

use super::ledger::{Ledger, Line};
use super::plan::Plan;
use super::{Experiment, Options};
use crate::data::Files;
use crate::experiment::{Restatement, Scrutiny};
use crate::report::{Movement, Report, Value, Verification};
use crate::source::Error;

/// The value that a density of 1 gets in the other units. A power of 2 leaves whole numbers of individuals whole.
const OTHER_UNIT: f64 = 1.0 / 4096.0;
/// Numbers agree in any case if they differ by less than this, which is round-off in a result that should be 0.
const ROUND_OFF: f64 = 1e-9;

impl Experiment {
    /// Runs the experiment, and then its variants.
    pub(super) fn run_verified(&self, options: &Options) -> Result<Report, Error> {
        // A result that is taken from a cache or a folder would leave nothing in the ledger.
        let is_computed_whole = options.cache.is_none() && options.rows.is_none();
        let ledger = Ledger::default();
        let mut report = self.run_into(options, is_computed_whole.then_some(&ledger))?;
        let unseen = Options {
            only: options.only.clone(),
            threads: options.threads,
            cancel: options.cancel.clone(),
            time_limit: options.time_limit,
            activity: options.activity,
            ..Options::default()
        };
        if !is_computed_whole {
            self.run_into(&unseen, Some(&ledger))?;
        }
        let lines = ledger.into_lines();

        let mut verification = Verification { compared: lines.len(), moved: Vec::new() };
        for (variant, experiment) in self.variants()? {
            let ledger = Ledger::default();
            experiment.run_into(&unseen, Some(&ledger))?;
            let others = ledger.into_lines();
            for (key @ (owner, own), line) in &lines {
                let absent = Line {
                    value: Value::missing("there is no such result"),
                    error: 0.0,
                    row: String::new(),
                };
                // A search need not try the same values again.
                let Some(other) = others.get(key).or(owner.is_none().then_some(&absent)) else {
                    continue;
                };
                let (entry, name) = &own.result;
                verification.moved.extend(has_moved(line, other).then(|| Movement {
                    result: format!("{}.{name}", self.plan.nodes.entries[*entry].name),
                    row: line.row.clone(),
                    variant: variant.into(),
                    was: line.value.clone(),
                    became: other.value.clone(),
                    allowed: line.error + other.error,
                }));
            }
        }
        report.verification = Some(verification);
        Ok(report)
    }

    /// The same experiment in each other way, with the words for that way.
    fn variants(&self) -> Result<[(&'static str, Self); 2], Error> {
        let mut thorough = self.clone();
        thorough.settings.scrutiny = Scrutiny::Thorough;

        // The draws of `noise()` belong to a species' place in the order.
        let entries = &self.plan.nodes.entries;
        let in_file = self.settings.initial.iter().filter_map(|own| own.formula());
        let mut starts = in_file.chain(entries.iter().flat_map(|entry| entry.initial_formulas()));
        let restatement =
            Restatement { unit: OTHER_UNIT, is_reversed: !starts.any(|own| own.is_noisy()) };
        let mut files =
            Files::known(self.plan.files.iter().map(|(_, file)| Arc::clone(file)).collect());
        let plan = Plan::read(self.plan.source.clone(), &mut files, restatement)?;
        let settings = plan.model.setup.settings.with_values(&self.overrides);
        let settings = settings.map_err(|problem| Error::located(&plan.source, vec![problem]))?;
        let restated = Self { plan: Arc::new(plan), overrides: self.overrides.clone(), settings };
        Ok([
            ("without shortcuts and in a longer run", thorough),
            ("in other units and another order", restated),
        ])
    }
}

/// Whether two computations of one result disagree by more than the sum of their errors.
fn has_moved(first: &Line, second: &Line) -> bool {
    match (&first.value, &second.value) {
        (Value::Number(a), Value::Number(b)) => {
            (a - b).abs() > first.error + second.error + ROUND_OFF
        }
        (Value::Missing(_), Value::Missing(_)) => false,
        (a, b) => a != b,
    }
}
