//! Explains a file that is not RON, by the habit from another language that most likely made it so.

use ron::error::SpannedError;

use super::limits;
use crate::source::{Problem, Span};

/// The pieces of `text` with their offsets: each string and each other character, without
/// comments and white space.
fn pieces(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut at = 0;
    std::iter::from_fn(move || {
        loop {
            let rest = &text[at..];
            let first = rest.chars().next()?;
            let (length, kept) = if rest.starts_with("//") {
                (rest.find('\n').unwrap_or(rest.len()), false)
            } else if rest.starts_with("/*") {
                (comment_length(rest.as_bytes()), false)
            } else if let Some(length) = string_length(rest) {
                (length, true)
            } else {
                (first.len_utf8(), !first.is_whitespace())
            };
            at += length;
            if kept {
                return Some((at - length, &rest[..length]));
            }
        }
    })
}

/// Block comments nest.
fn comment_length(rest: &[u8]) -> usize {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 && at < rest.len() {
        (depth, at) = match &rest[at..] {
            [b'/', b'*', ..] => (depth + 1, at + 2),
            [b'*', b'/', ..] => (depth - 1, at + 2),
            _ => (depth, at + 1),
        };
    }
    at
}

fn string_length(rest: &str) -> Option<usize> {
    if let Some(raw) = rest.strip_prefix('r') {
        let hashes = raw.bytes().take(8).take_while(|&byte| byte == b'#').count();
        let body = raw[hashes..].strip_prefix('"')?;
        let end = body.find(&format!("\"{}", &raw[..hashes]));
        return Some(end.map_or(rest.len(), |end| end + 2 * hashes + 3));
    }
    let mut escaped = false;
    let end = rest.strip_prefix('"')?.find(|c| {
        let closes = c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        closes
    });
    Some(end.map_or(rest.len(), |end| end + 2))
}

/// `text` without the comments and white space around it.
pub fn trimmed(text: &str) -> &str {
    let mut all = pieces(text);
    let Some(first) = all.next() else { return &text[..0] };
    let (at, last) = all.last().unwrap_or(first);
    &text[first.0..at + last.len()]
}

pub fn check_nesting(text: &str) -> Result<(), Problem> {
    let mut depth = 0usize;
    for (at, piece) in pieces(text) {
        match piece {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > limits::NESTING {
            let message =
                format!("brackets are nested deeper than the limit of {}", limits::NESTING);
            return Err(Problem::new(
                Span::new(at, at + 1),
                message,
                "are some closing brackets missing?",
            ));
        }
    }
    Ok(())
}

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

/// The bracket that is never closed, or is closed by the wrong kind.
fn unbalanced(all: &[(usize, &str)]) -> Option<Problem> {
    let mut open = Vec::new();
    let here = |at: usize| Span::new(at, at + 1);
    for &(at, piece) in all {
        if let Some(kind) = "([{".find(piece) {
            open.push((at, &")]}"[kind..=kind]));
        } else if matches!(piece, ")" | "]" | "}") {
            match open.pop() {
                None => {
                    return Some(Problem::new(
                        here(at),
                        "this bracket was never opened",
                        "remove it, or one before it",
                    ));
                }
                Some((_, closer)) if closer != piece => {
                    return Some(Problem::new(
                        here(at),
                        format!("expected `{closer}` before this `{piece}`"),
                        "match the brackets",
                    ));
                }
                _ => {}
            }
        }
    }
    open.pop().map(|(at, closer)| {
        Problem::new(
            here(at),
            "this bracket is never closed",
            format!("a `{closer}` is missing, here or further in"),
        )
    })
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
    if all.is_empty() {
        return Problem::new(
            Span::default(),
            "the file is empty",
            "the least it needs is `(model: Map(next: (N: \"2*N\")))`",
        );
    }
    let span = |index: usize| Span::new(all[index].0, all[index].0 + all[index].1.len());
    let line_start = text[..start].rfind('\n').map_or(0, |at| at + 1);
    let line_end = text[end..].find('\n').map_or(text.len(), |at| end + at);
    let mut nearby =
        (0..all.len()).filter(|&index| (line_start..=line_end).contains(&all[index].0)).take(2000);
    if let Some((index, (message, help))) =
        nearby.find_map(|index| Some((index, habit(&all, index)?)))
    {
        return Problem::new(span(index), message, help);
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
    }
    let index = all.iter().position(|&(at, piece)| at + piece.len() > end).unwrap_or(all.len() - 1);
    let missing_comma =
        matches!(error.code, ron::Error::ExpectedComma) && !matches!(all[index].1, ")" | "]" | "}");
    match unbalanced(&all) {
        Some(problem) if !missing_comma || end >= text.trim_end().len() => problem,
        _ if missing_comma && index > 0 => Problem::new(
            span(index - 1),
            "a comma is missing after this",
            "separate entries with commas, and put expressions in quotes",
        ),
        _ if text[end..].starts_with('\u{a0}') => Problem::new(
            Span::new(end, end),
            "a non-breaking space is not understood outside quotes",
            "type an ordinary space",
        ),
        _ => Problem::new(
            span(index),
            error.code.to_string().to_lowercase(),
            "entries are written `name: value`, with commas between them",
        ),
    }
}
