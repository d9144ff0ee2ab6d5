//! Every shipped experiment, and every case with a closed form, runs and passes its checks.
#![allow(clippy::unwrap_used)]

use std::fs;
use std::path::{Path, PathBuf};

use wavebench::Experiment;

fn files(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let nested = paths.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] });
    nested.filter(|path| path.extension().is_some_and(|extension| extension == "ron")).collect()
}

fn all_pass(folder: &str) {
    let (paths, mut failures) =
        (files(&Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)), Vec::new());
    assert!(!paths.is_empty());
    for path in paths {
        let report = Experiment::load(&path).unwrap_or_else(|error| panic!("{error}")).run();
        let checks = serde_json::to_value(&report).unwrap()["checks"].as_array().unwrap().clone();
        assert!(!checks.is_empty(), "{} has no checks", path.display());
        if !report.passed() {
            let failed: Vec<_> = checks
                .iter()
                .filter(|check| check["passed"] == false)
                .map(ToString::to_string)
                .collect();
            failures.push(format!("{}: {failed:?} {:?}", path.display(), report.errors()));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn the_shipped_experiments_pass() {
    all_pass("experiments");
}

#[test]
fn the_cases_with_closed_forms_pass() {
    all_pass("tests/cases");
}
