//! How a file parts its cells. Each separator is tried on its first rows, and the one that makes the
//! most regular table of them wins.

use super::cell::{Cell, is_spreadsheet_error};
use super::comments::{is_marked, is_tag, unmarked};
use super::dates::date;
use super::format::Format;
use super::header::{self, SampleRow};
use super::records::{Records, SEPARATORS, Separator};

/// The number of rows from which the dialect is judged.
const SAMPLE: usize = 400;
/// Shares of rows are compared in so many steps, so that a stray line decides nothing.
const SHARE_STEPS: usize = 10;

/// The layout of a file.
pub struct Dialect {
    pub separator: Separator,
    /// The number of cells in a row.
    pub width: usize,
    /// The columns that hold numbers.
    pub numeric: Vec<usize>,
    /// The row that names the columns. R leaves the column of row names without a name.
    pub header: Option<SampleRow>,
    /// The rows from which all this was judged.
    pub sample: Vec<SampleRow>,
    /// How well those fit, the weightiest sign first: a header as wide as the rows, rows of one width,
    /// and cells that are numbers.
    merit: [usize; 3],
}

/// Which records that start with `#` are sampled.
#[derive(Clone, Copy, PartialEq)]
enum Tags {
    Excluded,
    Included,
}

impl Dialect {
    /// The dialect of a text whose lines end in a line feed.
    pub fn of(text: &str, format: &Format) -> Self {
        let plain = Self::best(text, format, Tags::Excluded);
        if plain.numeric.is_empty() {
            // Every row may start with a tag.
            let tagged = Self::best(text, format, Tags::Included);
            if !tagged.numeric.is_empty() && plain.sample.len() <= tagged.sample.len() / 2 + 1 {
                return tagged;
            }
        }
        plain
    }

    /// The dialect under the stated separator, or else under the one that fits best.
    fn best(text: &str, format: &Format, tags: Tags) -> Self {
        let under = |separator: Separator| {
            Self::under(separator, sample(text, separator, format, tags), format)
        };
        if let Some(separator) = stated_separator(text) {
            return under(separator);
        }
        let single = under(Separator::Nothing);
        if single.is_one_column() {
            return single;
        }
        let several = SEPARATORS.into_iter().rev().map(under).filter(|dialect| dialect.width > 1);
        several.max_by_key(|dialect| dialect.merit).unwrap_or(single)
    }

    /// Whether the lines are single values, under a name that is not parted as they could be.
    fn is_one_column(&self) -> bool {
        let Some(header) = &self.header else { return false };
        let below = self.sample.iter().filter(|row| row.line > header.line);
        let body: Vec<&str> = below.map(|row| row.cells[0].as_str()).collect();
        let (mut words, mut units) = (0, Vec::new());
        for line in &body {
            match Cell::of(line) {
                Cell::Number(number) => units.push(number.unit),
                Cell::Word if date(line).is_some() => units.push("date"),
                Cell::Word => words += 1,
                Cell::Missing => {}
            }
        }
        units.dedup();
        let has_one_unit = matches!(units[..], [only] if !only.is_empty());
        let parts_both = |separator: &Separator| {
            let parts = |line: &str| separator.pieces(line).len() > 1;
            parts(&header.cells[0])
                && body.iter().any(|line| parts(line))
                && !(*separator == Separator::Blanks && has_one_unit)
        };
        SHARE_STEPS * words <= body.len() && !SEPARATORS.iter().any(parts_both)
    }

    /// The layout that the `sample` has under this separator.
    fn under(separator: Separator, sample: Vec<SampleRow>, format: &Format) -> Self {
        let numbers =
            |row: &SampleRow| row.cells.iter().filter(|cell| Cell::of(cell).is_number()).count();
        let has_numbers = sample.iter().any(|row| numbers(row) > 0);
        let body: Vec<&SampleRow> =
            sample.iter().filter(|row| !has_numbers || numbers(row) > 0).collect();
        let rows_of = |width: usize| body.iter().filter(|row| row.cells.len() == width).count();
        let widths = body.iter().map(|row| row.cells.len());
        let width = widths.max_by_key(|&width| (rows_of(width), width)).unwrap_or(0);
        let numeric = header::numeric_columns(&sample, width);
        let header = match format.header {
            Some(line) => sample.iter().find(|row| row.line == line),
            None => header::find(&sample, width, &numeric),
        };
        let per_row = |count: usize| SHARE_STEPS * count / body.len().max(1);
        // Numbers that are split at their decimal commas can pass for a header, but it has no letters.
        let has_letters =
            |row: &&SampleRow| row.cells.iter().any(|cell| cell.contains(char::is_alphabetic));
        let merit = [
            header.filter(has_letters).map_or(0, |row| 1 + usize::from(row.cells.len() >= width)),
            per_row(rows_of(width)),
            per_row(body.iter().map(|row| numbers(row)).sum()),
        ];
        Self { separator, width, numeric, header: header.cloned(), sample, merit }
    }
}

/// The separator that the first line of `text` names, as Excel's `sep=;` does.
pub fn stated_separator(text: &str) -> Option<Separator> {
    match text.lines().next()?.trim_matches('"').strip_prefix("sep=")?.as_bytes() {
        &[sign] => Some(Separator::Sign(sign)),
        _ => None,
    }
}

/// The first records that are neither blank nor comments, from the stated header on if there is one.
fn sample(text: &str, separator: Separator, format: &Format, tags: Tags) -> Vec<SampleRow> {
    let mut records = Records::new(text, separator, None);
    let mut rows = Vec::new();
    while let Some(mut record) = records.advance().filter(|_| rows.len() < SAMPLE) {
        if record.filled() == 0
            || stated_separator(record.text).is_some()
            || format.header.is_some_and(|line| record.line < line)
        {
            continue;
        }
        let first = record.cells[0];
        if format.header == Some(record.line) {
            record.cells[0] = if is_marked(first) { unmarked(first) } else { first };
        } else if is_marked(first)
            && !is_spreadsheet_error(first)
            && !(tags == Tags::Included && is_tag(first))
        {
            continue;
        } else {
            record.cells.iter_mut().for_each(|cell| *cell = format.unmarked(cell));
        }
        let cells = record.cells.into_iter().map(str::to_owned).collect();
        rows.push(SampleRow { line: record.line, cells });
    }
    rows
}
