//! Turns items into expressions, resolving each name according to where the expression stands.

use std::collections::HashMap;

use super::habits::Command;
use super::named_map::NamedMap;
use super::names::{Lookup, Names, out_of_range};
use super::tables::Tables;
use super::tree::Kind;
use super::{DeclaredFit, Entry, Fields, Formula, Item, Setting, in_order};
use crate::expr::{
    Field, Function, Graph, Id, Library, Node, Op, Syntax, Uses, Var, bracketed, is_element,
};
use crate::source::{Problem, Span};

/// Collects every problem that it meets, so that one reading reports them all.
#[derive(Default)]
pub struct Reader {
    pub graph: Graph,
    pub problems: Vec<Problem>,
    pub names: Names,
    pub library: Library,
    pub tables: Tables,
    pub maps: Vec<NamedMap>,
    /// The names that the file gives to lists and matrices.
    pub arrays: Vec<String>,
    /// The parameters that the numbers read so far depend on.
    pub number_params: Vec<usize>,
    /// Whether a guess at a state may be a profile, and so use `x`. The wrappers of the analysis that
    /// is being read decide that.
    pub guesses_are_profiles: bool,
    /// The fits among the analyses.
    pub fits: Vec<DeclaredFit>,
}

impl Reader {
    /// Keeps the problem, if any, and goes on.
    pub fn attempt<T>(&mut self, result: Result<T, Problem>) -> Option<T> {
        result.map_err(|problem| self.problems.push(problem)).ok()
    }

    /// Checks that `entry` can name a new `what`.
    pub fn declare(&mut self, entry: &Entry, what: &str) {
        let (name, names) = (entry.name.as_str(), &self.names);
        let taken = [
            ("parameter", names.param(name).is_some()),
            ("species", names.states.contains(&entry.name)),
            ("index", self.library.last_of(name).is_some()),
        ];
        let taken = taken.into_iter().find(|(_, is_taken)| *is_taken);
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
            (
                format!(
                    "duplicate name: `{name}` is already {} {other}",
                    if other == "index" { "an" } else { "a" }
                ),
                "rename one of the two",
            )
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

    fn lower(&mut self, syntax: &Syntax, item: &Item, setting: Setting) -> Id {
        let span = item.span;
        // Once is enough for a fault in an entry that stands for many.
        if !item.bound.is_empty()
            && self.problems.iter().any(|own| span.range().contains(&own.span.start))
        {
            return Id::ONE;
        }
        let id = syntax.lower_in(
            (&self.library, &item.bound),
            &mut self.graph,
            &mut Lookup(&mut self.names, setting, &self.tables),
            &mut self.problems,
        );
        let (allowed, help) = setting.allows();
        let in_model = match setting {
            Setting::Number
            | Setting::Initial
            | Setting::Edge
            | Setting::Outline
            | Setting::Result => false,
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
                Node::Param(index) if in_model || !(self.names.file_params..self.names.params.len()).contains(&index) => None,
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
                    "`poisson`, `binomial` and `scatter` are for `next` and `pulse`",
                )),
                Node::Field(Field::Kernel(_) | Field::Scatter(_), _) if allowed.any(Uses::FIELD) => None,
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
                Node::Field(_, [_, options @ ..]) if matches!(setting, Setting::Equation | Setting::Update) => {
                    let local = self.graph.uses_outside(&options, Field::is_reduction);
                    local.any(Uses::STATE.and(Uses::PLACE)).then(|| {
                        let help = "give numbers, or other functions over space such as `front(u, 0.5)`";
                        ("a place or a level in a function over space cannot differ along `x`".into(), help)
                    })
                }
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
        let id = self.lower(&syntax, item, setting);
        if item.factor == 1.0 {
            return id;
        }
        // A species that an equation leaves as it is has to be seen as such in any unit.
        if let Node::Op(Op::Mul, [a, b, _]) = self.graph.node(id) {
            let undoes = |own: Id| self.graph.as_constant(own) == Some(item.factor.recip());
            if let Some([_, state]) = [[a, b], [b, a]].into_iter().find(|[own, _]| undoes(*own)) {
                return state;
            }
        }
        let factor = self.graph.constant(item.factor);
        self.graph.binary(Op::Mul, factor, id)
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

    /// Two numbers, if the item is there.
    pub fn pair(
        &mut self,
        item: Option<&Item>,
        example: &str,
    ) -> Result<Option<[Formula; 2]>, Problem> {
        match item.map(|item| (item, item.list())) {
            Some((_, Ok([first, second]))) => Ok(Some([self.number(first), self.number(second)])),
            Some((item, _)) => Err(item.expected("two numbers", format!("as in `{example}`"))),
            None => Ok(None),
        }
    }

    /// An expression for x and one for y.
    pub(super) fn for_both_axes(
        &mut self,
        item: &Item,
        setting: Setting,
        example: &str,
    ) -> Result<[Formula; 2], Problem> {
        match item.list() {
            Ok([x, y]) => Ok([self.formula(x, setting), self.formula(y, setting)]),
            _ => Err(item.expected("a pair, for x and for y", format!("as in `{example}`"))),
        }
    }

    /// The fields `x_range` and `y_range`.
    pub fn ranges(&mut self, fields: Fields) -> Result<[Option<[Formula; 2]>; 2], Problem> {
        Ok([
            self.pair(fields.get("x_range"), "x_range: (0, 10)")?,
            self.pair(fields.get("y_range"), "y_range: (0, 1)")?,
        ])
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
        let needs = |(syntax, entry): (&Syntax, &Entry)| {
            let names = if syntax.is_number() {
                Vec::new()
            } else {
                syntax.mentions((&self.library, &entry.item.bound))?
            };
            Ok(names.iter().filter_map(|name| index.get(name.as_str()).copied()).collect())
        };
        let needs: Vec<Vec<usize>> =
            all.iter().zip(entries).map(needs).collect::<Result<_, Problem>>()?;
        let order = in_order(all.len(), |i| needs[i].clone());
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

    /// Takes the functions among the entries of `define`, and returns the others.
    pub(super) fn take_functions(&mut self, entries: &[Entry]) -> Vec<Entry> {
        let mut others = Vec::new();
        for entry in entries {
            let Some((name, arguments)) = bracketed(&entry.name, ['(', ')']) else {
                others.push(entry.clone());
                continue;
            };
            let is_repeated = |at: usize| arguments[..at].contains(&arguments[at]);
            if !Syntax::is_name(name)
                || (0..arguments.len()).any(|at| !Syntax::is_name(arguments[at]) || is_repeated(at))
            {
                let help = "write a name and different names for its arguments, as in \"f(a, b)\"";
                self.problems.push(Problem::new(
                    entry.span,
                    format!("`{}` cannot name a function", entry.name),
                    help,
                ));
            }
            let (arguments, body) =
                (arguments.into_iter().map(str::to_owned).collect(), self.syntax(&entry.item));
            let function = Function { arguments, body, bound: entry.item.bound.to_vec() };
            if self.library.functions.insert(name.into(), function).is_some()
                || self.names.kernels.iter().any(|own| own == name)
            {
                let message = format!("duplicate name: `{name}` is already a function or a kernel");
                self.problems.push(Problem::new(entry.span, message, "rename one of the two"));
            }
        }
        others
    }

    pub(super) fn define(&mut self, entries: &[Entry]) -> Result<(), Problem> {
        for entry in entries {
            self.declare(entry, "definition");
            // So that a slip anywhere is offered any of them.
            self.names.defined.insert(entry.name.clone(), Id::ONE);
        }
        let (all, order) = self.ordered(entries)?;
        for index in order {
            let id = self.lower(&all[index], &entries[index].item, Setting::Definition);
            self.names.defined.insert(entries[index].name.clone(), id);
        }
        Ok(())
    }

    /// The index of a parameter of the file.
    pub fn param(&self, name: &str, span: Span) -> Result<usize, Problem> {
        find(name, span, "parameter", &self.names.params[..self.names.file_params])
    }

    /// The index of a species that analyses can name.
    pub fn species(&self, name: &str, span: Span) -> Result<usize, Problem> {
        find(name, span, "species", &self.names.states[..self.names.observed])
    }

    /// The places in `known` of one name or a list of them, each once. A stem stands for all of
    /// its elements.
    pub fn listed(item: &Item, what: &str, known: &[String]) -> Result<Vec<usize>, Problem> {
        let mut all = Vec::new();
        for item in item.one_or_more() {
            let name = item.name()?;
            let mut found: Vec<usize> =
                (0..known.len()).filter(|&at| is_element(&known[at], &name)).collect();
            if found.is_empty() || known.contains(&name) {
                found = vec![find(&name, item.span, what, known)?];
            }
            found.retain(|own| !all.contains(own));
            all.extend(found);
        }
        Ok(all)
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

/// The place of a `what` among those that are `known`.
pub(super) fn find(name: &str, span: Span, what: &str, known: &[String]) -> Result<usize, Problem> {
    let unknown = || {
        out_of_range(name, span, known).unwrap_or_else(|| Problem::unknown(span, what, name, known))
    };
    known.iter().position(|own| own == name).ok_or_else(unknown)
}
