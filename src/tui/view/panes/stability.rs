//! Equilibria: where they are, whether they are stable, and each condition with its margin.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::{Detail, heading, results, status, tables};
use crate::report::{Condition, Report, Section, Standing, Value, number};
use crate::tui::plot::Plot;
use crate::tui::state::{Pane, Place, Seen, State, gallery};
use crate::tui::text::{
    Line, Span, flow, gap, phrase, plain, span, split_columns, split_rows, wrap,
};
use crate::tui::view::change::{Compared, difference};
use crate::tui::view::grid::grid;

/// The overview lists no more eigenvalues or equilibria than this.
const ROWS: usize = 4;
/// The rows and columns that are shown of a Jacobian.
const JACOBIAN: usize = 12;

pub fn lines(state: &State, report: &Report, width: usize, detail: Detail) -> Vec<Line> {
    let mut lines = Vec::new();
    for section in gallery::sections(report, Pane::Stability) {
        if detail == Detail::Zoomed {
            lines.extend((!lines.is_empty()).then(Line::default));
            lines.extend(results::in_full(state, section, width));
        } else {
            lines.extend(summary(state, section, width, detail));
        }
        let listed = |condition: &&Condition| {
            detail > Detail::Brief || condition.standing != Standing::Holds
        };
        let rows =
            section.conditions.iter().filter(listed).map(|one| condition(state, section, one));
        lines.extend(grid(rows.collect(), &[4, 2], width));
        match &section.table {
            Some(table)
                if section.rests.is_empty()
                    && section.conditions.is_empty()
                    && detail > Detail::Brief =>
            {
                let count = if detail == Detail::Zoomed { 200 } else { ROWS };
                lines.extend(tables::excerpt(state, table, count, width));
            }
            _ => {}
        }
        // The first is a stable one, if there is any.
        let shown = match detail {
            Detail::Brief => 0,
            Detail::Full => ROWS,
            Detail::Zoomed => usize::MAX,
        };
        for (rank, rest) in section.rests.iter().enumerate().take(shown) {
            if section.conditions.is_empty() {
                let style = [state.theme.good, state.theme.warning, state.theme.bad]
                    [rest.standing as usize];
                lines.extend(flow(
                    vec![phrase([gap(1), span(&rest.kind, style)]), plain(&rest.place).into()],
                    width,
                    2,
                    3,
                ));
                let listed = |own: &&Condition| {
                    rank == 0 || detail == Detail::Zoomed || own.standing != Standing::Holds
                };
                let rows =
                    rest.conditions.iter().filter(listed).map(|one| condition(state, section, one));
                lines.extend(grid(rows.collect(), &[4, 2], width));
            }
            if detail == Detail::Zoomed || (rank == 0 && section.conditions.is_empty()) {
                lines.extend(wrap(
                    span("  eigenvalues ", state.theme.faint),
                    &rest.spectrum(),
                    Default::default(),
                    width,
                ));
            }
            if detail == Detail::Zoomed {
                let row = |(index, row): (usize, &Vec<f64>)| {
                    let label =
                        span(if index == 0 { "  Jacobian  " } else { "" }, state.theme.faint);
                    [label]
                        .into_iter()
                        .chain(row.iter().take(JACOBIAN).map(|own| plain(number(*own, 4))))
                        .map(Line::from)
                        .collect()
                };
                lines.extend(grid(
                    rest.jacobian.iter().take(JACOBIAN).enumerate().map(row).collect(),
                    &[],
                    width,
                ));
            }
        }
    }
    lines
}

/// Draws the eigenvalues of the first analysis that has any, beside or below the text. Returns the
/// room that is left for that.
pub fn draw_eigenvalues(state: &State, area: Rect, buffer: &mut Buffer) -> Rect {
    let sections =
        state.bench.runs.shown.iter().flat_map(|report| gallery::sections(report, Pane::Stability));
    let Some(chart) = sections.flat_map(|own| &own.charts).next() else { return area };
    let (text, plot) = match (usize::from(area.width), usize::from(area.height)) {
        (width @ 110.., height) => {
            let (text, plot) = split_columns(area, width - (width / 2).min(90));
            (
                Rect { width: text.width - 2, ..text },
                split_rows(plot, height.min(usize::from(plot.width) / 4 + 3)).0,
            )
        }
        (_, height @ 18..) => split_rows(area, height - (height / 2).min(14)),
        _ => return area,
    };
    Plot::new(chart, &Place::default(), &state.theme).draw(plot, buffer, &mut Seen::default());
    text
}

fn summary(state: &State, section: &Section, width: usize, detail: Detail) -> Vec<Line> {
    let result = |name: &str| Compared::of(state, &section.name, name);
    let verdict = result("verdict");
    let word = verdict.value(4);
    let word = match &*word.content {
        _ if word.style != Default::default() => word,
        "stable" => word.style(state.theme.good),
        "unstable" => word.style(state.theme.bad),
        _ => word.style(state.theme.warning),
    };
    let mut items =
        vec![heading(section).into(), status(state, section).unwrap_or_default().into()];
    if let (Some(_), Some(_)) = (result("count").now, result("stable_count").now) {
        items.push(phrase(result("count").brief(4).into_iter().chain([plain("found")])));
        items.push(phrase(result("stable_count").brief(4).into_iter().chain([plain("stable")])));
        if let Some(Value::Bool(true)) = result("proved").now {
            items.push(phrase([span("proved", state.theme.good)]));
        }
    } else if matches!(verdict.now, Some(Value::Text(_))) {
        items.push(phrase([word, verdict.change()]));
    }
    for (name, _) in section.values.iter().filter(|(_, value)| value.as_number().is_some()) {
        if let Some(species) = name.strip_prefix("at.") {
            items.push(phrase(
                [span(species, state.theme.faint)].into_iter().chain(result(name).brief(4)),
            ));
        }
    }
    if detail == Detail::Brief && section.conditions.is_empty() && result("leading").now.is_some() {
        let label = span("leading", state.theme.faint);
        items.push(phrase([label].into_iter().chain(result("leading").brief(4))));
    }
    let mut lines = flow(items, width, 2, 2);
    if let (Some(Value::Missing(why)), Detail::Full) = (verdict.now, detail) {
        lines.extend(wrap(gap(2), why, state.theme.faint, width));
    }
    lines
}

fn condition(state: &State, section: &Section, condition: &Condition) -> Vec<Line> {
    let (theme, runs) = (&state.theme, &state.bench.runs);
    let verdict = format!("{}.verdict", section.name);
    let tinted =
        |text: &str, style| span(text, if runs.is_carried(&verdict) { theme.faint } else { style });
    let (mark, style, meaning) = match condition.standing {
        Standing::Holds => {
            ("✓", theme.good, span(format!("else {}", condition.failure), theme.faint))
        }
        Standing::Marginal => {
            ("≈", theme.warning, tinted(&format!("marginal: {}", condition.failure), theme.warning))
        }
        Standing::Fails => ("✗", theme.bad, tinted(&condition.failure, theme.bad)),
    };
    // A plus sign would pass for a part of the formula.
    let mark = if theme.ascii { ["ok", "~ ", "NO"][condition.standing as usize] } else { mark };
    let margin_in = |report: Option<&Report>| {
        let mut conditions = report?.section(&section.name)?.conditions.iter();
        conditions.find(|other| other.formula == condition.formula).map(|other| other.margin)
    };
    let before = margin_in(runs.previous.as_deref()).filter(|_| runs.is_fresh(&verdict));
    let change = before.map(|before| difference(&condition.margin.into(), &before.into()));
    let pinned = margin_in(runs.pinned_report()).filter(|margin| *margin != condition.margin);
    let pinned: Option<Span> =
        pinned.map(|margin| span(format!("({})", number(margin, 4)), theme.faint));
    vec![
        vec![gap(2), tinted(mark, style), gap(1), tinted(&condition.formula, Default::default())]
            .into(),
        tinted(&number(condition.margin, 4), Default::default()).into(),
        span(change.unwrap_or_default(), theme.changed).into(),
        pinned.unwrap_or_default().into(),
        meaning.into(),
    ]
}
