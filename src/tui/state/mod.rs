//! Everything the workbench knows, and how events change it.
//!
//! The state touches neither terminal nor threads, and writes no file. It asks for `Effect`s.

mod actions;
mod bench;
mod catalogue;
mod clipboard;
mod exploring;
mod fitting;
pub mod gallery;
pub mod keys;
mod log;
mod navigation;
mod news;
mod overrides;
mod pane;
mod prompt;
mod runs;

use std::collections::{HashMap, VecDeque};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ratatui::style::Style;

use super::theme::Theme;
use crate::builtin::examples::Example;
use crate::builtin::reference::Block;
use crate::report::Report;
use crate::runner::Experiment;
use crate::source::Error;
use crate::store::Extent;
pub use bench::Bench;
pub use catalogue::{Catalogue, Origin, Row};
pub use log::{Log, Note, Tone};
pub use pane::{Pane, PerPane, Place, Seen, Stop};
pub use prompt::Prompt;
pub use runs::{Phase, Runs};

/// The time for which playing shows each snapshot.
const BEAT: Duration = Duration::from_millis(90);

pub struct State {
    pub theme: Theme,
    pub catalogue: Catalogue,
    /// The open experiment.
    pub bench: Bench,
    /// Other experiments that have overrides or a pinned run.
    parked: HashMap<Origin, Bench>,
    pub focus: Pane,
    pub zoomed: bool,
    /// The list of keys covers the screen.
    pub helping: bool,
    /// In place of that list, this part of the reference.
    pub topic: Option<Vec<Block>>,
    /// The zoomed chart has the list of all beside it.
    pub listing: bool,
    /// Profiles that are symmetric are shown on the whole line.
    pub both_halves: bool,
    pub places: PerPane<Place>,
    /// What the last drawing showed.
    pub seen: PerPane<Seen>,
    /// The snapshot in view; `None` is the latest.
    pub moment: Option<usize>,
    /// While playing, when the next snapshot is due.
    pub next_beat: Option<Instant>,
    /// Profiles are shown as a map of space and time.
    pub mapped: bool,
    pub prompt: Option<Prompt>,
    /// Shown in the footer until the next key or run.
    pub notice: Option<Note>,
    pub log: Log,
    pub effects: VecDeque<Effect>,
    jobs: usize,
}

pub enum Effect {
    /// Watch this file instead of the one before.
    Follow(Option<PathBuf>),
    /// Likewise, its data files.
    FollowData(Vec<PathBuf>),
    Run(usize, Job),
    Stop,
    /// Open the editor, at a line and column.
    Edit(PathBuf, Option<(usize, usize)>),
    Copy(String),
    Rewrite {
        file: PathBuf,
        expected: Vec<u8>,
        bytes: Vec<u8>,
    },
    CopyOut(PathBuf, &'static Example),
    Export(Experiment, Arc<Report>, Extent, PathBuf),
    NextTheme,
    Suspend,
    Redraw,
    Quit,
}

pub enum Job {
    Compute(Experiment),
    /// Compute it, and then again in other ways.
    Verify(Experiment),
    /// Read a result folder.
    Open(PathBuf),
}

impl State {
    pub fn new(theme: Theme, built_in: Vec<Origin>, files: Vec<PathBuf>) -> Self {
        let mut state = Self {
            theme,
            catalogue: Catalogue::new(built_in),
            bench: Bench::default(),
            parked: HashMap::new(),
            focus: Pane::Experiments,
            zoomed: false,
            helping: false,
            topic: None,
            listing: false,
            both_halves: false,
            places: PerPane::default(),
            seen: PerPane::default(),
            moment: None,
            next_beat: None,
            mapped: false,
            prompt: None,
            notice: None,
            log: Log::default(),
            effects: VecDeque::new(),
            jobs: 0,
        };
        state.listed(files);
        if state.catalogue.entries().len() == 1 {
            state.focus = Pane::Parameters;
        }
        state
    }

    /// Whether the pane has anything to say about the open experiment.
    pub fn applies(&self, pane: Pane) -> bool {
        let report = self.bench.runs.shown.as_deref();
        let has = |test: fn(&Report) -> bool| report.is_some_and(test);
        match pane {
            Pane::Experiments | Pane::Log => true,
            Pane::Parameters => !self.bench.parameters.is_empty(),
            Pane::Profiles => has(|report| !gallery::courses(report).is_empty()),
            Pane::Speeds => has(|report| gallery::sections(report, Pane::Speeds).count() > 0),
            Pane::Stability => has(|report| gallery::sections(report, Pane::Stability).count() > 0),
            Pane::Results => report.is_some(),
            Pane::Charts => has(|report| !gallery::charts(report).is_empty()),
            Pane::Tables => has(|report| !gallery::tables(report).is_empty()),
            Pane::Checks => has(|report| !report.checks.is_empty()),
            Pane::Problems => {
                self.bench.error.is_some()
                    || has(|report| !(report.errors().is_empty() && report.warnings().is_empty()))
            }
            Pane::Model => !self.bench.text.is_empty(),
            Pane::Help => false,
        }
    }

    /// The pane that keys go to. `focus` is kept for when its pane applies again.
    pub fn active(&self) -> Pane {
        if self.helping {
            Pane::Help
        } else if self.applies(self.focus) {
            self.focus
        } else if self.zoomed && self.applies(Pane::Results) {
            Pane::Results
        } else {
            Pane::Experiments
        }
    }

    /// The sign, the style and the verb for checks that do not pass.
    pub fn unmet_checks(&self) -> (&'static str, Style, &'static str) {
        match self.is_exploring() {
            true => ("◇", self.theme.changed, "differ"),
            false => ("✗", self.theme.bad, "fail"),
        }
    }

    /// Whether checks may fail only because the parameters are no longer the file's.
    pub fn is_exploring(&self) -> bool {
        self.bench.override_count() > 0
    }

    /// Says something in the footer and the log.
    pub fn announce(&mut self, tone: Tone, text: impl Into<String>) {
        let note = Note { tone, text: text.into() };
        self.log.add(note.tone, note.text.clone());
        self.notice = Some(note);
    }

    /// Says something in the footer alone.
    pub fn hint(&mut self, text: impl Into<String>) {
        self.notice = Some(Note { tone: Tone::Plain, text: text.into() });
    }

    pub fn complain(&mut self, what: &str, error: &Error) {
        self.announce(Tone::Bad, format!("{what}: {}", log::gist(error)));
    }

    /// When `tick` next has something to do.
    pub fn next_tick(&self) -> Option<Instant> {
        self.next_beat.into_iter().chain(self.bench.runs.slow_from()).min()
    }

    /// Does what time alone brings about. Returns whether there was anything.
    pub fn tick(&mut self, now: Instant) -> bool {
        let due = |time: Option<Instant>| time.is_some_and(|time| time <= now);
        let (slow, beat) = (due(self.bench.runs.slow_from()), due(self.next_beat));
        if slow {
            self.bench.runs.become_slow();
        }
        if beat {
            self.scrub(1);
            self.next_beat = self.moment.map(|_| now + BEAT);
        }
        slow || beat
    }

    /// Keeps playing from going on to the next snapshot before this `time`.
    pub fn hold_playing_until(&mut self, time: Instant) {
        self.next_beat = self.next_beat.map(|beat| beat.max(time));
    }

    /// A command for each experiment whose overrides would otherwise be lost on leaving.
    pub fn unwritten_overrides(&self) -> Vec<String> {
        self.parked.values().chain([&self.bench]).filter_map(Bench::command).collect()
    }
}
