//! Errors that say where, what, and what to try.

use std::fmt::{self, Write};
use std::path::Path;

use unicode_width::UnicodeWidthStr;

use super::{Source, Span, printable};

/// One fault at one place in a text.
#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    pub span: Span,
    pub message: String,
    pub help: String,
}

/// One whose place only the caller knows.
#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    pub message: String,
    pub help: String,
}

impl Fault {
    pub fn new(message: impl Into<String>, help: impl Into<String>) -> Self {
        Self { message: message.into(), help: help.into() }
    }

    pub fn at(self, span: Span) -> Problem {
        Problem::new(span, self.message, self.help)
    }
}

impl Problem {
    pub fn new(span: Span, message: impl Into<String>, help: impl Into<String>) -> Self {
        Self { span, message: message.into(), help: help.into() }
    }

    /// "unknown `what` `name`", with the nearest of `known` or else a list of them.
    pub fn unknown<S: AsRef<str>>(span: Span, what: &str, name: &str, known: &[S]) -> Self {
        let help = match nearest(name, known) {
            Some(near)
                if folded(near) == folded(name) && near.to_lowercase() != name.to_lowercase() =>
            {
                format!("did you mean `{near}`? It looks alike, but is another character")
            }
            Some(near) => format!("did you mean `{near}`?"),
            None if known.is_empty() => format!("there is no {what} to choose from here"),
            None => {
                let names: Vec<_> = known.iter().take(16).map(AsRef::as_ref).collect();
                let more = if known.len() > names.len() { ", …" } else { "" };
                format!("known here: {}{more}", names.join(", "))
            }
        };
        Self::new(span, format!("unknown {what} `{name}`"), help)
    }

    /// On one line: `file:line:column: message; help`.
    pub fn brief(&self, source: &Source) -> String {
        let (line, column) = source.position(self.span.start);
        let joint = if self.help.is_empty() { "" } else { "; " };
        printable(&format!("{}:{line}:{column}: {}{joint}{}", source.name, self.message, self.help))
    }

    fn render(&self, source: &Source, out: &mut String) -> fmt::Result {
        const CONTEXT: usize = 60;
        let (line, column) = source.position(self.span.start);
        let whole = source.text.lines().nth(line - 1).unwrap_or("");
        let skipped = (column - 1).saturating_sub(CONTEXT);
        let piece = |from: usize, length: usize| -> String {
            printable(&whole.chars().skip(from).take(length).collect::<String>())
        };
        let length = source.text.get(self.span.range()).map_or(1, |text| text.chars().count());
        let indent = " ".repeat(piece(skipped, column - 1 - skipped).width());
        let carets = "^".repeat(piece(column - 1, length.min(CONTEXT)).width().max(1));
        let gutter = " ".repeat(line.to_string().len());
        writeln!(out, "error: {}", printable(&self.message))?;
        writeln!(out, "{gutter} ┌─ {}:{line}:{column}", printable(&source.name))?;
        writeln!(out, "{line} │ {}", piece(skipped, 2 * CONTEXT).trim_end())?;
        writeln!(out, "{gutter} │ {indent}{carets} {}", printable(&self.help))
    }
}

/// Without case, and with one form of each Greek letter: the micro sign is a mu.
fn folded(name: &str) -> String {
    name.to_uppercase().to_lowercase()
}

/// The one of `known` that `name` is most likely a slip for.
pub fn nearest<'a, S: AsRef<str>>(name: &str, known: &'a [S]) -> Option<&'a str> {
    let typed: String = folded(name).chars().take(64).collect();
    let length = typed.chars().count();
    let distance = |other: &str| strsim::osa_distance(&typed, &folded(other));
    let best = known.iter().map(AsRef::as_ref).min_by_key(|other| distance(other))?;
    (distance(best) <= length.div_ceil(3).min(length.max(1) - 1)).then_some(best)
}

/// The place of a `what` among those that are `known`.
pub fn look_up(span: Span, what: &str, name: &str, known: &[&str]) -> Result<usize, Problem> {
    let place = known.iter().position(|own| *own == name);
    place.ok_or_else(|| Problem::unknown(span, what, name, known))
}

/// A hint, if a file beside `path` has nearly its name.
pub fn nearest_file(path: &Path) -> Option<String> {
    let folder = path.parent().filter(|p| !p.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let beside = std::fs::read_dir(folder).ok()?.flatten().take(1000);
    let beside: Vec<String> =
        beside.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
    let name = path.file_name()?.to_string_lossy();
    nearest(&name, &beside)
        .filter(|near| *near != name)
        .map(|near| format!("did you mean `{near}`?"))
}

/// Why an experiment could not be read or changed. Its text is safe to print on a terminal.
#[derive(Clone, Debug, PartialEq)]
pub struct Error {
    text: String,
    position: Option<(usize, usize)>,
}

impl Error {
    /// All of `problems`, in the order of the text.
    pub(crate) fn located(source: &Source, mut problems: Vec<Problem>) -> Self {
        const SHOWN: usize = 50;
        problems.sort_by_key(|problem| problem.span.start);
        problems.dedup();
        let mut text = String::new();
        for problem in problems.iter().take(SHOWN) {
            // Writing to a string cannot fail.
            let _ = problem.render(source, &mut text);
        }
        if problems.len() > SHOWN {
            text += &format!("… and {} more", problems.len() - SHOWN);
        }
        let position = problems.first().map(|problem| source.position(problem.span.start));
        Self { text: text.trim_end().to_owned(), position }
    }

    /// An error without a place in a file. `help` may be empty.
    pub(crate) fn plain(message: impl AsRef<str>, help: &str) -> Self {
        let mut text = format!("error: {}", printable(message.as_ref()));
        if !help.is_empty() {
            text += &format!("\n  {}", printable(help));
        }
        Self { text, position: None }
    }

    /// With a last line on what may lie behind it.
    pub(crate) fn noting(self, note: &str) -> Self {
        Self { text: format!("{}\nnote: {}", self.text, printable(note)), ..self }
    }

    pub(crate) fn unreadable(path: &Path, cause: &std::io::Error) -> Self {
        let help = nearest_file(path).unwrap_or_else(|| {
            "check the path, or start a file with `wavebench new FILE`".to_owned()
        });
        Self::plain(format!("cannot read {}: {cause}", path.display()), &help)
    }

    /// Line and column of the first fault, both from 1, if it has a place in the file.
    pub fn position(&self) -> Option<(usize, usize)> {
        self.position
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl std::error::Error for Error {}
