//! One of the charts that the analyses and the file's figures give.

use ratatui::buffer::Buffer;

use crate::tui::plot::Plot;
use crate::tui::state::{Pane, Seen, State};

pub fn draw(state: &State, buffer: &mut Buffer, seen: &mut Seen) -> String {
    let place = &state.places[Pane::Charts];
    if let Some(chosen) = state.chart() {
        let pinned = chosen.pinned.filter(|pinned| !std::ptr::eq(*pinned, chosen.item));
        Plot { pinned, ..Plot::new(chosen.item, place, &state.theme) }
            .draw(seen.body, buffer, seen);
    }
    if place.window.is_some() { "magnified".into() } else { String::new() }
}
