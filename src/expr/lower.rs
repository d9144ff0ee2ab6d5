//! Resolves the names and functions of a parsed expression, and adds it to the graph.

use super::parse::Item;
use super::{Field, Graph, Id, Node, Op, Syntax, Uses, Var};
use crate::source::{Problem, Span};

/// What names mean where an expression stands.
pub trait Scope {
    fn name(&mut self, graph: &mut Graph, name: &str, span: Span) -> Result<Id, Problem>;
    /// The names of the kernels that may be called.
    fn kernels(&self) -> &[String];
    /// Refuses a quoted word that no result can equal.
    fn text(&self, word: &str, span: Span) -> Result<(), Problem>;
}

#[rustfmt::skip]
const UNARY: [(&str, Op); 20] = [
    ("exp", Op::Exp), ("ln", Op::Ln), ("log", Op::Ln), ("log10", Op::Log10), ("sqrt", Op::Sqrt),
    ("abs", Op::Abs), ("sign", Op::Sign), ("sin", Op::Sin), ("cos", Op::Cos), ("tan", Op::Tan),
    ("atan", Op::Atan), ("sinh", Op::Sinh), ("cosh", Op::Cosh), ("tanh", Op::Tanh),
    ("expm1", Op::Expm1), ("log1p", Op::Log1p), ("erf", Op::Erf), ("floor", Op::Floor),
    ("ceil", Op::Ceil), ("step", Op::Step),
];

/// The other functions, with how they are called.
const OTHERS: [(&str, &str); 15] = [
    ("min", "min(a, b, …)"),
    ("max", "max(a, b, …)"),
    ("mod", "mod(a, b)"),
    ("clamp", "clamp(a, low, high)"),
    ("if", "if(condition, a, b)"),
    ("noise", "noise()"),
    ("poisson", "poisson(mean)"),
    ("binomial", "binomial(n, p)"),
    ("gradient", "gradient(e)"),
    ("space_mean", "space_mean(e) or space_mean(e, from, to)"),
    ("space_total", "space_total(e)"),
    ("space_min", "space_min(e)"),
    ("space_max", "space_max(e)"),
    ("value_at", "value_at(e, position)"),
    ("front", "front(e, level)"),
];

/// The number that stands for a word in comparisons such as `speed.verdict == 'pulled'`.
pub fn text_code(word: &str) -> f64 {
    let hash = word.bytes().fold(1u64, |hash, byte| hash.wrapping_mul(1_000_003) ^ u64::from(byte));
    (hash % (1 << 52)) as f64
}

impl Syntax {
    /// Adds the expression to `graph`. Every fault goes to `problems`, with 1 standing in for it.
    pub fn lower(
        &self,
        graph: &mut Graph,
        scope: &mut dyn Scope,
        problems: &mut Vec<Problem>,
    ) -> Id {
        let mut stack: Vec<Id> = Vec::new();
        for (item, span) in &self.0 {
            let taken = match item {
                Item::Call(_, count) => *count,
                Item::Unary(_) => 1,
                Item::Binary(_) | Item::Reversed(_) => 2,
                _ => 0,
            };
            let args = stack.split_off(stack.len() - taken);
            let id = match item {
                Item::Number(value) => Ok(graph.constant(*value)),
                Item::Text(word) => {
                    scope.text(word, *span).map(|()| graph.constant(text_code(word)))
                }
                Item::Name(name) if name == "pi" => Ok(graph.constant(std::f64::consts::PI)),
                Item::Name(name) => scope.name(graph, name, *span),
                Item::Call(name, _) => call(graph, scope, name, &args, *span),
                Item::Unary(op) => Ok(graph.unary(*op, args[0])),
                Item::Binary(op) => Ok(graph.binary(*op, args[0], args[1])),
                Item::Reversed(op) => Ok(graph.binary(*op, args[1], args[0])),
            };
            stack.push(id.unwrap_or_else(|problem| {
                problems.push(problem);
                Id::ONE
            }));
        }
        stack.pop().unwrap_or(Id::ZERO)
    }
}

fn call(
    graph: &mut Graph,
    scope: &mut dyn Scope,
    name: &str,
    args: &[Id],
    span: Span,
) -> Result<Id, Problem> {
    let operands = std::array::from_fn(|i| args.get(i).copied().unwrap_or(Id::ZERO));
    let kernel = scope.kernels().iter().position(|kernel| kernel == name);
    let unary = UNARY.iter().find(|(known, _)| *known == name);
    let field = match (name, args, kernel, unary) {
        (_, [_], Some(kernel), _) => Field::Kernel(kernel),
        (_, [a], _, Some((_, op))) => return Ok(graph.unary(*op, *a)),
        ("min" | "max", [first, rest @ ..], ..) if !rest.is_empty() => {
            let op = if name == "min" { Op::Min } else { Op::Max };
            return Ok(rest.iter().fold(*first, |so_far, &next| graph.binary(op, so_far, next)));
        }
        ("mod", [_, _], ..) => return Ok(graph.op(Op::Mod, operands)),
        ("if", [_, _, _], ..) => return Ok(graph.op(Op::If, operands)),
        ("clamp", &[a, low, high], ..) => {
            let raised = graph.binary(Op::Max, a, low);
            return Ok(graph.binary(Op::Min, raised, high));
        }
        ("noise", [], ..) => return Ok(graph.var(Var::Noise(span.start))),
        ("poisson", &[mean], ..) => {
            let key = graph.var(Var::Draw(span.start));
            return Ok(graph.binary(Op::Poisson, mean, key));
        }
        ("binomial", &[trials, p], ..) => {
            let key = graph.var(Var::Draw(span.start));
            return Ok(graph.op(Op::Binomial, [trials, p, key]));
        }
        ("gradient", &[e], ..) if !graph.uses(e).any(Uses::STATE.and(Uses::PLACE)) => {
            return Ok(Id::ZERO);
        }
        ("gradient", [_], ..) => Field::Gradient,
        ("space_mean", [_], ..) => Field::Mean,
        ("space_mean", [_, _, _], ..) => Field::MeanBetween,
        ("space_total", [_], ..) => Field::Total,
        ("space_min", [_], ..) => Field::Min,
        ("space_max", [_], ..) => Field::Max,
        ("value_at", [_, _], ..) => Field::ValueAt,
        ("front", [_, _], ..) => Field::Front,
        _ => {
            let usage = match OTHERS.iter().find(|(known, _)| *known == name) {
                Some((_, usage)) => (*usage).to_owned(),
                None if kernel.is_some() || unary.is_some() => format!("{name}(a)"),
                None => return Err(unknown_function(graph, scope, name, span)),
            };
            let message = format!("`{name}` cannot take {} argument(s)", args.len());
            return Err(Problem::new(
                span,
                message,
                format!("write {usage}, and decimals with a point"),
            ));
        }
    };
    Ok(graph.insert(Node::Field(field, operands)))
}

fn unknown_function(graph: &mut Graph, scope: &mut dyn Scope, name: &str, span: Span) -> Problem {
    if scope.name(graph, name, span).is_ok() {
        return Problem::new(
            span,
            format!("`{name}` is not a function"),
            format!("did you mean `{name}*(…)`?"),
        );
    }
    let built_in = UNARY.iter().map(|entry| entry.0).chain(OTHERS.iter().map(|entry| entry.0));
    let known: Vec<&str> = scope.kernels().iter().map(String::as_str).chain(built_in).collect();
    let mut problem = Problem::unknown(span, "function", name, &known);
    match name {
        "pow" => problem.help = "write `a^b`".into(),
        "ifelse" => problem.help = "write `if(condition, a, b)`".into(),
        _ => {}
    }
    problem
}
