//! `check`: every experiment under some paths, a line each. Details go to standard error.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Instant;

use unicode_width::UnicodeWidthStr;

use super::args::Effort;
use super::{Outcome, console, progress};
use crate::builtin::examples::experiment_files;
use crate::report::{Ink, Report};
use crate::runner::{Experiment, Options};
use crate::source::{Error, printable};

pub fn check(paths: &[PathBuf], verify: bool, effort: &Effort) -> Outcome {
    let files = experiment_files(paths)?;
    if files.is_empty() {
        let places: Vec<_> = paths.iter().map(|path| path.display().to_string()).collect();
        let message = format!("there is no .ron file under {}", places.join(", "));
        return Err(Error::plain(message, "start one with `wavebench new FILE`"));
    }
    let names: Vec<_> = files.iter().map(|file| printable(&file.display().to_string())).collect();
    let width = names.iter().map(|name| name.width()).max().unwrap_or(0);
    let mut codes = Vec::new();
    for (file, name) in files.iter().zip(&names) {
        let start = Instant::now();
        let result = Experiment::load(file).and_then(|experiment| {
            progress::run(&experiment, Options { verify, ..effort.options() })
        });
        let code = result.as_ref().map_or(2, Report::exit_code);
        let (ink, mark) = if code == 0 { (Ink::Green, "✓") } else { (Ink::Red, "✗") };
        let mark = ink.paint(mark, console::in_colour(&io::stdout()));
        let gap = " ".repeat(width - name.width());
        let summary = result.as_ref().map_or("does not load".to_owned(), summary);
        let seconds = start.elapsed().as_secs_f64();
        console::print(|out| writeln!(out, "{mark} {name}{gap}  {seconds:6.2} s  {summary}"))?;
        match &result {
            Ok(report) => details(report),
            Err(error) => console::say(error),
        }
        codes.push(code);
    }
    if codes.len() > 1 {
        let passed = codes.iter().filter(|code| **code == 0).count();
        console::say(format!("{passed} of {} experiments pass", codes.len()));
    }
    // The order of one report's status: a bad file, then a failed computation, then a failed check.
    Ok([2, 3, 1].into_iter().find(|code| codes.contains(code)).unwrap_or(0))
}

fn summary(report: &Report) -> String {
    let passed = report.checks.iter().filter(|check| check.passed).count();
    let mut summary = match report.checks.len() {
        0 => "no checks".to_owned(),
        all => format!("{passed} of {all} checks pass"),
    };
    if let Some(verification) = &report.verification {
        summary += &format!(", {}", verification.summary());
    }
    for (count, noun) in [(report.errors().len(), "error"), (report.warnings().len(), "warning")] {
        if count > 0 {
            summary += &format!(", {count} {noun}{}", if count == 1 { "" } else { "s" });
        }
    }
    summary
}

fn details(report: &Report) {
    for error in report.errors() {
        console::note(&format!("    error: {error}"));
    }
    for check in report.checks.iter().filter(|check| !check.passed) {
        console::note(&format!("    {}: {}", check.value, check.outcome()));
    }
    for movement in report.moved() {
        console::note(&format!("    {}", movement.describe()));
    }
}
