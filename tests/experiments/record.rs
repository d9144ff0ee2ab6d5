//! A record of the shipped experiments' results, which shows when a change moves one.
//!
//! It says what wavebench gave, not what is true: that is for each file's `checks`. To record a new
//! experiment or a corrected result, delete its lines and run the test with `WAVEBENCH_RECORD=1`.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use wavebench::{Report, Value};

/// The results by file and name.
type Record = BTreeMap<(String, String), String>;

/// Differences below this are round-off in results that should be 0.
const ROUND_OFF: f64 = 1e-10;

fn written(value: &Value) -> String {
    value.as_number().map_or_else(|| value.to_string(), |number| format!("{number:e}"))
}

/// How far a result may move: the accuracy that the methods' pages state for it. `recorded` gives
/// another result of the same analysis.
fn allowance(kind: &str, result: &str, value: f64, recorded: impl Fn(&str) -> Option<f64>) -> f64 {
    let relative = match (kind, result) {
        ("WaveSpeed", "measured") => return recorded("uncertainty").unwrap(),
        ("WaveSpeed", "nonlinear" | "theory") if let Some(error) = recorded("nonlinear_error") => {
            return error + ROUND_OFF;
        }
        ("WaveSpeed", "difference") => {
            return recorded("uncertainty").unwrap() / recorded("analytic").unwrap().abs();
        }
        // A sweep's extremes of it, which is small beside its own error.
        ("Sweep", _) if result.ends_with(".difference") => return 4e-4,
        // These follow the length of the run, which wavebench may choose.
        ("WaveSpeed", "uncertainty" | "nonlinear_error") => 1.0,
        ("WaveSpeed", "position") => 0.25,
        ("WaveSpeed", "mean") => 2e-2,
        // Each comes from one interval, and among patches a front leaps within those.
        ("WaveSpeed", "slowest" | "fastest") => {
            return 0.05 * recorded("mean").unwrap().abs() + 2e-2 * value.abs();
        }
        // The error of a slope is mostly round-off, and is promised only to be small.
        ("Sensitivity", _) if let Some(name) = result.strip_prefix("error.") => {
            return 1e-6 * recorded(&format!("slope.{name}")).unwrap().abs();
        }
        ("Sensitivity", _) => 1e-6,
        ("WaveSpeed", "decay") => 1e-4,
        ("WaveSpeed" | "Invasion" | "Dispersion" | "Homogenization", _) => 1e-6,
        ("Equilibrium" | "Equilibria" | "Continue", _) => 2e-6,
        ("Attractor", _) if recorded("period").is_some() => 2e-4,
        ("Attractor" | "Orbit", _) => 5e-2,
        ("Arrival", _) => 1e-3,
        // `Track`, and whatever may be made from a simulation's results.
        _ => 3e-3,
    };
    relative * value.abs() + ROUND_OFF
}

/// The kind of the analysis with this name; none for a derived value.
fn kind_of(whole: &serde_json::Value, analysis: &str) -> String {
    let mut sections = whole["sections"].as_array().unwrap().iter();
    let section = sections.find(|section| section["name"] == analysis);
    section.map_or(String::new(), |section| section["kind"].as_str().unwrap().into())
}

fn departures_of(file: &str, report: &Report, record: &Record) -> Vec<String> {
    let whole = serde_json::to_value(report).unwrap();
    let own: Vec<_> = record.iter().filter(|(key, _)| key.0 == file).collect();
    let departure = |((_, name), old): (&(String, String), &String)| {
        let new = report.value(name).map_or("absent".into(), written);
        let (analysis, result) = name.split_once('.').unwrap_or(("", name));
        let recorded =
            |other: &str| record.get(&(file.into(), format!("{analysis}.{other}")))?.parse().ok();
        let stays = match (old.parse::<f64>(), new.parse::<f64>()) {
            (Ok(old), Ok(new)) => {
                (new - old).abs() <= allowance(&kind_of(&whole, analysis), result, old, recorded)
            }
            _ => *old == new,
        };
        (!stays).then(|| format!("{file}: {name} was {old}, and is {new}"))
    };
    match own.is_empty() {
        true => vec![format!("{file} has no recorded results")],
        false => own.into_iter().filter_map(departure).collect(),
    }
}

/// A line for each recorded result that has moved too far.
pub fn departures(reports: &[(String, Report)]) -> Vec<String> {
    let path = Path::new(super::ROOT).join("tests/experiments/record.tsv");
    let entry = |line: &str| {
        let [file, name, value] = line.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        ((file.to_owned(), name.to_owned()), value.to_owned())
    };
    let mut record: Record = fs::read_to_string(&path).unwrap().lines().map(entry).collect();
    if std::env::var_os("WAVEBENCH_RECORD").is_some() {
        for (file, report) in reports {
            for (name, value) in report.values() {
                record.entry((file.clone(), name)).or_insert_with(|| written(value));
            }
        }
        let lines = record.iter().map(|((file, name), value)| format!("{file}\t{name}\t{value}\n"));
        fs::write(&path, lines.collect::<String>()).unwrap();
    }
    reports.iter().flat_map(|(file, report)| departures_of(file, report, &record)).collect()
}
