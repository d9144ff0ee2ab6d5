//! Equations for many cells at once, where no step can end at each cell's own event.
//!
//! A condition becomes the share of the cell in which it holds, so that a threshold or the edge of a
//! moving habitat crosses a cell gradually. A thin ramp beside a threshold lets densities slide along
//! it, and a root becomes a line just above 0. Both shrink with the solver's tolerance.

use std::collections::HashSet;

use crate::expr::{Field, Graph, Id, Node, Op, Uses};
use crate::numerics::TINY;

pub struct Softness {
    /// Whether the cells lie along a line.
    pub in_space: bool,
    /// The ramp's width as a share of the threshold.
    pub ramp: Id,
    /// For each state variable, the density that counts as next to none. Without these, roots stay.
    pub floors: Vec<Id>,
}

impl Softness {
    pub fn apply(&self, graph: &mut Graph, equations: &[Id]) -> Vec<Id> {
        let mut shares = HashSet::new();
        graph.rewrite(equations, |graph, node| {
            let Node::Op(op, [a, b, c]) = node else { return None };
            let is_partial = shares.contains(&a) || shares.contains(&b);
            let truth = |graph: &mut Graph, id: Id| {
                let is_false = graph.binary(Op::Equal, id, Id::ZERO);
                if shares.contains(&id) { id } else { graph.unary(Op::Not, is_false) }
            };
            let share = match op {
                Op::Less => self.above(graph, b, a)?,
                Op::AtMost => self.above(graph, a, b).map(|share| rest(graph, share))?,
                Op::Step => self.above(graph, b, a).map(|share| rest(graph, share))?,
                Op::Sign => {
                    let [up, down] = [self.above(graph, a, b)?, self.above(graph, b, a)?];
                    return Some(graph.binary(Op::Sub, up, down));
                }
                Op::Not if is_partial => rest(graph, a),
                Op::And | Op::Or if is_partial => {
                    let [a, b] = [a, b].map(|id| truth(graph, id));
                    let (both, sum) = (graph.binary(Op::Mul, a, b), graph.binary(Op::Add, a, b));
                    if op == Op::And { both } else { graph.binary(Op::Sub, sum, both) }
                }
                Op::If if shares.contains(&a) => return Some(blend(graph, a, [b, c])),
                Op::Sqrt => {
                    let half = graph.constant(0.5);
                    return self.root(graph, node, half);
                }
                Op::Pow => return self.root(graph, node, b),
                _ => return None,
            };
            shares.insert(share);
            Some(share)
        })
    }

    /// The change in `id` that densities of next to none make.
    fn least(&self, graph: &mut Graph, id: Id) -> Id {
        let states = graph.states(self.floors.len());
        let (slopes, tiny) = (graph.jacobian(&[id], &states), graph.constant(TINY));
        slopes.into_iter().zip(&self.floors).fold(tiny, |sum, (slope, &floor)| {
            let size = graph.unary(Op::Abs, slope);
            let term = graph.binary(Op::Chain, size, floor);
            graph.binary(Op::Add, sum, term)
        })
    }

    /// The share of a cell in which `a` is greater than `b`, if that can change within a step.
    fn above(&self, graph: &mut Graph, a: Id, b: Id) -> Option<Id> {
        let (gap, uses) = (graph.binary(Op::Sub, a, b), graph.uses_of(&[a, b]));
        (uses.any(Uses::STATE) || (uses.any(Uses::PLACE) && uses.any(Uses::TIME))).then_some(())?;
        let [a, b] = [a, b].map(|term| graph.unary(Op::Abs, term));
        let size = if uses.any(Uses::STATE) { graph.binary(Op::Add, a, b) } else { Id::ZERO };
        let (own, least) = (graph.binary(Op::Mul, self.ramp, size), self.least(graph, gap));
        let ramp = graph.binary(Op::Add, own, least);
        let across = match self.in_space {
            true => graph.insert(Node::Field(Field::Across, [gap, Id::ZERO, Id::ZERO])),
            false => Id::ZERO,
        };
        let half = graph.constant(0.5);
        let half = graph.binary(Op::Mul, half, across);
        let (top, width) = (graph.binary(Op::Add, gap, half), graph.binary(Op::Add, across, ramp));
        let share = graph.binary(Op::Div, top, width);
        let raised = graph.binary(Op::Max, share, Id::ZERO);
        Some(graph.binary(Op::Min, raised, Id::ONE))
    }

    /// The `power` of a density, with a finite slope at 0.
    fn root(&self, graph: &mut Graph, power: Node, exponent: Id) -> Option<Id> {
        let base = power.operands()[0];
        let may_be_root = graph.as_constant(exponent).is_none_or(|own| own > 0.0 && own < 1.0);
        (may_be_root && graph.uses(base).any(Uses::STATE) && !self.floors.is_empty())
            .then_some(())?;
        let least = self.least(graph, base);
        let tests = [
            (Op::Less, Id::ZERO, exponent),
            (Op::Less, exponent, Id::ONE),
            (Op::AtMost, Id::ZERO, base),
            (Op::Less, base, least),
        ];
        let is_line = tests.into_iter().fold(Id::ONE, |all, (op, a, b)| {
            let test = graph.binary(op, a, b);
            graph.binary(Op::Mul, all, test)
        });
        let lower = graph.binary(Op::Sub, exponent, Id::ONE);
        let slope = graph.binary(Op::Pow, least, lower);
        let (line, curve) = (graph.binary(Op::Mul, slope, base), graph.insert(power));
        Some(graph.op(Op::If, [is_line, line, curve]))
    }
}

fn rest(graph: &mut Graph, share: Id) -> Id {
    graph.binary(Op::Sub, Id::ONE, share)
}

/// A branch that has no value in this cell is left out.
fn blend(graph: &mut Graph, share: Id, [yes, no]: [Id; 2]) -> Id {
    let weights = [share, rest(graph, share)];
    let [first, second] =
        [(weights[0], yes, no), (weights[1], no, yes)].map(|(weight, own, other)| {
            let is_number = graph.binary(Op::Equal, own, own);
            let is_partial = graph.binary(Op::Less, weight, Id::ONE);
            let spare = graph.op(Op::If, [is_partial, other, own]);
            let value = graph.op(Op::If, [is_number, own, spare]);
            graph.binary(Op::Chain, weight, value)
        });
    graph.binary(Op::Add, first, second)
}
