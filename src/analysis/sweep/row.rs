//! Expressions at one point in the space of parameters, and where such rows are kept.

use crate::analysis::Context;
use crate::diagnostic::Halt;
use crate::model::Case;
use crate::report::Value;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Row {
    pub values: Vec<Value>,
    pub failure: Option<String>,
    pub warnings: Vec<String>,
    /// The time limit in seconds, if that cut it short.
    pub stopped_after: Option<f64>,
}

/// Where the rows of a sweep are kept between runs, and which of them this run is to compute.
pub trait RowStore: Sync {
    /// The index of its first row in each sweep, and the distance from each to the next.
    fn share(&self) -> (usize, usize);
    fn take(&self, sweep: &str, row: usize) -> Option<Row>;
    fn store(&self, sweep: &str, row: usize, result: &Row) -> Result<(), String>;
}

impl Row {
    /// The row of `width` expressions with these parameter values.
    pub(in crate::analysis) fn at(
        case: &Case,
        context: &Context,
        values: &[(usize, f64)],
        width: usize,
    ) -> Result<Self, Halt> {
        match case.settings.with_values(values).map_err(Halt::from).and_then(context.probe) {
            Err(halt) => Ok(Self {
                failure: Some(crate::analysis::wording::reason(&halt)),
                ..Self::missing(&crate::analysis::wording::reason(&halt), width)
            }),
            row => row,
        }
    }

    pub(super) fn missing(why: &str, width: usize) -> Self {
        Self { values: vec![Value::missing(why); width], ..Self::default() }
    }
}
