//! Turns items into expressions, resolving each name according to where the expression stands.

use std::collections::HashMap;
use std::fmt::Arguments;
use std::sync::Arc;

use super::habits::Command;
use super::tree::Kind;
use super::{Entry, Item, in_order};
use crate::expr::{Field, Graph, Id, Node, Scope, Syntax, Tape, Uses, Var};
use crate::report::number;
use crate::source::{Problem, Span};

/// The words that a result can equal.
pub const VERDICTS: [&str; 11] = [
    "pulled",
    "pushed",
    "slowed",
    "accelerating",
    "fluctuating",
    "retreating",
    "no invasion",
    "unsettled",
    "stable",
    "unstable",
    "marginal",
];

/// A compiled expression and its place in the file.
#[derive(Clone, Debug)]
pub struct Formula {
    pub id: Id,
    pub span: Span,
    pub tape: Arc<Tape>,
    /// The tape's inputs.
    pub inputs: Arc<[Var]>,
}

impl Formula {
    pub fn new(graph: &Graph, id: Id, span: Span) -> Self {
        let is_var =
            |id: Id| if let Node::Var(var) = graph.node(id) { Some((id, var)) } else { None };
        let (ids, inputs): (Vec<Id>, Vec<Var>) =
            graph.reachable(&[id], &[]).into_iter().filter_map(is_var).unzip();
        Self { id, span, tape: Tape::compile(graph, &ids, &[id]), inputs: inputs.into() }
    }

    pub fn params(&self) -> impl Iterator<Item = usize> {
        self.tape.params()
    }

    /// The results that it reads, as indices into `Reader::results`.
    pub fn results(&self) -> impl Iterator<Item = usize> {
        self.inputs
            .iter()
            .filter_map(|var| if let Var::Result(index) = var { Some(*index) } else { None })
    }

    /// The value of an expression in parameters alone, which must pass `test`. `what` names it,
    /// and `must` says what is required.
    pub fn checked(
        &self,
        params: &[f64],
        what: &str,
        must: &str,
        test: impl Fn(f64) -> bool,
    ) -> Result<f64, Problem> {
        self.described(params, format_args!("`{what}`"), must, test)
    }

    /// Like `checked`, for an expression that has a description in place of a name.
    pub fn described(
        &self,
        params: &[f64],
        what: Arguments,
        must: &str,
        test: impl Fn(f64) -> bool,
    ) -> Result<f64, Problem> {
        let value = self.tape.value(params, &[]);
        if !value.is_finite() {
            let help = "look for a division by zero, or a root or logarithm of a negative number";
            return Err(Problem::new(
                self.span,
                format!("{what} is {value}, not a finite number"),
                help,
            ));
        } else if !test(value) {
            // Rounded, a value just past a limit would look as if it were allowed.
            let short = number(value, 7);
            let shown = if short.parse().is_ok_and(&test) { value.to_string() } else { short };
            return Err(Problem::new(
                self.span,
                format!("{what} is {shown}"),
                format!("it must be {must}"),
            ));
        }
        Ok(value)
    }

    pub fn finite(&self, params: &[f64], what: &str) -> Result<f64, Problem> {
        self.checked(params, what, "", |_| true)
    }

    pub fn positive(&self, params: &[f64], what: &str) -> Result<f64, Problem> {
        self.checked(params, what, "positive", |value| value > 0.0)
    }

    /// A whole number from `least` to `most`.
    pub fn count(
        &self,
        params: &[f64],
        what: &str,
        least: usize,
        most: usize,
    ) -> Result<usize, Problem> {
        let whole = |v: f64| {
            (v - v.round()).abs() <= 1e-9 * v.abs()
                && (least as f64..=most as f64).contains(&v.round())
        };
        self.checked(
            params,
            what,
            &format!("a whole number from {least} to the limit of {most}"),
            whole,
        )
        .map(|v| v.round() as usize)
    }
}

/// Where an expression stands, which decides what it may use.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Setting {
    Number,
    /// A number that may differ from one random year to the next.
    Coefficient,
    Initial,
    Equation,
    /// An equation of a map.
    Update,
    Drift,
    KernelField,
    KernelDensity,
    Track,
    Result,
    Definition,
}

impl Setting {
    fn allows(self) -> (Uses, &'static str) {
        let local = Uses::STATE.and(Uses::PLACE).and(Uses::TIME);
        let equation = local.and(Uses::AGE).and(Uses::FIELD);
        match self {
            Self::Number | Self::Coefficient => (Uses::NONE, "only parameters can be used here"),
            Self::Initial => (
                Uses::PLACE.and(Uses::AGE).and(Uses::NOISE),
                "`initial` can use parameters, `x` or `age`, and `noise()`",
            ),
            Self::Equation | Self::Update | Self::Drift => (
                if self == Self::Update { equation.and(Uses::DRAW) } else { equation },
                "`noise()` is for `initial`, draws are for `next` and `pulse`, and `space_mean` and its like are for `Track`",
            ),
            Self::KernelField => (local, "a kernel can use parameters, species, `x` and `t`"),
            Self::KernelDensity => {
                (local.and(Uses::AGE), "a density can use `z`, parameters, species, `x` and `t`")
            }
            Self::Track => (
                local.and(Uses::FIELD),
                "`Track` can use parameters, species, `t` and functions over space",
            ),
            Self::Result => (
                Uses::RESULT,
                "only parameters and results, such as `speed.analytic`, can be used here",
            ),
            Self::Definition => (equation.and(Uses::NOISE).and(Uses::DRAW), ""),
        }
    }
}

/// Collects every problem that it meets, so that one reading reports them all.
#[derive(Default)]
pub struct Reader {
    pub graph: Graph,
    pub problems: Vec<Problem>,
    pub names: Names,
    /// The parameters that the numbers read so far depend on.
    pub number_params: Vec<usize>,
}

#[derive(Default)]
pub struct Names {
    /// The file's parameters, then those that exist only inside patches, or else the random numbers.
    pub params: Vec<String>,
    pub file_params: usize,
    pub has_random: bool,
    pub used_params: Vec<bool>,
    /// The state variables. Analyses can name the first `observed`.
    pub states: Vec<String>,
    pub observed: usize,
    pub kernels: Vec<String>,
    pub spatial: bool,
    pub aged: bool,
    pub derived: Vec<String>,
    /// Each distinct result or derived value that an expression reads, and where it does.
    pub results: Vec<(String, Vec<Span>)>,
    defined: HashMap<String, Id>,
}

struct Lookup<'a>(&'a mut Names, Setting);

impl Scope for Lookup<'_> {
    fn name(&mut self, graph: &mut Graph, name: &str, span: Span) -> Result<Id, Problem> {
        let Self(names, setting) = self;
        let position = |list: &[String]| list.iter().position(|known| known == name);
        let id = if *setting == Setting::Result
            && (name.contains('.') || position(&names.derived).is_some())
        {
            let index = names
                .results
                .iter()
                .position(|known| known.0 == name)
                .unwrap_or(names.results.len());
            if index == names.results.len() {
                names.results.push((name.to_owned(), Vec::new()));
            }
            names.results[index].1.push(span);
            graph.var(Var::Result(index))
        } else if name == "z" && *setting == Setting::KernelDensity {
            graph.var(Var::Offset)
        } else if let Some(index) = position(&names.params) {
            names.used_params[index] = true;
            graph.param(index)
        } else if let Some(index) = position(&names.states) {
            graph.var(Var::State(index))
        } else {
            match (name, names.defined.get(name)) {
                (_, Some(&id)) => id,
                ("t", _) => graph.var(Var::Time),
                ("x", _) if names.spatial => graph.var(Var::Place),
                ("age", _) if names.aged => graph.var(Var::Age),
                _ => return Err(names.unknown(name, span, *setting)),
            }
        };
        let (allowed, help) = setting.allows();
        if graph.uses(id).without(allowed) != Uses::NONE {
            return Err(Problem::new(span, format!("`{name}` cannot be used here"), help));
        }
        Ok(id)
    }

    fn kernels(&self) -> &[String] {
        &self.0.kernels
    }

    fn text(&self, word: &str, span: Span) -> Result<(), Problem> {
        // An invader is a list of species.
        let is_species = |name: &str| self.0.states.iter().any(|known| known == name);
        if VERDICTS.contains(&word) || word.split(", ").all(is_species) {
            Ok(())
        } else {
            Err(Problem::unknown(span, "verdict", word, &VERDICTS))
        }
    }
}

impl Names {
    fn knows(&self, name: &str) -> bool {
        let mut listed = self.params.iter().chain(&self.states).chain(&self.derived);
        self.defined.contains_key(name) || listed.any(|known| known == name)
    }

    fn unknown(&self, name: &str, span: Span, setting: Setting) -> Problem {
        let mut known: Vec<&str> = self.params.iter().map(String::as_str).collect();
        match setting {
            Setting::Number | Setting::Coefficient | Setting::Initial => {}
            Setting::Result => known.extend(self.derived.iter().map(String::as_str)),
            _ => known.extend(self.states.iter().map(String::as_str)),
        }
        let mut defined: Vec<&str> = self.defined.keys().map(String::as_str).collect();
        defined.sort_unstable();
        known.extend(defined);
        let mut problem = Problem::unknown(span, "name", name, &known);
        let product = name
            .char_indices()
            .skip(1)
            .map(|(at, _)| name.split_at(at))
            .find(|(a, b)| known.contains(a) && known.contains(b));
        match (name, product) {
            ("e", _) => problem.help = "write `exp(a)` for e^a, or add `e` to `params`".into(),
            ("x", _) => {
                problem.help = "this model has no space; to use the name, add it to `params`".into()
            }
            (_, Some((a, b))) => problem.help = format!("did you mean `{a}*{b}`?"),
            _ if name.contains('.') => {
                problem.help =
                    "results can be used only in `derive`, `checks`, `show` and `zero`".into()
            }
            _ if self.kernels.iter().any(|k| k == name) => {
                problem.help = format!("a kernel is called like a function: `{name}(…)`")
            }
            _ if known.is_empty() => problem.help = "add it to `params`".into(),
            _ => {}
        }
        problem
    }
}

impl Reader {
    /// Keeps the problem, if any, and goes on.
    pub fn attempt<T>(&mut self, result: Result<T, Problem>) -> Option<T> {
        result.map_err(|problem| self.problems.push(problem)).ok()
    }

    /// Checks that `entry` can name a new `what`.
    pub fn declare(&mut self, entry: &Entry, what: &str) {
        let (name, names) = (entry.name.as_str(), &self.names);
        let taken = [("parameter", &names.params), ("species", &names.states)]
            .into_iter()
            .find(|(_, list)| list.contains(&entry.name));
        let (message, help) = if !Syntax::is_name(name) {
            (
                format!("`{name}` cannot name a {what}"),
                "use letters, digits and `_`, starting with a letter",
            )
        } else if name == "pi"
            || name == "t"
            || (name == "x" && names.spatial)
            || (name == "age" && names.aged)
        {
            (format!("`{name}` is reserved, and cannot name a {what}"), "choose another name")
        } else if let Some((other, _)) = taken {
            (format!("duplicate name: `{name}` is already a {other}"), "rename one of the two")
        } else {
            return;
        };
        self.problems.push(Problem::new(entry.span, message, help));
    }

    fn syntax(&mut self, item: &Item) -> Syntax {
        let parsed = match &item.kind {
            Kind::Number(value) if value.is_finite() => Ok(Syntax::number(*value, item.span)),
            Kind::Number(_) => Err(Problem::new(
                item.span,
                "NaN and infinity are not allowed",
                "give a finite number",
            )),
            Kind::Text { text, offset, commands } => {
                let parsed = Syntax::parse(text, *offset);
                let is_meant = |command: &&Command| {
                    parsed.is_err() || command.is_meant(|name| self.names.knows(name))
                };
                commands.iter().find(is_meant).map_or(parsed.clone(), |latex| Err(latex.problem()))
            }
            Kind::Word(word) if word == "true" || word == "false" => {
                Ok(Syntax::number(f64::from(u8::from(word == "true")), item.span))
            }
            Kind::Word(word) => Err(Problem::new(
                item.span,
                "an expression needs quotes",
                format!("write \"{word}\""),
            )),
            Kind::Tagged(..) => Err(Problem::new(
                item.span,
                "an expression needs quotes",
                "put the whole of it in double quotes",
            )),
            _ => {
                Err(item.expected("a number, or an expression in quotes", "such as 0.5 or \"2*r\""))
            }
        };
        self.attempt(parsed).unwrap_or_else(|| Syntax::number(1.0, item.span))
    }

    fn lower(&mut self, syntax: &Syntax, span: Span, setting: Setting) -> Id {
        let id = syntax.lower(
            &mut self.graph,
            &mut Lookup(&mut self.names, setting),
            &mut self.problems,
        );
        let (allowed, help) = setting.allows();
        let in_model = match setting {
            Setting::Number | Setting::Initial | Setting::Result => false,
            Setting::KernelField | Setting::KernelDensity => self.names.has_random,
            _ => true,
        };
        let misplaced = self.graph.reachable(&[id], &[]).into_iter().find_map(|node| {
            let is_gradient = |own: &(Id, Field, Id)| own.1 == Field::Gradient;
            match self.graph.node(node) {
                Node::Field(_, [inner, ..]) if self.graph.fields(&[inner]).iter().any(is_gradient) => {
                    let help = "for the gradient of what a kernel gathers, write `gradient(k(u))`";
                    Some(("`gradient` cannot stand within a kernel, a gradient or a function over space".into(), help))
                }
                Node::Param(index) if index < self.names.file_params || in_model => None,
                Node::Param(index) if self.names.has_random => Some((
                    format!("`{}` is drawn afresh for each step", self.names.params[index]),
                    "it can be used in `define`, `model` and `Track`",
                )),
                Node::Param(index) => Some((
                    format!("`{}` exists only inside the patches", self.names.params[index]),
                    "add it to the file's `params`",
                )),
                Node::Var(Var::Noise(_)) if !allowed.any(Uses::NOISE) => {
                    Some(("`noise()` cannot be used here".into(), help))
                }
                Node::Var(Var::Draw(_)) if !allowed.any(Uses::DRAW) => Some((
                    "individuals cannot be drawn here".into(),
                    "`poisson` and `binomial` are for `next` and `pulse`",
                )),
                Node::Field(Field::Kernel(_), _) if allowed.any(Uses::FIELD) => None,
                Node::Field(Field::Kernel(_), _) => {
                    Some(("a kernel cannot be called here".into(), help))
                }
                Node::Field(Field::Gradient, _) if self.names.spatial => {
                    (!matches!(setting, Setting::Drift | Setting::Definition)).then(|| {
                        let help = "it is for `drift`, as in `drift: (u: \"chi*gradient(v)\")`";
                        ("`gradient` cannot be used here".into(), help)
                    })
                }
                Node::Field(..) if !self.names.spatial => Some((
                    "this model has no space to take a function over".into(),
                    "use the species themselves",
                )),
                Node::Field(..) if !matches!(setting, Setting::Track | Setting::Definition) => {
                    Some(("a function over space cannot be used here".into(), help))
                }
                _ => None,
            }
        });
        misplaced.map_or(id, |(message, help)| {
            self.problems.push(Problem::new(span, message, help));
            Id::ONE
        })
    }

    pub fn expression(&mut self, item: &Item, setting: Setting) -> Id {
        let syntax = self.syntax(item);
        self.lower(&syntax, item.span, setting)
    }

    pub fn formula(&mut self, item: &Item, setting: Setting) -> Formula {
        let id = self.expression(item, setting);
        let formula = Formula::new(&self.graph, id, item.span);
        if setting == Setting::Number {
            self.number_params.extend(formula.params());
        }
        formula
    }

    pub fn number(&mut self, item: &Item) -> Formula {
        self.formula(item, Setting::Number)
    }

    /// A default, blamed on `span` if it turns out wrong.
    pub fn constant(&mut self, value: f64, span: Span) -> Formula {
        let id = self.graph.constant(value);
        Formula::new(&self.graph, id, span)
    }

    /// The syntax of `entries`, and an order in which each follows those that it mentions.
    pub(super) fn ordered(
        &mut self,
        entries: &[Entry],
    ) -> Result<(Vec<Syntax>, Vec<usize>), Problem> {
        let all: Vec<Syntax> = entries.iter().map(|entry| self.syntax(&entry.item)).collect();
        let index: HashMap<&str, usize> =
            entries.iter().enumerate().map(|(i, entry)| (entry.name.as_str(), i)).collect();
        let order = in_order(all.len(), |i| {
            all[i].names().filter_map(|name| index.get(name).copied()).collect()
        });
        let order = order.map_err(|cycle| {
            Self::cycle(cycle.iter().map(|&i| (entries[i].name.as_str(), entries[i].span)))
        })?;
        Ok((all, order))
    }

    pub fn cycle<'a>(members: impl Iterator<Item = (&'a str, Span)>) -> Problem {
        let (mut names, spans): (Vec<&str>, Vec<Span>) = members.unzip();
        names.push(names[0]);
        Problem::new(
            spans[0],
            format!("a cycle among definitions: {}", names.join(" → ")),
            "define one of them without the others",
        )
    }

    pub(super) fn define(&mut self, entries: &[Entry]) -> Result<(), Problem> {
        for entry in entries {
            self.declare(entry, "definition");
            // So that a slip anywhere is offered any of them.
            self.names.defined.insert(entry.name.clone(), Id::ONE);
        }
        let (all, order) = self.ordered(entries)?;
        for index in order {
            let id = self.lower(&all[index], entries[index].item.span, Setting::Definition);
            self.names.defined.insert(entries[index].name.clone(), id);
        }
        Ok(())
    }

    /// The index of a parameter of the file.
    pub fn param(&self, name: &str, span: Span) -> Result<usize, Problem> {
        let known = &self.names.params[..self.names.file_params];
        known
            .iter()
            .position(|k| k == name)
            .ok_or_else(|| Problem::unknown(span, "parameter", name, known))
    }

    /// The index of a species that analyses can name.
    pub fn species(&self, name: &str, span: Span) -> Result<usize, Problem> {
        let known = &self.names.states[..self.names.observed];
        known
            .iter()
            .position(|k| k == name)
            .ok_or_else(|| Problem::unknown(span, "species", name, known))
    }

    /// Entries as pairs of the index that `find` gives their name, and a formula.
    pub fn indexed(
        &mut self,
        entries: &[Entry],
        setting: Setting,
        find: impl Fn(&Self, &str, Span) -> Result<usize, Problem>,
    ) -> Vec<(usize, Formula)> {
        let mut read = |entry: &Entry| {
            let formula = self.formula(&entry.item, setting);
            let index = find(self, &entry.name, entry.span);
            Some((self.attempt(index)?, formula))
        };
        entries.iter().filter_map(&mut read).collect()
    }
}
