//! Which columns of a table hold numbers, and which of its first rows names the columns.

use super::cell::{Cell, is_spreadsheet_error, truth};

/// The signs that start a value such as `<0.5` or `~3`, and no name.
const QUALIFIERS: [char; 7] = ['<', '>', '≤', '≥', '~', '≈', '±'];

/// A record that is kept for judging the layout.
#[derive(Clone)]
pub struct SampleRow {
    pub line: usize,
    pub cells: Vec<String>,
}

/// The columns in which the rows of this width mostly hold numbers.
pub fn numeric_columns(rows: &[SampleRow], width: usize) -> Vec<usize> {
    let mut numeric = Vec::new();
    for column in 0..width {
        let full = rows.iter().filter(|row| row.cells.len() == width);
        let kinds: Vec<Cell> = full.map(|row| Cell::of(&row.cells[column])).collect();
        let numbers = kinds.iter().filter(|kind| kind.is_number()).count();
        let words = kinds.iter().filter(|kind| **kind == Cell::Word).count();
        // Titles and names may outnumber the rows of a short table.
        if numbers > words || kinds.last().is_some_and(|last| last.is_number()) {
            numeric.push(column);
        }
    }
    numeric
}

/// The row that names the columns. It comes before the first row that has all its numbers, and has the
/// most names where the others have numbers. Of two such rows the later wins, since titles come first.
pub fn find<'a>(rows: &'a [SampleRow], width: usize, numeric: &[usize]) -> Option<&'a SampleRow> {
    let mut best: Option<(&SampleRow, [usize; 2])> = None;
    for (index, row) in rows.iter().enumerate() {
        // R leaves the column of row names without a name.
        let lack = width.saturating_sub(row.cells.len());
        if lack > 1 || is_units(&row.cells) {
            continue;
        } else if numeric.is_empty() && row.cells.iter().skip(1).all(|cell| !cell.is_empty()) {
            return Some(row);
        }
        let cells = numeric.iter().filter_map(|column| row.cells.get(column.checked_sub(lack)?));
        let numbers = cells.clone().filter(|cell| Cell::of(cell).is_number()).count();
        if row.cells.len() == width && numbers > 0 && numbers == numeric.len() {
            break;
        }
        let words: Vec<&String> = cells.filter(|cell| Cell::of(cell) == Cell::Word).collect();
        if words.is_empty() {
            continue;
        }
        let names = match has_recurring_word(row, &rows[index + 1..]) {
            true => 0,
            false => words.iter().filter(|word| !looks_like_a_value(word)).count(),
        };
        let merit = [names, words.len()];
        if best.is_none_or(|(_, most)| merit > most || (merit == most && names > 0)) {
            best = Some((row, merit));
        }
    }
    best.map(|(row, _)| row)
}

/// Whether a word that is no number is yet a value: a limit, a range, a date or the like.
fn looks_like_a_value(word: &str) -> bool {
    word.starts_with(QUALIFIERS)
        || word.starts_with(|c: char| c.is_ascii_digit())
        || is_spreadsheet_error(word)
        || truth(word).is_some()
}

/// Whether one of its words stands again in the same column of another of the `later` rows, as labels do
/// and names do not.
fn has_recurring_word(row: &SampleRow, later: &[SampleRow]) -> bool {
    let others = later
        .iter()
        .filter(|other| other.cells.len() == row.cells.len() && other.cells != row.cells);
    let mut pairs = others.flat_map(|other| row.cells.iter().zip(&other.cells));
    pairs.any(|(cell, below)| cell == below && Cell::of(cell) == Cell::Word)
}

/// Whether each cell that is filled is a unit in brackets.
pub fn is_units(cells: &[impl AsRef<str>]) -> bool {
    let is_unit = |cell: &str| {
        let inner = cell.strip_prefix(['(', '[']).and_then(|rest| rest.strip_suffix([')', ']']));
        cell.is_empty() || inner.is_some_and(|inner| inner == "1" || inner.parse::<f64>().is_err())
    };
    cells.iter().all(|cell| is_unit(cell.as_ref()))
}
