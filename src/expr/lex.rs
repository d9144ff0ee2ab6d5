//! Splits an expression into tokens, accepting the signs that a paste from a paper brings.

use crate::source::{Problem, Span};

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    Number(f64),
    Name(String),
    /// A word in single quotes.
    Text(String),
    /// An operator, a bracket or a comma, in its plain spelling.
    Sign(&'static str),
    /// An exponent in superscript digits.
    Superscript(f64),
    End,
}

/// Spellings and their meanings, longest first.
#[rustfmt::skip]
const SIGNS: [(&str, &str); 32] = [
    ("**", "^"), ("<=", "<="), (">=", ">="), ("==", "=="), ("!=", "!="), ("&&", "&&"), ("||", "||"),
    ("+", "+"), ("-", "-"), ("*", "*"), ("/", "/"), ("^", "^"), ("<", "<"), (">", ">"), ("!", "!"),
    ("(", "("), (")", ")"), (",", ","), ("−", "-"), ("–", "-"), ("‐", "-"), ("×", "*"), ("·", "*"),
    ("⋅", "*"), ("∗", "*"), ("÷", "/"), ("∕", "/"), ("≤", "<="), ("≥", ">="), ("≠", "!="),
    ("[", "["), ("]", "]"),
];

fn superscript(c: char) -> Option<char> {
    "⁰¹²³⁴⁵⁶⁷⁸⁹⁻".chars().zip("0123456789-".chars()).find(|pair| pair.0 == c).map(|pair| pair.1)
}

fn in_name(c: char) -> bool {
    let accent = ('\u{300}'..='\u{36f}').contains(&c);
    (c.is_alphanumeric() || c == '_' || accent) && superscript(c).is_none()
}

/// Whether `text` is a name that an expression can use.
pub fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_') && text.chars().all(in_name)
}

fn length_while(text: &str, test: impl Fn(char) -> bool) -> usize {
    text.find(|c| !test(c)).unwrap_or(text.len())
}

fn number_length(text: &str) -> usize {
    let mantissa = length_while(text, |c| c.is_ascii_digit() || c == '.');
    let Some(exponent) = text[mantissa..].strip_prefix(['e', 'E']) else { return mantissa };
    let digits = exponent.strip_prefix(['+', '-', '−']).unwrap_or(exponent);
    match length_while(digits, |c| c.is_ascii_digit()) {
        0 => mantissa,
        count => text.len() - digits.len() + count,
    }
}

fn advice(c: char) -> &'static str {
    match c {
        '=' => "compare with `==`; an equation is only its right-hand side",
        '&' => "write `&&` for and",
        '|' => "write `||` for or, and `abs(a)` for |a|",
        '{' | '}' => "use round brackets",
        '%' => "write `mod(a, b)` for a remainder, and 0.05 for 5%",
        '√' => "write `sqrt(a)`",
        '?' | ':' => "write `if(condition, a, b)`",
        '#' => "comments start with `//`, outside the quotes",
        '.' => "operators take no dot: write `*`, `/` or `^`",
        '\\' => "LaTeX is not understood: write a letter's name without `\\`",
        '‘' | '’' | '\'' => {
            "an equation is only its right-hand side, and a verdict is written 'pulled'"
        }
        _ => "the operators are + - * / ^ < <= > >= == != && || !",
    }
}

/// The token that `rest` starts with and its length, or the length of the fault, what it is and its cure.
fn token(rest: &str, first: char) -> Result<(Token, usize), (usize, String, &'static str)> {
    if let Some((spelling, sign)) = SIGNS.iter().find(|(spelling, _)| rest.starts_with(spelling)) {
        return Ok((Token::Sign(sign), spelling.len()));
    }
    let number = |text: &str, length: usize| match text.parse::<f64>() {
        Ok(value) if value.is_finite() => Ok(value),
        _ => Err((
            length,
            format!("`{}` is not a finite number", &rest[..length]),
            "write it like 0.5 or 1e-3",
        )),
    };
    if superscript(first).is_some() {
        let length = length_while(rest, |c| superscript(c).is_some());
        let digits: String = rest[..length].chars().filter_map(superscript).collect();
        Ok((Token::Superscript(number(&digits, length)?), length))
    } else if rest.strip_prefix('.').unwrap_or(rest).starts_with(|c: char| c.is_ascii_digit()) {
        let length = number_length(rest);
        Ok((Token::Number(number(&rest[..length].replace('−', "-"), length)?), length))
    } else if first.is_alphabetic() || first == '_' {
        let name = rest[..length_while(rest, |c| in_name(c) || c == '.')].trim_end_matches('.');
        Ok((Token::Name(name.to_owned()), name.len()))
    } else if let Some((word, _)) = rest.strip_prefix('\'').and_then(|after| after.split_once('\''))
    {
        Ok((Token::Text(word.to_owned()), word.len() + 2))
    } else {
        let shown =
            if first.is_ascii_graphic() { first.into() } else { first.escape_debug().to_string() };
        Err((first.len_utf8(), format!("unexpected `{shown}` in an expression"), advice(first)))
    }
}

/// The tokens of `text`, which starts at byte `offset` of its file. The last is `End`.
pub fn tokens(text: &str, offset: usize) -> Result<Vec<(Token, Span)>, Problem> {
    let (mut found, mut at) = (Vec::new(), 0);
    while let Some(first) = text[at..].chars().next() {
        if first.is_whitespace() || matches!(first, '\u{200b}' | '\u{2060}' | '\u{feff}') {
            at += first.len_utf8();
            continue;
        }
        let span = |length: usize| Span::new(offset + at, offset + at + length);
        let (token, length) = token(&text[at..], first)
            .map_err(|(length, message, help)| Problem::new(span(length), message, help))?;
        found.push((token, span(length)));
        at += length;
    }
    found.push((Token::End, Span::new(offset + at, offset + at)));
    Ok(found)
}
