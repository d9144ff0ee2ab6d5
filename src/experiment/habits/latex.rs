//! LaTeX commands in strings. RON refuses most of them, and takes a few for escapes.

use crate::source::{Problem, Span};

/// Those that start like an escape: RON reads `\nu` as a line break and a `u`.
const LIKE_ESCAPES: [&str; 9] =
    ["nu", "rho", "right", "tau", "theta", "times", "underline", "upsilon", "xi"];

/// What looks like one.
#[derive(Clone, Debug)]
pub struct Command {
    /// All of the name after the backslash, as in `nu_1`.
    name: String,
    span: Span,
}

impl Command {
    /// Whether an expression means it, and not white space before the rest of its name.
    pub fn is_meant(&self, is_known: impl Fn(&str) -> bool) -> bool {
        is_known(&self.name) || !is_known(&self.name[1..])
    }

    pub fn problem(&self) -> Problem {
        let help =
            "write a letter's name without `\\`, a fraction as (a)/(b), a backslash as `\\\\`";
        Problem::new(self.span, "LaTeX is not understood", help)
    }
}

/// Those in `piece`, which starts at the offset `start`, if it is a string with escapes.
pub fn commands(piece: &str, start: usize) -> Vec<Command> {
    let (mut all, mut rest) = (Vec::new(), piece.strip_prefix('"').unwrap_or(""));
    while let Some((_, after)) = rest.split_once('\\') {
        let word = after.split(|c: char| !c.is_ascii_alphabetic()).next().unwrap_or("");
        if LIKE_ESCAPES.contains(&word) || word.starts_with(|c| !"nrtux".contains(c)) {
            let name = after.split(|c: char| !c.is_alphanumeric() && c != '_').next();
            let at = start + piece.len() - after.len() - 1;
            let span = Span::new(at, at + 1 + word.len());
            all.push(Command { name: name.unwrap_or(word).to_owned(), span });
        }
        rest = after.strip_prefix('\\').unwrap_or(after);
    }
    all
}

/// The first in a string that RON refuses.
pub fn refused(piece: &str, start: usize) -> Option<Problem> {
    let first = commands(piece, start).into_iter().next()?;
    ron::from_str::<String>(piece).is_err().then(|| first.problem())
}
