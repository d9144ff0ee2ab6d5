//! The list of experiments. Zoomed, it has the open file's text beside it.

use ratatui::buffer::Buffer;

use super::{follow, selected};
use crate::tui::state::{Pane, Row, Seen, State};
use crate::tui::text::{fill, gap, plain, span, split_columns, spread, wrap};

pub fn draw(state: &State, buffer: &mut Buffer, seen: &mut Seen) -> String {
    let (theme, rows) = (&state.theme, state.catalogue.rows());
    if state.zoomed && seen.body.width >= 60 {
        let (list, text) = split_columns(seen.body, (usize::from(seen.body.width) / 4).min(32));
        fill(
            buffer,
            split_columns(text, 2).1,
            super::model::source(state, usize::from(text.width).saturating_sub(2)),
        );
        seen.body = list;
    }
    let width = usize::from(seen.body.width);
    if rows.is_empty() {
        let text = match state.catalogue.entries() {
            [] => "No .ron files here yet. `wavebench new FILE` starts one.",
            _ => "Nothing matches.",
        };
        fill(buffer, seen.body, wrap(gap(0), text, theme.faint, width));
        return String::new();
    }
    let open = state.bench.origin.as_ref();
    let is_open = |row: &Row| matches!(row, Row::Entry(entry) if Some(&entry.origin) == open);
    follow(state, Pane::Experiments, rows.iter().position(is_open).unwrap_or(0), rows.len(), seen);
    let line = |row: &Row| match row {
        Row::Folder(folder) => span(format!("{folder}/"), theme.faint).into(),
        Row::Entry(entry) => {
            let mark = match state.catalogue.passed.get(&entry.origin) {
                Some(true) => span("✓", theme.good),
                Some(false) => span("✗", theme.bad),
                None => gap(0),
            };
            let pointer = span(if is_open(row) { "▸" } else { " " }, theme.accent);
            let line = spread(vec![pointer, plain(&entry.name)].into(), mark.into(), width);
            if is_open(row) { selected(state, Pane::Experiments, line, width) } else { line }
        }
    };
    fill(buffer, seen.body, rows[seen.first_row..].iter().map(line));
    let below = rows.len().saturating_sub(seen.first_row + usize::from(seen.body.height));
    super::out_of_view(0, below)
}
