//! Every shipped experiment, and every case with a closed form, runs and passes its checks.
#![allow(clippy::unwrap_used)]

mod record;

use std::fs;
use std::path::{Path, PathBuf};

use wavebench::{Experiment, Report};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn files(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let nested = paths.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] });
    nested.filter(|path| path.extension().is_some_and(|extension| extension == "ron")).collect()
}

/// Each file's path within the folder, and its report.
fn reports(folder: &str) -> Vec<(String, Report)> {
    let folder = Path::new(ROOT).join(folder);
    let mut paths = files(&folder);
    assert!(!paths.is_empty());
    paths.sort();
    let run = |path: PathBuf| {
        let report = Experiment::load(&path).unwrap_or_else(|error| panic!("{error}")).run();
        (path.strip_prefix(&folder).unwrap().display().to_string(), report)
    };
    paths.into_iter().map(run).collect()
}

fn failed_checks((name, report): &(String, Report)) -> Option<String> {
    let checks = serde_json::to_value(report).unwrap()["checks"].as_array().unwrap().clone();
    assert!(!checks.is_empty(), "{name} has no checks");
    let failed = checks.iter().filter(|check| check["passed"] == false);
    let failed: Vec<_> = failed.map(ToString::to_string).collect();
    (!report.passed()).then(|| format!("{name}: {failed:?} {:?}", report.errors()))
}

/// The words that follow `it warns:` in a comment of this case, if it has such.
fn expected_warning(name: &str) -> Option<String> {
    let text = fs::read_to_string(Path::new(ROOT).join("tests/cases").join(name)).unwrap();
    text.lines().find_map(|line| Some(line.split_once("it warns: ")?.1.to_owned()))
}

#[test]
fn the_shipped_experiments_pass_and_keep_their_recorded_results() {
    let reports = reports("experiments");
    let mut failures: Vec<String> = reports.iter().filter_map(failed_checks).collect();
    failures.extend(record::departures(&reports));
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn the_cases_with_closed_forms_pass() {
    let reports = reports("tests/cases");
    let mut failures: Vec<String> = reports.iter().filter_map(failed_checks).collect();
    // A right answer to an ordinary model carries no warning.
    let ordinary = |name: &str| {
        [
            "structure",
            "published",
            "changing",
            "movement",
            "plane",
            "diagrams",
            "data",
            "profiles",
            "verified",
            "space",
            "fronts",
            "fit",
            "forecast",
        ]
        .iter()
        .any(|own| name.starts_with(own))
    };
    for (name, report) in reports.iter().filter(|(name, _)| ordinary(name)) {
        let expected = expected_warning(name);
        let (foreseen, others): (Vec<String>, Vec<String>) = (report.warnings().into_iter())
            .partition(|warning| expected.as_ref().is_some_and(|words| warning.contains(words)));
        failures.extend(others.iter().map(|warning| format!("{name}: {warning}")));
        failures.extend(
            expected.filter(|_| foreseen.is_empty()).map(|words| format!("{name} lacks `{words}`")),
        );
    }
    // These end their simulations at once, and may warn of that alone.
    for (name, report) in reports.iter().filter(|(name, _)| name.starts_with("linear-theory")) {
        let mut warnings = report.warnings();
        warnings.retain(|warning| !warning.contains("`until`") && !warning.contains("finer grid"));
        failures.extend(warnings.iter().map(|warning| format!("{name}: {warning}")));
    }
    for (name, report) in reports.iter().filter(|(name, _)| name.starts_with("warned")) {
        failures.extend(report.warnings().is_empty().then(|| format!("{name} has no warning")));
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
