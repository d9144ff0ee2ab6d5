//! One of the analyses' tables. Only the rows in view are read, however many there are.

use ratatui::buffer::Buffer;
use ratatui::style::Style;

use super::{follow, selected};
use crate::report::{Table, Value};
use crate::tui::state::{Pane, Seen, State, gallery};
use crate::tui::text::{Line, fill, fit, gap, phrase, plain, put, span, split_rows};
use crate::tui::view::change::{arrow, written};
use crate::tui::view::grid::grid;
use crate::tui::view::want::Want;

/// A wider cell is cut.
const WIDEST: usize = 48;
/// So many rows from all over a table size its columns, so that scrolling seldom moves them.
const SAMPLE: usize = 40;

pub fn want(state: &State) -> Want {
    let report = state.bench.runs.shown.as_deref();
    let is_new =
        report.is_some_and(|r| gallery::sections(r, Pane::Results).any(|s| s.table.is_some()));
    let rows = state.table().filter(|_| is_new).map(|chosen| chosen.item.rows().len().min(8) + 1);
    Want { wish: rows.unwrap_or(0), ..Want::default() }
}

fn cell(state: &State, value: &Value, digits: usize) -> Line {
    let style = if matches!(value, Value::Missing(_)) { state.theme.faint } else { Style::new() };
    fit(span(written(value, digits), style).into(), WIDEST)
}

/// The first rows of a table, indented, for another pane.
pub fn excerpt(state: &State, table: &Table, count: usize, width: usize) -> Vec<Line> {
    let titles = table.columns().iter().map(|name| span(name, state.theme.faint).into()).collect();
    let rows =
        table.rows().take(count).map(|row| row.iter().map(|value| cell(state, value, 4)).collect());
    let last_first: Vec<_> = (2..table.columns().len()).rev().collect();
    let mut lines =
        grid([titles].into_iter().chain(rows).collect(), &last_first, width.saturating_sub(2));
    let more = table.rows().len().saturating_sub(count);
    lines.extend(
        (more > 0).then(|| span(format!("and {more} more in pane 8"), state.theme.faint).into()),
    );
    lines.into_iter().map(|line| [gap(2)].into_iter().chain(line.spans).collect()).collect()
}

pub fn draw(state: &State, buffer: &mut Buffer, seen: &mut Seen) -> String {
    let Some(chosen) = state.table() else { return String::new() };
    let (table, theme, place) = (chosen.item, &state.theme, &state.places[Pane::Tables]);
    let (count, active) = (table.rows().len(), state.active() == Pane::Tables);
    let current = place.row.min(count.saturating_sub(1));
    let (header, body) = split_rows(seen.body, 1);
    let (body, footer) = split_rows(body, usize::from(body.height).saturating_sub(active.into()));
    seen.body = body;
    follow(state, Pane::Tables, current, count, seen);

    let row = |index: usize| -> Vec<Line> {
        let values = table.rows().nth(index).unwrap_or(&[]);
        // Rows correspond if the tables have the same columns and the rows begin alike.
        let [before, pinned] = [chosen.previous, chosen.pinned].map(|other| {
            let other = other.filter(|other| other.columns() == table.columns())?;
            other.rows().nth(index).filter(|other| other.first() == values.first())
        });
        let compared = |(column, value): (usize, &Value)| {
            let change = before.map_or("", |row| arrow(value, &row[column]));
            let pinned =
                pinned.map(|row| &row[column]).filter(|then| !arrow(value, then).is_empty());
            let pinned = pinned.map(|then| format!("({})", written(then, 7))).unwrap_or_default();
            // Padded, so that what follows the numbers lines up.
            let mut now = cell(state, value, 7);
            now.extend(
                (change.len() + pinned.len() > 0).then(|| gap(8usize.saturating_sub(now.width()))),
            );
            phrase([now, span(change, theme.changed).into(), span(pinned, theme.faint).into()])
        };
        values.iter().enumerate().map(compared).collect()
    };
    let in_view = (seen.first_row..count).take(body.height.into());
    let titles =
        table.columns().iter().map(|name| span(name, Style::new().bold()).into()).collect();
    let sample = (0..count).step_by(count.div_ceil(SAMPLE).max(1));
    let rows: Vec<Vec<Line>> =
        [titles].into_iter().chain(in_view.clone().chain(sample).map(row)).collect();

    // The first column stays while the others scroll, until the last is in view.
    let width = usize::from(body.width);
    let widths: Vec<_> = (0..table.columns().len())
        .map(|column| rows.iter().map(|row| row[column].width() + 2).max().unwrap_or(0))
        .collect();
    let fits = |hidden: &usize| widths[0] + widths[1 + hidden..].iter().sum::<usize>() <= width + 2;
    let most = widths.len().saturating_sub(2);
    seen.last_column = (0..most).find(fits).unwrap_or(most);
    let hidden = place.column.min(seen.last_column);
    let scrolled = |row: Vec<Line>| {
        let kept = |(column, cell)| (column == 0 || column > hidden).then_some(cell);
        row.into_iter().enumerate().filter_map(kept).collect()
    };
    let mut lines = grid(rows.into_iter().map(scrolled).collect(), &[], usize::MAX).into_iter();
    put(buffer, header, [0, 0], lines.next().unwrap_or_default());
    let marked = in_view.zip(lines).map(|(index, line)| {
        if index == current && active { selected(state, Pane::Tables, line, width) } else { line }
    });
    fill(buffer, body, marked);

    let mut cells = table.columns().iter().zip(table.rows().nth(current).unwrap_or(&[]));
    let reason = cells.find_map(|(name, value)| match value {
        Value::Missing(why) => Some(phrase([plain(format!("{name}:")), span(&**why, theme.faint)])),
        _ => None,
    });
    put(buffer, footer, [0, 0], reason.unwrap_or_default());
    let (left, right) =
        (if hidden > 0 { "← " } else { "" }, if hidden < seen.last_column { " →" } else { "" });
    format!("{left}row {} of {count}{right}", (current + 1).min(count))
}
