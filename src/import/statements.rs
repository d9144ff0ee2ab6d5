//! What each line of an `.ode` file declares.

use super::formula::{Formula, has_misplaced_not, leading_number, name_length};
use super::lines::Line;
use crate::source::{Fault, Problem, Span};

/// The letters by which XPPAUT knows a command that has no counterpart, with what it is.
const REFUSED: [(&str, &str, &str); 8] = [
    ("w", "noise", "`random` draws numbers for each step of a map or season"),
    ("g", "an event", "`SemiDiscrete` has a pulse at fixed times"),
    ("t", "a tabulated function", "write the function as a formula"),
    ("ma", "a Markov chain", ""),
    ("v", "a Volterra equation", "an exponential kernel can be written as a further variable"),
    ("sp", "a network operation", "`indices` and `sum` write a network"),
    ("so", "an algebraic equation", "solve it by hand, and name the result"),
    ("ex", "a C library", ""),
];

#[derive(Clone, Debug, PartialEq)]
pub enum Role {
    Parameter,
    Variable,
    Fixed,
    Auxiliary,
    /// With its arguments, as they are spelled.
    Function(Vec<String>),
}

pub struct Declaration {
    pub name: String,
    pub role: Role,
    pub formula: Formula,
    pub span: Span,
    /// Those above it.
    pub comments: Vec<String>,
}

/// An initial value.
pub struct Start {
    /// The name of the variable, in lower case.
    pub name: String,
    pub formula: Formula,
    pub span: Span,
}

/// All that a file declares.
#[derive(Default)]
pub struct Statements {
    pub declarations: Vec<Declaration>,
    /// The initial values. Of those for one variable, the last wins.
    pub initial: Vec<Start>,
    /// With their names in lower case.
    pub options: Vec<(String, String, Span)>,
    pub is_map: bool,
    /// The comments at the top, and those that no declaration has followed yet.
    pub heading: Vec<String>,
    pub comments: Vec<String>,
    pub warnings: Vec<(Span, String)>,
}

/// `a=1, b = 2 c` as names and values.
fn pairs(text: &str) -> Vec<(String, String)> {
    let tight = text.split('=').map(str::trim).collect::<Vec<_>>().join("=");
    let pair = |own: &str| {
        own.split_once('=')
            .map_or((own.into(), "0".into()), |(name, value)| (name.into(), value.into()))
    };
    tight.split([',', ' ', '\t']).filter(|own| !own.is_empty()).map(pair).collect()
}

impl Statements {
    pub fn read(lines: &[Line], problems: &mut Vec<Problem>) -> Self {
        let mut all = Self::default();
        let mut array_starts = Vec::new();
        for (index, Line { code, comment, span, is_array_start }) in lines.iter().enumerate() {
            if code.is_empty() && comment.to_lowercase().starts_with("#include") {
                problems.push(Problem::new(
                    *span,
                    "`#include` is not followed",
                    "paste that file's lines here",
                ));
                continue;
            }
            let comment = Some(comment.trim_start_matches(['#', '"']).trim().to_owned())
                .filter(|own| !own.is_empty());
            // The lines of an array share one.
            all.comments.extend(comment.filter(|_| index == 0 || lines[index - 1].span != *span));
            if code.is_empty() && all.declarations.is_empty() && all.initial.is_empty() {
                all.heading.append(&mut all.comments);
            } else if let (true, Some((name, text))) = (is_array_start, code.split_once("(0)")) {
                let name = name.trim().to_lowercase();
                match all.formula(text.trim_start().trim_start_matches('='), *span) {
                    Ok(formula) => array_starts.push(Start { name, formula, span: *span }),
                    Err(fault) => problems.push(fault.at(*span)),
                }
            } else if !code.is_empty() {
                problems.extend(all.statement(code, *span).err().map(|fault| fault.at(*span)));
            }
        }
        // XPPAUT evaluates these after all other initial values, wherever they stand.
        all.initial.append(&mut array_starts);
        all
    }

    /// Parses a formula, and warns if XPPAUT would misread it.
    fn formula(&mut self, text: &str, span: Span) -> Result<Formula, Fault> {
        if has_misplaced_not(text) {
            let warning = "XPPAUT misreads `not` after a sign, a product, a power or a comparison, unless it \
                           stands in brackets of its own; the import reads it as if it did";
            self.warnings.push((span, warning.into()));
        }
        Formula::parse(text)
    }

    fn declare(
        &mut self,
        name: &str,
        role: Role,
        formula: Formula,
        span: Span,
    ) -> Result<(), Fault> {
        if role != Role::Auxiliary
            && (name_length(name) != name.len()
                || !name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_'))
        {
            return Err(Fault::new(format!("`{name}` cannot be a name"), ""));
        }
        let comments = std::mem::take(&mut self.comments);
        self.declarations.push(Declaration { name: name.into(), role, formula, span, comments });
        Ok(())
    }

    /// XPPAUT reads no more than the number that a value starts with.
    fn number(&mut self, name: &str, text: &str, span: Span) -> f64 {
        let (value, rest) = leading_number(text).unwrap_or((0.0, text));
        self.warnings.extend((!rest.is_empty()).then(|| (span, format!("`{name}` is given as `{text}`, which XPPAUT reads as {value}; so does the import"))));
        value
    }

    fn start(&mut self, name: &str, text: &str, span: Span) {
        let value = self.number(name, text, span);
        self.initial.push(Start {
            name: name.to_lowercase(),
            formula: Formula::Number(value),
            span,
        });
    }

    fn statement(&mut self, code: &str, span: Span) -> Result<(), Fault> {
        if let Some(options) = code.strip_prefix('@') {
            self.options.extend(
                pairs(options).into_iter().map(|(name, value)| (name.to_lowercase(), value, span)),
            );
            if options.contains(" =") || options.contains("= ") {
                let warning =
                    "XPPAUT ignores an option that has a space beside its `=`; the import reads it";
                self.warnings.push((span, warning.into()));
            }
            self.comments.push(code.into());
            return Ok(());
        }
        let (word, rest) = code.split_at(name_length(code));
        match rest.starts_with(char::is_whitespace)
            && !rest.trim_start().starts_with(['=', '\'', '(', '/'])
            || (word.len() < 6 && word.starts_with(['b', 'B']) && !code.contains('='))
        {
            true => self.command(word, rest.trim(), span),
            false => self.equation(code, span),
        }
    }

    fn command(&mut self, word: &str, rest: &str, span: Span) -> Result<(), Fault> {
        let is = |letters: &str| word.to_lowercase().starts_with(letters);
        if is("p") || is("n") {
            for (name, text) in pairs(rest) {
                let value = self.number(&name, &text, span);
                self.declare(&name, Role::Parameter, Formula::Number(value), span)?;
            }
        } else if is("i") {
            pairs(rest).iter().for_each(|(name, text)| self.start(name, text, span));
        } else if let (true, Some((name, text))) =
            (is("au") || word.eq_ignore_ascii_case("a"), rest.split_once('='))
        {
            let formula = self.formula(text, span)?;
            self.declare(name.trim(), Role::Auxiliary, formula, span)?;
        } else if let Some((_, what, help)) = REFUSED.iter().find(|own| is(own.0)) {
            return Err(Fault::new(format!("`{word}`, {what}, has no counterpart"), *help));
        } else if is("b") || is("se") || is("on") {
            // These leave a plain run as it is.
            self.comments.push(format!("{word} {rest}"));
            self.warnings.extend(is("b").then(|| (span, "boundary conditions are kept only as comments; the run starts from the initial values".into())));
        } else {
            return Err(Fault::new(format!("`{word}` is no command that can be imported"), ""));
        }
        Ok(())
    }

    fn equation(&mut self, code: &str, span: Span) -> Result<(), Fault> {
        let (left, right) = code
            .split_once('=')
            .ok_or_else(|| Fault::new("this is neither a command nor an equation", ""))?;
        let left: String = left.split_whitespace().collect();
        let (name, form) = left.split_at(name_length(&left));
        let (name, role) = match &form.to_lowercase()[..] {
            "" if name == "0" => {
                return Err(Fault::new(
                    "`0=`, an algebraic equation, has no counterpart",
                    "solve it by hand, and name the result",
                ));
            }
            "" => (name, Role::Fixed),
            "'" => (name, Role::Variable),
            "/dt" if name.starts_with(['d', 'D']) => (&name[1..], Role::Variable),
            "(t+1)" => {
                self.is_map = true;
                (name, Role::Variable)
            }
            "(0)" => {
                self.start(name, right.trim(), span);
                return Ok(());
            }
            _ if name.is_empty() && form.starts_with('!') => (&form[1..], Role::Parameter),
            _ if let Some(inner) = form.strip_prefix('(').and_then(|own| own.strip_suffix(')')) => {
                (name, Role::Function(inner.split(',').map(String::from).collect()))
            }
            _ => {
                return Err(Fault::new(
                    format!("`{left}` is no left-hand side that XPPAUT knows"),
                    "",
                ));
            }
        };
        // It is declared even if its formula is faulty, so that its uses raise nothing more.
        let formula = self.formula(right, span);
        self.declare(name, role, formula.clone().unwrap_or(Formula::Number(0.0)), span)?;
        formula.map(drop)
    }

    pub fn option(&self, is_meant: impl Fn(&str) -> bool) -> Option<(&str, Span)> {
        self.options.iter().rfind(|own| is_meant(&own.0)).map(|own| (own.1.as_str(), own.2))
    }
}
