//! One of the charts that the analyses and the file's figures give, and the list of them all.

use ratatui::buffer::Buffer;

use super::{follow, selected};
use crate::tui::plot::Plot;
use crate::tui::state::{Pane, Seen, State, gallery};
use crate::tui::text::{Line, fill, plain, span, split_columns};

const LIST_WIDTH: usize = 32;

pub fn draw(state: &State, buffer: &mut Buffer, seen: &mut Seen) -> String {
    let (place, report) = (&state.places[Pane::Charts], state.bench.runs.shown.as_deref());
    let Some((chosen, report)) = state.chart().zip(report) else { return String::new() };
    if state.listing && state.zoomed {
        let width = LIST_WIDTH.min(usize::from(seen.body.width) / 3);
        follow(state, Pane::Charts, chosen.place, chosen.count, seen);
        let (list, rest) = split_columns(seen.body, width);
        let row = |(index, own): (usize, &gallery::Exhibit<_>)| {
            let line = Line::from(vec![
                span(if index == chosen.place { "▸" } else { " " }, state.theme.accent),
                plain(&own.name),
            ]);
            if index == chosen.place { selected(state, Pane::Charts, line, width) } else { line }
        };
        fill(
            buffer,
            list,
            gallery::charts(report).iter().enumerate().skip(seen.first_row).map(row),
        );
        (seen.list, seen.body) = (list, split_columns(rest, 2).1);
    }
    let pinned = chosen.pinned.filter(|pinned| !std::ptr::eq(*pinned, chosen.item));
    Plot { pinned, ..Plot::new(chosen.item, place, &state.theme) }.draw(seen.body, buffer, seen);
    if place.window.is_some() { "magnified".into() } else { String::new() }
}
