//! Splits the text of a table into records, and those into cells.
//!
//! A record is one line, unless a quoted cell goes on over a line break. Every line of the text belongs
//! to exactly one record.

use std::borrow::Cow;

use csv_core::{ReadRecordResult, Reader, ReaderBuilder};

/// What parts the cells of a record.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Separator {
    Sign(u8),
    /// Runs of spaces and tabs.
    Blanks,
    /// The file has one column.
    Nothing,
}

/// The separators that a file may have without saying so, the likeliest first.
pub const SEPARATORS: [Separator; 5] = [
    Separator::Sign(b'\t'),
    Separator::Sign(b';'),
    Separator::Sign(b','),
    Separator::Sign(b'|'),
    Separator::Blanks,
];

impl Separator {
    /// The pieces of a line between the separators, with no regard to quotes.
    pub fn pieces(self, line: &str) -> Vec<&str> {
        match self {
            Self::Sign(sign) => line.split(char::from(sign)).collect(),
            Self::Blanks => line.split_ascii_whitespace().collect(),
            Self::Nothing => vec![line],
        }
    }

    /// Whether a quote within a quoted cell of `text` is written `\"`, as R writes it. A backslash that
    /// merely ends a cell, as in a path, does not count.
    fn has_escaped_quotes(self, text: &str) -> bool {
        let Self::Sign(sign) = self else { return true };
        text.split("\\\"").skip(1).any(|after| !after.starts_with([char::from(sign), '\n']))
    }
}

/// One or more lines that hold one row, one comment or nothing.
pub struct Record<'a> {
    /// The number of its first line, from 1.
    pub line: usize,
    /// Its lines as they are written, without the last line break.
    pub text: &'a str,
    /// Its cells, without their quotes and padding.
    pub cells: Vec<&'a str>,
    /// With `Blanks`, the character at which each cell ends.
    pub ends: Vec<usize>,
    /// Whether a quote in it is never closed.
    pub has_open_quote: bool,
}

impl Record<'_> {
    /// The number of its cells that are not empty.
    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// The number of lines that it takes.
    pub fn line_count(&self) -> usize {
        1 + self.text.matches('\n').count()
    }
}

/// The text with a line feed, and nothing else, after each line.
pub fn with_line_feeds(text: &str) -> String {
    // Old DOS programs end a file with this character.
    let text = text.trim_end_matches('\u{1a}');
    let mut tidy = String::with_capacity(text.len() + 1);
    for line in text.split_terminator('\n').flat_map(|own| own.trim_end_matches('\r').split('\r')) {
        tidy += line;
        tidy.push('\n');
    }
    tidy
}

/// The cell without its padding, and without a pair of quotes that the padding hid.
fn unquoted(cell: &str) -> &str {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}');
    cell.strip_prefix('"').and_then(|own| own.strip_suffix('"')).map_or(cell, str::trim)
}

/// Hands out the records of a text whose lines all end in a line feed.
pub struct Records<'t> {
    separator: Separator,
    /// The number of cells in a row, if that is known.
    width: Option<usize>,
    /// The text that has not been read, and the number of its first line.
    rest: &'t str,
    line: usize,
    reader: Reader,
    /// The cells of the record in hand, one after another, and the offset at which each ends.
    bytes: Vec<u8>,
    offsets: Vec<usize>,
}

impl<'t> Records<'t> {
    /// Starts at the first line. The `width` of a row helps to tell ditto marks from quotes.
    pub fn new(text: &'t str, separator: Separator, width: Option<usize>) -> Self {
        let mut builder = ReaderBuilder::new();
        if let Separator::Sign(sign) = separator {
            builder.delimiter(sign).escape(separator.has_escaped_quotes(text).then_some(b'\\'));
        }
        let (bytes, offsets) = Default::default();
        Self { separator, width, rest: text, line: 1, reader: builder.build(), bytes, offsets }
    }

    /// The next record, which lasts until the one after it is asked for.
    pub fn advance(&mut self) -> Option<Record<'_>> {
        let (start, line) = (self.rest, self.line);
        let first = self.take_line()?;
        self.bytes.clear();
        self.offsets.clear();
        // A quote in a comment is prose, which need not be closed.
        let may_go_on = !["# ", "##", "//"].iter().any(|mark| first.trim_start().starts_with(mark));
        let mut ends = Vec::new();
        let is_closed = match self.separator {
            Separator::Sign(_) if first != "\n" => self.split_at_signs(first, may_go_on),
            Separator::Blanks => self.split_at_blanks(first, may_go_on, &mut ends),
            _ => {
                self.bytes.extend(first.as_bytes());
                self.offsets.push(first.len());
                true
            }
        };
        let mut cells = Vec::with_capacity(self.offsets.len());
        let mut from = 0;
        for &to in &self.offsets {
            // The text is only ever cut at ASCII characters.
            cells.push(unquoted(str::from_utf8(&self.bytes[from..to]).unwrap_or_default()));
            from = to;
        }
        let text = start[..start.len() - self.rest.len()].trim_end_matches('\n');
        Some(Record { line, text, cells, ends, has_open_quote: !is_closed && may_go_on })
    }

    /// The next line, with its line feed.
    fn take_line(&mut self) -> Option<&'t str> {
        let (line, rest) = self.rest.split_at(self.rest.find('\n')? + 1);
        (self.rest, self.line) = (rest, self.line + 1);
        Some(line)
    }

    /// Reads the cells of a record that starts with the line `first`. Returns whether its quotes close.
    fn split_at_signs(&mut self, first: &str, may_go_on: bool) -> bool {
        let mut line = self.with_safe_dittos(first);
        loop {
            // A line has no more bytes or cells than this, so the reader never runs out of room.
            let (length, count, room) = (self.bytes.len(), self.offsets.len(), line.len() + 1);
            self.bytes.resize(length + room, 0);
            self.offsets.resize(count + room, 0);
            let (bytes, offsets) = (&mut self.bytes[length..], &mut self.offsets[count..]);
            let (result, _, written, ended) =
                self.reader.read_record(line.as_bytes(), bytes, offsets);
            self.bytes.truncate(length + written);
            self.offsets.truncate(count + ended);
            if result == ReadRecordResult::Record {
                return true;
            }
            let Some(next) = may_go_on.then(|| self.take_line()).flatten() else {
                self.offsets.push(self.bytes.len());
                self.reader.reset();
                return false;
            };
            line = next.into();
        }
    }

    /// The same between runs of blanks. It also notes the character at which each cell `ends`.
    fn split_at_blanks(&mut self, first: &str, may_go_on: bool, ends: &mut Vec<usize>) -> bool {
        let mut line = self.with_safe_dittos(first);
        let (mut is_begun, mut is_quoted, mut previous) = (false, false, ' ');
        loop {
            for (place, c) in line.chars().enumerate() {
                if c == '"' && previous != '\\' && (is_quoted || !is_begun || previous == '"') {
                    (is_begun, is_quoted) = (true, !is_quoted);
                } else if is_quoted || !matches!(c, ' ' | '\t' | '\n') {
                    is_begun = true;
                    self.bytes.extend(c.encode_utf8(&mut [0; 4]).as_bytes());
                } else if std::mem::take(&mut is_begun) {
                    self.offsets.push(self.bytes.len());
                    ends.push(place);
                }
                previous = c;
            }
            if !is_quoted {
                return true;
            }
            let Some(next) = may_go_on.then(|| self.take_line()).flatten() else {
                self.offsets.push(self.bytes.len());
                return false;
            };
            line = next.into();
        }
    }

    /// The line with a true ditto mark for each quote that fills a cell by itself, so that it opens
    /// nothing. A line stays as it is unless it then is a whole row.
    fn with_safe_dittos<'l>(&self, line: &'l str) -> Cow<'l, str> {
        if !line.contains('"') {
            return line.into();
        }
        let (mut quotes_before, mut cells, mut is_quoted) = (0, 0, false);
        let mut dittos = Vec::new();
        for piece in self.separator.pieces(line) {
            let quotes = piece.matches('"').count();
            cells += usize::from(!is_quoted);
            if !is_quoted && piece.trim() == "\"" {
                dittos.push(quotes_before);
            } else if is_quoted || piece.trim_start().starts_with('"') {
                is_quoted ^= quotes % 2 == 1;
            }
            quotes_before += quotes;
        }
        if dittos.is_empty() || is_quoted || self.width.is_some_and(|width| cells != width) {
            return line.into();
        }
        let mut safe = String::new();
        for (index, part) in line.split_inclusive('"').enumerate() {
            safe += part;
            if dittos.binary_search(&index).is_ok() {
                safe.pop();
                safe.push('〃');
            }
        }
        safe.into()
    }
}
