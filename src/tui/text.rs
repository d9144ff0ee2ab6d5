//! Styled lines that are safe to print and fit where they are put.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::source::printable;

pub type Span = ratatui::text::Span<'static>;
pub type Line = ratatui::text::Line<'static>;

pub fn span(text: impl AsRef<str>, style: Style) -> Span {
    Span::styled(printable(text.as_ref()), style)
}

pub fn plain(text: impl AsRef<str>) -> Span {
    span(text, Style::new())
}

pub fn gap(width: usize) -> Span {
    Span::raw(" ".repeat(width))
}

/// The pieces that are not empty, with `between` between them.
pub fn joined(pieces: impl IntoIterator<Item = impl Into<Line>>, between: &Span) -> Line {
    let mut line = Line::default();
    for piece in pieces.into_iter().map(Into::into).filter(|piece| piece.width() > 0) {
        line.extend((!line.spans.is_empty()).then(|| between.clone()));
        line.extend(piece.spans);
    }
    line
}

/// The pieces that are not empty, as words.
pub fn phrase(pieces: impl IntoIterator<Item = impl Into<Line>>) -> Line {
    joined(pieces, &gap(1))
}

/// The longest start of `text` that is at most `width` wide.
fn head(text: &str, width: usize) -> &str {
    let mut used = 0;
    let overflows = |(_, c): &(usize, char)| {
        used += c.width().unwrap_or(0);
        used > width
    };
    text.char_indices().find(overflows).map_or(text, |(at, _)| &text[..at])
}

/// `line`, ending in an ellipsis if it is wider than `width`.
pub fn fit(line: Line, width: usize) -> Line {
    if line.width() <= width {
        return line;
    }
    let (mut cut, mut room) = (Line::default(), width.saturating_sub(1));
    for piece in line.spans {
        if piece.width() > room {
            let ellipsis = if width > 0 { "…" } else { "" };
            cut.push_span(span(format!("{}{ellipsis}", head(&piece.content, room)), piece.style));
            break;
        }
        room -= piece.width();
        cut.push_span(piece);
    }
    cut
}

/// `left` and `right` at the two ends of `width`. If there is too little room, `left` is cut.
pub fn spread(left: Line, right: Line, width: usize) -> Line {
    let reserved = if right.width() > 0 { right.width() + 1 } else { 0 };
    let mut line = fit(left, width.saturating_sub(reserved));
    line.push_span(gap(width.saturating_sub(line.width() + right.width())));
    line.extend(right.spans);
    line
}

/// As many of `items` to a line as fit, `between` apart. Later lines are indented.
pub fn flow(items: Vec<Line>, width: usize, between: usize, indent: usize) -> Vec<Line> {
    let mut lines: Vec<Line> = Vec::new();
    for item in items.into_iter().filter(|item| item.width() > 0) {
        match lines.last_mut() {
            Some(line) if line.width() + between + item.width() <= width => {
                line.extend([gap(between)].into_iter().chain(item.spans));
            }
            Some(_) => lines.push([gap(indent)].into_iter().chain(item.spans).collect()),
            None => lines.push(item),
        }
    }
    lines
}

/// The first `rows` of a `flow`, ending in an ellipsis if items are left out and there is room.
pub fn flow_within(
    items: Vec<Line>,
    width: usize,
    between: usize,
    rows: usize,
    style: Style,
) -> Vec<Line> {
    let mut lines = flow(items, width, between, 0);
    let is_cut = lines.len() > rows;
    lines.truncate(rows);
    if let Some(last) = lines.last_mut().filter(|last| is_cut && last.width() + 2 <= width) {
        last.push_span(span(" …", style));
    }
    lines
}

/// `text` broken between words, after `lead` and then indented to match it.
pub fn wrap(lead: Span, text: &str, style: Style, width: usize) -> Vec<Line> {
    let room = width.saturating_sub(lead.width()).max(2);
    let (text, mut rows) = (printable(text), Vec::<String>::new());
    for mut word in text.split(' ').filter(|word| !word.is_empty()) {
        match rows.last_mut() {
            Some(row) if row.width() + 1 + word.width() <= room => *row += &format!(" {word}"),
            _ => {
                while !word.is_empty() {
                    let piece = head(word, room);
                    let piece = if piece.is_empty() { word } else { piece };
                    rows.push(piece.into());
                    word = &word[piece.len()..];
                }
            }
        }
    }
    let indent = gap(lead.width());
    let leads = std::iter::once(lead).chain(std::iter::repeat(indent));
    leads.zip(rows).map(|(lead, row)| Line::from(vec![lead, Span::styled(row, style)])).collect()
}

/// Writes `line` into `area`, so many columns and rows from its corner, in place of what
/// was there. Nothing spills out.
pub fn put(buffer: &mut Buffer, area: Rect, [column, row]: [usize; 2], line: impl Into<Line>) {
    let area = area.intersection(buffer.area);
    if column < area.width.into() && row < area.height.into() {
        let room = area.width - column as u16;
        let line = fit(line.into(), room.into());
        let width = room.min(line.width() as u16);
        let covered = Rect::new(area.x + column as u16, area.y + row as u16, width, 1);
        covered.positions().for_each(|position| buffer[position].reset());
        buffer.set_line(covered.x, covered.y, &line, room);
    }
}

/// Writes as many of `lines` as `area` holds.
pub fn fill(buffer: &mut Buffer, area: Rect, lines: impl IntoIterator<Item = Line>) {
    for (row, line) in lines.into_iter().take(area.height.into()).enumerate() {
        put(buffer, area, [0, row], line);
    }
}

/// The first `rows` of `area`, and the rest.
pub fn split_rows(area: Rect, rows: usize) -> (Rect, Rect) {
    let rows = rows.min(area.height.into()) as u16;
    (Rect { height: rows, ..area }, Rect { y: area.y + rows, height: area.height - rows, ..area })
}

/// The first `columns` of `area`, and the rest.
pub fn split_columns(area: Rect, columns: usize) -> (Rect, Rect) {
    let width = columns.min(area.width.into()) as u16;
    (Rect { width, ..area }, Rect { x: area.x + width, width: area.width - width, ..area })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cut_line_counts_wide_characters_twice() {
        assert_eq!(fit(plain("捕食者と餌").into(), 6).to_string(), "捕食…");
    }

    #[test]
    fn wrapping_keeps_every_letter_within_the_width() {
        let lines = wrap(plain("! "), "the front nears abcdefghijklm", Style::new(), 12);
        let lines: Vec<_> = lines.iter().map(Line::to_string).collect();
        assert_eq!(lines, ["! the front", "  nears", "  abcdefghij", "  klm"]);
    }
}
