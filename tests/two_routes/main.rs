//! Generated models in space, each of whose answers is reached by two routes. They must agree, or the answer must
//! carry a warning.
//!
//! - `Invasion` is compared with the growth of a tiny invader in a plain simulation.
//! - `WaveSpeed` is compared with the front's progress in a plain long run.
//! - `--verify` compares each with its shortcuts off, and in other units and another order.
//!
//! `MODELS=500 FIRST_SEED=1000 cargo test --release --test two_routes -- --nocapture` draws other models and more
//! of them, and prints how many agree.
#![allow(clippy::unwrap_used)]

mod models;
#[path = "../sandbox/mod.rs"]
mod sandbox;
mod verify;

use models::{Ground, Model};
use sandbox::Sandbox;
use serde_json::Value;

/// The times between which a plain simulation is read. Each is a whole number of periods.
const GROWTH_WINDOW: [f64; 2] = [120.0, 160.0];
const FRONT_WINDOW: [f64; 2] = [80.0, 160.0];
/// The start of an invader that stays rare until the end of that window, if it neither grows nor declines by more
/// than e to the power of 1.8 in a unit of time.
const TINY: f64 = 1e-130;

/// How the two routes to one model's answer compare.
#[derive(Debug, PartialEq)]
enum Outcome {
    Agree,
    /// One of them has no answer, and says why.
    Missing,
    /// A warning casts doubt on one of them.
    Warned,
    SilentlyDiffer(String),
}

/// The report of a file as JSON, whatever its exit status.
fn report(file: &str, options: &str) -> Value {
    let report =
        Sandbox::with(file).run(&format!("run wave.ron --json --threads 1 {options}")).json();
    assert!(report["values"].is_object(), "{file}");
    report
}

/// The entries `first` and `last`, which track an `expression` up to the ends of a `window`.
fn tracks(expression: &str, [from, to]: [f64; 2]) -> String {
    let track = format!(r#"Track(values: (value: "{expression}"))"#);
    format!("first: With(until: {from}, run: {track}), last: With(until: {to}, run: {track})")
}

/// Compares a `result` of the verified report `quick` with the slope in the report `plain` over a `window`.
fn compare(
    quick: &Value,
    result: &str,
    plain: &Value,
    window: [f64; 2],
    allowed: impl Fn(f64) -> f64,
) -> Outcome {
    let has = |report: &Value, field: &str| !report[field].as_array().unwrap().is_empty();
    let ends = ["first.value", "last.value"].map(|name| plain["values"][name].as_f64());
    let (Some(answer), [Some(first), Some(last)]) = (quick["values"][result].as_f64(), ends) else {
        println!("missing: {} {} {}", quick["notes"][result], plain["notes"], quick["errors"]);
        return Outcome::Missing;
    };
    let slope = (last - first) / (window[1] - window[0]);
    let differs = (answer - slope).abs() > allowed(answer);
    if has(quick, "warnings") || (differs && has(plain, "warnings")) {
        println!("{answer} for {slope}, warned: {} {}", quick["warnings"], plain["warnings"]);
        Outcome::Warned
    } else if differs || has(quick, "moved") {
        Outcome::SilentlyDiffer(format!(
            "{result} is {answer}, a plain run gives {slope}; moved: {}",
            quick["moved"]
        ))
    } else {
        Outcome::Agree
    }
}

fn compare_growth(model: &Model) -> Outcome {
    let quick = report(&model.file(TINY, r#"rare: Invasion(of: "n")"#), "--verify");
    let plain = report(&model.file(TINY, &tracks("ln(space_total(N))", GROWTH_WINDOW)), "");
    compare(&quick, "rare.growth", &plain, GROWTH_WINDOW, |growth| 3e-3 + 5e-3 * growth.abs())
}

fn compare_speeds(model: &Model) -> Outcome {
    let quick = report(&model.file(0.1, r#"front: WaveSpeed(of: "n")"#), "--verify");
    let plain = report(&model.file(0.1, &tracks("front(N, 0.01)", FRONT_WINDOW)), "");
    // A pulled front lags by (3/2s)·ln t, and among patches it leaps by a part of their period.
    let uncertainty = quick["values"]["front.uncertainty"].as_f64().unwrap_or(0.0);
    let outcome = compare(&quick, "front.measured", &plain, FRONT_WINDOW, |_| 0.04 + uncertainty);
    // In these models the invader grows fastest where it is rare.
    match quick["values"]["front.verdict"].as_str() {
        Some(verdict) if outcome == Outcome::Agree && verdict != "pulled" && model.is_pulled() => {
            Outcome::SilentlyDiffer(format!("the verdict is {verdict}"))
        }
        _ => outcome,
    }
}

/// Compares so many models, unless the environment asks for others.
fn survey(ground: Ground, usual_count: u64, compare: fn(&Model) -> Outcome) {
    let setting =
        |name: &str, usual: u64| std::env::var(name).map_or(usual, |text| text.parse().unwrap());
    let (first, count) = (setting("FIRST_SEED", 0), setting("MODELS", usual_count));
    let mut outcomes = Vec::new();
    for seed in first..first + count {
        let model = Model::draw(seed, ground);
        let outcome = compare(&model);
        println!("{ground:?} {seed}, {:?} with {:?}: {outcome:?}", model.family, model.features);
        if matches!(outcome, Outcome::SilentlyDiffer(_)) {
            println!("{}", model.file(0.1, ""));
        }
        outcomes.push(outcome);
    }
    let [agree, missing, warned] = [Outcome::Agree, Outcome::Missing, Outcome::Warned]
        .map(|kind| outcomes.iter().filter(|own| **own == kind).count());
    let silent = outcomes.len() - agree - missing - warned;
    println!(
        "{ground:?}: {agree} agree, {missing} missing, {warned} warned, {silent} silently differ"
    );
    assert_eq!(silent, 0);
    assert!(4 * agree >= 3 * outcomes.len(), "too few models have an answer without a warning");
}

#[test]
fn an_invader_in_a_box_grows_as_it_does_in_a_plain_simulation() {
    survey(Ground::Box, 24, compare_growth);
}

#[test]
fn a_front_moves_as_it_does_in_a_plain_long_run() {
    survey(Ground::WholeLine, 2, compare_speeds);
}
