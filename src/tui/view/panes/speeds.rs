//! Wave speeds from theory against those that are measured.

use super::{Detail, heading, results, status};
use crate::report::{Report, Section, Topic, Value, number};
use crate::tui::state::{Pane, State, gallery};
use crate::tui::text::{Line, Span, gap, phrase, span, wrap};
use crate::tui::view::change::{Compared, percent};
use crate::tui::view::grid::grid;

/// A relative difference from theory that needs its explanation, even in a pulled front.
const NOTABLE: f64 = 0.005;
/// In a narrower pane than this, only the number of a speed's digits tells its uncertainty.
const WIDTH_FOR_UNCERTAINTY: usize = 43;

/// What the pane distinguishes among the values of the result `verdict`.
#[derive(PartialEq)]
enum Finding {
    /// The front agrees with linear theory.
    Pulled,
    /// The run has decided nothing.
    Unsettled,
    /// The front does something else, or there is no verdict.
    Other,
}

impl Finding {
    /// Reads the result as reports store it, which is as one of its documented words.
    fn of(verdict: Option<&Value>) -> Self {
        match verdict {
            Some(Value::Text(word)) if &**word == "pulled" => Self::Pulled,
            Some(Value::Text(word)) if &**word == "unsettled" => Self::Unsettled,
            _ => Self::Other,
        }
    }
}

pub fn lines(state: &State, report: &Report, width: usize, detail: Detail) -> Vec<Line> {
    let (theme, runs) = (&state.theme, &state.bench.runs);
    let (sections, seen): (Vec<_>, Vec<_>) =
        gallery::sections(report, Pane::Speeds).partition(|own| own.shown.topic == Topic::Speed);
    let difference = if width >= 64 { "difference" } else { "diff." };
    let nonlinear = |section: &Section| section.value("nonlinear")?.as_number();
    let has_wave = sections.iter().any(|section| nonlinear(section).is_some());
    let titles =
        ["", if has_wave { "theory" } else { "analytic" }, "measured", difference, "verdict"];
    let mut rows = vec![titles.map(|title| span(title, theme.faint).into()).to_vec()];
    for section in &sections {
        let theory = if nonlinear(section).is_some() { "theory" } else { "analytic" };
        let [analytic, measured, difference, verdict] =
            [theory, "measured", "difference", "verdict"]
                .map(|name| Compared::of(state, &section.name, name));
        let apart = match nonlinear(section) {
            Some(wave) => measured.now.and_then(Value::as_number).map(|speed| speed / wave - 1.0),
            None => difference.now.and_then(Value::as_number),
        };
        let apart = apart.filter(|share| share.is_finite()).map(percent);
        let mut speed = vec![analytic.value(6)];
        let text = with_uncertainty(section, ["measured", "uncertainty"], width)
            .unwrap_or_else(|| measured.value(6).content.into());
        let mut estimate = vec![measured.styled(text)];
        if detail == Detail::Brief {
            speed.push(analytic.arrow());
            estimate.push(measured.arrow());
        }
        rows.push(vec![
            heading(section).into(),
            phrase(speed),
            phrase(estimate),
            difference.styled(apart.unwrap_or_default()).into(),
            status(state, section).unwrap_or_else(|| verdict_word(state, section, &verdict)).into(),
        ]);
        let is_in =
            |report: Option<&Report>| report.is_some_and(|r| r.section(&section.name).is_some());
        if detail > Detail::Brief && is_in(runs.previous.as_deref()) {
            let mut changes = [analytic.change(), measured.change(), gap(0), verdict.change()];
            let same = changes.iter().all(|change| change.width() == 0)
                && runs.is_fresh(&format!("{}.verdict", section.name));
            if same {
                changes[0] = span("none", theme.faint);
            }
            let label = span(" change", theme.faint);
            rows.push([label].into_iter().chain(changes).map(Line::from).collect());
        }
        if is_in(runs.pinned_report()) {
            let [speed, change] = analytic.pinned(6);
            let speed = phrase([speed, if width >= 64 { change } else { gap(0) }]);
            let [verdict, _] = verdict.pinned(6);
            let label = span(" pinned", theme.faint).into();
            rows.push(vec![
                label,
                speed,
                phrase(measured.pinned(6)),
                Line::default(),
                verdict.into(),
            ]);
        }
    }
    let theory = sections
        .first()
        .and_then(|own| nonlinear(own).or_else(|| own.value("analytic")?.as_number()));
    for section in &seen {
        let speed = Compared::of(state, &section.name, "speed");
        let text = with_uncertainty(section, ["speed", "walk_error"], width)
            .unwrap_or_else(|| speed.value(6).content.into());
        let apart = speed
            .now
            .and_then(Value::as_number)
            .zip(theory)
            .map(|(own, theory)| percent(own.abs() / theory - 1.0));
        let cells = [
            heading(section),
            gap(0),
            speed.styled(text),
            speed.styled(apart.unwrap_or_default()),
            span("field", theme.accent),
        ];
        rows.push(cells.map(Line::from).to_vec());
    }
    let mut lines = grid(rows, &[3], width);
    for section in sections.iter().filter(|_| has_wave && detail != Detail::Zoomed) {
        let source =
            match (nonlinear(section), section.value("analytic").and_then(Value::as_number)) {
                (Some(_), Some(linear)) => {
                    format!("the nonlinear wave; linear gives {}", number(linear, 5))
                }
                (Some(_), None) => "the nonlinear wave".into(),
                (None, Some(_)) => "linear".into(),
                (None, None) => continue,
            };
        lines.extend(wrap(
            gap(0),
            &format!("{}: theory is {source}", section.name),
            theme.faint,
            width,
        ));
    }
    for section in &sections {
        let who = section.who_invades().filter(|_| detail != Detail::Zoomed);
        let line = who.map(|who| format!("{}: {who}", section.name));
        lines.extend(line.iter().flat_map(|line| wrap(gap(0), line, theme.faint, width)));
    }
    for section in sections.into_iter().chain(seen.into_iter().filter(|_| detail == Detail::Zoomed))
    {
        let gap_to_theory = section.value("difference").and_then(Value::as_number);
        let is_pulled = Finding::of(section.value("verdict")) == Finding::Pulled
            && gap_to_theory.is_none_or(|own| own.abs() < NOTABLE);
        if detail == Detail::Zoomed {
            lines.push(Line::default());
            lines.extend(results::in_full(state, section, width));
        } else if detail == Detail::Full && !is_pulled && !section.summary.is_empty() {
            lines.extend(wrap(
                gap(0),
                &format!("{}: {}", section.name, section.summary),
                theme.faint,
                width,
            ));
        }
    }
    lines
}

/// A speed, to the first digit of its uncertainty, and with that if a pane of this width has room.
fn with_uncertainty(
    section: &Section,
    [speed, uncertainty]: [&str; 2],
    width: usize,
) -> Option<String> {
    let result = |name| section.value(name)?.as_number();
    if section.is_provisional(speed) {
        return Some(number(result(speed)?, 4));
    }
    let (speed, uncertainty) = (result(speed)?, result(uncertainty)?);
    let uncertainty = number(uncertainty, 1);
    let magnitude = |x: f64| x.abs().log10().floor();
    let last_place = magnitude(uncertainty.parse().ok()?).max(magnitude(speed) - 5.0);
    let speed = match (1e-4..1e7).contains(&speed.abs()) {
        true => format!("{speed:.*}", -last_place.min(0.0) as usize),
        false => number(speed, (magnitude(speed) - last_place + 1.0).clamp(1.0, 6.0) as usize),
    };
    Some(if width < WIDTH_FOR_UNCERTAINTY { speed } else { format!("{speed} ± {uncertainty}") })
}

/// The verdict in its colour. One that is missing or left over from an earlier run stays faint.
fn verdict_word(state: &State, section: &Section, verdict: &Compared) -> Span {
    let word = verdict.value(6);
    if word.style != Default::default() {
        return word;
    }
    let is_final = !state.bench.runs.is_provisional(&format!("{}.verdict", section.name));
    word.style(match Finding::of(verdict.now) {
        Finding::Pulled if is_final => state.theme.good,
        Finding::Unsettled if is_final => state.theme.warning,
        _ => state.theme.accent,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_measured_speed_has_the_digits_that_its_uncertainty_allows() {
        let written = |speed: f64, uncertainty: f64| {
            let mut section = Section::default();
            section.set("measured", speed);
            section.set("uncertainty", uncertainty);
            with_uncertainty(&section, ["measured", "uncertainty"], 80).unwrap()
        };
        assert_eq!(written(0.968_013, 0.000_31), "0.9680 ± 0.0003");
        assert_eq!(written(34.58, 2.2), "35 ± 2");
        assert_eq!(written(-1.234_56e-7, 9.6e-11), "-1.235e-7 ± 1e-10");
        assert_eq!(written(2.0, 0.0), "2.00000 ± 0");
    }
}
