//! A line on standard error that says what a long command is doing, if that is a terminal.

use std::io::{self, IsTerminal};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::execution::periodic::Periodic;
use crate::report::Report;
use crate::runner::{Activity, Experiment, Options};
use crate::source::{Error, printable};

pub const READING: &str = "reading the stored rows";

/// Work that is over sooner shows no line. It is also the time between two turns of the spinner.
const PATIENCE: Duration = Duration::from_millis(400);
const MEASURED: &str = "{spinner} {elapsed} {bar:8} {wide_msg}";
const UNMEASURED: &str = "{spinner} {elapsed} {wide_msg}";
/// The columns before the message, and those of a terminal that does not tell.
const MARGIN: usize = 15;
const USUAL_COLUMNS: usize = 80;
/// The steps of the bar.
const LENGTH: u64 = 1000;

/// Is drawn from the first `show` until it is dropped.
struct Line(ProgressBar);

impl Line {
    fn new() -> Option<Self> {
        io::stderr().is_terminal().then(|| Self(ProgressBar::new(LENGTH)))
    }

    fn show(&self, message: &str, share: Option<f64>) {
        if let Ok(style) = ProgressStyle::with_template(share.map_or(UNMEASURED, |_| MEASURED)) {
            self.0.set_style(style);
        }
        self.0.set_message(printable(message));
        self.0.update(|state| state.set_pos((share.unwrap_or(0.0) * LENGTH as f64) as u64));
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        if !self.0.message().is_empty() {
            self.0.finish_and_clear();
        }
    }
}

pub fn run(experiment: &Experiment, options: Options) -> Result<Report, Error> {
    let Some(line) = Line::new() else { return experiment.run_with(&options) };
    let show = |activity: Activity| {
        let columns = crossterm::terminal::size().map_or(0, |(columns, _)| usize::from(columns));
        let columns = if columns > 0 { columns } else { USUAL_COLUMNS };
        line.show(&activity.line(columns.saturating_sub(MARGIN)), activity.share);
    };
    experiment.run_with(&Options { activity: Some(&show), ..options })
}

/// Does `work`, which prints nothing and cannot say how far it is, under this name.
pub fn during<T>(name: &'static str, work: impl FnOnce() -> T) -> T {
    let ticking = |line: Line| Periodic::start(PATIENCE, move || line.show(name, None)).ok();
    let _shown = Line::new().and_then(ticking);
    work()
}
