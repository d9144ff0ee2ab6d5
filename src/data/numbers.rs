//! A column of cells as numbers: its decimal mark, its unit and its footnotes, or its dates.

use std::ops::RangeInclusive;

use jiff::civil::DateTime;

use super::cell::{Cell, Mark, Number, is_spreadsheet_error, truth};
use super::dates::{DateUnit, date, days_since, years};
use super::records::Separator;
use super::table::{Table, quoted};
use crate::source::Fault;

/// The number of rows in which other columns are asked for the decimal mark.
const SAMPLE: usize = 1000;
/// The numbers that commonly stand for a missing value.
const SENTINELS: [f64; 6] = [-99.0, -999.0, -9999.0, -99999.0, -99.99, -999.9];
/// A number stands apart from others if it is this many times as large as they are.
const APART: f64 = 10.0;
/// The ranges in which numbers may be dates from 1950 to 2050: as a spreadsheet counts its days, and as
/// the digits of year, month and day.
const CODED_DATES: [RangeInclusive<f64>; 2] = [18_264.0..=55_153.0, 19_500_101.0..=20_501_231.0];
/// The words for a date in the name of a column.
const DATE_WORDS: [&str; 4] = ["date", "datum", "fecha", "datetime"];
/// What a date has in place of a unit, so that it does not mix with plain numbers.
const DATE: &str = "a date";

/// Reads the cells of one column, and holds them to one unit and one decimal mark.
struct ColumnReader<'a> {
    table: &'a Table,
    column: usize,
    /// The decimal mark, once it is stated or has been needed.
    mark: Option<Mark>,
    /// The first row that has a value, and its unit.
    first: Option<(usize, &'a str)>,
    /// The rows whose numbers have footnote marks.
    footnotes: Vec<usize>,
    warnings: &'a mut Vec<String>,
}

impl Table {
    /// The values of a column in these rows, NaN where they are missing.
    pub fn numbers(
        &self,
        column: usize,
        rows: &[u32],
        warnings: &mut Vec<String>,
    ) -> Result<Vec<f64>, Fault> {
        let mark = self.format.decimal;
        let mut reader = ColumnReader {
            table: self,
            column,
            mark,
            first: None,
            footnotes: Vec::new(),
            warnings,
        };
        let mut values = Vec::with_capacity(rows.len());
        for &row in rows {
            values.push(reader.value(row as usize)?);
        }
        reader.warn_of_units_and_footnotes();
        reader.warn_of_sentinel(rows, &values);
        reader.warn_of_coded_dates(&values);
        Ok(values)
    }

    /// The number that stands for a date in this table.
    pub fn number_of_date(&self, own: DateTime) -> f64 {
        let earliest = || {
            let rows = 0..self.lines.len();
            rows.flat_map(|row| {
                (0..self.width).filter_map(move |column| date(self.cell(row, column)))
            })
            .min()
        };
        match self.format.dates {
            DateUnit::Years => years(own),
            DateUnit::Days => days_since(self.earliest.get_or_init(earliest).unwrap_or(own), own),
        }
    }

    /// The numbers in a column, down to the row `end`.
    fn written_numbers(&self, column: usize, end: usize) -> impl Iterator<Item = Number<'_>> {
        (0..self.lines.len().min(end)).filter_map(move |row| {
            match Cell::of(self.cell(row, column)) {
                Cell::Number(number) => Some(number),
                Cell::Missing | Cell::Word => None,
            }
        })
    }
}

/// For the point and for the comma, whether one of the numbers can be read with that mark alone.
fn shown_marks<'a>(numbers: impl Iterator<Item = Number<'a>>) -> [bool; 2] {
    let mut shown = [false; 2];
    for mark in numbers.filter_map(|number| number.shows()) {
        shown[mark as usize] = true;
    }
    shown
}

impl<'a> ColumnReader<'a> {
    /// An error that names the cell in this row, and says `what` is the matter with it.
    fn fault(&self, row: usize, what: &str, help: &str) -> Fault {
        Fault::new(format!("{} {what}", self.table.describe(row, self.column)), help)
    }

    /// Adds a warning of the same form.
    fn warn(&mut self, row: usize, what: &str) {
        self.warnings.push(format!("{} {what}", self.table.describe(row, self.column)));
    }

    /// The value in a row.
    fn value(&mut self, row: usize) -> Result<f64, Fault> {
        let text = self.table.cell(row, self.column);
        let (value, unit) = match Cell::of(text) {
            Cell::Missing => return Ok(f64::NAN),
            Cell::Number(number) => (self.number(row, number)?, number.unit),
            Cell::Word if let Some(date) = date(text) => (self.table.number_of_date(date), DATE),
            Cell::Word if let Some(truth) = truth(text) => (f64::from(truth), ""),
            Cell::Word => return Err(self.fault(row, "is not a number", &advice(text))),
        };
        let (first, first_unit) = *self.first.get_or_insert((row, unit));
        if unit != first_unit {
            let (other, line) =
                (quoted(self.table.cell(first, self.column)), self.table.lines[first]);
            let what = format!("has another unit than {other} on line {line}");
            return Err(self.fault(
                row,
                &what,
                "give the whole column one unit, or make it all dates",
            ));
        }
        Ok(value)
    }

    /// The value of a number under the column's decimal mark.
    fn number(&mut self, row: usize, number: Number) -> Result<f64, Fault> {
        self.footnotes.extend(number.has_footnote.then_some(row));
        if self.mark.is_none() && number.readings[0] != number.readings[1] {
            self.mark = Some(number.shows().map_or_else(|| self.likely_mark(row), Ok)?);
        }
        number.readings[self.mark.unwrap_or(Mark::Point) as usize].ok_or_else(|| {
            self.fault(
                row,
                "has another decimal mark than the rest",
                "use points or commas throughout",
            )
        })
    }

    /// The mark by which to read a cell such as `1,234` or `1.234`, which is a number with either. The
    /// rest of the column decides, then the other columns, and then the separator.
    fn likely_mark(&mut self, row: usize) -> Result<Mark, Fault> {
        let table = self.table;
        let own = shown_marks(table.written_numbers(self.column, usize::MAX));
        let anywhere =
            shown_marks((0..table.width).flat_map(|column| table.written_numbers(column, SAMPLE)));
        let written =
            if table.cell(row, self.column).contains(',') { Mark::Comma } else { Mark::Point };
        let has_semicolons = table.separator == Separator::Sign(b';');
        let help =
            "say which mark its decimals follow, as in `(file: …, decimal: Comma)` or `Point`";
        let ambiguous = self.fault(row, "could have decimals or thousands", help);
        let is_doubtful = match (own, anywhere, written) {
            ([true, false], ..) | ([false, false], [true, false], _) => return Ok(Mark::Point),
            ([false, true], ..) | ([false, false], [false, true], Mark::Comma) => {
                return Ok(Mark::Comma);
            }
            // Semicolons are the separator of those who write their decimals after a comma.
            ([false, false], [false, true], Mark::Point) if has_semicolons => {
                return Ok(Mark::Comma);
            }
            (_, [false, false], Mark::Point) if has_semicolons => {
                if self.whole_numbers().next().is_some() {
                    return Err(ambiguous);
                }
                true
            }
            (_, [false, false], Mark::Comma) if has_semicolons => self.looks_grouped(written),
            (_, [false, false], Mark::Point) => {
                table.separator != Separator::Sign(b',') && self.looks_grouped(written)
            }
            _ => return Err(ambiguous),
        };
        if is_doubtful {
            self.warn(row, &format!("is read with decimals, but could have thousands; {help}"));
        }
        Ok(written)
    }

    /// The magnitudes of the column's numbers that have no mark, except 0.
    fn whole_numbers(&self) -> impl Iterator<Item = f64> + use<'a> {
        let numbers = self.table.written_numbers(self.column, usize::MAX);
        let whole = numbers.filter_map(|number| {
            number.readings[0].filter(|_| number.readings[0] == number.readings[1])
        });
        whole.map(f64::abs).filter(|value| *value > 0.0)
    }

    /// Whether the `mark` is more likely to part thousands, as in `1.250` beside `950`. Whoever keeps a
    /// last 0 would have written `950.000`, and such a whole number dwarfs the others.
    fn looks_grouped(&self, mark: Mark) -> bool {
        let Some(largest_whole) = self.whole_numbers().reduce(f64::max) else { return false };
        let (mut largest_marked, mut keeps_zero) = (0f64, false);
        for Number { readings, .. } in self.table.written_numbers(self.column, usize::MAX) {
            if let (Some(decimal), Some(grouped)) =
                (readings[mark as usize], readings[1 - mark as usize])
                && decimal != grouped
            {
                largest_marked = largest_marked.max(decimal.abs());
                keeps_zero |= grouped % 10.0 == 0.0;
            }
        }
        keeps_zero || largest_whole > APART * largest_marked
    }

    /// Warns of what was left out of the cells that have been read.
    fn warn_of_units_and_footnotes(&mut self) {
        if let Some((row, unit)) = self.first.filter(|(_, unit)| !["", DATE].contains(unit)) {
            self.warn(row, &format!("and those below it are read without their {}", quoted(unit)));
        }
        if let Some(&row) = self.footnotes.first() {
            let (count, first) = (self.footnotes.len(), self.table.describe(row, self.column));
            self.warnings.push(format!(
                "{count} cell(s) are read without their footnote marks, from {first} on"
            ));
        }
    }

    /// Warns if the column is called a date, and its `values` are numbers that only encode dates.
    fn warn_of_coded_dates(&mut self, values: &[f64]) {
        let Some((row, "")) = self.first else { return };
        let name =
            self.table.columns.get(self.column).map_or(String::new(), |name| name.to_lowercase());
        let is_called_date =
            name.split(|c: char| !c.is_alphabetic()).any(|word| DATE_WORDS.contains(&word));
        let holds_all = |range: &RangeInclusive<f64>| {
            values.iter().all(|value| value.is_nan() || range.contains(value))
        };
        if is_called_date && CODED_DATES.iter().any(holds_all) {
            self.warn(row, "is read as a plain number, and not in years; if it is a date, write it as 2024-02-01");
        }
    }

    /// Warns of a number such as −999 that lies far below all other `values` of these `rows`.
    fn warn_of_sentinel(&mut self, rows: &[u32], values: &[f64]) {
        let Some(index) = values.iter().position(|value| SENTINELS.contains(value)) else { return };
        let sentinel = values[index];
        if !values.iter().any(|&value| value != sentinel && APART * value < sentinel) {
            let what = format!(
                "counts as a number; if it marks a missing value, state `(file: …, missing: [{sentinel}])`"
            );
            self.warn(rows[index] as usize, &what);
        }
    }
}

/// What to do about a word in a column of numbers.
fn advice(word: &str) -> String {
    let numerals =
        word.split(['-', '/', '.']).filter(|part| part.starts_with(char::is_numeric)).count();
    let as_missing =
        format!("state `(file: …, missing: [{:?}])`", word.chars().take(20).collect::<String>());
    if numerals > 2 {
        "if it is a date, write it as year-month-day, such as 2024-02-01".into()
    } else if word.starts_with(['<', '>', '≤', '≥']) {
        "it is a limit: write the value that should stand for it, or leave its row out with `where`"
            .into()
    } else if is_spreadsheet_error(word) {
        format!("a formula failed in the spreadsheet: mend it, or {as_missing}")
    } else {
        format!("write a number or NA there, or {as_missing}")
    }
}
