//! Tells a comment from a row whose first cell starts with `#`, as tags, colours and the errors of a
//! spreadsheet do.

use super::cell::{Cell, is_spreadsheet_error};
use super::records::Record;

/// What a record is that starts with the sign of a comment.
#[derive(PartialEq)]
pub enum Marked {
    Comment,
    /// It would be a row without that sign, and has probably been commented out.
    DisabledRow,
    Row,
}

/// Whether a record with this first cell starts with `#` or `//`.
pub fn is_marked(first: &str) -> bool {
    first.starts_with('#') || first.starts_with("//")
}

/// Whether a word or a number follows the `#` of this cell at once.
pub fn is_tag(cell: &str) -> bool {
    cell.strip_prefix('#').is_some_and(|rest| rest.starts_with(char::is_alphanumeric))
}

/// The text without the signs of a comment.
pub fn unmarked(text: &str) -> &str {
    text.trim_start_matches([' ', '#', '/'])
}

/// Judges a marked record in a table that has so many cells in a row, and numbers in these columns.
pub fn judge(record: &Record, width: usize, numeric: &[usize]) -> Marked {
    let cells = &record.cells;
    let is_as_wide = cells.len() >= width && cells[width..].iter().all(|cell| cell.is_empty());
    if is_spreadsheet_error(cells[0]) {
        return Marked::Row;
    } else if !is_as_wide || record.filled() < width.min(2) {
        return Marked::Comment;
    }
    let kind =
        |&column: &usize| Cell::of(if column == 0 { unmarked(cells[0]) } else { cells[column] });
    let is_sound = numeric.iter().all(|column| kind(column) != Cell::Word);
    let has_number = numeric.iter().any(|column| kind(column).is_number());
    let is_label = is_tag(cells[0]) && !numeric.contains(&0);
    // A sentence may have as many words as a row has cells, but it has no digits in them.
    let is_prose =
        |column: &usize| kind(column) == Cell::Word && !cells[*column].contains(char::is_numeric);
    if is_label && !numeric.iter().any(is_prose) && (width > 1 || !cells[0].contains(' ')) {
        Marked::Row
    } else if (is_sound && has_number) || (is_label && !record.text.contains(' ')) {
        Marked::DisabledRow
    } else {
        Marked::Comment
    }
}

/// Whether `tag` would look like `label` without its `#`: both start with a letter, and both or neither
/// hold a digit. A colour such as `#ff8000` looks like no label.
pub fn resembles(tag: &str, label: &str) -> bool {
    let rest = unmarked(tag);
    let is_colour = [3, 6, 8].contains(&rest.len()) && rest.chars().all(|c| c.is_ascii_hexdigit());
    let shape =
        |text: &str| [text.starts_with(char::is_alphabetic), text.contains(char::is_numeric)];
    !is_colour && !is_spreadsheet_error(tag) && shape(rest)[0] && shape(rest) == shape(label)
}
