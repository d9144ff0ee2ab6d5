//! The cells of a data file, as text under the names of their columns.

use std::ops::Range;
use std::sync::OnceLock;

use jiff::civil::DateTime;

use super::cell::Cell;
use super::format::Format;
use super::header::SampleRow;
use super::records::Separator;
use crate::source::{self, Problem, Span};

/// A data file that has been read. Each of its lines is the header, is part of a row, or is `skipped`.
pub struct Table {
    /// The file, as messages call it.
    pub name: String,
    /// The names of the columns. It is empty if no row names them.
    pub columns: Vec<String>,
    /// The number of cells in a row.
    pub width: usize,
    /// The line on which each row starts.
    pub lines: Vec<u32>,
    /// The rows that sum up others, in ascending order.
    pub summaries: Vec<u32>,
    /// The number of lines that hold titles, notes or nothing.
    pub skipped: usize,
    pub warnings: Vec<String>,
    pub(super) format: Format,
    pub(super) separator: Separator,
    /// The rows above the header, and then the header.
    pub(super) head: Vec<SampleRow>,
    /// Whether each row has its first cell in quotes and its last one not, as R writes row names.
    pub(super) has_quoted_row_names: bool,
    /// The earliest date in any cell, once that has been asked for.
    pub(super) earliest: OnceLock<Option<DateTime>>,
    /// All cells one after another, and where each ends, so that a million rows are two allocations.
    pub(super) text: String,
    pub(super) ends: Vec<u32>,
}

/// A cell short enough for a message.
pub fn quoted(cell: &str) -> String {
    let short: String = cell.chars().take(40).collect();
    format!("`{short}{}`", if short.len() < cell.len() { "…" } else { "" })
}

/// The name of a column as an expression can have it.
fn typed(name: &str) -> String {
    let words = name.split(|c: char| !c.is_alphanumeric() && c != '.' && c != '_');
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_")
}

impl Table {
    /// The text of a cell.
    pub fn cell(&self, row: usize, column: usize) -> &str {
        &self.text[self.range(row, column)]
    }

    /// Where a cell lies in `text`.
    pub(super) fn range(&self, row: usize, column: usize) -> Range<usize> {
        let index = row * self.width + column;
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        start as usize..self.ends[index] as usize
    }

    /// Whether a column has neither a name nor anything in its cells.
    pub(super) fn is_blank(&self, column: usize) -> bool {
        self.columns.get(column).is_none_or(String::is_empty)
            && (0..self.lines.len()).all(|row| self.cell(row, column).is_empty())
    }

    /// The rows that do not sum up others.
    pub fn ordinary_rows(&self) -> Vec<u32> {
        let rows = 0..self.lines.len() as u32;
        rows.filter(|row| self.summaries.binary_search(row).is_err()).collect()
    }

    /// The warning that these summaries are left out, if there are any.
    pub fn summary_warning(&self, rows: &[u32]) -> Option<String> {
        let (name, line) = (&self.name, self.lines[*rows.first()? as usize]);
        Some(match rows.len() - 1 {
            0 => format!("{name}: line {line} looks like a summary of other rows, and is left out"),
            more => format!(
                "{name}: line {line} and {more} more look like summaries of other rows, and are left out"
            ),
        })
    }

    /// The text of a cell, unless it is missing.
    pub fn word(&self, row: usize, column: usize) -> Option<&str> {
        // As a label, `none` is one like any other.
        Some(self.cell(row, column))
            .filter(|own| own.eq_ignore_ascii_case("none") || Cell::of(own) != Cell::Missing)
    }

    /// A cell and its place, for a message.
    pub fn describe(&self, row: usize, column: usize) -> String {
        let name = self.columns.get(column).map_or((column + 1).to_string(), |own| quoted(own));
        format!(
            "{} in {}, line {}, column {name}",
            quoted(self.cell(row, column)),
            self.name,
            self.lines[row]
        )
    }

    /// The one with this name; failing that, the one with its letters and digits in any case.
    pub fn column(&self, name: &str, span: Span) -> Result<usize, Problem> {
        if self.columns.is_empty() {
            let message = format!("{} has no row that names its columns", self.name);
            return Err(Problem::new(
                span,
                message,
                "add one above the numbers, or state its line, as in `(file: …, header: 1)`",
            ));
        }
        for form in [str::to_owned, typed, source::letters_and_digits] {
            let wanted = form(name);
            match (0..self.width)
                .filter(|&own| form(&self.columns[own]) == wanted)
                .collect::<Vec<_>>()[..]
            {
                [] => {}
                [only] => return Ok(only),
                [first, second, ..] => {
                    let message = format!(
                        "`{name}` could be column {} or {} of {}",
                        first + 1,
                        second + 1,
                        self.name
                    );
                    return Err(Problem::new(span, message, "rename one of the two"));
                }
            }
        }
        if let [titles @ .., header] = &self.head[..]
            && let Some(title) =
                titles.iter().rfind(|row| row.cells.iter().any(|cell| typed(cell) == name))
        {
            let message = format!(
                "`{name}` is on line {} of {}, but line {} counts as the header, since it has words where the rows below have numbers",
                title.line, self.name, header.line
            );
            return Err(Problem::new(
                span,
                message,
                format!("state `(file: …, header: {})`", title.line),
            ));
        }
        let known: Vec<String> =
            self.columns.iter().map(|own| typed(own)).filter(|own| !own.is_empty()).collect();
        Err(Problem::unknown(span, "column", name, &known))
    }
}
