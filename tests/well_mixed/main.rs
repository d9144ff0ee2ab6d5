//! The well-mixed analyses and families, through the library's public interface.

mod attractors;
mod bifurcations;
mod counts;
mod diagrams;
mod equilibria;
mod families;
mod rewriting;
mod slopes;
mod structure;

use wavebench::{Experiment, Report, Value};

const RICKER: &str = r#"Map(next: (N: "N*exp(r*(1 - N))"))"#;
const ROSENZWEIG: &str = r#"Ode(rates: (X: "X*(1 - X/K) - X*C/(1 + X)", C: "X*C/(1 + X) - m*C"))"#;
const BIRTH_PULSE: &str = r#"SemiDiscrete(
    rates: (f: "20*f*(1 - f - x)", x: "-mu*x"), totals: (b: "alpha*f"), pulse: (x: "(1 + b)*x"),
)"#;
const BITES: &str = r#"PatchAge(
    disturbance: "C/(1 + X)", local: (x: "x*(1 - x/K) + epsilon*(X - x)"),
    means: (X: "x"), rates: (C: "X*C/(1 + X) - m*C"),
)"#;

/// The experiment with these parameters, this model and start, and one analysis named `a`.
fn experiment(params: &str, model: &str, initial: &str, analysis: &str) -> String {
    format!(
        "(params: {{{}}}, model: {model}, initial: {{{}}}, analyses: (a: {analysis}))",
        quoted(params),
        quoted(initial)
    )
}

/// `r: 1, K: 2` with its names in quotes, as a map has them.
fn quoted(entries: &str) -> String {
    let entries = entries.split(", ").filter_map(|entry| entry.split_once(':'));
    entries.map(|(name, value)| format!("\"{name}\":{value}")).collect::<Vec<_>>().join(", ")
}

#[track_caller]
fn run(params: &str, model: &str, initial: &str, analysis: &str) -> Report {
    match Experiment::parse("test.ron", &experiment(params, model, initial, analysis)) {
        Ok(experiment) => experiment.run(),
        Err(error) => panic!("{error}"),
    }
}

#[track_caller]
fn number(report: &Report, name: &str) -> f64 {
    let name = format!("a.{name}");
    report.number(&name).unwrap_or_else(|| panic!("{name} is {:?}", report.value(&name)))
}

#[track_caller]
fn assert_close(got: f64, expect: f64, within: f64) {
    let error = (got - expect).abs() / if expect == 0.0 { 1.0 } else { expect.abs() };
    assert!(error <= within, "got {got:e}, expected {expect:e}: off by {error:e}");
}

/// Each of these results is within this relative distance of its value.
#[track_caller]
fn assert_results(report: &Report, expected: &[(&str, f64)], within: f64) {
    for (name, expect) in expected {
        assert_close(number(report, name), *expect, within);
    }
}

#[track_caller]
fn assert_mentions(messages: &[String], words: &[&str]) {
    let has_all = |message: &String| words.iter().all(|word| message.contains(word));
    assert!(messages.iter().any(has_all), "{words:?} not in {messages:?}");
}

#[track_caller]
fn assert_missing(report: &Report, name: &str, reason: &str) {
    let value = report.value(&format!("a.{name}"));
    assert!(matches!(value, Some(Value::Missing(why)) if why.contains(reason)), "{value:?}");
}

fn rows(report: &Report) -> Vec<&[Value]> {
    report.table("a").map_or(Vec::new(), |table| table.rows().collect())
}

/// NaN for a cell that is not a number.
fn cell(row: &[Value], column: usize) -> f64 {
    row[column].as_number().unwrap_or(f64::NAN)
}
