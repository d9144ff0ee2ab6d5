//! Explains a file that is not RON, by the habit from another language that most likely made it so.

mod brackets;
mod latex;
mod pieces;
mod words;

use ron::error::SpannedError;

pub use self::brackets::check_nesting;
use self::brackets::{opener, unbalanced};
pub use self::latex::{Command, commands};
use self::pieces::pieces;
pub use self::pieces::trimmed;
pub use self::words::cure;
use crate::expr::Syntax;
use crate::source::{Problem, Span};

const OUTER: &str = "wrap the whole file in `(` and `)`";
const QUOTE: &str = "put the whole expression in double quotes, as in \"r*u*(1 - u)\"";

/// What is wrong with the piece at `index`, if it is a known habit.
fn habit(all: &[(usize, &str)], index: usize) -> Option<(&'static str, &'static str)> {
    let (at, piece) = all[index];
    let near = |step: isize| {
        index.checked_add_signed(step).and_then(|i| all.get(i)).map_or("", |entry| entry.1)
    };
    let digit = |step: isize| near(step).starts_with(|c: char| c.is_ascii_digit());
    let ends_value = near(-1).ends_with(|c: char| c.is_alphanumeric() || c == ')' || c == '"');
    Some(match piece {
        "“" | "”" | "„" | "‘" | "’" | "«" | "»" => {
            ("curly quotes are not understood", "use straight double quotes: \"")
        }
        "'" | "`" => ("text needs double quotes", "use straight double quotes: \""),
        "=" => ("`=` does not separate a name from its value", "write `name: value`"),
        "<" if near(1) == "-" => {
            ("`<-` does not separate a name from its value", "write `name: value`")
        }
        "#" if near(1) != "!" => ("`#` does not start a comment", "start comments with `//`"),
        "%" if digit(-1) => {
            ("a percentage is not understood", "write it as a fraction: 0.05 for 5%")
        }
        "%" => ("`%` does not start a comment", "start comments with `//`"),
        ";" => ("`;` does not separate entries", "use a comma"),
        "−" | "–" if !ends_value => {
            ("this is not the minus sign of a number", "write `-`, or put the number in quotes")
        }
        "," if digit(-1) && digit(1) && all[index + 1].0 == at + 1 && follows_colon(all, index) => {
            (
                "a decimal comma is not understood",
                "write a point, as in 0.5, and no separator between thousands",
            )
        }
        "-" | "+" if matches!(near(-1), "e" | "E") && (digit(-2) || near(-2) == ".") => {
            return None;
        }
        "*" | "/" | "^" | "+" | "-" | "×" | "·" | "−" | "<" | ">" if ends_value => {
            ("an expression needs quotes", QUOTE)
        }
        "-" if near(1).starts_with(|c: char| c.is_alphabetic() || c == '(') => {
            ("an expression needs quotes", QUOTE)
        }
        ":" if near(-1).starts_with('"') && all[..index].iter().all(|entry| entry.1 != "{") => (
            "a name in round brackets takes no quotes",
            "write `(name: value)` or `{\"name\": value}`",
        ),
        ":" if all[..index].iter().all(|entry| !matches!(entry.1, "(" | "{")) => {
            ("the outer brackets are missing", OUTER)
        }
        _ => return None,
    })
}

/// Whether the number before the piece at `index` is the value of a named entry.
fn follows_colon(all: &[(usize, &str)], index: usize) -> bool {
    let in_number =
        |piece: &str| piece.starts_with(|c: char| c.is_ascii_digit() || c == '-' || c == '.');
    all[..index].iter().rfind(|entry| !in_number(entry.1)).is_some_and(|entry| entry.1 == ":")
}

/// A name with something in it that a name cannot hold, as in `r.max: 1`, ending before `index`.
fn bad_name(all: &[(usize, &str)], index: usize) -> Option<Problem> {
    let first = all[..index].iter().rposition(|entry| matches!(entry.1, "(" | "," | "{"))? + 1;
    let name = &all[first..index];
    let adjacent = name.windows(2).all(|pair| pair[0].0 + pair[0].1.len() == pair[1].0);
    let text: String = name.iter().map(|entry| entry.1).collect();
    let species = text
        .strip_prefix(['d', '∂'])
        .and_then(|own| own.strip_suffix("/dt").or(own.strip_suffix("/∂t")));
    let species = species
        .or(text.strip_suffix('\''))
        .or(text.strip_suffix("[t+1]"))
        .or(text.strip_suffix("(t+1)"));
    let help = match species {
        Some(name) => format!("an equation goes by its species alone: write `{name}: \"…\"`"),
        None if text.ends_with([']', ')'])
            && Syntax::is_name(name.first()?.1)
            && !text.contains([':', '"']) =>
        {
            format!("a name with brackets goes in quotes, within curly ones: `{{\"{text}\": …}}`")
        }
        None if adjacent
            && text.starts_with(char::is_alphanumeric)
            && !text.contains(['"', ')', ']', ':']) =>
        {
            "use letters, digits and `_`, starting with a letter".into()
        }
        None => return None,
    };
    let span = Span::new(name.first()?.0, name.last().map(|own| own.0 + own.1.len())?);
    (all[index].1 == ":" && !Syntax::is_name(&text))
        .then(|| Problem::new(span, format!("`{text}` cannot be a name"), help))
}

/// A fault of the file as a whole.
fn unreadable(text: &str, all: &[(usize, &str)]) -> Option<Problem> {
    let unseen = |piece: &str| {
        piece.starts_with(|c: char| {
            c.is_control() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{feff}')
        })
    };
    let (at, message, help) = if text.contains('\r') && !text.contains('\n') {
        (0, "the lines end in a carriage return alone", "save the file with LF or CRLF endings")
    } else if all.is_empty() {
        (0, "the file is empty", "the least it needs is `(model: Map(next: (N: \"2*N\")))`")
    } else if text[all[0].0..].starts_with("```") {
        (all[0].0, "a Markdown fence is not understood", "remove the lines with ```")
    } else {
        let (at, _) = all.iter().find(|entry| unseen(entry.1))?;
        (*at, "an invisible or control character is not understood", "delete it")
    };
    Some(Problem::new(Span::new(at, at), message, help))
}

/// What is wrong where RON stopped, at the piece at `index`, if the brackets match.
fn misplaced(
    all: &[(usize, &str)],
    index: usize,
    code: &ron::Error,
) -> (usize, &'static str, &'static str) {
    const ENTRIES: &str = "entries are written `name: value`, with commas between them";
    let before = index.saturating_sub(1);
    let bracket = opener(all, index);
    // RON takes brackets whose first entry has no name for a tuple, and stops at the next colon.
    let first_name_end = bracket.filter(|&bracket| all[bracket].1 == "(").and_then(|bracket| {
        let in_name = |entry: &&(usize, &str)| Syntax::is_name(&format!("_{}", entry.1));
        let run = all[bracket + 1..].iter().take_while(in_name);
        let length = run.scan(all.get(bracket + 1)?.0, |next, entry| {
            (std::mem::replace(next, entry.0 + entry.1.len()) == entry.0).then_some(())
        });
        let end = bracket + length.count();
        let is_named = all[bracket + 1].1.starts_with(char::is_alphabetic);
        (is_named && all.get(end + 1)?.1 != ":").then_some(end)
    });
    match (all[before].1, all[index].1, bracket.map(|bracket| (bracket, all[bracket].1))) {
        (_, _, None) if *code == ron::Error::TrailingCharacters => {
            (index, "this comes after the file's last bracket", "remove it, or move it inside")
        }
        (":", "," | ")" | "]" | "}", _) => (before, "a value is missing after this", ENTRIES),
        ("," | "(" | "[", ",", _) => (index, "one comma too many", "remove it"),
        (_, ":", Some((bracket, "["))) | (_, "{", Some((bracket, _))) => {
            let at = if all[index].1 == "{" { index } else { bracket };
            (at, "named entries go in round brackets", "write `(name: value)`")
        }
        _ if let Some(end) = first_name_end.filter(|end| all[index].1 == ":" || *end == before) => {
            (end, "a `:` is missing after this name", ENTRIES)
        }
        _ if *code == ron::Error::ExpectedComma => (
            before,
            "a comma is missing after this",
            "separate entries with commas, and put expressions in quotes",
        ),
        _ if matches!(code, ron::Error::ExpectedMapColon) => {
            (before, "a `:` is missing after this name", ENTRIES)
        }
        _ if matches!(code, ron::Error::ExpectedFloat | ron::Error::ExpectedInteger) => {
            (index, "this is not a number", "write it like 0.5 or 1e-3")
        }
        _ => (index, "this is not expected here", ENTRIES),
    }
}

pub fn explain(text: &str, error: &SpannedError) -> Problem {
    let offset = |position: ron::error::Position| {
        let line: usize =
            text.split_inclusive('\n').take(position.line.saturating_sub(1)).map(str::len).sum();
        text[line..]
            .char_indices()
            .nth(position.col.saturating_sub(1))
            .map_or(text.len(), |(at, _)| line + at)
    };
    let (start, end) = (offset(error.span.start), offset(error.span.end));
    let all: Vec<(usize, &str)> = pieces(text).collect();
    if let Some(problem) = unreadable(text, &all) {
        return problem;
    }
    let span = |index: usize| Span::new(all[index].0, all[index].0 + all[index].1.len());
    let line_start = text[..start].rfind('\n').map_or(0, |at| at + 1);
    let line_end = text[end..].find('\n').map_or(text.len(), |at| end + at);
    let nearby =
        (0..all.len()).filter(|&index| (line_start..=line_end).contains(&all[index].0)).take(2000);
    let of_habit =
        |index| habit(&all, index).map(|(message, help)| Problem::new(span(index), message, help));
    let spelling =
        |index: usize| bad_name(&all, index).or(latex::refused(all[index].1, all[index].0));
    if let Some(problem) = nearby.clone().find_map(spelling).or(nearby.clone().find_map(of_habit)) {
        return problem;
    }
    let runs_on = |piece: &str| {
        piece.starts_with('"')
            && (piece.contains('\n') || piece.len() == 1 || !piece.ends_with('"'))
    };
    if let Some(index) = all.iter().rposition(|&(at, piece)| at <= end && runs_on(piece))
        && (all[index].0 + all[index].1.len() >= line_start)
    {
        return Problem::new(
            span(index),
            "this text has no closing quote on its line",
            "add a straight double quote: \"",
        );
    } else if error.code == ron::Error::UnclosedBlockComment {
        let last = span(all.len() - 1).end;
        let at = last + text[last..].find("/*").unwrap_or(0);
        return Problem::new(Span::new(at, at), "this comment is never closed", "end it with `*/`");
    } else if text[end..].starts_with(|c: char| c.is_whitespace() && !c.is_ascii()) {
        return Problem::new(
            Span::new(end, end),
            "a non-breaking space is not understood outside quotes",
            "type an ordinary space",
        );
    }
    let index = all.iter().position(|&(at, piece)| at + piece.len() > end).unwrap_or(all.len() - 1);
    unbalanced(text, &all).unwrap_or_else(|| {
        let (index, message, help) = misplaced(&all, index, &error.code);
        Problem::new(span(index), message, help)
    })
}
