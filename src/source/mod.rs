//! The user's text: how it is decoded, places in it, and errors that point at them.

mod encoding;
mod error;
mod numeral;

use std::ops::Range;
use std::path::Path;

pub use encoding::{Encoding, decode, read, read_up_to, text_of};
pub use error::{Error, Fault, Problem, look_up, nearest, nearest_file};
pub use numeral::{number, place};

/// A stretch of the decoded text, in bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start, end }
    }

    pub fn range(self) -> Range<usize> {
        self.start..self.end
    }
}

/// A decoded file and the name by which messages call it.
#[derive(Clone, Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    /// Line and column of a byte offset, both from 1, the column in characters.
    pub fn position(&self, offset: usize) -> (usize, usize) {
        let before = self.text.char_indices().take_while(|(at, _)| *at < offset);
        before.fold((1, 1), |(line, column), (_, c)| match c {
            '\n' => (line + 1, 1),
            _ => (line, column + 1),
        })
    }
}

/// `text` with each character that could command a terminal or reorder a line made harmless.
/// Line breaks count among them, so split lines first.
pub fn printable(text: &str) -> String {
    let mend = |c: char| match c {
        '\t' | '\n' | '\r' => ' ',
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => '?',
        c if c.is_control() => '?',
        c => c,
    };
    text.chars().map(mend).collect()
}

/// Those of `name` in lower case, by which names match however they are written.
pub fn letters_and_digits(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// `path` as one word of a command that the user can paste into a shell.
pub fn quoted(path: &Path) -> String {
    let text = path.to_string_lossy();
    // It must not pass for an option.
    let text = if text.starts_with('-') { format!("./{text}") } else { text.into_owned() };
    shlex::try_quote(&text).map_or_else(|_| text.clone(), String::from)
}
