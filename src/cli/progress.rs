//! Runs an experiment, with a progress bar if standard error is a terminal and the run is long.

use std::io::{self, IsTerminal};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::report::{Report, Rows, Status};
use crate::runner::{Experiment, Options};
use crate::source::{Error, printable};

/// A run that is over sooner shows no bar.
const PATIENCE: Duration = Duration::from_millis(250);
const SWEEPING: &str = "{msg} {wide_bar} {human_pos}/{human_len} rows, {eta} left";
const OTHERWISE: &str = "{spinner} {wide_msg} {elapsed}";

pub fn run(experiment: &Experiment, options: Options) -> Result<Report, Error> {
    if !io::stderr().is_terminal() {
        return experiment.run_with(&options);
    }
    let (start, bar) = (Instant::now(), OnceLock::new());
    let update = |report: &Report| {
        if start.elapsed() > PATIENCE {
            show(bar.get_or_init(|| ProgressBar::no_length().with_elapsed(PATIENCE)), report);
        }
    };
    let report = experiment.run_with(&Options { progress: Some(&update), ..options });
    if let Some(bar) = bar.get() {
        bar.finish_and_clear();
    }
    report
}

fn show(bar: &ProgressBar, report: &Report) {
    let running = report.sections.iter().filter_map(|section| match section.status {
        Status::Running { done, total } => Some((section, done, total)),
        _ => None,
    });
    let sweep =
        running.clone().find(|(section, _, total)| section.shown.rows == Rows::Runs && *total > 0);
    let names: Vec<_> = match sweep {
        Some((section, ..)) => vec![section.name.as_str()],
        None => running.map(|(section, ..)| section.name.as_str()).collect(),
    };
    let message = printable(&names.join(", "));
    if let Ok(style) = ProgressStyle::with_template(sweep.map_or(OTHERWISE, |_| SWEEPING)) {
        bar.set_style(style);
    }
    if let Some((_, done, total)) = sweep {
        bar.update(|state| {
            state.set_len(total as u64);
            state.set_pos(done as u64);
        });
    }
    if message != bar.message() {
        bar.reset_eta();
        bar.set_message(message);
    }
    bar.tick();
}
