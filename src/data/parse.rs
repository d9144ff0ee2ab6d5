//! Makes a table of a file. Each record becomes a row, is counted as skipped, or is refused.

use std::collections::HashSet;

use super::MOST_BYTES;
use super::cell::{Cell, is_ditto};
use super::comments::{self, Marked};
use super::dialect::{Dialect, stated_separator};
use super::format::Format;
use super::header::is_units;
use super::records::{Record, Records, SEPARATORS, Separator, with_line_feeds};
use super::summaries;
use super::table::{Table, quoted};
use crate::source::{self, Fault};

/// How the files of Excel and OpenDocument begin, the newer and the older.
const WORKBOOK_SIGNATURES: [&[u8]; 2] = [b"PK\x03\x04", b"\xD0\xCF\x11\xE0"];

/// A table that is being filled.
struct Filling {
    table: Table,
    /// The columns that hold numbers.
    numeric: Vec<usize>,
    /// The line of the header, or 0 if there is none.
    header_line: usize,
    /// With `Blanks`, the character at which each cell of the last full row ends.
    alignment: Vec<usize>,
    /// The line and the number of cells of each row that has too few.
    short_rows: Vec<(usize, usize)>,
    /// The lines of the rows that have been commented out.
    disabled_rows: Vec<usize>,
}

impl Table {
    /// Reads the `bytes` of the file that messages call `name`.
    pub fn parse(name: &str, bytes: &[u8], format: &Format) -> Result<Self, Fault> {
        read(name, bytes, format)
            .map_err(|fault| Fault::new(format!("{name}: {}", fault.message), fault.help))
    }
}

/// Does the same, with faults that do not yet name the file.
fn read(name: &str, bytes: &[u8], format: &Format) -> Result<Table, Fault> {
    if WORKBOOK_SIGNATURES.iter().any(|signature| bytes.starts_with(signature)) {
        return Err(Fault::new("this is a workbook, not text", "save the sheet as CSV"));
    }
    let (original, encoding) = source::text_of(bytes)?;
    let text = with_line_feeds(&original);
    drop(original);
    let mut filling = Filling::new(name, Dialect::of(&text, format), format)?;
    if let Some(doubt) = encoding.doubt() {
        filling.warn(doubt);
    }
    filling.name_every_column(&text)?;
    let mut records = Records::new(&text, filling.table.separator, Some(filling.table.width));
    while let Some(record) = records.advance() {
        filling.take(record)?;
    }
    filling.finish()
}

impl Filling {
    /// Starts a table that has no rows yet.
    fn new(name: &str, dialect: Dialect, format: &Format) -> Result<Self, Fault> {
        let Dialect { separator, width, numeric, header, mut sample, .. } = dialect;
        if let (Some(line), None) = (format.header, &header) {
            return Err(Fault::new(format!("no row starts on line {line}"), "check `header`"));
        }
        let (header_line, columns) = header.map_or((0, Vec::new()), |row| (row.line, row.cells));
        sample.retain(|row| row.line <= header_line);
        let table = Table {
            name: name.into(),
            width: width.max(columns.len()),
            columns,
            lines: Vec::new(),
            summaries: Vec::new(),
            skipped: 0,
            warnings: Vec::new(),
            format: format.clone(),
            separator,
            head: sample,
            has_quoted_row_names: true,
            earliest: Default::default(),
            text: String::new(),
            ends: Vec::new(),
        };
        let (alignment, short_rows, disabled_rows) = Default::default();
        Ok(Self { table, numeric, header_line, alignment, short_rows, disabled_rows })
    }

    /// Adds a warning that names the file.
    fn warn(&mut self, warning: String) {
        self.table.warnings.push(format!("{}: {warning}", self.table.name));
    }

    /// Completes a header that has one name too few. Either a separator merely ends each row, or the
    /// first cells are R's row names, which all differ.
    fn name_every_column(&mut self, text: &str) -> Result<(), Fault> {
        let Table { width, separator, ref columns, .. } = self.table;
        if columns.is_empty() || columns.len() == width {
            return Ok(());
        }
        let mut row_names = HashSet::new();
        let mut are_like_those_of_r = true;
        let mut records = Records::new(text, separator, Some(width));
        while let Some(Record { line, text, cells, .. }) = records.advance() {
            if line <= self.header_line
                || cells.len() != width
                || cells[width - 1].is_empty()
                || comments::is_marked(cells[0])
            {
                continue;
            }
            if columns.len() + 1 < width || !row_names.insert(cells[0].to_owned()) {
                return Err(Fault::new(
                    format!(
                        "line {line} has {width} cells, and line {} names only {}",
                        self.header_line,
                        columns.len()
                    ),
                    "name each column, and quote a cell that holds the separator",
                ));
            }
            // Between commas, numbers with decimal commas would give the same counts.
            let is_row_number =
                cells[0].parse::<usize>().is_ok() && separator != Separator::Sign(b',');
            are_like_those_of_r &= text.starts_with('"')
                || is_row_number
                || columns.iter().any(|name| name == cells[0]);
        }
        if row_names.is_empty() {
            self.table.columns.resize(width, String::new());
            return Ok(());
        }
        self.table.columns.insert(0, String::new());
        if !are_like_those_of_r {
            let line = self.header_line;
            self.warn(format!("line {line} has one name too few, so the first cell of each row counts as its name, as in R"));
        }
        Ok(())
    }

    /// Adds the record as a row, or counts its lines as skipped.
    fn take(&mut self, record: Record) -> Result<(), Fault> {
        self.check_quotes(&record)?;
        if record.line == self.header_line {
            return Ok(());
        }
        let is_preamble = record.line < self.header_line
            || (record.line == 1 && stated_separator(record.text).is_some());
        if !is_preamble && record.filled() > 0 && self.is_row(&record)? {
            return self.push(record);
        }
        self.table.skipped += record.line_count();
        Ok(())
    }

    /// Refuses a quote that is never closed, or that is closed only by chance in a later row.
    fn check_quotes(&self, record: &Record) -> Result<(), Fault> {
        let Table { separator, width, .. } = self.table;
        let is_row = |line: &str| {
            let pieces = separator.pieces(line);
            pieces.len() == width && pieces.iter().any(|piece| Cell::of(piece.trim()).is_number())
        };
        let has_swallowed_rows = record.line > self.header_line
            && record.text.contains('\n')
            && (record.cells.len() > width || record.text.lines().all(is_row));
        if record.has_open_quote || has_swallowed_rows {
            let message = format!("a quote from line {} is never closed in its row", record.line);
            return Err(Fault::new(message, "close it, or remove it"));
        }
        Ok(())
    }

    /// Whether a record below the header is a row, and no comment, note, row of units or second header.
    fn is_row(&mut self, record: &Record) -> Result<bool, Fault> {
        let (table, cells) = (&self.table, &record.cells);
        if comments::is_marked(cells[0]) {
            if self.take_names_from_comment(record) {
                return Ok(false);
            }
            let marked = comments::judge(record, self.table.width, &self.numeric);
            self.disabled_rows.extend((marked == Marked::DisabledRow).then_some(record.line));
            return Ok(marked == Marked::Row);
        }
        if cells.len() < table.width && record.filled() == 1 && Cell::of(cells[0]) == Cell::Word {
            return self.check_note(record).map(|()| false);
        }
        let is_header_again = !self.numeric.is_empty()
            && table.head.last().is_some_and(|header| header.cells == *cells);
        Ok(!(is_header_again || (table.lines.is_empty() && is_units(cells))))
    }

    /// Refuses a note that would be a row with another separator.
    fn check_note(&self, note: &Record) -> Result<(), Fault> {
        for separator in SEPARATORS {
            let pieces = separator.pieces(note.text);
            let is_value = |column: &usize| Cell::of(pieces[*column].trim()) != Cell::Word;
            if separator != Separator::Blanks
                && pieces.len() == self.table.width
                && !self.numeric.is_empty()
                && self.numeric.iter().all(is_value)
            {
                let message = format!("line {} has another separator than the rest", note.line);
                return Err(Fault::new(
                    message,
                    "use one separator throughout, and start a note with #",
                ));
            }
        }
        Ok(())
    }

    /// NumPy and others write the names as the last comment above the rows. Takes them from this one if
    /// it may be that, and returns whether it did.
    fn take_names_from_comment(&mut self, comment: &Record) -> bool {
        let table = &mut self.table;
        if self.header_line > 0 || !table.lines.is_empty() {
            return false;
        }
        let text = format!("{}\n", comments::unmarked(comment.text));
        let mut records = Records::new(&text, table.separator, None);
        let Some(names) = records.advance() else { return false };
        let is_name = |cell: &&str| cell.is_empty() || Cell::of(cell) == Cell::Word;
        let are_names = names.cells.len() == table.width
            && names.filled() > 0
            && names.cells.iter().all(is_name);
        if are_names {
            table.columns = names.cells.into_iter().map(str::to_owned).collect();
        }
        are_names
    }

    /// Adds a row.
    fn push(&mut self, mut record: Record) -> Result<(), Fault> {
        let table = &mut self.table;
        let (line, count) = (record.line, record.cells.len());
        let is_too_long = record.cells.iter().skip(table.width).any(|cell| !cell.is_empty());
        let has_gaps = table.separator == Separator::Blanks && count < table.width;
        if is_too_long || (has_gaps && !align(&mut record, &self.alignment)) {
            return Err(Fault::new(
                format!("line {line} has {count} cells, and the others have {}", table.width),
                "write NA for a cell that is missing, quote one that holds the separator, and start a note with #",
            ));
        } else if count == table.width {
            self.alignment = std::mem::take(&mut record.ends);
        } else if record.cells.len() < table.width {
            self.short_rows.push((line, count));
        }
        table.has_quoted_row_names &= record.text.starts_with('"') && !record.text.ends_with('"');
        record.cells.resize(table.width, "");
        for (column, cell) in record.cells.into_iter().enumerate() {
            match table.lines.len().checked_sub(1).filter(|_| is_ditto(cell)) {
                Some(above) => table.text.extend_from_within(table.range(above, column)),
                None => table.text += table.format.unmarked(cell),
            }
            table.ends.push(table.text.len() as u32);
        }
        table.lines.push(line as u32);
        if table.ends.len().max(table.text.len() / 4) > MOST_BYTES {
            let message = format!("the table has more cells than the limit of {MOST_BYTES}");
            return Err(Fault::new(message, "leave out the columns that are not needed"));
        }
        Ok(())
    }

    /// Completes the table once all records are in.
    fn finish(mut self) -> Result<Table, Fault> {
        if self.table.lines.is_empty() {
            return Err(Fault::new("the file has no rows of data", "is it the right file?"));
        }
        if self.header_line == 0 && !self.table.columns.is_empty() {
            // One of the comments turned out to be the header.
            self.table.skipped -= 1;
        }
        self.drop_closing_notes();
        self.warn_of_short_rows();
        self.warn_of_marked_rows();
        self.table.summaries = summaries::find(&self.table);
        Ok(self.table)
    }

    /// Drops the last rows while they hold nothing but a remark in the first cell.
    fn drop_closing_notes(&mut self) {
        let table = &mut self.table;
        while let Some(row) = table.lines.len().checked_sub(1).filter(|&row| row > 0) {
            let first = table.cell(row, 0);
            let is_lone = table.width > 1
                && (1..table.width).all(|column| table.cell(row, column).is_empty());
            let is_remark = Cell::of(first) == Cell::Word
                && (self.numeric.contains(&0) || first.contains([' ', ':']));
            if !is_lone || !is_remark || table.cell(row - 1, 0) == first {
                return;
            }
            table.lines.pop();
            table.skipped += 1;
        }
    }

    /// Warns of rows that lack cells, unless the other rows have nothing there either.
    fn warn_of_short_rows(&mut self) {
        let table = &self.table;
        let last_used = (0..table.width).rfind(|&column| !table.is_blank(column)).unwrap_or(0);
        self.short_rows.retain(|&(_, cells)| cells <= last_used);
        if let Some(&(line, _)) = self.short_rows.first() {
            let count = self.short_rows.len();
            self.warn(format!("{count} row(s), from line {line} on, have too few cells; the last columns count as missing there"));
        }
    }

    /// Warns where a `#` could either start a comment or belong to a row.
    fn warn_of_marked_rows(&mut self) {
        if let Some(&line) = self.disabled_rows.first() {
            let count = self.disabled_rows.len();
            self.warn(format!("{count} line(s), from line {line} on, look like rows but start as comments do, and are left out"));
        }
        let table = &self.table;
        let (tagged, plain): (Vec<usize>, Vec<usize>) =
            (0..table.lines.len()).partition(|&row| comments::is_tag(table.cell(row, 0)));
        let is_like_the_rest = |row: &&usize| {
            let resembles =
                |other: &usize| comments::resembles(table.cell(**row, 0), table.cell(*other, 0));
            plain.first().is_some_and(resembles) && plain.last().is_some_and(resembles)
        };
        if let Some(&row) = tagged.iter().find(is_like_the_rest) {
            let (cell, line) = (quoted(table.cell(row, 0)), table.lines[row]);
            self.warn(format!("line {line} starts with {cell}, and counts as a row; a comment has a space after its #"));
        }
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
