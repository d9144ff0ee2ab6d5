//! What an experiment states about a data file, where the file itself leaves a doubt.

use super::cell::{Cell, Mark};
use super::dates::DateUnit;

/// The fields beside `file`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Format {
    pub decimal: Option<Mark>,
    pub dates: DateUnit,
    /// The marks of a missing value, beside the usual ones.
    pub missing: Vec<MissingMark>,
    /// The line that names the columns.
    pub header: Option<usize>,
}

/// A mark of a missing value.
#[derive(Clone, Debug, PartialEq)]
pub enum MissingMark {
    /// This number, however it is written.
    Number(f64),
    /// This text, in any letter case.
    Word(String),
}

impl Format {
    /// The cell as it is, or `NA` if it is one of the stated marks.
    pub fn unmarked<'a>(&self, cell: &'a str) -> &'a str {
        let is_cell = |mark: &MissingMark| match (mark, Cell::of(cell)) {
            (MissingMark::Word(word), _) => word.eq_ignore_ascii_case(cell),
            (MissingMark::Number(value), Cell::Number(number)) => match self.decimal {
                Some(decimal) => number.readings[decimal as usize] == Some(*value),
                None => number.readings.contains(&Some(*value)),
            },
            (MissingMark::Number(_), _) => false,
        };
        if self.missing.iter().any(is_cell) { "NA" } else { cell }
    }
}
