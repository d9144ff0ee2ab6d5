//! A formula in wavebench's spelling, with each name as it was declared.

use std::collections::{BTreeSet, HashMap};

use super::formula::Formula;
use super::statements::{Declaration, Role};
use crate::report::number;
use crate::source::{Fault, Problem, Span};

/// The functions that have the same name and meaning in both programs.
const SAME: [&str; 18] = [
    "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "exp", "ln", "log", "log10", "sqrt",
    "abs", "sign", "erf", "erfc", "min", "max",
];
/// Functions that the file gets as its own, if it calls them.
pub const SUPPLIED: [(&str, &str, &str); 4] = [
    ("acos", "a", "pi/2 - 2*atan(a/(1 + sqrt(1 - a^2)))"),
    ("asin", "a", "2*atan(a/(1 + sqrt(1 - a^2)))"),
    ("atan2", "y, x", "if(x == 0, sign(y)*pi/2, atan(y/x) + if(x > 0, 0, if(y < 0, -pi, pi)))"),
    (
        XPPAUT_MOD,
        "a, b",
        "if(b > 0 || a >= 0, mod(a, abs(b)), mod(a, b) + if(mod(a, b) < 0, b, 0))",
    ),
];
/// The name of XPPAUT's remainder, which differs from ours if the divisor is negative. It is longer than
/// any name that XPPAUT allows.
const XPPAUT_MOD: &str = "mod_of_xppaut";
const LACKING: [(&str, &str); 12] = [
    ("delay", "a delay"),
    ("del_shft", "a delay"),
    ("ran", "noise"),
    ("normal", "noise"),
    ("poisson", "noise"),
    ("besselj", "a Bessel function"),
    ("bessely", "a Bessel function"),
    ("besseli", "a Bessel function"),
    ("lgamma", "the gamma function"),
    ("hom_bcs", "a boundary condition"),
    ("set", "an assignment"),
    ("ishift", "a shift of an index"),
];
/// The most terms that the sums of one formula may have.
const MOST_TERMS: usize = 2000;

/// Text, and how tightly its outermost operator binds.
type Written = (String, u8);
const ATOM: u8 = 9;
const SIGNED: u8 = 6;

fn strength(operator: &str) -> u8 {
    match operator {
        "||" => 1,
        "&&" => 2,
        "+" | "-" => 4,
        "*" | "/" => 5,
        "^" => 7,
        _ => 3,
    }
}

fn bracketed((text, own): Written, least: u8) -> String {
    if own < least { format!("({text})") } else { text }
}

fn joined(left: Written, operator: &str, right: Written) -> Written {
    let own = strength(operator);
    let (gap, left_needs) = (if own > 4 { "" } else { " " }, own + u8::from(matches!(own, 3 | 7)));
    let right_needs = if right.1 == SIGNED && own > 3 { ATOM } else { own + 1 };
    (
        format!(
            "{}{gap}{operator}{gap}{}",
            bracketed(left, left_needs),
            bracketed(right, right_needs)
        ),
        own,
    )
}

pub fn literal(value: f64) -> Written {
    (number(value, 17), if value < 0.0 { SIGNED } else { ATOM })
}

pub struct Translator<'a> {
    declarations: &'a [Declaration],
    /// By their names in lower case, and whether they are functions.
    places: HashMap<(String, bool), usize>,
    /// The `t` at which the run starts.
    start: f64,
    pub supplied: BTreeSet<usize>,
    /// Of the formula in hand: its arguments, the index of its sum, its terms so far, and what it reads.
    arguments: &'a [String],
    index: Option<f64>,
    terms: usize,
    pub read: Vec<usize>,
}

impl<'a> Translator<'a> {
    pub fn new(declarations: &'a [Declaration], start: f64, problems: &mut Vec<Problem>) -> Self {
        let mut places = HashMap::new();
        for (place, own) in
            declarations.iter().enumerate().filter(|own| own.1.role != Role::Auxiliary)
        {
            if places
                .insert((own.name.to_lowercase(), matches!(own.role, Role::Function(_))), place)
                .is_some()
            {
                problems.push(Problem::new(
                    own.span,
                    format!("`{}` is declared twice", own.name),
                    "XPPAUT ignores letter case",
                ));
            }
        }
        let (supplied, read) = Default::default();
        Self { declarations, places, start, supplied, arguments: &[], index: None, terms: 0, read }
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.places.get(&(name.into(), false)).copied()
    }

    pub fn formula(&mut self, own: &'a Declaration) -> Result<String, Fault> {
        self.arguments = if let Role::Function(arguments) = &own.role { arguments } else { &[] };
        (self.index, self.terms, self.read) = (None, 0, Vec::new());
        self.write(&own.formula).map(|own| own.0)
    }

    /// The formula of an initial value, which may read only parameters.
    pub fn initial_value(&mut self, formula: &Formula) -> Result<String, Fault> {
        (self.arguments, self.index, self.terms, self.read) = (&[], None, 0, Vec::new());
        let (text, _) = self.write(formula)?;
        let mut read = self.read.iter().map(|&place| &self.declarations[place]);
        match read.find(|declaration| declaration.role != Role::Parameter) {
            Some(Declaration { name, .. }) => Err(Fault::new(
                format!("an initial value reads `{name}`, which is no parameter"),
                "write it in numbers and parameters",
            )),
            None => Ok(text),
        }
    }

    /// Whether the formula is positive, as far as the numbers and parameters of the file show.
    fn is_positive(&self, formula: &Formula) -> bool {
        let known = |name: &str| match self.find(name).map(|place| &self.declarations[place]) {
            _ if self.arguments.iter().any(|argument| argument.eq_ignore_ascii_case(name)) => None,
            Some(Declaration {
                role: Role::Parameter, formula: Formula::Number(value), ..
            }) => Some(*value),
            _ => (name == "pi").then_some(std::f64::consts::PI),
        };
        formula.value(&known).is_some_and(|value| value > 0.0)
    }

    fn unknown(&self, what: &str, name: &str) -> Fault {
        let known: Vec<&str> = self.declarations.iter().map(|own| own.name.as_str()).collect();
        let Problem { message, help, .. } = Problem::unknown(Span::default(), what, name, &known);
        Fault::new(message, help)
    }

    fn name(&mut self, name: &str) -> Result<Written, Fault> {
        Ok(
            match (
                self.arguments.iter().find(|own| own.eq_ignore_ascii_case(name)),
                self.find(name),
                name,
            ) {
                (Some(argument), ..) => (argument.clone(), ATOM),
                (_, Some(place), _) => {
                    self.read.push(place);
                    (self.declarations[place].name.clone(), ATOM)
                }
                (.., "i'") if let Some(index) = self.index => literal(index),
                (.., "t") if self.start != 0.0 => {
                    joined(("t".into(), ATOM), "+", literal(self.start))
                }
                (.., "t" | "pi") => (name.into(), ATOM),
                _ => return Err(self.unknown("name", name)),
            },
        )
    }

    fn whole(&self, formula: &Formula, what: &str) -> Result<f64, Fault> {
        let value = formula.value(&|name| self.index.filter(|_| name == "i'"));
        value.map(f64::trunc).ok_or_else(|| {
            Fault::new(format!("{what} depends on more than numbers"), "write it as a number")
        })
    }

    fn write(&mut self, formula: &Formula) -> Result<Written, Fault> {
        match formula {
            Formula::Number(value) => Ok(literal(*value)),
            Formula::Name(name) => self.name(name),
            Formula::Chain(first, rest) => {
                rest.iter().try_fold(self.write(first)?, |left, (operator, right)| {
                    Ok(joined(left, operator, self.write(right)?))
                })
            }
            Formula::Call(name, arguments) => self.call(name, arguments),
        }
    }

    fn call(&mut self, name: &str, arguments: &[Formula]) -> Result<Written, Fault> {
        let own = self
            .places
            .get(&(name.into(), true))
            .map(|&place| self.declarations[place].name.as_str());
        let ours = match (own, name, arguments) {
            (Some(own), ..) => own,
            (_, "-", [only]) => {
                return Ok((format!("-{}", bracketed(self.write(only)?, 7)), SIGNED));
            }
            (_, "not", [only]) => {
                return Ok((format!("!{}", bracketed(self.write(only)?, ATOM)), SIGNED));
            }
            (_, "heav", [only]) if self.places.contains_key(&("step".into(), true)) => {
                return Ok(joined(self.write(only)?, ">=", literal(0.0)));
            }
            (_, "sum", [from, to, term]) => {
                return self.sum(
                    [self.whole(from, "a limit of `sum`")?, self.whole(to, "a limit of `sum`")?],
                    term,
                );
            }
            (_, "shift", [Formula::Name(first), by]) => {
                return self.shift(first, self.whole(by, "the distance of `shift`")?);
            }
            (_, "heav", _) => "step",
            (_, "flr", _) => "floor",
            (_, "mod", [_, divisor]) if !self.is_positive(divisor) => {
                return self.call(XPPAUT_MOD, arguments);
            }
            _ if SAME.contains(&name) || ["if", "mod"].contains(&name) => name,
            _ if let Some(index) = SUPPLIED.iter().position(|own| own.0 == name) => {
                self.supplied.insert(index);
                name
            }
            _ if let Some((_, what)) = LACKING.iter().find(|own| own.0 == name) => {
                return Err(Fault::new(format!("`{name}`, {what}, has no counterpart"), ""));
            }
            _ => return Err(self.unknown("function", name)),
        };
        let all: Vec<String> = arguments
            .iter()
            .map(|own| self.write(own).map(|own| own.0))
            .collect::<Result<_, _>>()?;
        Ok((format!("{ours}({})", all.join(", ")), ATOM))
    }

    fn sum(&mut self, [from, to]: [f64; 2], term: &Formula) -> Result<Written, Fault> {
        let (outer, mut whole) = (self.index, None);
        for index in from as i64..=to as i64 {
            (self.index, self.terms) = (Some(index as f64), self.terms + 1);
            if self.terms > MOST_TERMS {
                return Err(Fault::new(format!("the sums have more than {MOST_TERMS} terms"), ""));
            }
            let next = self.write(term)?;
            whole = Some(whole.map_or(next.clone(), |left| joined(left, "+", next)));
        }
        self.index = outer;
        Ok(whole.unwrap_or(literal(0.0)))
    }

    /// What was declared so many places after `first`, among those of its kind.
    fn shift(&mut self, first: &str, by: f64) -> Result<Written, Fault> {
        let (all, place) =
            (self.declarations, self.find(first).ok_or_else(|| self.unknown("name", first))?);
        let alike: Vec<usize> =
            (0..all.len()).filter(|&own| all[own].role == all[place].role).collect();
        let found = alike
            .partition_point(|&own| own < place)
            .checked_add_signed(by as isize)
            .and_then(|own| alike.get(own));
        self.name(
            &all[*found.ok_or_else(|| {
                Fault::new(
                    format!(
                        "`shift` leads {by} places from `{first}`, where nothing of its kind is"
                    ),
                    "",
                )
            })?]
            .name
            .to_lowercase(),
        )
    }
}
