//! How a file parts its cells, and which of its rows names the columns.

use std::ops::ControlFlow;

use super::cell::Cell;

/// The rows from which that is judged.
const SAMPLE: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Separator {
    Sign(u8),
    /// Runs of spaces and tabs.
    Blanks,
    /// The file has one column.
    Nothing,
}

const SEPARATORS: [Separator; 5] = [
    Separator::Sign(b'\t'),
    Separator::Sign(b';'),
    Separator::Sign(b','),
    Separator::Sign(b'|'),
    Separator::Blanks,
];

/// A row that is not blank.
pub struct Record<'a> {
    pub line: usize,
    pub cells: Vec<&'a str>,
    /// With `Blanks`, the character at which each cell ends.
    pub ends: Vec<usize>,
}

pub fn is_comment(line: &str) -> bool {
    let line = line.trim_start_matches([' ', '"']);
    (line.starts_with('#') && !line.starts_with("#N/A")) || line.starts_with("//")
}

fn unquoted(cell: &str) -> &str {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}');
    cell.strip_prefix('"').and_then(|own| own.strip_suffix('"')).map_or(cell, str::trim)
}

fn between_blanks(line: usize, text: &str) -> Record<'_> {
    let (mut record, mut start, mut is_quoted) =
        (Record { line, cells: Vec::new(), ends: Vec::new() }, None, false);
    for (count, (at, c)) in text.char_indices().chain([(text.len(), '\n')]).enumerate() {
        is_quoted ^= c == '"';
        if c != '\n' && (is_quoted || !matches!(c, ' ' | '\t')) {
            start = start.or(Some(at));
        } else if let Some(start) = start.take() {
            record.cells.push(unquoted(&text[start..at]));
            record.ends.push(count);
        }
    }
    record
}

impl Separator {
    /// Visits the rows of `text`, whose lines end in LF and whose comments are blanked.
    pub fn records<B>(
        self,
        text: &str,
        mut visit: impl FnMut(Record) -> ControlFlow<B>,
    ) -> Option<B> {
        let mut offer = |record: Record| match record.cells.iter().all(|cell| cell.is_empty()) {
            true => None,
            false => visit(record).break_value(),
        };
        let Self::Sign(sign) = self else {
            return (1..).zip(text.lines()).find_map(|(line, own)| match self {
                Self::Blanks => offer(between_blanks(line, own)),
                _ => offer(Record { line, cells: vec![unquoted(own)], ends: Vec::new() }),
            });
        };
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(sign)
            .has_headers(false)
            .flexible(true)
            .from_reader(text.as_bytes());
        let mut record = csv::StringRecord::new();
        // Reading UTF-8 from memory cannot fail.
        while reader.read_record(&mut record).unwrap_or(false) {
            let breaks = record.as_slice().matches('\n').count() + 1;
            let line = (reader.position().line() as usize).saturating_sub(breaks);
            let cells = record.iter().map(unquoted).collect();
            if let Some(end) = offer(Record { line, cells, ends: Vec::new() }) {
                return Some(end);
            }
        }
        None
    }

    fn parts(self, line: &str) -> bool {
        match self {
            Self::Sign(sign) => line.contains(char::from(sign)),
            _ => between_blanks(0, line).cells.len() > 1,
        }
    }
}

pub struct Dialect {
    pub separator: Separator,
    /// The cells in a row.
    pub width: usize,
    /// Its line and its names. R leaves the column of row names without one.
    pub header: Option<(usize, Vec<String>)>,
    /// How well the sample fits, the weightiest sign first.
    merit: [usize; 3],
}

impl Dialect {
    pub fn of(text: &str) -> Self {
        let stated =
            text.lines().next().and_then(|line| line.trim_matches('"').strip_prefix("sep="));
        if let Some(&[sign]) = stated.map(str::as_bytes) {
            return Self::under(Separator::Sign(sign), text);
        }
        let single = Self::under(Separator::Nothing, text);
        if single.is_convincing(text) {
            return single;
        }
        let several =
            SEPARATORS.iter().rev().map(|&own| Self::under(own, text)).filter(|own| own.width > 1);
        several.max_by_key(|own| own.merit).unwrap_or(single)
    }

    /// Whether the lines are single numbers, under a name that is not parted as they could be.
    fn is_convincing(&self, text: &str) -> bool {
        let Some((line, name)) = &self.header else { return false };
        let body: Vec<&str> = text.lines().skip(*line).take(SAMPLE).collect();
        let words = body.iter().filter(|own| Cell::of(unquoted(own)) == Cell::Word).count();
        let unit = |own: &&str| {
            if let Cell::Number(own) = Cell::of(unquoted(own)) {
                Some(own.unit.to_owned())
            } else {
                None
            }
        };
        let mut units: Vec<String> = body.iter().filter_map(unit).collect();
        units.dedup();
        let has_one_unit = matches!(&units[..], [only] if !only.is_empty());
        let is_parted = |own: &Separator| {
            own.parts(&name[0])
                && body.iter().any(|line| own.parts(line))
                && !(*own == Separator::Blanks && has_one_unit)
        };
        10 * words <= body.len() && !SEPARATORS.iter().any(is_parted)
    }

    fn under(separator: Separator, text: &str) -> Self {
        let mut rows: Vec<(usize, Vec<String>)> = Vec::new();
        separator.records(text, |Record { line, cells, .. }| {
            rows.push((line, cells.into_iter().map(str::to_owned).collect()));
            if rows.len() < SAMPLE { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        let numbers = |row: &[String]| row.iter().filter(|own| Cell::of(own).is_number()).count();
        let has_numbers = rows.iter().any(|row| numbers(&row.1) > 0);
        let body: Vec<&[String]> = rows
            .iter()
            .map(|row| &row.1[..])
            .filter(|row| !has_numbers || numbers(row) > 0)
            .collect();
        let share = |width: usize| body.iter().filter(|row| row.len() == width).count();
        let width =
            body.iter().map(|row| row.len()).max_by_key(|&own| (share(own), own)).unwrap_or(0);
        let header = header(&rows, width).map(|index| rows[index].clone());
        let per_row = |count: usize| 10 * count / body.len().max(1);
        let fit = header.as_ref().map_or(0, |own| 1 + usize::from(own.1.len() >= width));
        let plain = body.iter().map(|row| numbers(row)).sum();
        Self { separator, width, header, merit: [fit, per_row(share(width)), per_row(plain)] }
    }
}

/// The last row before the numbers that has most words where the others have numbers.
fn header(rows: &[(usize, Vec<String>)], width: usize) -> Option<usize> {
    let full = || rows.iter().map(|row| &row.1).filter(|row| row.len() == width);
    let is_numeric = |column: &usize| {
        let count =
            |test: fn(Cell) -> bool| full().filter(|row| test(Cell::of(&row[*column]))).count();
        // Titles and names may outnumber the rows of a short table.
        let is_last_a_number =
            full().next_back().is_some_and(|row| Cell::of(&row[*column]).is_number());
        is_last_a_number || count(|own| own.is_number()) > count(|own| own == Cell::Word)
    };
    let numeric: Vec<usize> = (0..width).filter(is_numeric).collect();
    let count = |row: &[String], test: fn(Cell) -> bool| {
        let lack = width.saturating_sub(row.len());
        let cell = |column: &usize| row.get(column.checked_sub(lack)?);
        numeric.iter().filter_map(cell).filter(|own| test(Cell::of(own))).count()
    };
    let is_data = |row: &[String]| {
        row.len() == width
            && !numeric.is_empty()
            && count(row, |own| own.is_number()) == numeric.len()
    };
    let before = rows.iter().take_while(|row| !is_data(&row.1)).map(|row| &row.1).enumerate();
    let mut candidates = before.filter(|(_, row)| row.len() + 1 >= width && !is_units(row));
    if numeric.is_empty() {
        return candidates
            .find(|(_, row)| row.iter().skip(1).all(|own| !own.is_empty()))
            .map(|own| own.0);
    }
    let words = |row: &[String]| count(row, |own| own == Cell::Word);
    candidates.filter(|own| words(own.1) > 0).max_by_key(|own| words(own.1)).map(|own| own.0)
}

/// Whether each cell that is filled is in brackets.
pub fn is_units(cells: &[impl AsRef<str>]) -> bool {
    let is_unit =
        |own: &str| own.is_empty() || (own.starts_with(['(', '[']) && own.ends_with([')', ']']));
    cells.iter().all(|own| is_unit(own.as_ref()))
}
