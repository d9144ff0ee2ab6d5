//! What the form of expressions in `x` and `y` shows of them: where they may jump, and where to look for their
//! features.

use std::sync::Arc;

use crate::expr::{Graph, Id, Node, Op, Tape, Uses, Var};

/// Some expressions of the place alone. Its tapes read `x` and `y`.
#[derive(Clone)]
pub struct PlaceFunction {
    /// Gives the expressions as if each map were 1 everywhere and `noise()` were 0, which leaves the features that
    /// the formulas themselves have.
    pub outlines: Arc<Tape>,
    /// Gives the parts that change only by jumps, if there are any. Between places at which these are the same,
    /// the expressions are continuous.
    pub switches: Option<Arc<Tape>>,
    /// For x and for y, gives without inputs the values at which a part that is linear in that coordinate
    /// vanishes. A release at `(x - a)^2 + (y - b)^2 < 1` is thus looked for at (a, b), however small it is.
    pub landmarks: [Arc<Tape>; 2],
}

impl PlaceFunction {
    pub fn new(graph: &mut Graph, expressions: &[Id]) -> Self {
        let coordinates = [Var::Place, Var::PlaceY].map(|var| graph.var(var));
        let outlines = graph.rewrite(expressions, |_, node| match node {
            Node::Var(Var::Noise(_)) => Some(Id::ZERO),
            Node::Op(Op::Lookup(_), [x, y, _]) if [x, y] == coordinates => Some(Id::ONE),
            _ => None,
        });
        let mut switches = Vec::new();
        let mut parts = Vec::new();
        for id in graph.reachable(expressions, &[]) {
            let Node::Op(op, [a, b, _]) = graph.node(id) else { continue };
            if graph.uses(id) != Uses::PLACE {
                continue;
            }
            if op == Op::Mod {
                let quotient = graph.binary(Op::Div, a, b);
                switches.push(graph.unary(Op::Floor, quotient));
            } else if op.is_stepwise() {
                switches.push(id);
            }
            let is_comparison = matches!(op, Op::Less | Op::AtMost);
            parts.push(if is_comparison { graph.binary(Op::Sub, a, b) } else { id });
        }
        let landmarks = [0, 1].map(|axis| {
            let zeros = zeros_along(graph, &parts, coordinates, axis);
            Tape::compile(graph, &[], &zeros)
        });
        Self {
            outlines: Tape::compile(graph, &coordinates, &outlines),
            switches: (!switches.is_empty()).then(|| Tape::compile(graph, &coordinates, &switches)),
            landmarks,
        }
    }
}

/// The zero of each of the `parts` that is a linear function of one of the `coordinates` alone, and 0 itself.
fn zeros_along(graph: &mut Graph, parts: &[Id], coordinates: [Id; 2], axis: usize) -> Vec<Id> {
    let slopes = graph.jacobian(parts, &coordinates);
    let at_origin = graph.rewrite(parts, |_, node| {
        matches!(node, Node::Var(Var::Place | Var::PlaceY)).then_some(Id::ZERO)
    });
    let mut zeros = vec![Id::ZERO];
    for (slopes, value) in slopes.chunks(2).zip(at_origin) {
        let (along, across) = (slopes[axis], slopes[1 - axis]);
        if along != Id::ZERO && across == Id::ZERO && graph.uses(along) == Uses::NONE {
            let ratio = graph.binary(Op::Div, value, along);
            zeros.push(graph.unary(Op::Neg, ratio));
        }
    }
    zeros.sort_unstable();
    zeros.dedup();
    zeros
}
