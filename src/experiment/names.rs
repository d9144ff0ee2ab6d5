//! What each name means, and where it may be used.

use std::collections::HashMap;
use std::sync::Arc;

use super::Restatement;
use super::tables::Tables;
use crate::data::Family;
use crate::expr::{Curve, Graph, Id, Op, Scope, Uses, Var, is_element};
use crate::source::{Problem, Span};

/// The words that a result can equal.
const VERDICTS: [&str; 11] = [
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

/// Where an expression stands, which decides what it may use.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Setting {
    Number,
    /// A number that may differ from one random year to the next.
    Coefficient,
    Initial,
    /// A value at an edge.
    Edge,
    /// The condition that outlines a habitat in the plane.
    Outline,
    Equation,
    /// A coefficient of diffusion or a motility.
    Diffusion,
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
    pub(super) fn allows(self) -> (Uses, &'static str) {
        let local = Uses::STATE.and(Uses::PLACE).and(Uses::TIME);
        let equation = local.and(Uses::AGE).and(Uses::FIELD);
        match self {
            Self::Number | Self::Coefficient => (Uses::NONE, "only parameters can be used here"),
            Self::Initial => (
                Uses::PLACE.and(Uses::AGE).and(Uses::NOISE),
                "`initial` can use parameters, `x` or `age`, and `noise()`",
            ),
            Self::Outline => {
                (Uses::PLACE, "`inside` can use parameters, definitions, maps, `x` and `y`")
            }
            Self::Edge => (Uses::TIME, "an edge can use parameters and `t`"),
            Self::Equation | Self::Update | Self::Diffusion | Self::Drift => (
                if self == Self::Update { equation.and(Uses::DRAW) } else { equation },
                "`noise()` is for `initial`, draws are for `next` and `pulse`, and `space_mean` and its like are for `rates`, `next`, `pulse` and `Track`",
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

/// What can be told of a `Fit` from its text alone.
#[derive(Clone)]
pub struct DeclaredFit {
    /// The name of the analysis.
    pub name: String,
    /// The indices of the parameters that it fits.
    pub params: Vec<usize>,
    /// The indices of the other parameters that a `With` around it sets.
    pub held: Vec<usize>,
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
    /// The unit in which the state variables hold densities. Expressions read them in the file's own.
    pub restatement: Restatement,
    pub kernels: Vec<String>,
    pub spatial: bool,
    /// Whether that space is the plane, so that `y` is a coordinate unless the file has a `y` of its own.
    pub in_plane: bool,
    pub aged: bool,
    pub derived: Vec<String>,
    /// Each distinct result or derived value that an expression reads, and where it does.
    pub results: Vec<(String, Vec<Span>)>,
    pub(super) defined: HashMap<String, Id>,
    /// The place of each in `params`.
    places: HashMap<String, usize>,
}

pub(super) struct Lookup<'a>(pub &'a mut Names, pub Setting, pub &'a Tables);

impl Scope for Lookup<'_> {
    fn name(&mut self, graph: &mut Graph, name: &str, span: Span) -> Result<Id, Problem> {
        let Self(names, setting, tables) = self;
        let position = |list: &[String]| list.iter().position(|known| known == name);
        if let Some((table, _)) = name.split_once('.')
            && *setting != Setting::Result
            && tables.selections.iter().any(|own| own.name == table)
        {
            let help = format!(
                "take a statistic of it, such as `mean({name})`, or read it with `interpolate` or `lookup`"
            );
            return Err(Problem::new(span, format!("`{name}` is a whole column"), help));
        }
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
        } else if let Some(index) = names.param(name) {
            names.used_params[index] = true;
            graph.param(index)
        } else if let Some(index) = position(&names.states) {
            let state = graph.var(Var::State(index));
            if names.restatement.unit == 1.0 {
                state
            } else {
                let per_unit = graph.constant(names.restatement.unit.recip());
                graph.binary(Op::Mul, per_unit, state)
            }
        } else {
            match (name, names.defined.get(name)) {
                (_, Some(&id)) => id,
                ("t", _) => graph.var(Var::Time),
                ("x", _) if names.spatial => graph.var(Var::Place),
                ("y", _) if names.in_plane => graph.var(Var::PlaceY),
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
        let words = [&VERDICTS[..], &Family::WORDS].concat();
        if words.contains(&word) || word.split(", ").all(is_species) {
            Ok(())
        } else {
            Err(Problem::unknown(span, "verdict", word, &words))
        }
    }

    fn is_plane(&self) -> bool {
        self.0.in_plane
    }

    fn lacks(&self, element: &str) -> bool {
        !element.contains('.') && !self.0.knows(element)
    }

    fn statistic(&mut self, graph: &mut Graph, span: Span) -> Result<Id, Problem> {
        self.2.param(span).map(|param| graph.param(param))
    }

    fn curve(&self, span: Span) -> Result<Arc<Curve>, Problem> {
        self.2.curve(span)
    }
}

impl Names {
    pub(super) fn add_param(&mut self, name: &str) {
        self.places.entry(name.to_owned()).or_insert(self.params.len());
        self.params.push(name.to_owned());
    }

    pub(super) fn param(&self, name: &str) -> Option<usize> {
        self.places.get(name).copied()
    }

    pub(super) fn knows(&self, name: &str) -> bool {
        let mut listed = self.states.iter().chain(&self.derived);
        self.places.contains_key(name)
            || self.defined.contains_key(name)
            || listed.any(|known| known == name)
    }

    fn unknown(&self, name: &str, span: Span, setting: Setting) -> Problem {
        let mut known: Vec<&str> = self.params.iter().map(String::as_str).collect();
        match setting {
            Setting::Number
            | Setting::Coefficient
            | Setting::Initial
            | Setting::Edge
            | Setting::Outline => {}
            Setting::Result => known.extend(self.derived.iter().map(String::as_str)),
            _ => known.extend(self.states.iter().map(String::as_str)),
        }
        let mut defined: Vec<&str> = self.defined.keys().map(String::as_str).collect();
        defined.sort_unstable();
        known.extend(defined);
        if let Some(problem) = out_of_range(name, span, &known) {
            return problem;
        }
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
            ("y", _) if self.spatial => problem.help =
                "for a second coordinate, write `space: (geometry: Plane)`; or add `y` to `params`"
                    .into(),
            _ if let Some((species, axes)) = name
                .rsplit_once('_')
                .filter(|own| self.states.iter().any(|state| state == own.0))
                && ["xx", "x", "t"].contains(&axes) =>
            {
                problem.help = match axes {
                    "xx" => format!(
                        "leave this term out, and write `diffusion: ({species}: \"D\")` in a `ReactionDiffusion`"
                    ),
                    "x" => format!(
                        "for −v·{name}, leave the term out and write `drift: ({species}: \"v\")` in a `ReactionDiffusion`"
                    ),
                    _ => format!("write `{species}` for its present value"),
                }
            }
            (_, Some((a, b))) => problem.help = format!("did you mean `{a}*{b}`?"),
            _ if name.contains('.') => {
                problem.help =
                    "results can be used only in `derive`, `checks`, `show`, `zero` and the `params` of `With`".into()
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

/// If `name` is an element beyond those that are `known`, or stands for them all.
pub(super) fn out_of_range<S: AsRef<str>>(name: &str, span: Span, known: &[S]) -> Option<Problem> {
    let is_index = |part: &str| part.parse::<f64>().is_ok();
    let mut stems = std::iter::successors(Some(name), |own| {
        own.rsplit_once('_').filter(|own| is_index(own.1)).map(|own| own.0)
    });
    stems.find_map(|stem| {
        let mut all = known.iter().map(AsRef::as_ref).filter(|own| is_element(own, stem));
        let range = format!("its elements run from `{}` to `{}`", all.next()?, all.next_back()?);
        Some(match stem == name {
            true => Problem::new(
                span,
                format!("`{name}` needs an index"),
                format!("write \"{name}[i]\"; {range}"),
            ),
            false => Problem::new(
                span,
                format!("an index is out of range: there is no `{name}`"),
                format!("{range}; rule the others out, as in `if(i > 1, n[i - 1], 0)`"),
            ),
        })
    })
}
