//! How an analysis wants its section shown. Whoever shows one goes by this, never by its name.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Presentation {
    pub topic: Topic,
    pub rows: Rows,
    /// Whether a summary leaves out the missing results when others exist.
    pub omits_missing: bool,
}

/// The part of the overview that holds its results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Topic {
    Speed,
    /// A speed seen in the field, which stands beside those of the model.
    Field,
    Stability,
    Other,
}

/// What the rows of its table are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Rows {
    /// Results, each worth reading.
    Plain,
    /// The same, which repeat all the results that have a dot in their names.
    Results,
    /// Results, each from a run of its own: progress counts them, and `min.` and `max.` repeat them.
    Runs,
    /// Runs that differ by chance, which only their statistics make worth reading.
    Samples,
    /// Times.
    Course,
    /// Places along a line, of which a few show the whole.
    Places,
    /// A parameter, a period and a point.
    Periods,
    /// Points in order, whose last two columns change only at the special ones.
    Branch,
    /// Points, of which only those with a word in the last column are worth reading.
    Labelled,
    /// Points in order, whose first two columns say which curve they are on.
    Curves,
}

impl Presentation {
    pub const PLAIN: Self = Self { topic: Topic::Other, rows: Rows::Plain, omits_missing: false };

    pub const fn of_rows(rows: Rows) -> Self {
        Self { rows, ..Self::PLAIN }
    }
}

impl Default for Presentation {
    fn default() -> Self {
        Self::PLAIN
    }
}
