//! The workbench. One loop (`driver`) turns events into `state`, and `view` draws that state.
//! Nothing here computes a result: `worker` asks the runner for them.

mod driver;
mod event;
mod files;
mod plot;
mod state;
mod terminal;
#[cfg(test)]
mod tests;
mod text;
mod theme;
mod view;
mod worker;

use std::io::Write;
use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use crate::builtin::examples;
use crate::source::{Error, printable};
use driver::Driver;
use state::{Origin, State};
use terminal::Screen;
use theme::Selection;

/// Runs the workbench on files, folders and result folders until the user leaves.
/// Without paths it opens `experiments/`, or else the built-in examples.
pub fn open(mut paths: Vec<PathBuf>, theme: Option<String>) -> Result<(), Error> {
    for path in &paths {
        path.metadata().map_err(|cause| Error::unreadable(path, &cause))?;
    }
    let themes = Selection::open(theme)?;
    let first_theme = themes.load()?;
    if !Screen::is_present() || variable("TERM").is_some_and(|term| term == "dumb") {
        let help = "use `wavebench run FILE` to print the results instead";
        return Err(Error::plain("the workbench needs a terminal", help));
    }
    if paths.is_empty() && Path::new("experiments").is_dir() {
        paths.push("experiments".into());
    }
    let built_in = if paths.is_empty() { examples::all() } else { &[] };
    let built_in = built_in.iter().map(Origin::BuiltIn);
    let state = State::new(first_theme, built_in.collect(), files::list(&paths));
    let unwritten = without_panic_messages(|| Driver::start(state, themes, paths)?.run())?
        .map_err(|cause| Error::plain(format!("cannot use the terminal: {cause}"), ""))?;
    for command in unwritten {
        let _ = writeln!(std::io::stderr(), "to repeat your overrides: {}", printable(&command));
    }
    Ok(())
}

/// A panic's message would garble the screen. One in a worker is shown as a failed analysis;
/// one in `work` itself becomes an error, after unwinding has given the terminal back.
fn without_panic_messages<T>(work: impl FnOnce() -> T) -> Result<T, Error> {
    let message = Arc::new(OnceLock::new());
    let (noted, this_thread) = (message.clone(), std::thread::current().id());
    let usual = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        if std::thread::current().id() == this_thread {
            let _ = noted.set(info.to_string());
        }
    }));
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    panic::set_hook(usual);
    outcome.map_err(|_| {
        let detail = message.get().map_or("", String::as_str);
        Error::plain("the workbench stopped at a fault in wavebench itself", detail)
    })
}

/// An environment variable that is set and not empty.
fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}
