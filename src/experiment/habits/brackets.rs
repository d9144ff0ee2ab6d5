//! Brackets that are nested too deeply or do not match.

use super::pieces::pieces;
use crate::experiment::limits;
use crate::source::{Problem, Span};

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

/// The bracket that is never closed, or closes too much. Indentation tells which one is meant.
pub fn unbalanced(text: &str, all: &[(usize, &str)]) -> Option<Problem> {
    let before = |at: usize| text[..at].rsplit('\n').next().unwrap_or("");
    let indent = |at: usize| before(at).len() - before(at).trim_start().len();
    let here = |at: usize, message: &str, help: &str| {
        Some(Problem::new(Span::new(at, at + 1), message, help))
    };
    let unclosed = |(index, closer): (usize, &str)| {
        here(all[index].0, "this bracket is never closed", &format!("a `{closer}` is missing"))
    };
    let breaks_after = |index: usize| {
        all.get(index + 1).is_some_and(|next| text[all[index].0..next.0].contains('\n'))
    };
    let (mut open, mut closed_late, mut closed_early) = (Vec::new(), None, None);
    for (index, &(at, piece)) in all.iter().enumerate() {
        if let Some(kind) = "([{".find(piece) {
            open.push((index, &")]}"[kind..=kind]));
        } else if matches!(piece, ")" | "]" | "}") {
            let Some((opener, closer)) = open.pop() else {
                return here(closed_early.unwrap_or(at), "one bracket too many", "remove it");
            };
            match breaks_after(index - 1) {
                true if indent(at) < indent(all[opener].0) => {
                    closed_late.get_or_insert((opener, closer));
                }
                false if breaks_after(opener) => _ = closed_early.get_or_insert(at),
                _ => {}
            }
            if closer != piece {
                let message = format!("expected `{closer}` before this `{piece}`");
                return closed_late.and_then(unclosed).or(here(at, &message, "match the brackets"));
            }
        }
    }
    open.pop().and_then(|last| unclosed(closed_late.unwrap_or(last)))
}

/// The innermost bracket that is open at the piece at `index`.
pub fn opener(all: &[(usize, &str)], index: usize) -> Option<usize> {
    let mut depth = 0;
    all[..index].iter().rposition(|entry| {
        depth += i32::from(matches!(entry.1, ")" | "]" | "}"));
        depth -= i32::from(matches!(entry.1, "(" | "[" | "{"));
        depth < 0
    })
}
