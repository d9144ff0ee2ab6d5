//! Finds the rows that sum up other rows: subtotals, totals and means.
//!
//! Such a row has a telling word in one of its labels. But `total` and `average` may also be categories,
//! so the word counts only together with the row's place, with the label above it, or with numbers that
//! add up.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use super::cell::Cell;
use super::table::Table;

/// The words for a sum or a mean, in the languages in which spreadsheets are commonly set.
#[rustfmt::skip]
const KEYWORDS: [&str; 25] = [
    "total", "totals", "subtotal", "subtotals", "sum", "overall", "mean", "average", "avg", "median",
    "summe", "gesamt", "ergebnis", "gesamtergebnis", "zwischensumme", "mittelwert", "somme", "moyenne",
    "totale", "totaal", "suma", "promedio", "Итого", "合計", "合计",
];
/// The starts of labels that can be nothing but a summary.
const SURE_LABELS: [&str; 6] =
    ["subtotal", "sub-total", "sub total", "grand total", "gesamtergebnis", "zwischensumme"];
/// The labels of further statistics, which count only below a closing sum or mean.
const STATISTICS: [&str; 10] =
    ["count", "n", "sd", "se", "sem", "stdev", "std", "variance", "min", "max"];
/// A label is sought in so many of the first cells of a row.
const LABEL_COLUMNS: usize = 4;
/// A sum or a mean may be rounded by this fraction.
const ROUNDING: f64 = 5e-3;

/// A row that has a keyword in a label.
struct Candidate<'a> {
    row: usize,
    column: usize,
    /// The keyword, and the rest of the label.
    keyword: &'static str,
    rest: &'a str,
}

/// The rows of the table that sum up others, in ascending order.
pub fn find(table: &Table) -> Vec<u32> {
    let height = table.lines.len();
    let candidates: Vec<Candidate> = (0..height).filter_map(|row| candidate(table, row)).collect();
    let mut found: BTreeSet<usize> = closing_rows(table).collect();

    // For each keyword in each column: its rows, and how many more of them add up than do not.
    let mut votes: HashMap<(usize, &str), (Vec<&Candidate>, isize)> = HashMap::new();
    let mut group_start = 0;
    for own in &candidates {
        let group = group_start..own.row;
        if has_sure_label(table, own, group.clone()) {
            found.insert(own.row);
        }
        let (rows, balance) = votes.entry((own.column, own.keyword)).or_default();
        rows.push(own);
        if group.len() > 1 {
            *balance +=
                if (0..table.width).any(|column| adds_up(table, column, &group)) { 1 } else { -1 };
        }
        group_start = own.row + 1;
    }
    for (rows, balance) in votes.into_values() {
        let is_lone_total =
            matches!(rows[..], [Candidate { column: 0, keyword: "total", rest: "", .. }]);
        if balance > 0 || is_lone_total {
            found.extend(rows.iter().map(|own| own.row));
        }
    }
    found.extend(has_unlabelled_total(table).then(|| height - 1));
    // If there is nothing else, they are the data.
    if found.len() == height {
        Vec::new()
    } else {
        found.into_iter().map(|row| row as u32).collect()
    }
}

/// The row as a candidate, if one of its labels starts or ends with a keyword.
fn candidate(table: &Table, row: usize) -> Option<Candidate<'_>> {
    let is_gap = |c: char| !c.is_alphanumeric();
    for column in 0..table.width.min(LABEL_COLUMNS) {
        let label = table.cell(row, column).trim_matches(is_gap);
        if !label.contains(char::is_alphabetic) {
            continue;
        }
        let (first, after) = label.split_once(is_gap).unwrap_or((label, ""));
        let (before, last) = label.rsplit_once(is_gap).unwrap_or(("", label));
        for (word, rest) in [(last, before), (first, after)] {
            if let Some(keyword) =
                KEYWORDS.iter().find(|keyword| keyword.eq_ignore_ascii_case(word))
            {
                return Some(Candidate { row, column, keyword, rest: rest.trim_matches(is_gap) });
            }
        }
    }
    None
}

/// Whether the label is such as `Subtotal`, or such as `north Total` below the `group` called `north`.
fn has_sure_label(table: &Table, own: &Candidate, group: Range<usize>) -> bool {
    let label = table.cell(own.row, own.column).to_lowercase();
    let above = group.rev().map(|row| table.cell(row, own.column)).find(|cell| !cell.is_empty());
    SURE_LABELS.iter().any(|start| label.starts_with(start)) || above == Some(own.rest)
}

/// The last rows of the table, from the first that opens with a keyword which is no category.
fn closing_rows(table: &Table) -> Range<usize> {
    let height = table.lines.len();
    let opening = |row: usize| {
        let mut cells = (0..table.width).map(|column| table.cell(row, column));
        cells.find(|cell| !cell.is_empty()).unwrap_or("")
    };
    let mut start = height;
    for row in (1..height).rev().take(KEYWORDS.len()) {
        let label = opening(row);
        let is_statistic = STATISTICS
            .iter()
            .any(|word| word.eq_ignore_ascii_case(label.trim_end_matches([':', '.'])));
        let own = candidate(table, row).filter(|own| table.cell(row, own.column) == label);
        match own {
            Some(_) if (0..row / 2 + 1).any(|other| opening(other) == label) => break,
            Some(own) if own.rest.is_empty() || own.keyword == "total" => start = row,
            _ if is_statistic => {}
            _ => break,
        }
    }
    start..height
}

/// Whether the last row alone has no label, and each of its numbers is the sum or the mean of those above.
fn has_unlabelled_total(table: &Table) -> bool {
    let above = 0..table.lines.len() - 1;
    let mut filled = (0..table.width).filter(|&column| !table.cell(above.end, column).is_empty());
    above.len() > 1
        && table.cell(above.end, 0).is_empty()
        && above.clone().all(|row| !table.cell(row, 0).is_empty())
        && filled.all(|column| adds_up(table, column, &above))
}

/// Whether the number that follows this `group` of rows in a column is their sum or their mean.
fn adds_up(table: &Table, column: usize, group: &Range<usize>) -> bool {
    // Each decimal mark is tried in turn.
    (0..2).any(|mark| {
        let number = |row: usize| match Cell::of(table.cell(row, column)) {
            Cell::Number(number) => number.readings[mark],
            Cell::Missing | Cell::Word => None,
        };
        let Some(stated) = number(group.end) else { return false };
        let values: Vec<f64> = group.clone().filter_map(number).collect();
        let sum: f64 = values.iter().sum();
        let is_stated = |value: f64| (value - stated).abs() < ROUNDING * stated.abs();
        // The mean of years or of like numbers is close to each of them, and shows nothing.
        let is_distinct = !values.iter().any(|&value| is_stated(value));
        is_distinct && (is_stated(sum) || is_stated(sum / values.len() as f64))
    })
}
