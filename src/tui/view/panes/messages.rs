//! The panes of prose: the log, errors and warnings, and the list of keys.

use ratatui::style::Style;
use unicode_width::UnicodeWidthStr;

use super::Detail;
use crate::builtin::reference;
use crate::source::Error;
use crate::tui::state::keys::HELP;
use crate::tui::state::{Pane, State, Tone};
use crate::tui::text::{Line, gap, joined, plain, span, wrap};
use crate::tui::theme::Theme;
use crate::tui::view::grid::grid;

pub fn tone(theme: &Theme, tone: Tone) -> (&'static str, Style) {
    match tone {
        Tone::Plain => ("  ", Style::new()),
        Tone::Detail => ("  ", theme.faint),
        Tone::Good => ("✓ ", theme.good),
        Tone::Warning => ("! ", theme.warning),
        Tone::Bad => ("✗ ", theme.bad),
    }
}

fn message(theme: &Theme, kind: Tone, text: &str, width: usize, detail: Detail) -> Vec<Line> {
    let (mark, style) = tone(theme, kind);
    let words = if kind == Tone::Detail { style } else { Style::new() };
    match detail {
        Detail::Brief => vec![vec![span(mark, style), span(text, words)].into()],
        _ => wrap(span(mark, style), text, words, width),
    }
}

pub fn log(state: &State, width: usize, detail: Detail) -> Vec<Line> {
    let notes = state.log.notes();
    let wanted = if state.active() == Pane::Log { notes.len() } else { 100 };
    let latest = notes.iter().skip(notes.len().saturating_sub(wanted));
    latest.flat_map(|note| message(&state.theme, note.tone, &note.text, width, detail)).collect()
}

pub fn problems(state: &State, width: usize, detail: Detail) -> Vec<Line> {
    if let Some(error) = &state.bench.error {
        return file_error(&state.theme, error, width);
    }
    let Some(report) = &state.bench.runs.shown else { return Vec::new() };
    // A failure is worth its whole text even where room is short.
    let errors = report.errors().into_iter().map(|text| (Tone::Bad, text, Detail::Full));
    let all = errors.chain(report.warnings().into_iter().map(|text| (Tone::Warning, text, detail)));
    all.flat_map(|(tone, text, detail)| message(&state.theme, tone, &text, width, detail)).collect()
}

/// The error's own text, coloured, and folded so that the marked place and the advice both show.
fn file_error(theme: &Theme, error: &Error, width: usize) -> Vec<Line> {
    let (text, mut lines) = (error.to_string(), Vec::new());
    let mut rest = text.lines().peekable();
    while let Some(line) = rest.next() {
        let marks = rest.peek().copied().and_then(|next| next.split_once(" │ "));
        match (line.split_once(" │ "), marks) {
            (Some((number, code)), Some((blank, marks))) if blank.trim().is_empty() => {
                rest.next();
                let gutter = |text| span(format!("{text} │ "), theme.faint);
                let room = width.saturating_sub(number.len() + 3);
                let indent = marks.len() - marks.trim_start().len();
                let (carets, advice) =
                    marks.trim_start().split_once(' ').unwrap_or((marks.trim(), ""));
                let hidden = (indent + carets.len() + 4).saturating_sub(room).min(indent);
                let mut shown = code.chars();
                while code.width() - shown.as_str().width() < hidden && shown.next().is_some() {}
                lines.push(vec![gutter(number), plain(shown.as_str())].into());
                let mut under =
                    Line::from(vec![gutter(blank), gap(indent - hidden), span(carets, theme.bad)]);
                let beside = under.width() + 1 + advice.width() <= width;
                under.extend(beside.then(|| span(format!(" {advice}"), theme.warning)));
                lines.push(under);
                let below = wrap(gap(0), if beside { "" } else { advice }, theme.warning, room);
                lines.extend(
                    below.into_iter().map(|row| joined([gutter(blank).into(), row], &gap(0))),
                );
            }
            _ => match (line.strip_prefix("error: "), line.split_once("┌─ ")) {
                (Some(message), _) => lines.extend(wrap(
                    span("error: ", theme.bad),
                    message,
                    Style::new().bold(),
                    width,
                )),
                (_, Some((blank, place))) => {
                    // The end of a long path, with the line and column, matters most.
                    let mut place = place.chars();
                    while blank.len() + 3 + place.as_str().width() > width && place.next().is_some()
                    {
                    }
                    lines.push(
                        vec![span(format!("{blank}┌─ "), theme.faint), plain(place.as_str())]
                            .into(),
                    );
                }
                _ => lines.extend(wrap(gap(2), line, theme.warning, width)),
            },
        }
    }
    lines
}

pub fn help(state: &State, width: usize) -> Vec<Line> {
    if let Some(blocks) = &state.topic {
        let line = |(is_heading, text): (bool, String)| {
            span(text, if is_heading { state.theme.accent } else { Style::new() }).into()
        };
        return reference::lines(blocks, width.min(100)).into_iter().map(line).collect();
    }
    let groups = HELP.map(|(heading, keys)| {
        let key = |(key, meaning): &(&str, &str)| {
            Line::from(vec![span(format!("{key:<8}"), state.theme.accent), plain(meaning)])
        };
        let heading = span(heading, Style::new().bold()).into();
        [heading]
            .into_iter()
            .chain(keys.iter().map(key))
            .chain([Line::default()])
            .collect::<Vec<_>>()
    });
    let across = if width >= 75 { 2 } else { 1 };
    let band = |groups: &[Vec<Line>]| {
        let height = groups.iter().map(Vec::len).max().unwrap_or(0);
        let row =
            |n| groups.iter().map(|group| group.get(n).cloned().unwrap_or_default()).collect();
        (0..height).map(row).collect::<Vec<Vec<Line>>>()
    };
    let mut lines = grid(groups.chunks(across).flat_map(band).collect(), &[], width);
    lines.pop();
    lines
}
