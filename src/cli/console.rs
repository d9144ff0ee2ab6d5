//! Standard output and standard error, either of which may be closed or full.

use std::fmt::Display;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, StdoutLock, Write};

use super::args::Show;
use crate::report::{Ink, Report};
use crate::source::{Error, printable};

/// Writes results. A reader that has gone, as `head` does, is no error.
pub fn print(
    write: impl FnOnce(&mut BufWriter<StdoutLock>) -> io::Result<()>,
) -> Result<(), Error> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::plain(format!("cannot write to standard output: {cause}"), ""))
        }
        _ => Ok(()),
    }
}

/// Writes a line, already safe for a terminal, to standard error. It goes in one piece, so the
/// lines of shards that share a terminal do not mingle.
pub fn say(line: impl Display) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

/// Like `say`, for a line that may hold the user's text.
pub fn note(line: &str) {
    say(printable(line));
}

pub fn warn(warning: &str) {
    say(format!(
        "{} {}",
        Ink::Yellow.paint("warning:", in_colour(&io::stderr())),
        printable(warning)
    ));
}

pub fn in_colour(stream: &impl IsTerminal) -> bool {
    stream.is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
}

/// Prints the report, and after it the warnings and the reasons for failures.
pub fn report(report: &Report, show: &Show) -> Result<(), Error> {
    let printed = print(|out| match show.json {
        true => report.write_json(out),
        false => report.write_text(out, in_colour(&io::stdout())),
    });
    if show.verbose {
        report.log().iter().for_each(|line| note(line));
    }
    report.warnings().iter().for_each(|warning| warn(warning));
    for error in report.errors() {
        say(format!(
            "{} {}",
            Ink::Red.paint("error:", in_colour(&io::stderr())),
            printable(&error)
        ));
    }
    printed
}
