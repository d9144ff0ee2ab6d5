//! The lines of an `.ode` file, joined where they are continued and repeated where they are arrays.

use super::arrays::{Array, indexed};
use crate::source::{Problem, Span};

/// The most lines that a file may expand to.
const MOST: usize = 20_000;

/// One statement, or one comment.
#[derive(Clone)]
pub struct Line {
    /// What stands before any comment.
    pub code: String,
    /// The comment, with its sign.
    pub comment: String,
    pub span: Span,
    /// Whether it comes from a line such as `x[1..3](0)=[j]/10`. Only there does XPPAUT take an initial
    /// value for a formula.
    pub is_array_start: bool,
}

/// The lines of a file.
#[derive(Default)]
pub struct Lines {
    /// Those up to `done`, with their arrays written out.
    pub model: Vec<Line>,
    /// The text of those after it.
    pub notes: Vec<String>,
    pub warnings: Vec<(Span, String)>,
}

/// The text and the place of each line that is not blank. One that ends in a backslash goes on.
fn joined(file: &str) -> Vec<(String, Span)> {
    let (mut all, mut start, mut is_continued) = (Vec::<(String, Span)>::new(), 0, false);
    for raw in file.split_inclusive(['\n', '\r']) {
        let text = raw.trim();
        let span =
            Span::new(start + raw.len() - raw.trim_start().len(), start + raw.trim_end().len());
        start += raw.len();
        match all.last_mut().filter(|_| is_continued) {
            _ if text.is_empty() => continue,
            Some((last, _)) => *last += text.trim_end_matches('\\'),
            None => all.push((text.trim_end_matches('\\').into(), span)),
        }
        is_continued = text.ends_with('\\') && !text.starts_with('#');
    }
    all
}

/// Whether the line is `done`, or the start of that word.
fn is_end(text: &str) -> bool {
    "done".starts_with(&text.split_whitespace().next().unwrap_or("-").to_lowercase())
        && !text.contains('=')
}

impl Line {
    /// Splits the text of a line into its code and its comment.
    fn new(text: &str, span: Span) -> Self {
        let start = if text.starts_with('"') { 0 } else { text.find('#').unwrap_or(text.len()) };
        let (code, comment) = text.split_at(start);
        Self { code: code.trim().into(), comment: comment.into(), span, is_array_start: false }
    }
}

impl Lines {
    /// Reads the text of a file.
    pub fn read(file: &str, problems: &mut Vec<Problem>) -> Self {
        let mut texts = joined(file).into_iter();
        let model = texts.by_ref().take_while(|(text, _)| !is_end(text));
        let written: Vec<Line> = model.map(|(text, span)| Line::new(&text, span)).collect();
        let mut lines = Self { notes: texts.map(|(text, _)| text).collect(), ..Self::default() };
        let mut rest = &written[..];
        while let [line, after @ ..] = rest {
            rest = after;
            let array = Array::find(&line.code);
            lines.warn_of_ignored_start(line, array.as_ref());
            let Some(array) = array else {
                lines.add(line, None, problems);
                continue;
            };
            let mut block = Vec::new();
            if array.before == "%" {
                block.extend(after.iter().take_while(|own| !own.code.starts_with('%')).cloned());
                rest = after.get(block.len() + 1..).unwrap_or(&[]);
            } else {
                let code = format!("{}[j]{}", array.before, array.after);
                block.push(Line {
                    code,
                    is_array_start: array.after.starts_with("(0)"),
                    ..line.clone()
                });
            }
            let count = array.ends[0].abs_diff(array.ends[1]) as usize + 1;
            if lines.model.len() + problems.len() + count * block.len().max(1) > MOST {
                let message = format!("the file expands to more than {MOST} lines");
                problems.push(Problem::new(line.span, message, ""));
                break;
            }
            for j in array.indices() {
                block.iter().for_each(|line| lines.add(line, Some(j), problems));
            }
        }
        lines
    }

    /// Adds a line, with its indices put in.
    fn add(&mut self, line: &Line, j: Option<i64>, problems: &mut Vec<Problem>) {
        // The brackets of a Volterra term hold no index, and the term is refused by its name.
        if line.code.to_lowercase().contains("int[") {
            return self.model.push(line.clone());
        }
        match indexed(&line.code, j) {
            Ok(own) => {
                if let Some(surprise) = own.surprise
                    && self.warnings.iter().all(|(span, _)| *span != line.span)
                {
                    self.warnings.push((line.span, surprise));
                }
                self.model.push(Line { code: own.code, ..line.clone() });
            }
            Err(fault) => problems.push(fault.at(line.span)),
        }
    }

    /// Warns of an initial value with square brackets that XPPAUT passes over.
    fn warn_of_ignored_start(&mut self, line: &Line, array: Option<&Array>) {
        let left = line.code.split('=').next().unwrap_or("");
        let is_start = left.split_whitespace().collect::<String>().ends_with("](0)");
        let is_rising = array.is_some_and(|array| array.ends[0] <= array.ends[1]);
        if is_start && !(is_rising && left.contains("](0)") && line.comment.is_empty()) {
            let warning = "XPPAUT ignores such initial values unless they are written as `x[1..3](0)=`, with a \
                           rising range and no comment; the import keeps them";
            self.warnings.push((line.span, warning.into()));
        }
    }
}
