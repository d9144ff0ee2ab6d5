//! The parameters, with the overridden ones marked.

use ratatui::buffer::Buffer;
use ratatui::style::Style;

use super::{follow, out_of_view, selected};
use crate::report::number;
use crate::runner::Parameter;
use crate::tui::state::{Pane, Seen, State};
use crate::tui::text::{Line, fill, phrase, plain, span};
use crate::tui::view::grid::grid;
use crate::tui::view::want::Want;

pub fn want(state: &State) -> Want {
    let count = state.bench.parameters.len();
    Want { need: count.min(2), useful: count.min(12), wish: count.min(12) }
}

pub fn draw(state: &State, buffer: &mut Buffer, seen: &mut Seen) -> String {
    let (theme, parameters) = (&state.theme, &state.bench.parameters);
    let chosen = state.places[Pane::Parameters].row.min(parameters.len().saturating_sub(1));
    follow(state, Pane::Parameters, chosen, parameters.len(), seen);
    let width = usize::from(seen.body.width);
    let digits = if state.zoomed { 12 } else { 5 };
    let row = |(place, parameter): (usize, &Parameter)| -> Vec<Line> {
        let pointer = span(if place == chosen { "▸" } else { " " }, theme.accent);
        let style = match parameter {
            Parameter { overridden: true, .. } => theme.changed,
            Parameter { dependent: true, .. } => theme.faint,
            _ => Style::new(),
        };
        let star = if parameter.overridden { "*" } else { "" };
        let remark = |label: &str, other: Option<f64>| {
            let other = other.filter(|other| *other != parameter.value);
            other
                .map(|x| span(format!("{label} {}", number(x, digits)), theme.faint))
                .unwrap_or_default()
        };
        let pinned = state.bench.runs.pinned_report().map_or(&[][..], |report| &report.params);
        let pinned = pinned.iter().find(|(name, _)| *name == parameter.name).map(|(_, x)| *x);
        let follows = parameter.dependent && !parameter.overridden && state.zoomed;
        vec![
            vec![pointer, plain(&parameter.name)].into(),
            span(number(parameter.value, digits) + star, style).into(),
            phrase([
                remark("file", parameter.overridden.then_some(parameter.in_file)),
                span(if follows { "follows other parameters" } else { "" }, theme.faint),
            ]),
            remark("pinned", pinned).into(),
        ]
    };
    let lines = grid(parameters.iter().enumerate().map(row).collect(), &[3, 2], width);
    let marked = lines.into_iter().enumerate().map(|(place, line)| {
        if place == chosen { selected(state, Pane::Parameters, line, width) } else { line }
    });
    fill(buffer, seen.body, marked.skip(seen.first_row));
    out_of_view(0, parameters.len().saturating_sub(seen.first_row + usize::from(seen.body.height)))
}
