//! The values that no other pane shows. Zoomed, every value of every analysis.

use ratatui::style::Style;

use super::{Detail, heading, status};
use crate::report::{Report, Rows, Section, Value};
use crate::tui::state::{Pane, State, gallery};
use crate::tui::text::{Line, flow, flow_within, gap, joined, phrase, plain, span, wrap};
use crate::tui::view::change::Compared;
use crate::tui::view::grid::grid;

/// Of the results that a table repeats, the overview shows so many.
const HEADLINES: usize = 6;

pub fn lines(state: &State, report: &Report, width: usize, detail: Detail) -> Vec<Line> {
    let derived = || {
        report.derived.iter().map(|(name, _)| (name.as_str(), Compared::named(state, name.clone())))
    };
    let mut lines = Vec::new();
    if detail == Detail::Zoomed {
        lines.extend(wrap(gap(0), &report.about, state.theme.faint, width));
        lines.extend(
            report
                .data
                .iter()
                .flat_map(|own| wrap(gap(0), &own.to_string(), state.theme.faint, width)),
        );
        for section in &report.sections {
            lines.extend((!lines.is_empty()).then(Line::default));
            lines.extend(in_full(state, section, width));
        }
        if !report.derived.is_empty() {
            lines.extend([Line::default(), span("derived", Style::new().bold()).into()]);
            lines.extend(values(state, derived().collect(), width));
        }
        return lines;
    }
    let item = |(name, result): (&str, Compared)| {
        phrase([span(name, state.theme.faint)].into_iter().chain(result.brief(6)))
    };
    let mut add = |items: Vec<Line>| match detail {
        Detail::Brief => lines.extend(flow_within(items, width, 2, 1, state.theme.faint)),
        _ => lines.extend(flow(items, width, 2, 2)),
    };
    for section in gallery::sections(report, Pane::Results) {
        let mut items =
            vec![heading(section).into(), status(state, section).unwrap_or_default().into()];
        let mut telling: Vec<_> =
            section.values.iter().filter(|(name, value)| is_telling(name, value)).collect();
        if telling.iter().any(|(_, value)| !matches!(value, Value::Missing(_)))
            && section.shown.omits_missing
        {
            telling.retain(|(_, value)| !matches!(value, Value::Missing(_)));
        }
        if section.shown.rows == Rows::Results {
            telling.truncate(HEADLINES);
        }
        let reason = match telling[..] {
            [(_, Value::Missing(why))] => why,
            [] => section.summary.as_str(),
            _ => "",
        };
        let result = |name: &str| Compared::of(state, &section.name, name);
        items.extend(telling.iter().filter_map(|(name, _)| match name.split_once('.') {
            // The user has typed a sweep's axes.
            Some(("min", of)) if report.params.iter().any(|(param, _)| param == of) => None,
            Some(("min", of)) => {
                Some(range(state, of, [name, &format!("max.{of}")].map(|end| result(end))))
            }
            Some(("max", _)) => None,
            _ => Some(item((name, result(name)))),
        }));
        items.push(span(reason, state.theme.faint).into());
        add(items);
    }
    add(derived().map(item).collect());
    lines
}

/// The least and the greatest of something, as one value if they read the same.
fn range(state: &State, of: &str, ends: [Compared; 2]) -> Line {
    let [least, most] = ends.map(|end| phrase(end.brief(6)));
    let word = |text| Line::from(span(text, state.theme.faint));
    if least == most {
        phrase([word(of), least])
    } else {
        phrase([word(of), least, word("to"), most])
    }
}

/// A count says nothing that the bifurcations listed beside it do not.
fn is_telling(name: &str, value: &Value) -> bool {
    !name.ends_with("_count") && (name != "failed" || value.as_number() != Some(0.0))
}

/// An analysis with its explanation and all of its values.
pub fn in_full(state: &State, section: &Section, width: usize) -> Vec<Line> {
    let kind = span(&section.kind, state.theme.faint);
    let mut lines =
        vec![joined([heading(section), kind, status(state, section).unwrap_or_default()], &gap(2))];
    lines.extend(wrap(gap(2), section.error().unwrap_or(""), state.theme.bad, width));
    lines.extend(wrap(gap(2), &section.summary, Style::new(), width));
    let named = section
        .values
        .iter()
        .map(|(name, _)| (name.as_str(), Compared::of(state, &section.name, name)));
    lines.extend(values(state, named.collect(), width));
    lines
}

fn values(state: &State, results: Vec<(&str, Compared)>, width: usize) -> Vec<Line> {
    let faint = state.theme.faint;
    let row = |(name, result): &(&str, Compared)| {
        let [pinned, since] = result.pinned(7);
        let label = span(if pinned.width() > 0 { "pinned" } else { "" }, faint);
        let name = plain(format!("  {name:<12}"));
        vec![
            name.into(),
            result.value(10).into(),
            result.change().into(),
            phrase([label, pinned, since]),
        ]
    };
    let rows = grid(results.iter().map(row).collect(), &[], width);
    let (mut lines, mut said) = (Vec::new(), "");
    for ((_, result), row) in results.iter().zip(rows) {
        lines.push(row);
        if let Some(Value::Missing(why)) = result.now.filter(|now| **now != Value::missing(said)) {
            lines.extend(wrap(gap(4), why, faint, width));
            said = why;
        }
    }
    lines
}
