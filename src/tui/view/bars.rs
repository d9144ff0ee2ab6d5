//! The top line (what is open, how its run is going) and the bottom one (news, prompt, keys).

use std::time::Duration;

use ratatui::style::Style;
use unicode_width::UnicodeWidthStr;

use super::panes::tone;
use crate::report::{Report, Status, number};
use crate::tui::state::{Origin, Pane, Phase, Prompt, State};
use crate::tui::text::{Line, Span, gap, joined, phrase, plain, span, spread, wrap};

pub fn header(state: &State, width: usize) -> Line {
    let (theme, bench) = (&state.theme, &state.bench);
    let name = bench.origin.as_ref().map(Origin::name).unwrap_or_default();
    let title =
        bench.runs.shown.as_ref().map(|report| report.title()).filter(|title| *title != name);
    let brand = span(if width >= 100 || name.is_empty() { "wavebench" } else { "" }, theme.accent);
    let left = [brand, span(name, Style::new().bold()), plain(title.unwrap_or(""))];
    let mut facts = standing(state);
    let dot = span(" · ", theme.faint);
    while facts.len() > 1 && joined(facts.clone(), &dot).width() > width * 3 / 5 {
        facts.pop();
    }
    margins(joined(left, &gap(2)), joined(facts, &dot), width)
}

fn margins(left: Line, right: Line, width: usize) -> Line {
    let right =
        if right.width() > 0 { [gap(1)].into_iter().chain(right.spans).collect() } else { right };
    [gap(1)].into_iter().chain(spread(left, right, width.saturating_sub(2)).spans).collect()
}

/// The most important first.
fn standing(state: &State) -> Vec<Span> {
    let (theme, bench, runs) = (&state.theme, &state.bench, &state.bench.runs);
    let report = runs.shown.as_deref();
    let mut facts = vec![match (runs.phase, report) {
        (_, Some(_)) if bench.error.is_some() => span("✗ error: results are stale", theme.bad),
        _ if bench.error.is_some() => span("✗ error", theme.bad),
        (Phase::Idle, _) => return Vec::new(),
        (Phase::Stopped, _) => span("■ cancelled", theme.warning),
        (Phase::Done(_), Some(report)) => verdict(state, report),
        (Phase::Slow, Some(report)) => {
            span(format!("◌ running {}", progress(report)), theme.accent)
        }
        _ => span("◌ running", theme.accent),
    }];
    if let Some(activity) = runs.long() {
        facts.push(span(duration(Duration::from_secs(activity.elapsed.as_secs())), theme.accent));
    }
    if bench.override_count() > 0 {
        facts.push(span(format!("{} overridden", bench.override_count()), theme.changed));
    }
    facts.extend(
        (!bench.added.is_empty())
            .then(|| span(format!("{} added", bench.added.len()), theme.changed)),
    );
    facts.extend(runs.pinned.as_ref().map(|(run, _)| plain(format!("run {run} pinned"))));
    if matches!(bench.origin, Some(Origin::Results(_))) {
        facts.push(span("stored", theme.faint));
    } else if runs.count > 0 {
        facts.push(span(format!("run {}", runs.count), theme.faint));
        if let Phase::Done(took) = runs.phase {
            facts.push(span(duration(took), theme.faint));
        }
    }
    facts
}

fn verdict(state: &State, report: &Report) -> Span {
    let (failed, checks) = (report.errors().len(), report.checks.len());
    let passed = report.checks.iter().filter(|check| check.passed).count();
    match (failed, checks) {
        (0, 0) => span("✓ done", state.theme.good),
        (0, _) if passed == checks => span(format!("✓ {passed}/{checks} checks"), state.theme.good),
        (0, _) => {
            let (sign, style, verb) = state.unmet_checks();
            span(format!("{sign} {} of {checks} checks {verb}", checks - passed), style)
        }
        _ => span(format!("✗ {failed} failed"), state.theme.bad),
    }
}

/// How many analyses have finished.
fn progress(report: &Report) -> String {
    let unfinished = |status: &Status| matches!(status, Status::Waiting | Status::Running { .. });
    let finished = report.sections.iter().filter(|section| !unfinished(&section.status)).count();
    format!("{finished}/{}", report.sections.len())
}

fn duration(took: Duration) -> String {
    match took.as_secs() {
        0 => format!("{} ms", took.as_millis().max(1)),
        1..100 => format!("{} s", number(took.as_secs_f64(), 2)),
        seconds => format!("{} min {} s", seconds / 60, seconds % 60),
    }
}

/// What is wrong with an answer stands above the prompt, where it has room for its advice.
pub fn objection(state: &State, width: usize) -> Vec<Line> {
    let Some(note) = state.notice.as_ref().filter(|_| state.prompt.is_some()) else {
        return Vec::new();
    };
    let (mark, style) = tone(&state.theme, note.tone);
    let lines = wrap(span(format!(" {mark}"), style), &note.text, style, width.saturating_sub(1));
    lines.into_iter().map(|line| spread(line, Line::default(), width)).collect()
}

pub fn footer(state: &State, width: usize) -> Line {
    let theme = &state.theme;
    let notice = state.notice.as_ref().map(|note| {
        let (mark, style) = tone(theme, note.tone);
        phrase([span(mark.trim(), style), span(&note.text, style)])
    });
    let hint = |(key, meaning): &(&str, &str)| {
        phrase([span(key, theme.accent), span(meaning, theme.faint)])
    };
    if let Some(prompt) = &state.prompt {
        let typed = typing(state, prompt, width.saturating_sub(2));
        let room = width.saturating_sub(typed.width() + 4);
        let keys = joined([("Enter", "accept"), ("Esc", "cancel")].iter().map(hint), &gap(2));
        let keys = Some(keys).filter(|keys| keys.width() <= room).unwrap_or_default();
        return margins(typed, keys, width);
    }
    let always = joined([("?", "help"), ("q", "quit")].iter().map(hint), &gap(2));
    if let Some(notice) = notice {
        let fits = notice.width() + always.width() + 4 <= width;
        return margins(notice, if fits { always } else { Line::default() }, width);
    }
    if let Some(activity) = state.bench.runs.long().filter(|_| !state.helping) {
        let cancel = hint(&("c", "cancel"));
        let why = activity.line(width.saturating_sub(cancel.width() + 4));
        let why = Line::from(span(why, theme.accent));
        let all = joined([cancel.clone(), always], &gap(2));
        let fits = why.width() + all.width() + 4 <= width;
        return margins(why, if fits { all } else { cancel }, width);
    }
    let mut line = nudged(state).unwrap_or_default();
    for next in hints(state).iter().map(hint) {
        if line.width() + next.width() + always.width() + 6 <= width {
            line = joined([line, next], &gap(2));
        }
    }
    margins(line, always, width)
}

fn typing(state: &State, prompt: &Prompt, width: usize) -> Line {
    let label = span(format!("{} ", prompt.label()), state.theme.accent);
    let mut before = prompt.before.chars();
    while label.width() + before.as_str().width() >= width && before.next().is_some() {}
    let mut after = prompt.after.chars();
    let under_cursor = after.next().unwrap_or(' ').to_string();
    let style = if prompt.offered { Style::new().underlined() } else { Style::new() };
    let cursor = span(under_cursor, Style::new().reversed());
    Line::from(vec![label, span(before.as_str(), style), cursor, plain(after.as_str())])
}

/// The parameter that `-` and `+` move, while its own pane is out of sight.
fn nudged(state: &State) -> Option<Line> {
    let in_sight = !state.zoomed
        || state.helping
        || matches!(state.active(), Pane::Parameters | Pane::Experiments);
    let parameter = state.parameter().filter(|_| !in_sight && state.bench.experiment.is_some())?;
    let style = if parameter.overridden { state.theme.changed } else { Style::new() };
    let text = format!("{} {}", parameter.name, number(parameter.value, 7));
    Some(phrase([span("-+", state.theme.accent), span(text, style)]))
}

/// The keys most likely to be wanted next, the likeliest first.
fn hints(state: &State) -> Vec<(&'static str, &'static str)> {
    if state.helping {
        return vec![("Esc", "close"), ("↑↓", "scroll"), (":", "look up")];
    }
    let mut hints = Vec::new();
    let mut offer = |wanted: bool, key, meaning| hints.extend(wanted.then_some((key, meaning)));
    let (pane, zoomed) = (state.active(), state.zoomed);
    let in_time = pane == Pane::Profiles && state.has_moments();
    let several = match pane {
        Pane::Profiles => {
            state.course().map(|chosen| chosen.count + state.mapped_species().saturating_sub(1))
        }
        Pane::Charts => state.chart().map(|chosen| chosen.count),
        Pane::Tables => state.table().map(|chosen| chosen.count),
        _ => None,
    };
    let (list, parameters) = (pane == Pane::Experiments, pane == Pane::Parameters);
    let overridden = state.bench.override_count() > 0;
    let stored = matches!(state.bench.origin, Some(Origin::Results(_)));
    offer(state.bench.error.is_some(), "e", "edit there");
    offer(state.bench.runs.is_slow(), "c", "cancel");
    offer(
        state.bench.runs.phase == Phase::Stopped && state.bench.error.is_none(),
        "c",
        "run again",
    );
    offer(zoomed, "Esc", "back");
    offer(list, "↑↓", "choose");
    offer(list, "/", "filter");
    offer(parameters && !stored, "←→", "nudge");
    offer(parameters && !stored, "=", "type");
    offer(parameters && overridden, "r", "reset");
    offer((parameters && overridden) || !state.bench.added.is_empty(), "w", "write");
    offer(parameters && !stored, "S", "sweep");
    offer(pane == Pane::Charts && state.shows_plane(), "a", "new path");
    offer(parameters, "p", if state.bench.runs.pinned.is_some() { "unpin" } else { "pin" });
    offer(!zoomed && !list && !parameters, "z", "zoom");
    offer(several.is_some_and(|count| count > 1), "n", "next");
    offer(pane == Pane::Charts && several.is_some_and(|count| count > 2), "C", "list");
    offer(in_time, "Space", if state.next_beat.is_some() { "pause" } else { "play" });
    offer(pane.is_picture() && zoomed, "←→", "cursor");
    offer(in_time && state.snapshot().is_some(), "m", if state.mapped { "curves" } else { "map" });
    offer(pane.is_picture(), "s", "scale");
    offer(in_time, ",.", "time");
    offer(pane.is_picture() && zoomed, "i o", "magnify");
    offer(true, "Tab", "pane");
    offer(state.bench.error.is_none() && !stored, "e", "edit");
    offer(parameters && !stored, "E", "levers");
    offer(list && !stored, "f", "file");
    offer(!list && !matches!(pane, Pane::Log | Pane::Problems), "y", "copy");
    offer(matches!(state.bench.runs.phase, Phase::Done(_)) && !stored, "x", "export");
    hints
}
