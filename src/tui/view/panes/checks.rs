//! The file's checks, those that fail first.

use super::Detail;
use crate::report::{Check, Report, Value, number};
use crate::tui::state::State;
use crate::tui::text::{Line, gap, phrase, span, wrap};
use crate::tui::view::change::written;
use crate::tui::view::grid::grid;

pub fn failures(state: &State) -> impl Iterator<Item = &Check> {
    state.bench.runs.shown.iter().flat_map(|report| &report.checks).filter(|check| !check.passed)
}

pub fn lines(state: &State, report: &Report, width: usize, detail: Detail) -> Vec<Line> {
    let theme = &state.theme;
    let tinted = |style| if state.bench.runs.is_unfinished() { theme.faint } else { style };
    let (cross, bad, verb) = state.unmet_checks();
    let mut checks: Vec<_> = report.checks.iter().collect();
    checks.sort_by_key(|check| check.passed);
    if detail == Detail::Brief {
        let failed: Vec<_> = failures(state).map(|check| check.value.as_str()).collect();
        let all = checks.len();
        match failed.len() {
            0 => return vec![span(format!("✓ {all} of {all} pass"), tinted(theme.good)).into()],
            1 => checks.truncate(1),
            count => {
                let tally = span(format!("{cross} {count} of {all} {verb}:"), tinted(bad));
                return vec![phrase([tally, span(failed.join(", "), tinted(Default::default()))])];
            }
        }
    }
    let digits = if detail == Detail::Zoomed { 10 } else { 7 };
    let row = |check: &&Check| {
        let (mark, style) = if check.passed { ("✓", theme.good) } else { (cross, bad) };
        let text = |text: String| span(text, tinted(Default::default()));
        let expect = check.expect.as_ref().filter(|_| !check.passed || detail == Detail::Zoomed);
        let relation = span(if check.passed { "≈" } else { "not" }, theme.faint);
        let within =
            expect.map(|_| span(format!("within {}", number(check.within, 3)), theme.faint));
        vec![
            phrase([span(mark, tinted(style)), text(check.value.clone())]),
            text(written(&check.got, digits)).into(),
            expect
                .map(|value| phrase([relation, text(written(value, digits))]))
                .unwrap_or_default(),
            within.unwrap_or_default().into(),
        ]
    };
    let rows = grid(checks.iter().map(row).collect(), &[3], width);
    let with_reason = |(check, row): (&&Check, Line)| {
        let reason =
            [Some(&check.got), check.expect.as_ref()].into_iter().find_map(|value| match value {
                Some(Value::Missing(why)) if detail > Detail::Brief => Some(&**why),
                _ => None,
            });
        [row].into_iter().chain(wrap(gap(2), reason.unwrap_or(""), theme.faint, width))
    };
    checks.iter().zip(rows).flat_map(with_reason).collect()
}
