//! Parts a map with `poisson`, `binomial` or `scatter` into two: one of means for theory, and one that draws.

use super::{Formula, Reader};
use crate::expr::{Field, Graph, Id, Node, Op, Uses, Var};
use crate::numerics::random::ROUND_OFF_SLACK;
use crate::source::{Problem, Span, number};

#[derive(Clone, Debug)]
pub struct Individuals {
    /// The equations of the last stage, with their draws.
    pub next: Vec<Id>,
    /// Each after those inside it.
    pub draws: Vec<Draw>,
    /// In space.
    pub cell: Option<Formula>,
}

/// One `poisson` or `binomial` of the file.
#[derive(Clone, Debug)]
pub struct Draw {
    span: Span,
    is_binomial: bool,
    /// The mean and 0, or the trials and the probability.
    pub arguments: [Formula; 2],
}

impl Draw {
    /// Refuses arguments with these values. `when` comes before the message.
    fn check(&self, [size, p]: [f64; 2], when: &str) -> Result<(), Problem> {
        let (what, value, help) = match self.is_binomial {
            true if (p - 0.5).abs() > 0.5 + ROUND_OFF_SLACK => {
                ("probability of `binomial`", p, "it must stay between 0 and 1")
            }
            true if size < 0.0 => ("number of trials of `binomial`", size, "it cannot be negative"),
            false if size < 0.0 => (
                "mean of `poisson`",
                size,
                "it cannot be negative; write `max(0, …)` to cut it off",
            ),
            _ => return Ok(()),
        };
        Err(Problem::new(self.span, format!("{when}the {what} is {}", number(value, 10)), help))
    }

    /// Refuses the arguments that depend on parameters alone.
    pub fn check_constants(&self, params: &[f64]) -> Result<(), Problem> {
        let value = |own: &Formula| match own.inputs.is_empty() {
            true => own.tape.value(params, &[]),
            false => 0.0,
        };
        self.check(self.arguments.each_ref().map(value), "")
    }
}

impl Individuals {
    /// Refuses the first draw that is impossible where argument number k has `value(k)`. The
    /// draws are those of time `t`, at a `place` with as many coordinates as space has.
    pub fn check(
        &self,
        value: impl Fn(usize) -> f64,
        t: f64,
        place: &[f64],
    ) -> Result<(), Problem> {
        let coordinate = |(name, at): (&str, &f64)| format!("{name} = {}, ", number(*at, 6));
        let place: String = ["x", "y"].into_iter().zip(place).map(coordinate).collect();
        let when = &format!("at t = {t}, {place}");
        let check = |(k, draw): (usize, &Draw)| draw.check([value(2 * k), value(2 * k + 1)], when);
        self.draws.iter().enumerate().try_for_each(check)
    }

    /// Leaves the means in `next`. `None` if that has no draws. `seed` is the parameter.
    pub(super) fn split(
        reader: &mut Reader,
        next: &mut Vec<Id>,
        cell: Option<Formula>,
        seed: usize,
    ) -> Result<Option<Self>, Problem> {
        let (graph, is_spatial) = (&mut reader.graph, reader.names.spatial);
        let has_draws = graph.uses_of(next).any(Uses::DRAW);
        if let Some(cell) = cell.as_ref().filter(|_| !has_draws || !is_spatial) {
            let message = "`cell` is for models with space whose equations draw individuals";
            let help = "remove it; to choose a grid for densities, give `points` in `space`";
            return Err(Problem::new(cell.span, message, help));
        } else if !has_draws {
            return Ok(None);
        }
        let place = |graph: &Graph, id: Id| match graph.node(id) {
            Node::Var(Var::Draw(place)) => Some(place),
            _ => None,
        };
        let mut places: Vec<[usize; 2]> =
            graph.reachable(next, &[]).into_iter().filter_map(|id| place(graph, id)).collect();
        places.sort_unstable();
        let (mut draws, width) = (Vec::new(), cell.as_ref().map_or(Id::ONE, |cell| cell.id));
        let in_plane = reader.names.in_plane;
        // The size of a cell, by which a density becomes a number of individuals.
        let width = if in_plane { graph.binary(Op::Mul, width, width) } else { width };
        // A draw is keyed by its rank, so that edits elsewhere in the file leave it as it was.
        let key_of = |graph: &mut Graph, own: [usize; 2]| {
            let rank = graph.constant(places.partition_point(|&other| other < own) as f64);
            let mut parts = vec![rank, graph.var(Var::Time)];
            parts.extend(is_spatial.then(|| graph.var(Var::Place)));
            parts.extend(in_plane.then(|| graph.var(Var::PlaceY)));
            let first = graph.param(seed);
            parts.into_iter().fold(first, |key, part| graph.binary(Op::Key, key, part))
        };
        let drawn = graph.rewrite(next, |graph, node| {
            if let Node::Field(scatter @ Field::Scatter(_), [travellers, key, _]) = node {
                let key = key_of(graph, place(graph, key)?);
                return Some(graph.insert(Node::Field(scatter, [travellers, key, Id::ZERO])));
            }
            let (op, [size, p, key]) = match node {
                Node::Op(Op::Poisson, [mean, key, _]) => (Op::Poisson, [mean, Id::ZERO, key]),
                Node::Op(Op::Binomial, operands) => (Op::Binomial, operands),
                _ => return None,
            };
            let (own @ [start, _], is_binomial) = (place(graph, key)?, op == Op::Binomial);
            let span =
                Span::new(start, start + if is_binomial { "binomial" } else { "poisson" }.len());
            let arguments = [size, p].map(|id| Formula::new(graph, id, span));
            draws.push(Draw { span, is_binomial, arguments });
            let key = key_of(graph, own);
            let count = graph.binary(Op::Mul, size, width);
            let count =
                graph.op(op, if is_binomial { [count, p, key] } else { [count, key, Id::ZERO] });
            Some(graph.binary(Op::Div, count, width))
        });
        if is_spatial && cell.is_none() {
            let message = "individuals in space need cells to live in, and the file has no `cell`";
            let help = "add their width beside `model`, as in `cell: 0.25`";
            return Err(Problem::new(
                draws
                    .first()
                    .map_or(Span::new(places[0][0], places[0][0] + "scatter".len()), |draw| {
                        draw.span
                    }),
                message,
                help,
            ));
        }
        *next = graph.rewrite(next, |graph, node| match node {
            Node::Op(Op::Poisson, [mean, ..]) => Some(mean),
            Node::Field(Field::Scatter(kernel), [travellers, ..]) => Some(
                graph.insert(Node::Field(Field::Kernel(kernel), [travellers, Id::ZERO, Id::ZERO])),
            ),
            Node::Op(Op::Binomial, [trials, p, _]) => Some(graph.binary(Op::Mul, trials, p)),
            _ => None,
        });
        Ok(Some(Self { next: drawn, draws, cell }))
    }
}
