//! The borders around the panes, their titles, and the tabs of the panes that are folded.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;

use super::layout::Plan;
use super::panes;
use crate::tui::state::{Pane, PerPane, Seen, State};
use crate::tui::text::{Line, fit, gap, joined, phrase, put, span, split_columns, split_rows};
use crate::tui::theme::Theme;

/// Indexed by the arms that meet in a cell: 1 up, 2 down, 4 left, 8 right.
const JOINTS: [char; 16] =
    [' ', '│', '│', '│', '─', '╯', '╮', '┤', '─', '╰', '╭', '├', '─', '┴', '┬', '┼'];

pub fn borders(plan: &Plan, theme: &Theme, buffer: &mut Buffer) {
    let mut join = |x: u16, y: u16, arms: usize| {
        if let Some(cell) = buffer.cell_mut((x, y)) {
            let drawn = JOINTS.iter().rposition(|joint| cell.symbol().starts_with(*joint));
            cell.set_char(JOINTS[arms | drawn.unwrap_or(0)]).set_style(theme.border);
        }
    };
    for (_, area) in &plan.panes {
        let (left, right, top, bottom) = (area.x, area.right() - 1, area.y, area.bottom());
        for y in [top, bottom] {
            (left + 1..right).for_each(|x| join(x, y, 12));
        }
        for (x, inward) in [(left, 8), (right, 4)] {
            (top + 1..bottom).for_each(|y| join(x, y, 3));
            join(x, top, 2 | inward);
            join(x, bottom, 1 | inward);
        }
    }
}

fn padded(line: Line) -> Line {
    [gap(1)].into_iter().chain(line.spans).chain([gap(1)]).collect()
}

/// The pane that takes keys has a heavy rule. `position` says how far it is scrolled.
pub fn title(state: &State, pane: Pane, area: Rect, position: String, buffer: &mut Buffer) {
    let theme = &state.theme;
    let rule = Rect { x: area.x + 1, width: area.width.saturating_sub(2), height: 1, ..area };
    let (width, active) = (usize::from(rule.width), pane == state.active());
    if active {
        put(buffer, rule, [0, 0], span("━".repeat(width), theme.accent));
    }
    let style = match pane {
        Pane::Problems if state.bench.error.is_some() => theme.bad,
        _ if active => theme.accent,
        _ => Style::new().bold(),
    };
    let name =
        phrase([span(pane.key().to_string(), theme.faint), span(panes::name(state, pane), style)]);
    let note = panes::note(state, pane);
    let position = if position.is_empty() {
        Line::default()
    } else {
        padded(span(position, theme.faint).into())
    };
    let room = width.saturating_sub(position.width() + 3);
    let heading = padded(fit(joined([name, note], &gap(2)), room));
    put(buffer, rule, [0, 0], heading);
    put(buffer, rule, [room + 2, 0], position);
}

/// Where not all names fit, the panes that Tab reaches next keep theirs.
pub fn tabs(state: &State, plan: &Plan, buffer: &mut Buffer, seen: &mut PerPane<Seen>) {
    let (_, bottom) = split_rows(plan.area, usize::from(plan.area.height).saturating_sub(1));
    let rule = Rect { x: bottom.x + 1, width: bottom.width.saturating_sub(2), ..bottom };
    let count = plan.folded.len();
    let next = plan.folded.partition_point(|pane| (*pane as usize) < state.active() as usize);
    let with_names = |named: usize| -> Vec<Line> {
        let tab = |(place, pane): (usize, &Pane)| {
            let is_named = (place + count - next) % count < named;
            let name = if is_named { panes::name(state, *pane) } else { "" };
            let style = if *pane == Pane::Problems { state.theme.warning } else { Style::new() };
            padded(phrase([span(pane.key().to_string(), state.theme.faint), span(name, style)]))
        };
        plan.folded.iter().enumerate().map(tab).collect()
    };
    let width = |tabs: &[Line]| tabs.iter().map(|tab| tab.width() + 1).sum::<usize>();
    let mut choices = (0..=count).rev().map(with_names);
    let tabs = choices.find(|tabs| width(tabs) <= rule.width.into()).unwrap_or_default();
    let mut column = usize::from(rule.width) - width(&tabs);
    for (pane, tab) in plan.folded.iter().zip(tabs) {
        seen[*pane].area = split_columns(split_columns(rule, column).1, tab.width()).0;
        put(buffer, rule, [column, 0], tab);
        column += usize::from(seen[*pane].area.width) + 1;
    }
}
