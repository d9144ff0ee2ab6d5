//! The simulations and analyses, through the library.
#![allow(clippy::unwrap_used)]

#[path = "engine/accuracy.rs"]
mod accuracy;
#[path = "engine/answers.rs"]
mod answers;
#[path = "engine/chance.rs"]
mod chance;
#[path = "engine/effort.rs"]
mod effort;
#[path = "engine/invariance.rs"]
mod invariance;
#[path = "engine/movement.rs"]
mod movement;
#[path = "engine/waves.rs"]
mod waves;

use wavebench::{Experiment, Report, Value};

const FRACTION: &str = r#"
    params: (eta: 1.7, lambda: 2, mu: 4, gamma_hat: 0.5),
    define: (
        attack: "C/(1 + mu*C)",
        births: "lambda*R*(1 - exp(-attack))",
        leaving: "min(1, gamma_hat*exp(eta - 1 - R))",
    ),
    model: Integrodifference(
        kernels: (k: Laplace(rate: 1)),
        next: (R: "eta*R/(1 + R)*exp(-attack)", C: "k(leaving*births) + (1 - leaving)*births"),
    ),
    initial: (R: "eta - 1", C: "0.1*exp(-x^2)"),
"#;

const FISHER: &str = r#"
    params: (r: 1, D: 1, K: 1),
    model: ReactionDiffusion(rates: (u: "r*u*(1 - u/K)"), diffusion: (u: "D")),
"#;

/// Runs the file with these fields, after setting these parameters.
fn run(fields: &str, set: &[(&str, f64)]) -> Report {
    let mut experiment = Experiment::parse("test.ron", &format!("({fields})"))
        .unwrap_or_else(|error| panic!("{error}"));
    set.iter().for_each(|(name, value)| experiment.set(name, *value).unwrap());
    experiment.run()
}

#[track_caller]
fn number(report: &Report, name: &str) -> f64 {
    report.number(name).unwrap_or_else(|| panic!("{name} is {:?}", report.value(name)))
}

#[track_caller]
fn why_missing(report: &Report, name: &str) -> String {
    match report.value(name) {
        Some(Value::Missing(why)) => why.to_string(),
        other => panic!("{name} is {other:?}"),
    }
}

fn verdict(report: &Report) -> String {
    report.value("speed.verdict").unwrap().to_string()
}
