//! Rows of values under named columns.

use serde::{Deserialize, Serialize};

use super::Value;

/// The table of an analysis, such as a sweep's rows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Table {
    columns: Vec<String>,
    /// Row after row, so that a million rows are one allocation.
    cells: Vec<Value>,
}

impl Table {
    pub(crate) fn new(columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { columns: columns.into_iter().map(Into::into).collect(), cells: Vec::new() }
    }

    pub(crate) fn reserve(&mut self, rows: usize) {
        self.cells.reserve_exact(rows * self.columns.len());
    }

    /// Adds a row, which must have a value for each column.
    pub(crate) fn push(&mut self, row: impl IntoIterator<Item = Value>) {
        self.cells.extend(row);
    }

    /// The names of the columns.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// The rows, each with one value per column.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[Value]> + Clone {
        self.cells.chunks_exact(self.columns.len().max(1))
    }
}
