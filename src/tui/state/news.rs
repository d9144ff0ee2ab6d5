//! What happens when files change and runs report.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::log::gist;
use super::{Bench, Effect, Job, Origin, Pane, Phase, Place, State, Tone};
use crate::report::{Report, Verification, number};
use crate::runner::{Activity, Parameter};
use crate::source::Error;

impl State {
    pub fn listed(&mut self, files: Vec<PathBuf>) {
        let mut found: Vec<_> = files.into_iter().map(Origin::at).collect();
        let open = self.bench.origin.clone().filter(|open| !matches!(open, Origin::BuiltIn(..)));
        if let Some(open) = open.filter(|open| !found.contains(open)) {
            // The open file has gone. If one file came at the same time, it is that one renamed.
            let new: Vec<_> = found.iter().filter(|one| !self.catalogue.contains(one)).collect();
            match new[..] {
                [renamed @ Origin::File(file)] => {
                    self.log.add(Tone::Plain, format!("{} is now {}", open.name(), renamed.name()));
                    self.bench.origin = Some(renamed.clone());
                    self.bench.bytes = None;
                    self.effects.push_back(Effect::Follow(Some(file.clone())));
                }
                _ => found.push(open),
            }
        }
        self.catalogue.replace(found);
        if let (None, Some(first)) = (&self.bench.origin, self.catalogue.first_choice()) {
            self.open(first);
        }
    }

    pub(super) fn open(&mut self, origin: Origin) {
        if self.bench.origin.as_ref() == Some(&origin) {
            return;
        }
        let next = self.parked.remove(&origin).unwrap_or_else(|| Bench::new(origin.clone()));
        let left = std::mem::replace(&mut self.bench, next);
        // A deleted file stays in the list only for as long as it is open.
        if let Some(gone @ Origin::File(file)) = &left.origin
            && left.error.is_some()
            && file.symlink_metadata().is_err()
        {
            self.catalogue.remove(gone);
        }
        self.parked.extend(left.origin.clone().zip(left.parked()));
        Pane::ALL.into_iter().for_each(|pane| self.places[pane] = Place::default());
        (self.moment, self.next_beat, self.notice) = (None, None, None);
        self.log.add(Tone::Detail, format!("opened {}", origin.name()));
        let file = if let Origin::File(file) = &origin { Some(file.clone()) } else { None };
        self.effects.extend([Effect::Stop, Effect::Follow(file)]);
        match origin {
            Origin::File(_) => {}
            Origin::BuiltIn(example) => {
                self.read(&format!("{}.ron", example.name), Ok(example.text.into()))
            }
            Origin::Results(folder) => self.start(Job::Open(folder)),
        }
    }

    /// A built-in example now exists as `file`, among `files`.
    pub fn copied_out(&mut self, files: Vec<PathBuf>, file: PathBuf) {
        self.listed(files);
        self.announce(Tone::Good, format!("copied to {}", file.display()));
        (self.bench.origin, self.bench.bytes) = (Some(Origin::File(file.clone())), None);
        self.effects.extend([Effect::Follow(Some(file.clone())), Effect::Edit(file, None)]);
    }

    pub fn saved(&mut self, file: &Path, contents: Result<Vec<u8>, Error>) {
        let is_open = matches!(&self.bench.origin, Some(Origin::File(open)) if open == file);
        let is_known = contents.as_ref().is_ok_and(|new| self.bench.bytes.as_ref() == Some(new));
        if is_open && !is_known {
            self.notice = None;
            self.read(&file.to_string_lossy(), contents);
        }
    }

    pub fn data_saved(&mut self, file: &Path, stamp: &[u8]) {
        let is_news = self.bench.files.tried.iter().any(|own| own.0 == file && own.1 != stamp);
        if let (true, Some(Origin::File(open)), Some(bytes)) =
            (is_news, self.bench.origin.clone(), self.bench.bytes.clone())
        {
            self.notice = None;
            self.log.add(Tone::Plain, format!("{} has changed", file.display()));
            self.read(&open.to_string_lossy(), Ok(bytes));
        }
    }

    /// The overrides have been written to `file`, which now holds these bytes, or they have not.
    pub fn rewritten(&mut self, file: &Path, outcome: Result<Vec<u8>, String>) {
        match outcome {
            Ok(bytes) => {
                self.saved(file, Ok(bytes));
                self.announce(Tone::Good, format!("wrote the overrides to {}", file.display()));
            }
            Err(why) => self.announce(Tone::Bad, format!("not written: {why}")),
        }
    }

    fn read(&mut self, name: &str, contents: Result<Vec<u8>, Error>) {
        self.bench.bytes = None;
        let tried =
            |bench: &Bench| Vec::from_iter(bench.files.tried.iter().map(|own| own.0.clone()));
        let (before, outcome) =
            (tried(&self.bench), contents.and_then(|bytes| self.bench.read(name, bytes)));
        if tried(&self.bench) != before {
            self.effects.push_back(Effect::FollowData(tried(&self.bench)));
        }
        match outcome {
            Ok(lost_overrides) => {
                self.bench.error = None;
                lost_overrides.into_iter().for_each(|why| self.announce(Tone::Warning, why));
                self.rerun();
            }
            Err(error) => self.broken(error),
        }
    }

    fn broken(&mut self, error: Error) {
        self.stop();
        let line = error.position().map(|(line, _)| format!("line {line}: ")).unwrap_or_default();
        self.log.add(Tone::Bad, line + &gist(&error));
        self.bench.error = Some(error);
        self.places[Pane::Problems].row = 0;
        self.mark(false);
    }

    fn mark(&mut self, passed: bool) {
        self.catalogue.passed.extend(self.bench.origin.clone().map(|origin| (origin, passed)));
    }

    pub(super) fn rerun(&mut self) {
        if let Some(experiment) = self.bench.experiment.clone() {
            self.start(Job::Compute(experiment));
        }
    }

    pub(super) fn verify(&mut self) {
        match self.bench.experiment.clone() {
            _ if self.bench.error.is_some() => self.hint("mend the file first (e edits it)"),
            Some(experiment) => {
                self.start(Job::Verify(experiment));
                self.hint(
                    "verifying: without shortcuts, for longer, in other units and order; c cancels",
                );
            }
            None => {
                self.hint("stored results are verified by `wavebench run --verify` on their folder")
            }
        }
    }

    fn start(&mut self, job: Job) {
        self.jobs += 1;
        self.bench.runs.start(Instant::now());
        self.effects.push_back(Effect::Run(self.jobs, job));
    }

    pub(super) fn stop(&mut self) {
        if self.bench.runs.is_running() {
            self.bench.runs.phase = Phase::Stopped;
            self.effects.push_back(Effect::Stop);
        }
    }

    fn awaits(&self, job: usize) -> bool {
        job == self.jobs && self.bench.runs.is_running()
    }

    pub fn progressed(&mut self, job: usize, report: Report) {
        if self.awaits(job) {
            self.bench.runs.progress(report);
        }
    }

    pub fn busy(&mut self, job: usize, activity: Activity) {
        if self.awaits(job) {
            self.bench.runs.activity = Some(activity);
        }
    }

    pub fn finished(&mut self, job: usize, outcome: Result<Report, Error>, took: Duration) {
        match outcome {
            _ if !self.awaits(job) => {}
            Err(error) => self.broken(error),
            Ok(report) => {
                if self.bench.experiment.is_none() {
                    self.bench.parameters = report.params.iter().map(fixed).collect();
                }
                self.record(&report);
                if let Some(verification) = &report.verification {
                    self.tell_of(verification);
                }
                if !self.is_exploring() {
                    self.mark(report.passed() && self.bench.error.is_none());
                }
                self.bench.runs.finish(Arc::new(report), took);
            }
        }
    }

    /// Logs each result that has moved, and announces how many there are.
    fn tell_of(&mut self, verification: &Verification) {
        for movement in &verification.moved {
            self.log.add(Tone::Bad, movement.describe());
        }
        match verification.moved.is_empty() {
            true => self.announce(Tone::Good, verification.summary()),
            false => {
                self.announce(Tone::Bad, format!("{}; the log lists how", verification.summary()))
            }
        }
    }

    /// Logs what is new in `report`, ending with a line that sums the run up.
    fn record(&mut self, report: &Report) {
        let before = self.bench.runs.finished.as_deref();
        let known = before.map(remarks).unwrap_or_default();
        for remark in remarks(report).into_iter().filter(|remark| !known.contains(remark)) {
            self.log.add(remark.0, remark.1);
        }
        let mut parts = vec![match (before, &self.bench.origin) {
            (None, Some(origin)) => origin.name(),
            _ => format!("run {}", self.bench.runs.count),
        }];
        for (name, new) in &report.params {
            let old = before.and_then(|before| before.params.iter().find(|old| old.0 == *name));
            if let Some((_, old)) = old.filter(|old| old.1 != *new) {
                parts.push(format!("{name} {} → {}", number(*old, 7), number(*new, 7)));
            }
        }
        let passed = report.checks.iter().filter(|check| check.passed).count();
        parts.push(match (report.errors().len(), report.checks.len()) {
            (0, 0) => "done".into(),
            (0, checks) if passed == checks => format!("{passed} of {checks} checks pass"),
            (0, checks) => {
                format!("{} of {checks} checks {}", checks - passed, self.unmet_checks().2)
            }
            (failed, _) => format!("{failed} of {} analyses failed", report.sections.len()),
        });
        let tone = match report.passed() {
            true => Tone::Good,
            false if self.is_exploring() && report.errors().is_empty() => Tone::Plain,
            false => Tone::Bad,
        };
        self.log.add(tone, parts.join(" · "));
    }
}

/// A parameter of a stored result, which cannot be changed.
fn fixed((name, value): &(String, f64)) -> Parameter {
    let (name, value) = (name.clone(), *value);
    Parameter { name, value, in_file: value, overridden: false, dependent: false }
}

fn remarks(report: &Report) -> Vec<(Tone, String)> {
    let choices = report.sections.iter().flat_map(|section| {
        section.log.iter().map(|line| (Tone::Detail, format!("{}: {line}", section.name)))
    });
    let warnings = report.warnings().into_iter().map(|text| (Tone::Warning, text));
    let data = report.data.iter().map(|usage| (Tone::Detail, usage.to_string()));
    data.chain(choices)
        .chain(warnings)
        .chain(report.errors().into_iter().map(|e| (Tone::Bad, e)))
        .collect()
}
