//! Draws the state. Drawing changes nothing; it returns what it showed where.

mod ascii;
mod bars;
mod change;
mod frame;
mod grid;
mod layout;
mod panes;
mod want;

use ratatui::buffer::Buffer;
use ratatui::style::Color;

use super::state::{Pane, PerPane, Seen, State};
use super::text::{fill, put, split_rows};

pub fn draw(state: &State, buffer: &mut Buffer) -> PerPane<Seen> {
    let (screen, mut seen) = (buffer.area, PerPane::<Seen>::default());
    let (header, rest) = split_rows(screen, usize::from(screen.height >= 8));
    let (middle, footer) = split_rows(rest, usize::from(rest.height).saturating_sub(1));
    let plan = layout::plan(state, middle);
    frame::borders(&plan, &state.theme, buffer);
    for &(pane, area) in &plan.panes {
        seen[pane] = Seen { area, body: layout::inside(area), ..Seen::default() };
        let position = panes::draw(state, pane, buffer, &mut seen[pane]);
        frame::title(state, pane, area, position, buffer);
        if state.bench.error.is_some()
            && !matches!(
                pane,
                Pane::Problems | Pane::Experiments | Pane::Model | Pane::Log | Pane::Help
            )
        {
            for position in layout::inside(area).positions() {
                buffer[position].set_fg(Color::Reset).set_style(state.theme.faint);
            }
        }
    }
    frame::tabs(state, &plan, buffer, &mut seen);
    put(buffer, header, [0, 0], bars::header(state, screen.width.into()));
    put(buffer, footer, [0, 0], bars::footer(state, screen.width.into()));
    let objection = bars::objection(state, screen.width.into());
    let (_, above) = split_rows(middle, usize::from(middle.height).saturating_sub(objection.len()));
    above.positions().for_each(|position| buffer[position].reset());
    fill(buffer, above, objection);
    finish(state, buffer);
    seen
}

/// Gives the theme's plain style to whatever has no other, and makes its ASCII true of everything.
fn finish(state: &State, buffer: &mut Buffer) {
    let text = state.theme.text;
    for cell in &mut buffer.content {
        if cell.fg == Color::Reset {
            cell.fg = text.fg.unwrap_or_default();
        }
        if cell.bg == Color::Reset {
            cell.bg = text.bg.unwrap_or_default();
        }
        cell.modifier |= text.add_modifier;
        if state.theme.ascii && !cell.symbol().is_ascii() {
            cell.set_char(cell.symbol().chars().next().map_or('?', ascii::likeness));
        }
    }
}
