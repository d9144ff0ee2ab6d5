//! Collects finished rows in order, and keeps account of those that failed or have warnings.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::row::Row;
use crate::report::{ArrivalMap, Bounds, Value};

/// So many failures are kept in detail, and as many warnings. The others are only counted.
pub const DETAILED_INCIDENTS: usize = 5;

/// Rectangular storage for values. A sweep may have a million rows, so they are written once,
/// straight into the storage that the report will keep.
pub trait Records: Clone + Sync {
    /// Makes room for exactly so many more rows.
    fn reserve_rows(&mut self, count: usize);

    /// Adds a row, which has a value for each column.
    fn push_row(&mut self, row: impl Iterator<Item = Value>);

    /// The values in one column, from the first row to the last.
    fn column(&self, index: usize) -> impl Iterator<Item = &Value>;
}

/// What was the matter with a row.
#[derive(Clone, Copy)]
pub enum Severity {
    Failure,
    Warning,
}

/// A row that failed or has a warning.
#[derive(Clone)]
pub struct Incident {
    pub severity: Severity,
    /// The values of the parameters in the row.
    pub point: Vec<f64>,
    /// The failure or the first warning, as the row holds it.
    pub message: String,
}

/// An account of the rows in which something was the matter.
#[derive(Clone, Default)]
pub struct Incidents {
    /// The number of rows that failed.
    pub failed: usize,
    /// The number of rows that have warnings but did not fail.
    pub warned: usize,
    /// The first few incidents of each severity, in the order of the rows.
    pub detailed: Vec<Incident>,
}

impl Incidents {
    /// Counts the row if it failed or has warnings.
    fn record(&mut self, point: &[f64], row: &Row) {
        let (severity, count, message) = match (&row.failure, row.warnings.first()) {
            (Some(failure), _) => (Severity::Failure, &mut self.failed, failure),
            (None, Some(warning)) => (Severity::Warning, &mut self.warned, warning),
            (None, None) => return,
        };
        *count += 1;
        if *count <= DETAILED_INCIDENTS {
            let message = message.clone();
            self.detailed.push(Incident { severity, point: point.to_vec(), message });
        }
    }
}

/// A cell whose value is missing, but is known to lie within bounds.
#[derive(Clone)]
pub struct CensoredCell {
    pub row: usize,
    pub column: usize,
    pub bounds: Bounds,
}

/// The rows so far, and what went wrong in them.
#[derive(Clone)]
pub struct Tally<R> {
    /// Each row holds the values of the parameters and then those of the expressions.
    pub records: R,
    /// The censored cells among them, in the order of the rows.
    pub censored: Vec<CensoredCell>,
    pub incidents: Incidents,
    /// For each forecast by its name, the maps of the rows that have one.
    pub arrivals: BTreeMap<String, Vec<Arc<ArrivalMap>>>,
    /// The number of rows.
    row_count: usize,
    /// The values of the expressions in the latest row.
    latest: Vec<Value>,
}

impl<R: Records> Tally<R> {
    pub fn new(records: R) -> Self {
        Self {
            records,
            censored: Vec::new(),
            incidents: Incidents::default(),
            arrivals: BTreeMap::new(),
            row_count: 0,
            latest: Vec::new(),
        }
    }

    /// Adds the next row, in which the tabulated parameters have the values `point`.
    pub fn add(&mut self, point: &[f64], row: &Row) {
        self.incidents.record(point, row);
        for &(index, bounds) in &row.bounds {
            let column = point.len() + index;
            self.censored.push(CensoredCell { row: self.row_count, column, bounds });
        }
        for (name, map) in &row.arrivals {
            self.arrivals.entry(name.clone()).or_default().push(Arc::clone(map));
        }
        self.row_count += 1;
        // A value that equals the one above it is cloned from that, so that a text which repeats
        // down a column is held in memory only once.
        self.latest.resize(row.values.len(), Value::Bool(false));
        for (latest, value) in self.latest.iter_mut().zip(&row.values) {
            if latest != value {
                *latest = value.clone();
            }
        }
        let params = point.iter().copied().map(Value::from);
        self.records.push_row(params.chain(self.latest.iter().cloned()));
    }
}
