//! A result beside what it was in the run before and in the pinned run.

use crate::report::{Report, Value, number};
use crate::tui::state::State;
use crate::tui::text::{Span, plain, span};

/// Smaller relative changes are round-off.
const NOISE: f64 = 1e-10;

pub fn written(value: &Value, digits: usize) -> String {
    match value {
        Value::Number(x) => number(*x, digits),
        Value::Missing(_) => "—".into(),
        other => other.to_string(),
    }
}

/// A fraction as a signed percentage, to two digits.
pub fn percent(fraction: f64) -> String {
    let sign = if fraction < 0.0 { "-" } else { "+" };
    match 100.0 * fraction.abs() {
        size if size < 1e-4 => "0%".into(),
        size => format!("{sign}{}%", number(size, if size < 100.0 { 2 } else { 3 })),
    }
}

/// Up, down, changed in some other way, or nothing.
pub fn arrow(now: &Value, before: &Value) -> &'static str {
    match (now, before) {
        (Value::Number(a), Value::Number(b)) if (a - b).abs() <= NOISE * a.abs() => "",
        (Value::Number(a), Value::Number(b)) if a > b => "▲",
        (Value::Number(_), Value::Number(_)) => "▼",
        (Value::Missing(_), Value::Missing(_)) => "",
        _ if now == before => "",
        _ => "*",
    }
}

/// The change as a percentage, where that means something.
fn percentage(now: &Value, before: &Value) -> Option<String> {
    let (a, b, arrow) = (now.as_number()?, before.as_number()?, arrow(now, before));
    (!arrow.is_empty() && (0.1..10.0).contains(&(a / b)) && (a.fract() != 0.0 || b.fract() != 0.0))
        .then(|| format!("{arrow} {}%", number(100.0 * (a / b - 1.0).abs(), 2)))
}

/// As a percentage, or else as the old value.
pub fn difference(now: &Value, before: &Value) -> String {
    match arrow(now, before) {
        "" => String::new(),
        _ => percentage(now, before).unwrap_or_else(|| format!("was {}", written(before, 4))),
    }
}

/// One result of the run on screen, by its full name.
pub struct Compared<'a> {
    state: &'a State,
    name: String,
    pub now: Option<&'a Value>,
}

impl<'a> Compared<'a> {
    pub fn named(state: &'a State, name: String) -> Self {
        let now = state.bench.runs.shown.as_ref().and_then(|report| report.value(&name));
        Self { state, name, now }
    }

    pub fn of(state: &'a State, analysis: &str, result: &str) -> Self {
        Self::named(state, format!("{analysis}.{result}"))
    }

    /// `text`, faint if the result is missing or left over from an earlier run, and marked if it is provisional.
    pub fn styled(&self, text: String) -> Span {
        let missing = matches!(self.now, Some(Value::Missing(_)) | None);
        let is_first =
            !missing && !text.is_empty() && self.state.bench.runs.is_provisional(&self.name);
        let text = if is_first { format!("≈{text}") } else { text };
        let faint = missing || self.state.bench.runs.is_carried(&self.name);
        if faint { span(text, self.state.theme.faint) } else { plain(text) }
    }

    pub fn value(&self, digits: usize) -> Span {
        self.styled(self.now.map_or("…".into(), |value| written(value, digits)))
    }

    fn against(&self, other: Option<&'a Report>) -> Option<(&'a Value, &'a Value)> {
        self.now
            .filter(|_| self.state.bench.runs.is_fresh(&self.name))
            .zip(other?.value(&self.name))
    }

    fn since_last(&self, words: impl Fn(&Value, &Value) -> String) -> Span {
        let pair = self.against(self.state.bench.runs.previous.as_deref());
        span(
            pair.map(|(now, before)| words(now, before)).unwrap_or_default(),
            self.state.theme.changed,
        )
    }

    pub fn change(&self) -> Span {
        self.since_last(difference)
    }

    pub fn arrow(&self) -> Span {
        self.since_last(|now, before| arrow(now, before).into())
    }

    /// The pinned run's value, and how far the present one is from it.
    pub fn pinned(&self, digits: usize) -> [Span; 2] {
        let pinned = self.state.bench.runs.pinned_report();
        let value = pinned.and_then(|report| report.value(&self.name));
        let change = self.against(pinned).and_then(|(now, then)| percentage(now, then));
        [value.map(|value| written(value, digits)), change]
            .map(|text| span(text.unwrap_or_default(), self.state.theme.faint))
    }

    /// The value with an arrow, and the pinned value if that differs.
    pub fn brief(&self, digits: usize) -> [Span; 3] {
        let pinned = self.against(self.state.bench.runs.pinned_report());
        let pinned = pinned.filter(|(now, then)| !arrow(now, then).is_empty());
        let pinned = pinned.map(|(_, then)| format!("({})", written(then, digits)));
        [self.value(digits), self.arrow(), span(pinned.unwrap_or_default(), self.state.theme.faint)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_is_a_percentage_only_where_that_means_something() {
        let said = |now: f64, before: f64| difference(&now.into(), &before.into());
        assert_eq!(said(1.5, 1.2), "▲ 25%");
        assert_eq!(said(-0.3, -0.2), "▼ 50%");
        assert_eq!(said(0.1, -0.2), "was -0.2");
        assert_eq!(said(4.0, 2.0), "was 2");
        assert_eq!(said(0.1 + 0.2, 0.3), "");
        assert_eq!(difference(&"pushed".into(), &"pulled".into()), "was pulled");
    }
}
