//! XPPAUT's arrays: the range `[1..3]` that repeats a line, and the indices such as `[j-1]` within it.
//!
//! XPPAUT puts each index into the line as text, before it reads any formula. It knows only the forms
//! `[n]`, `[j]`, `[j+n]`, `[j-n]` and `[j*n]`, and makes some number of any other without a word.

use super::formula::Formula;
use crate::source::Fault;

/// A line that holds a range.
pub struct Array<'a> {
    /// The text before and after the range.
    pub before: &'a str,
    pub after: &'a str,
    /// The first and the last index.
    pub ends: [i64; 2],
}

impl<'a> Array<'a> {
    /// The first range in a line, if it has one.
    pub fn find(code: &'a str) -> Option<Self> {
        let dots = code.find("..")?;
        let (open, close) = (code[..dots].rfind('[')?, dots + code[dots..].find(']')?);
        let end = |text: &str| text.trim().parse::<i32>().ok().map(i64::from);
        let ends = [end(&code[open + 1..dots])?, end(&code[dots + 2..close])?];
        Some(Self { before: &code[..open], after: &code[close + 1..], ends })
    }

    /// Its indices in order, which may rise or fall.
    pub fn indices(&self) -> impl Iterator<Item = i64> + use<> {
        let [first, last] = self.ends;
        (0..=(last - first).abs()).map(move |step| first + step * (last - first).signum())
    }
}

/// A line with its indices put in.
pub struct Indexed {
    pub code: String,
    /// How the first index that does not mean what it seems to was read.
    pub surprise: Option<String>,
}

/// Puts in each index of a line, where `j` is that of its array if it has one.
pub fn indexed(code: &str, j: Option<i64>) -> Result<Indexed, Fault> {
    let mut parts = code.split('[');
    let mut line = Indexed { code: parts.next().unwrap_or("").to_owned(), surprise: None };
    for part in parts {
        let (inner, rest) =
            part.split_once(']').ok_or_else(|| Fault::new("a `[` is never closed", ""))?;
        let known = |name: &str| j.filter(|_| name == "j").map(|j| j as f64);
        let meant = Formula::parse(inner)?.value(&known).ok_or_else(|| {
            Fault::new(
                format!("`[{inner}]` is no index"),
                "write a whole number, or in an array `[j]`, `[j+1]`, `[j-1]` or `[j*2]`",
            )
        })?;
        let value = as_xppaut_reads(inner, j.unwrap_or(0));
        let follows_name = line.code.ends_with(|c: char| c.is_ascii_alphanumeric() || c == '_');
        let binds_tightly = ["^", "**", "<", ">", "==", "!="]
            .iter()
            .any(|sign| rest.trim_start().starts_with(sign));
        let place = j.map_or(String::new(), |j| format!(" at j = {j}"));
        if value as f64 != meant {
            line.surprise.get_or_insert(format!(
                "XPPAUT reads `[{inner}]` as {value}{place}; so does the import"
            ));
        } else if value < 0 && (follows_name || binds_tightly) {
            line.surprise.get_or_insert(format!(
                "XPPAUT puts `{value}` for `[{inner}]`{place} without brackets, so its sign stands apart; so does the import"
            ));
        }
        line.code += &format!("{value}{rest}");
    }
    Ok(line)
}

/// The number that XPPAUT makes of what stands between square brackets.
fn as_xppaut_reads(inner: &str, j: i64) -> i64 {
    let Some(rest) = inner.strip_prefix('j') else { return leading_integer(inner) };
    let number = leading_integer(&rest.replace(['+', '-', '*'], ""));
    if rest.contains('*') {
        j * number
    } else if rest.rfind('-') > rest.rfind('+') {
        j - number
    } else {
        j + number
    }
}

/// The whole number that `text` starts with, or else 0.
fn leading_integer(text: &str) -> i64 {
    let text = text.trim_start();
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    let rest = digits.trim_start_matches(|c: char| c.is_ascii_digit());
    text[..text.len() - rest.len()].parse::<i32>().map_or(0, i64::from)
}
