//! The results on screen, those before them, and the run under way.
//!
//! During a rerun, whatever has not been computed again is carried over from the results before,
//! so the screen never empties. Only a run that proves slow lets that show.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::report::{Report, Section, Status};
use crate::runner::Activity;

const SLOW: Duration = Duration::from_millis(300);
/// From then on, what a run is busy with is worth the place of the hints.
const LONG: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Phase {
    #[default]
    Idle,
    /// It counts as slow from that time on.
    Starting(Instant),
    Slow,
    Stopped,
    Done(Duration),
}

#[derive(Default)]
pub struct Runs {
    pub phase: Phase,
    /// How many have been started.
    pub count: usize,
    pub shown: Option<Arc<Report>>,
    /// The last complete results.
    pub finished: Option<Arc<Report>>,
    /// What `shown` is compared with.
    pub previous: Option<Arc<Report>>,
    /// With the number of its run.
    pub pinned: Option<(usize, Arc<Report>)>,
    /// What the latest run has last said that it is busy with.
    pub activity: Option<Activity>,
    /// What the run under way has reported.
    partial: Option<Report>,
    /// The full names of the results that it has.
    fresh: HashSet<String>,
}

impl Runs {
    pub fn only_pinned(self) -> Self {
        Self { count: self.count, pinned: self.pinned, ..Self::default() }
    }

    pub fn start(&mut self, now: Instant) {
        self.phase = Phase::Starting(now + SLOW);
        self.count += 1;
        (self.partial, self.activity) = (None, None);
        self.fresh.clear();
    }

    pub fn is_running(&self) -> bool {
        matches!(self.phase, Phase::Starting(_) | Phase::Slow)
    }

    pub fn is_slow(&self) -> bool {
        self.phase == Phase::Slow
    }

    /// Why the run under way is long, if it is.
    pub fn long(&self) -> Option<&Activity> {
        self.activity.as_ref().filter(|activity| self.is_running() && activity.elapsed >= LONG)
    }

    pub fn is_first(&self) -> bool {
        self.finished.is_none()
    }

    pub fn slow_from(&self) -> Option<Instant> {
        if let Phase::Starting(time) = self.phase { Some(time) } else { None }
    }

    pub fn become_slow(&mut self) {
        self.phase = Phase::Slow;
        if let Some(partial) = self.partial.take() {
            self.progress(partial);
        }
    }

    /// Whether checks and derived values are visibly those of an earlier run.
    pub fn is_unfinished(&self) -> bool {
        matches!(self.phase, Phase::Slow | Phase::Stopped)
    }

    /// Whether the result with this full name is visibly that of an earlier run.
    pub fn is_carried(&self, name: &str) -> bool {
        self.is_unfinished() && !self.fresh.contains(name)
    }

    /// Whether the result on screen is one that the latest run gave.
    pub fn is_fresh(&self, name: &str) -> bool {
        matches!(self.phase, Phase::Done(_))
            || (self.fresh.contains(name) && !self.is_provisional(name))
    }

    /// Whether the result on screen is a first answer.
    pub fn is_provisional(&self, name: &str) -> bool {
        self.shown.as_ref().is_some_and(|report| report.is_provisional(name))
    }

    pub fn progress(&mut self, partial: Report) {
        let is_shown = |name: &String| self.is_slow() || !partial.is_provisional(name);
        self.fresh = partial.values().map(|(name, _)| name).filter(is_shown).collect();
        let mut merged = partial.clone();
        if let Some(old) = &self.shown {
            for section in &mut merged.sections {
                let unfinished = matches!(section.status, Status::Waiting | Status::Running { .. });
                let before = old.section(&section.name).filter(|old| old.kind == section.kind);
                if let Some(before) = before.filter(|_| unfinished) {
                    *section = Arc::new(completed(section, before, self.is_slow()));
                }
            }
            merged.derived.clone_from(&old.derived);
            merged.checks.clone_from(&old.checks);
            merged.figures.clone_from(&old.figures);
        }
        self.previous = self.finished.clone();
        (self.shown, self.partial) = (Some(Arc::new(merged)), Some(partial));
    }

    pub fn finish(&mut self, report: Arc<Report>, took: Duration) {
        self.previous = self.finished.replace(report.clone());
        (self.shown, self.partial, self.phase) = (Some(report), None, Phase::Done(took));
    }

    pub fn pinned_report(&self) -> Option<&Report> {
        self.pinned.as_ref().map(|(_, report)| &**report)
    }
}

/// `new` with its gaps filled from `old`. Half-drawn pictures replace whole ones only if `slow`.
fn completed(new: &Section, old: &Section, slow: bool) -> Section {
    let mut section = Section { status: new.status.clone(), ..old.clone() };
    // A first answer is worth more than that of the run before only if the wait is long.
    for (name, value) in new.values.iter().filter(|own| slow || !new.is_provisional(&own.0)) {
        section.set(name, value.clone());
        section.provisional.retain(|own| own != name);
        section.provisional.extend(new.is_provisional(name).then(|| name.clone()));
    }
    if new.profiles.is_some() && (slow || old.profiles.is_none()) {
        section.profiles.clone_from(&new.profiles);
    }
    if new.plane.is_some() && (slow || old.plane.is_none()) {
        section.plane.clone_from(&new.plane);
    }
    if new.table.is_some() && (slow || old.table.is_none()) {
        section.table.clone_from(&new.table);
    }
    if !new.charts.is_empty() && (slow || old.charts.is_empty()) {
        section.charts.clone_from(&new.charts);
    }
    section
}
