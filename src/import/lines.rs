//! The lines of an `.ode` file, joined where they are continued and repeated where they are arrays.

use super::formula::Formula;
use crate::source::{Fault, Problem, Span};

/// The most lines that a file may expand to.
const MOST: usize = 20_000;

pub struct Line {
    pub text: String,
    pub span: Span,
}

/// The first `[a..b]` in a line: what is before it, its range, and what is after it.
fn array(text: &str) -> Option<(&str, std::ops::RangeInclusive<i64>, &str)> {
    let (open, close) = text
        .find("..")
        .and_then(|dots| Some((text[..dots].rfind('[')?, dots + text[dots..].find(']')?)))?;
    let (from, to) = text[open + 1..close].split_once("..")?;
    Some((&text[..open], from.trim().parse().ok()?..=to.trim().parse().ok()?, &text[close + 1..]))
}

/// With the value of each expression in square brackets, where `j` is `index`.
fn indexed(text: &str, index: i64) -> Result<String, Fault> {
    let mut parts = text.split('[');
    let mut whole = parts.next().unwrap_or("").to_owned();
    for part in parts {
        let (inner, rest) =
            part.split_once(']').ok_or_else(|| Fault::new("a `[` is never closed", ""))?;
        let value = Formula::parse(inner)?.value(&|name| (name == "j").then_some(index as f64));
        let value = value.ok_or_else(|| {
            Fault::new(format!("`[{inner}]` is no index"), "it may use `j`, numbers and + - * /")
        })?;
        whole += &if value < 0.0 {
            format!("({}){rest}", value.trunc())
        } else {
            format!("{}{rest}", value.trunc())
        };
    }
    Ok(whole)
}

fn joined(file: &str) -> Vec<Line> {
    let (mut all, mut start, mut is_continued) = (Vec::<Line>::new(), 0, false);
    for raw in file.split_inclusive(['\n', '\r']) {
        let (text, span) = (
            raw.trim(),
            Span::new(start + raw.len() - raw.trim_start().len(), start + raw.trim_end().len()),
        );
        start += raw.len();
        match all.last_mut().filter(|_| is_continued) {
            _ if text.is_empty() => continue,
            Some(last) => last.text += text.trim_end_matches('\\'),
            None => all.push(Line { text: text.trim_end_matches('\\').into(), span }),
        }
        is_continued = text.ends_with('\\') && !text.starts_with('#');
    }
    all
}

/// Up to `done`, and the lines after that.
pub fn read(file: &str, problems: &mut Vec<Problem>) -> (Vec<Line>, Vec<Line>) {
    let mut lines = joined(file);
    let is_end = |own: &Line| {
        "done".starts_with(&own.text.split_whitespace().next().unwrap_or("-").to_lowercase())
            && !own.text.contains('=')
    };
    let notes = lines
        .split_off(lines.iter().position(is_end).unwrap_or(lines.len()))
        .into_iter()
        .skip(1)
        .collect();
    let (mut all, mut rest) = (Vec::new(), &lines[..]);
    while let [line, after @ ..] = rest {
        rest = after;
        let is_prose = line.text.starts_with(['#', '"']);
        let (range, block) = match array(&line.text).filter(|_| !is_prose) {
            Some(("%", range, _)) => {
                let block = after.split(|own| own.text.starts_with('%')).next().unwrap_or(after);
                rest = after.get(block.len() + 1..).unwrap_or(&[]);
                (range, block.iter().map(|own| (own.text.clone(), own.span)).collect())
            }
            Some((before, range, after)) => {
                (range, vec![(format!("{before}[j]{after}"), line.span)])
            }
            None => (0..=0, vec![(line.text.clone(), line.span)]),
        };
        for (index, (text, span)) in range
            .take(MOST + 1)
            .flat_map(|index| block.iter().map(move |own| (index, own)))
            .take(MOST + 1)
        {
            let is_plain = text.starts_with(['#', '"']) || text.to_lowercase().contains("int[");
            match if is_plain { Ok(text.clone()) } else { indexed(text, index) } {
                _ if all.len() >= MOST => {
                    problems.push(Problem::new(
                        *span,
                        format!("the file expands to more than {MOST} lines"),
                        "",
                    ));
                    return (all, notes);
                }
                Ok(text) => all.push(Line { text, span: *span }),
                Err(fault) => problems.push(fault.at(*span)),
            }
        }
    }
    (all, notes)
}
