//! Parses an expression into postfix order.
//!
//! ```text
//! or      = and { "||" and }
//! and     = compare { "&&" compare }
//! compare = sum [ ("<" | "<=" | ">" | ">=" | "==" | "!=") sum ]
//! sum     = product { ("+" | "-") product }
//! product = unary { ("*" | "/") unary }
//! unary   = ("-" | "+" | "!") unary | atom [ superscript ] [ "^" unary ]
//! atom    = number | 'text' | name [ "[" list "]" ] [ "(" [ list ] ")" ] | "(" or ")"
//! list    = or { "," or }
//! ```

use super::Op;
use super::lex::{self, Token};
use crate::source::{Problem, Span};

const MAX_DEPTH: usize = 200;
const COMPARISON: u8 = 3;
/// The functions of one column of data.
const STATISTICS: [&str; 7] = ["mean", "sd", "median", "count", "sum", "min", "max"];
/// Those over an index.
const SERIES: [&str; 2] = ["sum", "product"];
/// Those that read one column against another.
const CURVES: [&str; 2] = ["interpolate", "lookup"];

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Item {
    Number(f64),
    Text(String),
    /// With its number of indices.
    Name(String, usize),
    /// A function, and its numbers of indices and of arguments.
    Call(String, usize, usize),
    /// A sum over an index, or a statistic or a curve of data, whose arguments have no one value.
    Over(String, Vec<Syntax>),
    Unary(Op),
    Binary(Op),
    /// A binary operation with its operands exchanged.
    Reversed(Op),
}

/// A parsed expression whose names are not yet resolved.
#[derive(Clone, Debug, PartialEq)]
pub struct Syntax(pub(super) Vec<(Item, Span)>);

impl Syntax {
    /// Parses `text`, which starts at byte `offset` of its file.
    pub fn parse(text: &str, offset: usize) -> Result<Self, Problem> {
        let mut parser =
            Parser { tokens: lex::tokens(text, offset)?, at: 0, depth: 0, out: Vec::new() };
        parser.chain(1)?;
        match parser.peek() {
            Token::End => Ok(Self(parser.out)),
            _ => Err(parser.unexpected_after_value()),
        }
    }

    pub fn number(value: f64, span: Span) -> Self {
        Self(vec![(Item::Number(value), span)])
    }

    /// Each call of one of the `STATISTICS` or the `CURVES`: its name, the columns that it reads, and its place.
    pub fn calls_on_data(&self) -> Vec<(&str, &[Self], Span)> {
        let mut all = Vec::new();
        for (item, span) in &self.0 {
            let Item::Over(name, arguments) = item else { continue };
            match arguments.len() {
                1 => all.push((name.as_str(), &arguments[..], *span)),
                3 => all.push((name.as_str(), &arguments[1..], *span)),
                _ => {}
            }
            all.extend(arguments.iter().flat_map(Self::calls_on_data));
        }
        all
    }

    /// Whether it is a number and no more.
    pub fn is_number(&self) -> bool {
        matches!(self.0[..], [(Item::Number(_), _)])
    }

    /// Whether `text` can be the name of a parameter or a species.
    pub fn is_name(text: &str) -> bool {
        lex::is_name(text)
    }
}

struct Parser {
    tokens: Vec<(Token, Span)>,
    at: usize,
    /// The brackets, calls, signs and powers around the present place.
    depth: usize,
    out: Vec<(Item, Span)>,
}

fn infix(sign: &str) -> Option<(u8, Item)> {
    Some(match sign {
        "||" => (1, Item::Binary(Op::Or)),
        "&&" => (2, Item::Binary(Op::And)),
        "<" => (COMPARISON, Item::Binary(Op::Less)),
        "<=" => (COMPARISON, Item::Binary(Op::AtMost)),
        ">" => (COMPARISON, Item::Reversed(Op::Less)),
        ">=" => (COMPARISON, Item::Reversed(Op::AtMost)),
        "==" | "!=" => (COMPARISON, Item::Binary(Op::Equal)),
        "+" => (4, Item::Binary(Op::Add)),
        "-" => (4, Item::Binary(Op::Sub)),
        "*" => (5, Item::Binary(Op::Mul)),
        "/" => (5, Item::Binary(Op::Div)),
        _ => return None,
    })
}

impl Parser {
    fn peek(&self) -> &Token {
        &self.tokens[self.at].0
    }

    fn span(&self) -> Span {
        self.tokens[self.at].1
    }

    fn accept(&mut self, sign: &'static str) -> bool {
        let found = *self.peek() == Token::Sign(sign);
        self.at += usize::from(found);
        found
    }

    /// Operands joined by operators that bind at least as tightly as `weakest`.
    fn chain(&mut self, weakest: u8) -> Result<(), Problem> {
        self.unary()?;
        let mut compared = false;
        while let Token::Sign(sign) = *self.peek()
            && let Some((strength, item)) = infix(sign).filter(|(strength, _)| *strength >= weakest)
        {
            let span = self.span();
            if strength == COMPARISON && std::mem::replace(&mut compared, true) {
                return Err(Problem::new(
                    span,
                    "comparisons cannot be chained",
                    "write `a < b && b < c`",
                ));
            }
            self.at += 1;
            self.chain(strength + 1)?;
            self.out.push((item, span));
            if sign == "!=" {
                self.out.push((Item::Unary(Op::Not), span));
            }
        }
        Ok(())
    }

    fn unary(&mut self) -> Result<(), Problem> {
        let span = self.span();
        if self.depth > MAX_DEPTH {
            let message = format!("the expression is nested deeper than the limit of {MAX_DEPTH}");
            return Err(Problem::new(span, message, "name its parts under `define`"));
        }
        self.depth += 1;
        if self.accept("+") {
            self.unary()?;
        } else if let Some((_, op)) =
            [("-", Op::Neg), ("!", Op::Not)].iter().find(|(sign, _)| self.accept(sign))
        {
            self.unary()?;
            self.out.push((Item::Unary(*op), span));
        } else {
            self.atom()?;
            if let Token::Superscript(exponent) = *self.peek() {
                self.out.extend([(Item::Number(exponent), span), (Item::Binary(Op::Pow), span)]);
                self.at += 1;
            }
            if self.accept("^") {
                self.unary()?;
                self.out.push((Item::Binary(Op::Pow), span));
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn atom(&mut self) -> Result<(), Problem> {
        let (token, span) = self.tokens[self.at].clone();
        self.at += usize::from(token != Token::End);
        let item = match token {
            Token::Number(value) => Item::Number(value),
            Token::Text(word) => Item::Text(word),
            Token::Name(name) => self.named(name, span)?,
            Token::Sign("[") => {
                let help = "use round brackets; square ones are for indices, as in `n[i]`";
                return Err(Problem::new(span, "unexpected `[` in an expression", help));
            }
            Token::Sign("(") => return self.chain(1).and_then(|()| self.close(")", span)),
            Token::End => {
                return Err(Problem::new(
                    span,
                    "the expression ends too soon",
                    "a number or a name should follow",
                ));
            }
            _ => {
                return Err(Problem::new(
                    span,
                    "expected a number, a name or `(`",
                    "is an operand missing here?",
                ));
            }
        };
        self.out.push((item, span));
        Ok(())
    }

    fn named(&mut self, name: String, span: Span) -> Result<Item, Problem> {
        let indices = if self.accept("[") { self.list("]", span)?.len() } else { 0 };
        if !self.accept("(") {
            return Ok(Item::Name(name, indices));
        }
        let starts = if self.accept(")") { Vec::new() } else { self.list(")", span)? };
        let spanning: &[&str] = match (indices, starts.len()) {
            (0, 1) => &STATISTICS,
            (0, 2) => &SERIES,
            (0, 3) => &CURVES,
            _ => &[],
        };
        if !spanning.contains(&name.as_str()) {
            return Ok(Item::Call(name, indices, starts.len()));
        }
        let mut arguments: Vec<_> =
            starts.iter().rev().map(|&start| Syntax(self.out.split_off(start))).collect();
        arguments.reverse();
        Ok(Item::Over(name, arguments))
    }

    /// Expressions between commas, up to `end`. Returns where each starts in `out`.
    fn list(&mut self, end: &'static str, opened: Span) -> Result<Vec<usize>, Problem> {
        let mut starts = Vec::new();
        while starts.is_empty() || self.accept(",") {
            starts.push(self.out.len());
            self.chain(1)?;
        }
        self.close(end, opened).map(|()| starts)
    }

    fn close(&mut self, end: &'static str, opened: Span) -> Result<(), Problem> {
        match self.accept(end) {
            true => Ok(()),
            false if *self.peek() == Token::End => {
                Err(Problem::new(opened, "this bracket is never closed", format!("add a `{end}`")))
            }
            false => Err(self.unexpected_after_value()),
        }
    }

    fn unexpected_after_value(&self) -> Problem {
        let text = |token: &Token| match token {
            Token::Number(value) => value.to_string(),
            Token::Name(name) => name.clone(),
            Token::Sign("(") => "(…)".to_owned(),
            _ => "…".to_owned(),
        };
        let before = &self.tokens[self.at - 1].0;
        let after = self.tokens.get(self.at + 1).map(|(token, _)| token);
        let (message, help) = match (before, self.peek(), after) {
            (Token::Number(_), Token::Sign(","), Some(Token::Number(_))) => {
                ("a decimal comma is not understood", "write a point, as in 0.5".to_owned())
            }
            (_, Token::Sign(","), _) => {
                ("unexpected comma", "commas only separate a function's arguments".to_owned())
            }
            (_, Token::Sign(")"), _) => {
                ("this bracket was never opened", "remove it, or add a `(`".to_owned())
            }
            (_, Token::Sign("[" | "]"), _) => (
                "unexpected square bracket",
                "use round brackets; square ones are for indices, as in `n[i]` and `A[i, j]`"
                    .to_owned(),
            ),
            (_, Token::Name(word), _) if word == "and" || word == "or" => {
                ("an operator is missing", "write `&&` for and, `||` for or".to_owned())
            }
            (_, next, _) => (
                "an operator is missing",
                format!("did you mean `{}*{}`?", text(before), text(next)),
            ),
        };
        Problem::new(self.span(), message, help)
    }
}
