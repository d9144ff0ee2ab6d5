//! Keeps each result of a run with its stated error, also those that sweeps and thresholds compute for themselves.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use super::plan::Plan;
use crate::analysis::stated_error;
use crate::experiment::Settings;
use crate::report::{Section, Value, number};

/// No more results than this are kept of the rows of one analysis. They are those of the lowest parameters.
const MOST_OF_ROWS: usize = 20_000;

/// Which result a line of the ledger holds.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key {
    /// The bits of each parameter.
    params: Vec<u64>,
    /// The result's analysis, and its short name.
    pub result: (usize, String),
}

/// One result.
pub struct Line {
    pub value: Value,
    /// How far it may lie from the truth.
    pub error: f64,
    /// The row that it belongs to, in words, or else nothing.
    pub row: String,
}

/// The results of one run, by the analysis whose rows they belong to, if they belong to any.
#[derive(Default)]
pub struct Ledger(Mutex<BTreeMap<Option<usize>, BTreeMap<Key, Line>>>);

impl Ledger {
    /// Enters the results of an `entry`, computed under these `settings` for itself or in a row of an `owner`.
    pub(super) fn enter(
        &self,
        plan: &Plan,
        settings: &Settings,
        owner: Option<usize>,
        entry: usize,
        section: &Section,
    ) {
        let Ok(case) = plan.nodes.entries[entry].preliminary_case(&plan.model, settings) else {
            return;
        };
        let params: Vec<u64> =
            settings.params.values().iter().map(|value| value.to_bits()).collect();
        let row = owner.map_or(String::new(), |owner| row_in_words(plan, settings, owner));
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let lines = all.entry(owner).or_default();
        for (name, value) in &section.values {
            let Some(error) = stated_error(&case, section, name) else { continue };
            let key = Key { params: params.clone(), result: (entry, name.clone()) };
            lines.insert(key, Line { value: value.clone(), error, row: row.clone() });
            if lines.len() > MOST_OF_ROWS {
                lines.pop_last();
            }
        }
    }

    /// Every line: first the analyses' own, and then those of rows.
    pub(super) fn into_lines(self) -> BTreeMap<(Option<usize>, Key), Line> {
        let all = self.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        let of_owner = |(owner, lines): (_, BTreeMap<Key, Line>)| {
            lines.into_iter().map(move |(key, line)| ((owner, key), line))
        };
        all.into_iter().flat_map(of_owner).collect()
    }
}

/// Such as `r = 2 in scan`.
fn row_in_words(plan: &Plan, settings: &Settings, owner: usize) -> String {
    let (entry, params) = (&plan.nodes.entries[owner], &settings.params);
    let in_file = plan.model.setup.settings.params.values();
    let mut varied = entry.analysis.replaces();
    if varied.is_empty() {
        varied.extend(
            (0..=plan.model.setup.seed).filter(|&own| params.values()[own] != in_file[own]),
        );
    }
    let setting =
        |&own: &usize| format!("{} = {}", params.names()[own], number(params.values()[own], 7));
    let settings: Vec<String> = varied.iter().map(setting).collect();
    let settings =
        if settings.is_empty() { "the file's values".into() } else { settings.join(", ") };
    format!("{settings} in {}", entry.name)
}
