//! The command line: arguments in, reports and messages out. It computes nothing.
//!
//! Results go to standard output and all else to standard error. The exit status is 0 for success,
//! 1 if a check failed, 2 for a bad file or usage, and 3 if a computation failed.

mod args;
mod check;
mod console;
mod import;
mod manual;
mod new;
mod progress;
mod run;
mod status;
mod submit;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::source::{Error, nearest};
use args::{Args, Command};

/// The exit status. An error is status 2.
type Outcome = Result<u8, Error>;

pub fn main() -> ExitCode {
    let outcome = match Args::try_parse() {
        Ok(args) => dispatch(args),
        Err(usage) if usage.use_stderr() => {
            let _ = usage.print();
            Ok(2)
        }
        Err(help) => console::print(|_| help.print()).map(|()| 0),
    };
    ExitCode::from(outcome.unwrap_or_else(|error| {
        console::say(&error);
        2
    }))
}

fn dispatch(args: Args) -> Outcome {
    // At a limit on the size of files a write should fail with a message, and not kill the process.
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());

    match args.command {
        None => workbench(args.paths, args.theme),
        Some(Command::Run(args)) => run::run(&args),
        Some(Command::Check { paths, verify, effort }) => check::check(&paths, verify, &effort),
        Some(Command::Merge { dir, show, effort }) => run::merge(&dir, &show, effort.options()),
        Some(Command::Status { dir, json }) => status::status(&dir, json),
        Some(Command::Submit(args)) => submit::submit(&args),
        Some(Command::Examples) => new::list(),
        Some(Command::New { file, from }) => new::create(&file, &from),
        Some(Command::Import { file, to }) => import::import(&file, to.as_deref()),
        Some(Command::Completions { shell }) => manual::completions(shell),
        Some(Command::Help { topic }) => manual::help(&topic),
        Some(Command::Man) => manual::man_page(),
    }
}

fn workbench(paths: Vec<PathBuf>, theme: Option<String>) -> Outcome {
    if let Some(word) = paths.first().filter(|path| !path.exists()).and_then(|path| path.to_str()) {
        let program = Args::command();
        let commands: Vec<_> = program.get_subcommands().map(clap::Command::get_name).collect();
        if let Some(command) = nearest(word, &commands) {
            let help = format!("did you mean `wavebench {command}`?");
            return Err(Error::plain(format!("`{word}` is neither a file nor a command"), &help));
        }
    }
    crate::tui::open(paths, theme).map(|()| 0)
}
