//! The cells of a data file, as text under the names of their columns.

use std::ops::ControlFlow;

use super::cell::Cell;
use super::dialect::{Dialect, Record, Separator, is_comment, is_units};
use crate::source::{self, Fault, Problem, Span};

/// Words that open a last row which sums up the others.
const SUMMARIES: [&str; 7] =
    ["total", "totals", "grand total", "sum", "mean", "average", "overall"];

pub struct Table {
    /// The file, as messages call it.
    pub name: String,
    /// Empty if no row names the columns.
    pub columns: Vec<String>,
    pub width: usize,
    /// The line on which each row starts.
    pub lines: Vec<u32>,
    /// Titles, notes and sums, which are no rows.
    pub skipped: usize,
    pub warnings: Vec<String>,
    pub(super) separator: Separator,
    /// All cells in a row, and where each ends, so that a million rows are two allocations.
    text: String,
    ends: Vec<u32>,
}

/// A cell short enough for a message.
pub fn quoted(cell: &str) -> String {
    let short: String = cell.chars().take(40).collect();
    format!("`{short}{}`", if short.len() < cell.len() { "…" } else { "" })
}

/// As an expression can have it.
fn typed(name: &str) -> String {
    let words = name.split(|c: char| !c.is_alphanumeric() && c != '.' && c != '_');
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_")
}

/// With LF after each line, and with comments blanked. Also the last comment before any other line.
fn tidied(text: &str) -> (String, Option<&str>) {
    let (mut tidy, mut heading, mut is_begun) =
        (String::with_capacity(text.len() + 1), None, false);
    for line in text
        .trim_end_matches('\u{1a}')
        .split('\n')
        .flat_map(|own| own.trim_end_matches('\r').split('\r'))
    {
        if !is_comment(line) {
            is_begun |= !line.trim().is_empty();
            tidy += line;
        } else if !is_begun {
            heading = Some(line);
        }
        tidy.push('\n');
    }
    (tidy, heading)
}

impl Table {
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self, Fault> {
        let named = |fault: Fault| Fault::new(format!("{name}: {}", fault.message), fault.help);
        if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
            return Err(named(Fault::new("this is a workbook, not text", "save the sheet as CSV")));
        }
        let (original, _) = source::text_of(bytes).map_err(named)?;
        let (text, heading) = tidied(&original);
        let Dialect { separator, width, header, .. } = Dialect::of(&text);
        let (first, mut columns) = header.unwrap_or_default();
        if let Some(heading) = heading.filter(|_| columns.is_empty()) {
            // NumPy and others write the names as a comment.
            let names = separator.records(heading.trim_start_matches(['#', '/']), |record| {
                ControlFlow::Break(record.cells.into_iter().map(str::to_owned).collect::<Vec<_>>())
            });
            columns = names.filter(|own| own.len() == width).unwrap_or_default();
        }
        let (lines, warnings, ends) = Default::default();
        let mut table = Self {
            name: name.into(),
            columns,
            width,
            lines,
            skipped: 0,
            warnings,
            separator,
            text: String::new(),
            ends,
        };
        table.settle_width(&text, first).map_err(named)?;
        table.fill(&text, first).map_err(named)?;
        match table.lines.is_empty() {
            true => Err(named(Fault::new("the file has no rows of data", "is it the right file?"))),
            false => Ok(table),
        }
    }

    /// A header with one name too few is R's, if the first cells differ as row names do. If
    /// rows lack their last cells, the header has the width.
    fn settle_width(&mut self, text: &str, first: usize) -> Result<(), Fault> {
        if self.columns.is_empty() || self.columns.len() >= self.width {
            self.width = self.width.max(self.columns.len());
            return Ok(());
        }
        let mut seen = std::collections::HashSet::new();
        let repeat = self.separator.records(text, |Record { line, cells, .. }| {
            let is_row = line > first && cells.len() == self.width && cells.last() != Some(&"");
            if is_row && !seen.insert(cells[0].to_owned()) {
                ControlFlow::Break(line)
            } else {
                ControlFlow::Continue(())
            }
        });
        if let Some(line) = repeat {
            let message = format!(
                "line {line} has {} cells, and line {first} names only {}",
                self.width,
                self.columns.len()
            );
            return Err(Fault::new(
                message,
                "name each column, and quote a cell that holds the separator",
            ));
        }
        // If none is seen, a separator merely ends each row.
        self.columns.insert(if seen.is_empty() { self.columns.len() } else { 0 }, String::new());
        Ok(())
    }

    fn fill(&mut self, text: &str, first: usize) -> Result<(), Fault> {
        let (mut aligned, mut short) = (Vec::new(), Vec::new());
        let fault = self.separator.records(text, |mut record| {
            let (line, filled) = (record.line, record.cells.iter().filter(|own| !own.is_empty()).count());
            let is_note = self.width > 1 && filled == 1 && record.cells.len() < self.width && Cell::of(record.cells[0]) == Cell::Word;
            if record.cells.iter().any(|own| own.contains('\n')) && (record.cells.len() != self.width || text.matches('"').count() % 2 == 1) {
                return ControlFlow::Break(Fault::new(format!("a quote from line {line} is never closed"), "close it, or remove it"));
            } else if line <= first || is_note || (self.lines.is_empty() && is_units(&record.cells)) {
                self.skipped += usize::from(line != first);
                return ControlFlow::Continue(());
            }
            let count = record.cells.len();
            if record.cells.iter().skip(self.width).any(|own| !own.is_empty()) || (self.separator == Separator::Blanks && count < self.width && !align(&mut record, &aligned)) {
                let message = format!("line {line} has {count} cells, and the others have {}", self.width);
                return ControlFlow::Break(Fault::new(message, "write NA for a cell that is missing, quote one that holds the separator, and start a note with #"));
            } else if count == self.width {
                aligned = std::mem::take(&mut record.ends);
            } else if record.cells.len() < self.width {
                short.push(line);
            }
            record.cells.resize(self.width, "");
            for cell in record.cells {
                self.text += cell;
                self.ends.push(self.text.len() as u32);
            }
            self.lines.push(line as u32);
            if self.ends.len() > super::MOST_BYTES {
                return ControlFlow::Break(Fault::new(format!("the table has more cells than the limit of {}", super::MOST_BYTES), "leave out the columns that are not needed"));
            }
            ControlFlow::Continue(())
        });
        if let Some(line) = short.first() {
            self.warnings.push(format!("{}: {} row(s), from line {line} on, have too few cells; the last columns count as missing there", self.name, short.len()));
        }
        self.drop_summaries();
        fault.map_or(Ok(()), Err)
    }

    fn drop_summaries(&mut self) {
        while let Some(row) = self.lines.len().checked_sub(1).filter(|&row| row > 0) {
            let opening = |row| {
                (0..self.width)
                    .map(|column| self.cell(row, column))
                    .find(|own| !own.is_empty())
                    .unwrap_or("")
            };
            let word = opening(row).trim_end_matches(':').to_lowercase();
            let is_lone =
                self.width > 1 && (1..self.width).all(|column| self.cell(row, column).is_empty());
            let is_note = is_lone && Cell::of(self.cell(row, 0)) == Cell::Word;
            if SUMMARIES.contains(&word.as_str())
                && !(0..row / 2).any(|other| opening(other) == opening(row))
            {
                let (name, line) = (&self.name, self.lines[row]);
                self.warnings.push(format!(
                    "{name}: line {line} looks like a summary of the rows above, and is left out"
                ));
            } else if !is_note {
                break;
            }
            self.lines.pop();
            self.skipped += 1;
        }
    }

    pub fn cell(&self, row: usize, column: usize) -> &str {
        let index = row * self.width + column;
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start as usize..self.ends[index] as usize]
    }

    /// The same, unless it is missing.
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
            return Err(Problem::new(span, message, "add one above the numbers"));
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
        let known: Vec<String> =
            self.columns.iter().map(|own| typed(own)).filter(|own| !own.is_empty()).collect();
        Err(Problem::unknown(span, "column", name, &known))
    }
}

/// Puts each cell of a short row under the one that ends where it does, if that places them all.
fn align(record: &mut Record, ends: &[usize]) -> bool {
    let mut cells = vec![""; ends.len()];
    for (cell, end) in record.cells.iter().zip(&record.ends) {
        let Ok(column) = ends.binary_search(end) else { return false };
        cells[column] = cell;
    }
    // With single spaces, equal ends are chance.
    let is_padded = record
        .ends
        .last()
        .is_some_and(|end| *end > record.cells.iter().map(|own| own.chars().count() + 1).sum());
    record.cells = cells;
    is_padded
}
