//! The values of an analysis's expressions at one point in parameter space, and the store that keeps
//! such rows between runs.

use crate::analysis::{Context, wording};
use crate::diagnostic::Halt;
use crate::model::Case;
use crate::report::{ArrivalMaps, Bounds, Reading, Value};

/// What one run gave. Rows are stored on disk, so they hold their messages as text.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Row {
    /// The value of each expression.
    pub values: Vec<Value>,
    /// The index and the bounds of each value that is censored.
    pub bounds: Box<[(usize, Bounds)]>,
    /// Why the run failed, if it did.
    pub failure: Option<String>,
    /// The warnings of the analyses within the run.
    pub warnings: Vec<String>,
    /// The time limit in seconds, if that cut the run short.
    pub stopped_after: Option<f64>,
    /// The name and the arrival times of each forecast within the run.
    pub arrivals: ArrivalMaps,
}

/// Keeps the rows of sweeps between runs, and says which of them this run is to compute.
pub trait RowStore: Sync {
    /// The offset and the stride of this shard: it computes the rows offset + k · stride of each
    /// sweep.
    fn share(&self) -> (usize, usize);

    /// Hands over the stored row with this index, if there is one.
    fn take(&self, sweep: &str, row: usize) -> Option<Row>;

    /// Stores a row that has just been computed.
    fn store(&self, sweep: &str, row: usize, result: &Row) -> Result<(), String>;
}

impl FromIterator<Reading> for Row {
    fn from_iter<I: IntoIterator<Item = Reading>>(readings: I) -> Self {
        let (mut values, mut censored) = (Vec::new(), Vec::new());
        for (index, Reading { value, bounds }) in readings.into_iter().enumerate() {
            values.push(value);
            censored.extend(bounds.map(|bounds| (index, bounds)));
        }
        Self { values, bounds: censored.into(), ..Self::default() }
    }
}

impl Row {
    /// Evaluates the analysis's `width` expressions with some parameters changed. Each of `changes`
    /// is the index of a parameter and its new value. A run that halts gives a row with a `failure`.
    pub(in crate::analysis) fn evaluate(
        case: &Case,
        context: &Context,
        changes: &[(usize, f64)],
        width: usize,
    ) -> Self {
        let settings = case.settings.with_values(changes).map_err(Halt::from);
        settings.and_then(context.probe).unwrap_or_else(|halt| {
            let reason = wording::reason(&halt);
            let row = Self::missing(&reason, width);
            Self { failure: Some(reason), ..row }
        })
    }

    /// A row of `width` values that are all missing for the same reason.
    pub(super) fn missing(reason: &str, width: usize) -> Self {
        Self { values: vec![Value::missing(reason); width], ..Self::default() }
    }
}
