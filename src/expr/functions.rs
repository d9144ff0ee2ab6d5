//! The built-in functions, and calls of kernels.

use super::{Field, Graph, Id, Library, Node, Op, Scope, Uses, Var};
use crate::source::{Problem, Span};

#[rustfmt::skip]
const UNARY: [(&str, Op); 21] = [
    ("exp", Op::Exp), ("ln", Op::Ln), ("log", Op::Ln), ("log10", Op::Log10), ("sqrt", Op::Sqrt),
    ("abs", Op::Abs), ("sign", Op::Sign), ("sin", Op::Sin), ("cos", Op::Cos), ("tan", Op::Tan),
    ("atan", Op::Atan), ("sinh", Op::Sinh), ("cosh", Op::Cosh), ("tanh", Op::Tanh),
    ("expm1", Op::Expm1), ("log1p", Op::Log1p), ("erf", Op::Erf), ("erfc", Op::Erfc),
    ("floor", Op::Floor), ("ceil", Op::Ceil), ("step", Op::Step),
];

/// The other functions, with how they are called.
const OTHERS: [(&str, &str); 26] = [
    ("min", "min(a, b, …)"),
    ("max", "max(a, b, …)"),
    ("sum", "sum(j, e) or sum(d.column)"),
    ("product", "product(j, e)"),
    ("mean", "mean(d.column)"),
    ("sd", "sd(d.column)"),
    ("median", "median(d.column)"),
    ("count", "count(d.column)"),
    ("interpolate", "interpolate(t, d.day, d.temperature)"),
    ("lookup", "lookup(t, d.day, d.temperature)"),
    ("mod", "mod(a, b)"),
    ("clamp", "clamp(a, low, high)"),
    ("if", "if(condition, a, b)"),
    ("missing", "missing(speed.analytic)"),
    ("noise", "noise()"),
    ("poisson", "poisson(mean)"),
    ("binomial", "binomial(n, p)"),
    ("scatter", "scatter(k(e))"),
    ("gradient", "gradient(e)"),
    ("space_mean", "space_mean(e) or space_mean(e, from, to)"),
    ("space_total", "space_total(e)"),
    ("space_min", "space_min(e)"),
    ("space_max", "space_max(e)"),
    ("value_at", "value_at(e, position)"),
    ("front", "front(e, level)"),
    ("cumulative", "cumulative(e)"),
];

pub fn call(
    graph: &mut Graph,
    scope: &mut dyn Scope,
    library: &Library,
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
        ("missing", &[result], ..) => return is_missing(graph, result, span),
        ("noise", [], ..) => return Ok(graph.var(Var::Noise(graph.size()))),
        ("poisson", &[mean], ..) => {
            let key = graph.var(Var::Draw([span.start, graph.size()]));
            return Ok(graph.binary(Op::Poisson, mean, key));
        }
        ("binomial", &[trials, p], ..) => {
            let key = graph.var(Var::Draw([span.start, graph.size()]));
            return Ok(graph.op(Op::Binomial, [trials, p, key]));
        }
        ("scatter", &[call], ..) => return scattered(graph, scope, call, span),
        ("gradient", &[e], ..) if !graph.uses(e).any(Uses::STATE.and(Uses::PLACE)) => {
            return Ok(Id::ZERO);
        }
        ("gradient", [_], ..) => Field::Gradient,
        ("value_at", [_, _, _], ..) if scope.is_plane() => Field::ValueAt,
        ("value_at" | "front" | "cumulative", ..) | ("space_mean", [_, _, ..], ..)
            if scope.is_plane() =>
        {
            return Err(only_on_a_line(name, span));
        }
        ("space_mean", [_], ..) => Field::Mean,
        ("space_mean", [_, _, _], ..) => Field::MeanBetween,
        ("space_total", [_], ..) => Field::Total,
        ("space_min", [_], ..) => Field::Min,
        ("space_max", [_], ..) => Field::Max,
        ("value_at", [_, _], ..) => Field::ValueAt,
        ("front", [_, _], ..) => Field::Front,
        ("cumulative", [_], ..) => Field::Cumulative,
        _ => {
            let usage = match OTHERS.iter().find(|(known, _)| *known == name) {
                Some((_, usage)) => (*usage).to_owned(),
                None if kernel.is_some() || unary.is_some() => format!("{name}(a)"),
                None => return Err(unknown_function(graph, scope, library, name, span)),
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

/// The `call` of a kernel as a draw that sends each individual whole to one cell.
fn scattered(graph: &mut Graph, scope: &dyn Scope, call: Id, span: Span) -> Result<Id, Problem> {
    let Node::Field(Field::Kernel(kernel), [travellers, ..]) = graph.node(call) else {
        let help = "write `scatter(k(e))`, where `e` is the density of those who leave";
        return Err(Problem::new(span, "`scatter` takes one call of a kernel", help));
    };
    if !scope.is_plane() {
        let help = "write `space: (geometry: Plane)`; on a line, `poisson(k(e))` disperses offspring whole";
        return Err(Problem::new(span, "`scatter` is for individuals in the plane", help));
    }
    let key = graph.var(Var::Draw([span.start, graph.size()]));
    Ok(graph.insert(Node::Field(Field::Scatter(kernel), [travellers, key, Id::ZERO])))
}

/// Refuses a call in the plane of a function over space that is written as for a line.
fn only_on_a_line(name: &str, span: Span) -> Problem {
    let (message, help) = match name {
        "value_at" => ("in the plane, a place has two coordinates", "write value_at(e, x, y)"),
        "front" => (
            "in the plane, a front is a curve and not one place",
            "for the area within it, write `space_total(e > level)`",
        ),
        "cumulative" => (
            "`cumulative` integrates along a line, and this model lives in the plane",
            "for the integral over the habitat, write `space_total(e)`",
        ),
        _ => (
            "in the plane, `space_mean` has no `from` and `to`",
            "for the mean over a part, write `space_total(e*part)/space_total(part)`, where `part` is a condition on `x` and `y`",
        ),
    };
    Problem::new(span, message, help)
}

/// The test of whether a `result` is missing.
fn is_missing(graph: &mut Graph, result: Id, span: Span) -> Result<Id, Problem> {
    let Node::Var(Var::Result(index)) = graph.node(result) else {
        let help = "use it in `checks`, `derive` or `show`, as in `missing(speed.analytic)`";
        return Err(Problem::new(span, "`missing` takes the name of one result", help));
    };
    let flag = graph.var(Var::IsMissing(index));
    Ok(graph.binary(Op::Equal, flag, Id::ONE))
}

fn unknown_function(
    graph: &mut Graph,
    scope: &mut dyn Scope,
    library: &Library,
    name: &str,
    span: Span,
) -> Problem {
    if scope.name(graph, name, span).is_ok() {
        return Problem::new(
            span,
            format!("`{name}` is not a function"),
            format!("did you mean `{name}*(…)`?"),
        );
    }
    let mut halves = name.char_indices().skip(1).map(|(at, _)| name.split_at(at));
    if let Some((a, b)) = halves.find(|(a, b)| {
        !scope.lacks(a)
            && !scope.lacks(b)
            && scope.name(graph, a, span).is_ok()
            && scope.name(graph, b, span).is_ok()
    }) {
        return Problem::new(
            span,
            format!("unknown function `{name}`"),
            format!("did you mean `{a}*{b}*(…)`?"),
        );
    }
    let built_in = UNARY.iter().map(|entry| entry.0).chain(OTHERS.iter().map(|entry| entry.0));
    let own = scope.kernels().iter().chain(library.functions.keys());
    let mut known: Vec<&str> = own.map(String::as_str).collect();
    known.sort_unstable();
    known.extend(built_in);
    let mut problem = Problem::unknown(span, "function", name, &known);
    match name {
        "pow" => problem.help = "write `a^b`".into(),
        "laplacian" | "Laplacian" | "del2" | "diff" => {
            problem.help =
                "leave this term out, and write `diffusion: (u: \"D\")` in a `ReactionDiffusion`"
                    .into()
        }
        "heav" | "H" | "heaviside" => problem.help = "write `step(a)`".into(),
        "ifelse" => problem.help = "write `if(condition, a, b)`".into(),
        _ => {}
    }
    problem
}
