//! The parts of some equations that depend on one variable and on no density, compiled.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use crate::expr::{Graph, Id, Node, Op, Tape, Uses, Var};

/// The e-foldings and the radians by which a part may change within one stretch.
const FOLDINGS: f64 = 2.0;
const RADIANS: f64 = 1.5;
/// The arguments beyond which `exp` is negligible or overwhelming, and `tanh` and `erf` are flat.
const SATURATED: [f64; 3] = [40.0, 20.0, 6.0];

/// A tape that reads the variable and then another that is held. Its outputs are, in this order:
/// - forcings, the largest parts, which are all that the rest of the equations sees;
/// - labels, each of which is constant between two switches;
/// - phases, each of which changes by less than 1 where no feature can hide.
#[derive(Clone)]
pub struct Parts {
    pub tape: Arc<Tape>,
    pub forcings: usize,
    pub labels: usize,
}

pub struct Axis {
    pub all: Parts,
    /// Those in which nothing recurs.
    pub lasting: Parts,
    /// The period of each part that recurs, which is NaN if it has none.
    pub periods: Arc<Tape>,
}

fn clamped(graph: &mut Graph, id: Id, bound: f64) -> Id {
    let [low, high] = [-bound, bound].map(|end| graph.constant(end));
    let raised = graph.binary(Op::Max, id, low);
    graph.binary(Op::Min, raised, high)
}

fn log_magnitude(graph: &mut Graph, id: Id) -> Id {
    let magnitude = graph.unary(Op::Abs, id);
    graph.unary(Op::Ln, magnitude)
}

fn label(graph: &mut Graph, id: Id) -> Option<Id> {
    let Node::Op(op, [a, b, _]) = graph.node(id) else { return None };
    match op {
        Op::Abs | Op::Min | Op::Max => Some(graph.binary(Op::Less, a, b)),
        Op::Mod => {
            let ratio = graph.binary(Op::Div, a, b);
            Some(graph.unary(Op::Floor, ratio))
        }
        Op::Less | Op::AtMost | Op::Sign | Op::Step | Op::Floor | Op::Ceil => Some(id),
        _ => None,
    }
}

/// Roots and logarithms have none: they only flatten what they are given.
fn phase(graph: &mut Graph, id: Id, axis: Uses) -> Option<Id> {
    let Node::Op(op, [a, b, _]) = graph.node(id) else { return None };
    let (phase, stretch) = match op {
        Op::Exp | Op::Expm1 | Op::Sinh | Op::Cosh => (clamped(graph, a, SATURATED[0]), FOLDINGS),
        Op::Tanh => (clamped(graph, a, SATURATED[1]), 1.0),
        Op::Erf => (clamped(graph, a, SATURATED[2]), 1.0),
        Op::Sin | Op::Cos | Op::Tan => (a, RADIANS),
        Op::Atan => {
            let magnitude = graph.unary(Op::Abs, a);
            (graph.unary(Op::Log1p, magnitude), FOLDINGS)
        }
        Op::Div if graph.uses(b).any(axis) => {
            let log = log_magnitude(graph, b);
            (clamped(graph, log, f64::MAX.ln()), FOLDINGS)
        }
        Op::Pow => {
            let log = log_magnitude(graph, a);
            let exponent = graph.binary(Op::Mul, b, log);
            (clamped(graph, exponent, SATURATED[0]), FOLDINGS)
        }
        _ => return None,
    };
    let stretch = graph.constant(stretch);
    Some(graph.binary(Op::Div, phase, stretch))
}

/// The argument of a part that recurs, and the change in it after which it does.
fn recurrence(graph: &mut Graph, id: Id) -> Option<(Id, Id)> {
    let Node::Op(op, [a, b, _]) = graph.node(id) else { return None };
    match op {
        Op::Sin | Op::Cos => Some((a, graph.constant(TAU))),
        Op::Tan => Some((a, graph.constant(PI))),
        Op::Floor | Op::Ceil => Some((a, Id::ONE)),
        Op::Mod => Some((a, b)),
        _ => None,
    }
}

impl Parts {
    /// Of the nodes that pass `is_own`, beneath `roots`. Only those that depend on all of `uses` have
    /// labels and phases.
    fn new(
        graph: &mut Graph,
        roots: &[Id],
        inputs: [Id; 2],
        uses: Uses,
        is_own: impl Fn(Id) -> bool,
    ) -> Self {
        let nodes = graph.reachable(roots, &[]);
        let users = nodes.iter().filter(|&&id| !is_own(id));
        let used = users.flat_map(|&id| graph.node(id).operands().to_vec());
        let mut forcings: Vec<Id> = used.chain(roots.to_vec()).filter(|&id| is_own(id)).collect();
        forcings.sort_unstable();
        forcings.dedup();
        let (nodes, axis) = (graph.reachable(&forcings, &[]), graph.uses(inputs[0]));
        let is_jump = |id: &Id| matches!(graph.node(*id), Node::Op(op, _) if op.is_stepwise());
        let jumps: Vec<Id> = nodes.iter().copied().filter(is_jump).collect();
        let [mut smooth, mut nodes] = [graph.reachable(&forcings, &jumps), nodes];
        [&mut smooth, &mut nodes]
            .into_iter()
            .for_each(|all| all.retain(|&id| graph.uses(id) == uses));
        let phases: Vec<Id> = smooth.into_iter().filter_map(|id| phase(graph, id, axis)).collect();
        let labels: Vec<Id> = nodes.into_iter().filter_map(|id| label(graph, id)).collect();
        let tape = Tape::compile(graph, &inputs, &[&forcings[..], &labels, &phases].concat());
        Self { tape, forcings: forcings.len(), labels: labels.len() }
    }
}

impl Axis {
    pub fn has_switches(&self) -> bool {
        self.all.labels > 0
    }

    /// The parts of `equations` that depend on `along` alone, or on both that and `held`. `None` if
    /// they can have no features.
    pub fn new(graph: &mut Graph, equations: &[Id], along: Var, held: Option<Var>) -> Option<Self> {
        let inputs = [along, held.unwrap_or(Var::Patch)].map(|var| graph.var(var));
        let axis = graph.uses(inputs[0]);
        graph.uses_of(equations).any(axis).then_some(())?;
        let in_patch = |patch: Id| {
            graph.rewrite(equations, |_, node| (node == Node::Var(Var::Patch)).then_some(patch))
        };
        let roots = [Id::ZERO, Id::ONE].map(in_patch).concat();
        let allowed = graph.uses_of(&inputs[..1 + usize::from(held.is_some())]);
        let is_own =
            |id: &Id| graph.uses(*id).any(axis) && graph.uses(*id).without(allowed) == Uses::NONE;
        let own: Vec<Id> = graph.reachable(&roots, &[]).into_iter().filter(is_own).collect();
        let all = Parts::new(graph, &roots, inputs, allowed, |id| own.contains(&id));
        (all.tape.outputs() > all.forcings).then_some(())?;
        let (mut recurring, mut periods) = (Vec::new(), Vec::new());
        for &id in &own {
            let recurs = recurrence(graph, id);
            if recurs.is_some() || graph.node(id).operands().iter().any(|o| recurring.contains(o)) {
                recurring.push(id);
            }
            periods.extend(recurs.map(|(argument, lap)| period(graph, argument, lap, inputs[0])));
        }
        Some(Self {
            all,
            lasting: Parts::new(graph, &roots, inputs, allowed, |id| {
                own.contains(&id) && !recurring.contains(&id)
            }),
            periods: Tape::compile(graph, &[], &periods),
        })
    }
}

/// The change in `variable` over which `argument` gains `lap`, with its stairs smoothed out.
fn period(graph: &mut Graph, argument: Id, lap: Id, variable: Id) -> Id {
    let trend = graph.rewrite(&[argument], |_, node| match node {
        Node::Op(Op::Floor | Op::Ceil, [a, ..]) => Some(a),
        _ => None,
    });
    let slope = graph.jacobian(&trend, &[variable])[0];
    graph.binary(Op::Div, lap, slope)
}
