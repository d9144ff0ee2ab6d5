//! The design of a numerical experiment: which parameter values each of its runs has.

use crate::experiment::DeclaredFit;
use crate::model::Case;
use crate::source::Problem;

/// A parameter that a design sets, and that has a column in the table.
pub struct Parameter {
    /// Its index among the model's parameters.
    pub index: usize,
    /// The heading of its column.
    pub name: String,
}

/// Maps the index of a row to the values of the design's parameters, followed by those of its hidden
/// parameters. A row depends on its index alone, so rows can be computed in any order and in shards.
pub type Points = Box<dyn Fn(usize) -> Vec<f64> + Sync>;

/// A rule that gives each row a point in parameter space.
pub trait Design: Send + Sync {
    /// Whether the rows are a random sample, so that the statistics of those computed so far
    /// estimate the statistics of all.
    const IS_SAMPLE: bool;

    /// The number of rows. More than `max_rows` are refused.
    fn row_count(&self, case: &Case, max_rows: usize) -> Result<usize, Problem>;

    /// The point of each row.
    fn points(&self, case: &Case) -> Result<Points, Problem>;

    /// The fit about whose estimates it draws parameters.
    fn draws_from(&self) -> Option<&DeclaredFit> {
        None
    }

    /// The indices of the parameters that a row sets but the table leaves out.
    fn hidden_params(&self) -> Vec<usize> {
        Vec::new()
    }
}
