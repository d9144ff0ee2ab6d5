//! XPPAUT's formulas. Their operators bind otherwise than ours: comparisons as tightly as `^`, which
//! goes from left to right, `&` as `*`, and `|` as `+`. Like a minus sign, `not` reaches over
//! powers and comparisons, so `not(x)>3` is `not(x>3)`.

use crate::source::Fault;

const DEEPEST: usize = 100;
const LONGEST: usize = 4000;
const OPERATORS: [(&str, &str, u8); 14] = [
    ("**", "^", 3),
    ("<=", "<=", 3),
    (">=", ">=", 3),
    ("==", "==", 3),
    ("!=", "!=", 3),
    ("^", "^", 3),
    ("<", "<", 3),
    (">", ">", 3),
    ("*", "*", 2),
    ("/", "/", 2),
    ("&", "&&", 2),
    ("+", "+", 1),
    ("-", "-", 1),
    ("|", "||", 1),
];

#[derive(Clone, Debug, PartialEq)]
pub enum Formula {
    Number(f64),
    /// In lower case.
    Name(String),
    /// Also `if`, `sum`, and `-` with one argument.
    Call(String, Vec<Formula>),
    /// Operands of one strength, each with the operator before it as wavebench spells that.
    Chain(Box<Formula>, Vec<(&'static str, Formula)>),
}

/// The number that `text` starts with, and the rest.
pub fn leading_number(text: &str) -> Option<(f64, &str)> {
    let most = text
        .find(|c: char| !c.is_ascii_digit() && !".eE+-".contains(c))
        .unwrap_or(text.len())
        .min(60);
    (1..=most).rev().find_map(|end| {
        Some((text[..end].parse().ok().filter(|own: &f64| own.is_finite())?, &text[end..]))
    })
}

/// Whether `not` follows an operator that binds at least as tightly as it does. XPPAUT then applies that
/// operator too soon, to whatever number it has at hand.
pub fn has_misplaced_not(text: &str) -> bool {
    let text: String = text.to_lowercase().split_whitespace().collect();
    text.match_indices("not(").any(|(at, _)| match text[..at].strip_suffix('-') {
        Some(before_sign) => before_sign.is_empty() || before_sign.ends_with(['(', ',']),
        None => text[..at].ends_with(['*', '/', '&', '^', '<', '>', '=']),
    })
}

/// The length of the name that `text` starts with.
pub fn name_length(text: &str) -> usize {
    text.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(text.len())
}

struct Parser<'a> {
    rest: &'a str,
    depth: usize,
}

impl Parser<'_> {
    fn accept(&mut self, sign: &str) -> bool {
        self.rest.strip_prefix(sign).map(|rest| self.rest = rest).is_some()
    }

    fn fault(&self, wanted: &str) -> Fault {
        let found = if self.rest.is_empty() {
            "the end".into()
        } else {
            format!("`{}`", self.rest.chars().take(12).collect::<String>())
        };
        Fault::new(format!("expected {wanted}, and found {found}"), "")
    }

    fn chain(&mut self, strength: u8) -> Result<Formula, Fault> {
        let operand = |own: &mut Self| match strength {
            3 => own.atom(),
            _ => own.chain(strength + 1),
        };
        let (first, mut rest) = (operand(self)?, Vec::new());
        while let Some(&(written, ours, _)) = OPERATORS
            .iter()
            .find(|own| self.rest.starts_with(own.0))
            .filter(|own| own.2 == strength)
        {
            self.accept(written);
            rest.push((ours, operand(self)?));
        }
        Ok(if rest.is_empty() { first } else { Formula::Chain(Box::new(first), rest) })
    }

    fn arguments(&mut self) -> Result<Vec<Formula>, Fault> {
        let mut all = vec![self.chain(1)?];
        while self.accept(",") {
            all.push(self.chain(1)?);
        }
        if self.accept(")") { Ok(all) } else { Err(self.fault("`)`")) }
    }

    fn atom(&mut self) -> Result<Formula, Fault> {
        self.depth += 1;
        let atom = match self.rest.chars().next() {
            _ if self.depth > DEEPEST => {
                return Err(Fault::new(format!("the formula is nested deeper than {DEEPEST}"), ""));
            }
            _ if self.accept("-") => Formula::Call("-".into(), vec![self.chain(3)?]),
            _ if self.rest.starts_with("not(") && self.accept("not") => {
                Formula::Call("not".into(), vec![self.chain(3)?])
            }
            _ if self.accept("+") => self.atom()?,
            _ if self.accept("(") => {
                let inner = self.chain(1)?;
                if self.accept(")") { inner } else { return Err(self.fault("`)`")) }
            }
            Some('0'..='9' | '.') if let Some((value, rest)) = leading_number(self.rest) => {
                self.rest = rest;
                Formula::Number(value)
            }
            Some('a'..='z' | '_') => self.named()?,
            _ => return Err(self.fault("a number or a name")),
        };
        self.depth -= 1;
        Ok(atom)
    }

    fn named(&mut self) -> Result<Formula, Fault> {
        let (name, rest) = self.rest.split_at(if self.rest.starts_with("i'") {
            2
        } else {
            name_length(self.rest)
        });
        self.rest = rest;
        if name == "int" && rest.starts_with(['{', '[']) {
            return Err(Fault::new(
                "`int`, a Volterra term, has no counterpart",
                "an exponential kernel can be written as a further variable",
            ));
        } else if !self.accept("(") {
            return Ok(Formula::Name(name.into()));
        }
        let mut arguments = self.arguments()?;
        let sequels: &[&str] = match name {
            "if" => &["then(", "else("],
            "sum" => &["of("],
            _ => &[],
        };
        for word in sequels {
            if !self.accept(word) {
                return Err(self.fault(&format!("`{word}`")));
            }
            arguments.extend(self.arguments()?);
        }
        Ok(Formula::Call(name.into(), arguments))
    }
}

impl Formula {
    pub fn parse(text: &str) -> Result<Self, Fault> {
        let text: String = text.to_lowercase().split_whitespace().collect();
        if text.len() > LONGEST {
            return Err(Fault::new(format!("the formula is longer than {LONGEST} characters"), ""));
        }
        let mut parser = Parser { rest: &text, depth: 0 };
        let formula = parser.chain(1)?;
        if parser.rest.is_empty() { Ok(formula) } else { Err(parser.fault("an operator")) }
    }

    /// Its value, if that needs only arithmetic and the names that `known` gives.
    pub fn value(&self, known: &dyn Fn(&str) -> Option<f64>) -> Option<f64> {
        match self {
            Self::Number(value) => Some(*value),
            Self::Name(name) => known(name),
            Self::Call(name, arguments) => match (name.as_str(), &arguments[..]) {
                ("-", [only]) => Some(-only.value(known)?),
                ("flr", [only]) => Some(only.value(known)?.floor()),
                ("mod", [a, b]) => {
                    let divisor = b.value(known)?;
                    let remainder = a.value(known)? % divisor;
                    Some(if remainder < 0.0 { remainder + divisor } else { remainder })
                }
                _ => None,
            },
            Self::Chain(first, rest) => {
                rest.iter().try_fold(first.value(known)?, |left, (operator, right)| {
                    let right = right.value(known)?;
                    match *operator {
                        "+" => Some(left + right),
                        "-" => Some(left - right),
                        "*" => Some(left * right),
                        "/" => Some(left / right),
                        _ => None,
                    }
                })
            }
        }
    }
}
