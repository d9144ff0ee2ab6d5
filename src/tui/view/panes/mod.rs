//! What each pane is called, how much room it wants, and what it shows.

mod charts;
mod checks;
mod experiments;
mod messages;
mod model;
mod parameters;
mod profiles;
mod results;
mod speeds;
mod stability;
mod tables;

use ratatui::buffer::Buffer;
use ratatui::style::Style;

use super::want::Want;
use crate::report::{Section, Status};
use crate::tui::state::gallery::Chosen;
use crate::tui::state::{Pane, Seen, State};
use crate::tui::text::{Line, Span, fill, phrase, plain, span};
pub use messages::tone;

/// How much a pane of text says.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Detail {
    Brief,
    Full,
    Zoomed,
}

/// The rows that the pane which takes keys may claim before all others.
const ROWS_IN_FOCUS: usize = 8;

pub fn name(state: &State, pane: Pane) -> &'static str {
    match pane {
        Pane::Experiments => "Experiments",
        Pane::Parameters => "Parameters",
        Pane::Profiles if state.plane_snapshot().is_some() => "Maps",
        Pane::Profiles if state.shows_data() && state.bench.override_count() > 0 => {
            "Present values and data"
        }
        Pane::Profiles if state.shows_data() => "Fit and data",
        Pane::Profiles if state.snapshot().is_none() => "Time series",
        Pane::Profiles => "Profiles",
        Pane::Speeds => "Wave speeds",
        Pane::Stability => "Stability",
        Pane::Results => "Results",
        Pane::Charts => "Charts",
        Pane::Tables => "Tables",
        Pane::Checks => "Checks",
        Pane::Log => "Log",
        Pane::Problems if state.bench.error.is_some() => "Error",
        Pane::Problems => "Warnings",
        Pane::Model if state.zoomed => "File",
        Pane::Model => "Model",
        Pane::Help if state.topic.is_some() => "Reference",
        Pane::Help => "Keys",
    }
}

/// What follows the name in the title.
pub fn note(state: &State, pane: Pane) -> Line {
    match pane {
        Pane::Experiments if !state.catalogue.filter.is_empty() => {
            span(format!("/{}", state.catalogue.filter), state.theme.changed).into()
        }
        Pane::Checks if state.is_exploring() => {
            span("written for the file's values", state.theme.faint).into()
        }
        Pane::Profiles => profiles::note(state),
        Pane::Charts => {
            state.chart().map(|c| caption(state, &c, &c.item.title)).unwrap_or_default()
        }
        Pane::Tables => state.table().map(|t| caption(state, &t, "")).unwrap_or_default(),
        _ => Line::default(),
    }
}

fn caption<T>(state: &State, chosen: &Chosen<T>, title: &str) -> Line {
    let place = if chosen.count > 1 {
        format!("{}/{}", chosen.place + 1, chosen.count)
    } else {
        String::new()
    };
    let analysis = chosen.name.split('.').next().unwrap_or("");
    let label = match title {
        "" => analysis.into(),
        _ if title.starts_with(analysis) || !chosen.name.contains('.') => title.into(),
        _ => format!("{analysis}: {title}"),
    };
    phrase([span(place, state.theme.faint), plain(label)])
}

fn lines(state: &State, pane: Pane, width: usize, detail: Detail) -> Vec<Line> {
    match (pane, state.bench.runs.shown.as_deref()) {
        (Pane::Log, _) => messages::log(state, width, detail),
        (Pane::Problems, _) => messages::problems(state, width, detail),
        (Pane::Model, _) => model::lines(state, width, detail),
        (Pane::Help, _) => messages::help(state, width),
        (Pane::Speeds, Some(report)) => speeds::lines(state, report, width, detail),
        (Pane::Stability, Some(report)) => stability::lines(state, report, width, detail),
        (Pane::Results, Some(report)) => results::lines(state, report, width, detail),
        (Pane::Checks, Some(report)) => checks::lines(state, report, width, detail),
        _ => Vec::new(),
    }
}

pub fn want(state: &State, pane: Pane, width: usize) -> Want {
    let want = match pane {
        Pane::Experiments => {
            let rows = state.catalogue.rows().len().max(1);
            Want { need: 1, useful: rows, wish: rows }
        }
        Pane::Parameters => parameters::want(state),
        Pane::Profiles => profiles::want(state),
        Pane::Charts => Want { wish: 7, ..Want::default() },
        Pane::Tables => tables::want(state),
        Pane::Log => Want { need: 1, useful: 1, wish: 1 },
        _ => {
            let [brief, full] =
                [Detail::Brief, Detail::Full].map(|d| lines(state, pane, width, d).len());
            let (need, useful) = match pane {
                Pane::Speeds => (brief.min(9), brief),
                Pane::Checks => (brief, checks::failures(state).count()),
                Pane::Problems => (brief.min(3), 0),
                Pane::Model => (brief.min(1), brief),
                _ => (brief.min(5), brief),
            };
            Want { need, useful, wish: full }
        }
    };
    let in_focus = match pane {
        _ if pane != state.active() => 0,
        Pane::Experiments => want.wish.min(4),
        Pane::Log | Pane::Charts | Pane::Tables => ROWS_IN_FOCUS,
        _ if want.wish == 0 => ROWS_IN_FOCUS,
        _ => want.wish.min(ROWS_IN_FOCUS),
    };
    Want { need: want.need.max(in_focus), ..want }
}

/// Draws into `seen.body`. Returns what the title should say about rows out of view.
pub fn draw(state: &State, pane: Pane, buffer: &mut Buffer, seen: &mut Seen) -> String {
    match pane {
        Pane::Experiments => experiments::draw(state, buffer, seen),
        Pane::Parameters => parameters::draw(state, buffer, seen),
        Pane::Profiles => profiles::draw(state, buffer, seen),
        Pane::Charts => charts::draw(state, buffer, seen),
        Pane::Tables => tables::draw(state, buffer, seen),
        Pane::Stability if state.zoomed && pane == state.active() => {
            seen.body = stability::draw_eigenvalues(state, seen.body, buffer);
            text(state, pane, buffer, seen)
        }
        _ => text(state, pane, buffer, seen),
    }
}

fn text(state: &State, pane: Pane, buffer: &mut Buffer, seen: &mut Seen) -> String {
    let (width, height) = (usize::from(seen.body.width), usize::from(seen.body.height));
    let active = pane == state.active();
    let mut shown = lines(
        state,
        pane,
        width,
        if active && state.zoomed { Detail::Zoomed } else { Detail::Full },
    );
    if shown.is_empty() {
        shown = lines(state, pane, width, Detail::Zoomed);
    } else if shown.len() > height
        && !active
        && state.places[pane].row == 0
        && (pane != Pane::Log || height < 3)
        && (pane != Pane::Checks || height < 2)
    {
        shown = lines(state, pane, width, Detail::Brief);
    }
    seen.last_row = shown.len().saturating_sub(height);
    let scrolled = state.places[pane].row.min(seen.last_row);
    seen.first_row = if pane == Pane::Log { seen.last_row - scrolled } else { scrolled };
    fill(buffer, seen.body, shown.drain(seen.first_row..));
    out_of_view(if pane == Pane::Log { 0 } else { seen.first_row }, seen.last_row - seen.first_row)
}

fn out_of_view(above: usize, below: usize) -> String {
    match (above, below) {
        (0, 0) => String::new(),
        (0, _) => format!("↓{below}"),
        (_, 0) => format!("↑{above}"),
        _ => format!("↑{above} ↓{below}"),
    }
}

/// Scrolls a list no further than it takes to show `selected` and a row either side of it.
fn follow(state: &State, pane: Pane, selected: usize, count: usize, seen: &mut Seen) {
    let height = usize::from(seen.body.height);
    let margin = usize::from(height > 3);
    let first = state.seen[pane].first_row.min(selected.saturating_sub(margin));
    let first = first.max((selected + margin + 1).saturating_sub(height));
    seen.first_row = first.min(count.saturating_sub(height));
    seen.last_row = count.saturating_sub(1);
}

/// The selected row of a list. Only the list that takes keys has it as a bar.
fn selected(state: &State, pane: Pane, line: Line, width: usize) -> Line {
    let active = pane == state.active();
    let line = crate::tui::text::spread(line, Line::default(), width);
    let restyle = |piece: Span| {
        if active {
            piece.style(state.theme.selected)
        } else {
            piece.patch_style(Style::new().bold())
        }
    };
    line.spans.into_iter().map(restyle).collect()
}

/// How an analysis stands, unless it is done or is about to be.
fn status(state: &State, section: &Section) -> Option<Span> {
    let (theme, runs) = (&state.theme, &state.bench.runs);
    match section.status {
        Status::Done => None,
        Status::Failed(_) | Status::Refused(_) => Some(span("✗ failed", theme.bad)),
        _ if !runs.is_unfinished() && !runs.is_first() => None,
        _ if !runs.is_running() => Some(span("stopped", theme.faint)),
        Status::Waiting => Some(span("waiting", theme.faint)),
        _ if !section.provisional.is_empty() => Some(span("◌ provisional", theme.warning)),
        Status::Running { total: 0, .. } => Some(span("◌", theme.accent)),
        Status::Running { done, total } => {
            Some(span(format!("◌ {}%", (100 * done / total).min(99)), theme.accent))
        }
    }
}

fn heading(section: &Section) -> Span {
    span(&section.name, Style::new().bold())
}
