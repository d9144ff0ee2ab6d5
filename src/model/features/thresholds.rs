//! Compiles the thresholds at which the rates of a flow jump or bend with the densities.
//!
//! A threshold is where two expressions a and b are equal, so its event function is g = a − b. The
//! side of a jump is an input of the tapes, so that a solver can evaluate the rates f of one side on
//! the other too. To locate a crossing, and to slide along a threshold as a Filippov system does, it
//! also needs the rate of change of the event function:
//!
//! ```text
//! dg/dt = ∂g/∂t + Σᵢ ∂g/∂uᵢ·fᵢ.
//! ```

use std::sync::Arc;

use crate::expr::{Graph, Id, Node, Op, Tape, Uses, Var};
use crate::model::slots::{Coordinates, tape_inputs_with_sides};

/// The rates of a flow and the event functions of its thresholds. The tapes read the unknowns, the
/// coordinates, and the sign of each event function.
pub struct Thresholds {
    /// The number of thresholds. The jumps come first, and then the kinks.
    pub count: usize,
    /// Whether any is a jump. If all are kinks, the equations as written hold on either side.
    pub has_jumps: bool,
    /// Whether a feature can hide between two of them, as in `max(0, 1 - abs(N - 50))`.
    pub may_hide_features: bool,
    /// The number of unknowns that have a rate. They come first; the others are constant.
    pub rate_count: usize,
    /// The number of all unknowns.
    pub unknowns: usize,
    /// Gives the rates, the event functions g, their rates of change, and their sizes |a| + |b|.
    pub values: Arc<Tape>,
    /// Gives the same as `values`, and then row after row the Jacobian of all but the sizes with
    /// respect to the unknowns.
    pub with_jacobian: Arc<Tape>,
}

impl Thresholds {
    /// Compiles the flow in which the first of the `unknowns` have these `rates`. Returns `None` if
    /// the rates have no threshold.
    pub fn new(graph: &mut Graph, rates: &[Id], unknowns: &[Id]) -> Option<Self> {
        let kinks = kink_operands(graph, rates);
        let has_nested_kinks = !kink_operands(graph, kinks.as_flattened()).is_empty();

        // The two expressions that each threshold compares.
        let mut comparisons = Vec::new();
        let rewritten = graph.rewrite(&[rates, kinks.as_flattened()].concat(), |graph, node| {
            jump_by_side(graph, node, &mut comparisons)
        });
        let (rates, kinks) = rewritten.split_at(rates.len());
        let has_jumps = !comparisons.is_empty();
        comparisons.extend(kinks.as_chunks::<2>().0);
        if comparisons.is_empty() {
            return None;
        }

        let time = Coordinates::variables(graph).time;
        let events: Vec<Id> =
            comparisons.iter().map(|&[a, b]| graph.binary(Op::Sub, a, b)).collect();
        let event_rates = total_derivatives(graph, &events, &unknowns[..rates.len()], rates, time);
        let mut values = [rates, &events, &event_rates].concat();
        let jacobian = graph.jacobian(&values, unknowns);
        for comparison in &comparisons {
            let [a, b] = comparison.map(|term| graph.unary(Op::Abs, term));
            values.push(graph.binary(Op::Add, a, b));
        }
        let inputs = tape_inputs_with_sides(graph, unknowns, comparisons.len());
        Some(Self {
            count: comparisons.len(),
            has_jumps,
            may_hide_features: has_jumps || has_nested_kinks,
            rate_count: rates.len(),
            unknowns: unknowns.len(),
            values: Tape::compile(graph, &inputs, &values),
            with_jacobian: Tape::compile(graph, &inputs, &[values, jacobian].concat()),
        })
    }
}

/// Builds dg/dt for each of the `events` g, along the flow in which `unknowns` have these `rates`.
fn total_derivatives(
    graph: &mut Graph,
    events: &[Id],
    unknowns: &[Id],
    rates: &[Id],
    time: Id,
) -> Vec<Id> {
    let jacobian = graph.jacobian(events, &[unknowns, &[time]].concat());
    let mut derivatives = Vec::new();
    for partials in jacobian.chunks_exact(unknowns.len() + 1) {
        let mut sum = partials[unknowns.len()];
        for (&partial, &rate) in partials.iter().zip(rates) {
            let term = graph.binary(Op::Chain, partial, rate);
            sum = graph.binary(Op::Add, sum, term);
        }
        derivatives.push(sum);
    }
    derivatives
}

/// If `node` jumps with the densities, returns the same test of an input that holds the sign of its
/// event function. A threshold that is new is added to `comparisons`.
fn jump_by_side(graph: &mut Graph, node: Node, comparisons: &mut Vec<[Id; 2]>) -> Option<Id> {
    let Node::Op(op @ (Op::Less | Op::AtMost | Op::Step | Op::Sign), [a, b, _]) = node else {
        return None;
    };
    if !graph.uses_of(&[a, b]).any(Uses::STATE) {
        return None;
    }
    // The later node comes first, so that a < b and b < a share one threshold.
    let comparison = [a.max(b), a.min(b)];
    let threshold = match comparisons.iter().position(|&known| known == comparison) {
        Some(threshold) => threshold,
        None => {
            comparisons.push(comparison);
            comparisons.len() - 1
        }
    };
    let sign = graph.var(Var::Side(threshold));
    Some(if a > b { graph.binary(op, sign, Id::ZERO) } else { graph.binary(op, Id::ZERO, sign) })
}

/// The two operands of each `abs`, `min` and `max` of a density beneath `roots`. The second operand
/// of `abs` is 0.
fn kink_operands(graph: &Graph, roots: &[Id]) -> Vec<[Id; 2]> {
    let mut operands = Vec::new();
    for id in graph.reachable(roots, &[]) {
        if let Node::Op(Op::Abs | Op::Min | Op::Max, [a, b, _]) = graph.node(id)
            && graph.uses(id).any(Uses::STATE)
        {
            operands.push([a, b]);
        }
    }
    operands
}

/// Equations that are smooth in the densities, because inputs choose the branch of each kink and jump.
pub struct SidedEquations {
    /// The rewritten equations.
    pub equations: Vec<Id>,
    /// The number of inputs, each of which is 0 or 1.
    pub sides: usize,
}

/// Rewrites `equations` so that an input of its own decides each kink and jump in the densities.
pub fn with_side_inputs(graph: &mut Graph, equations: &[Id]) -> SidedEquations {
    let mut sides = 0;
    let equations = graph.rewrite(equations, |graph, node| {
        let Node::Op(op, [a, b, _]) = node else { return None };
        if !graph.uses_of(&[a, b]).any(Uses::STATE) {
            return None;
        }
        let [if_one, if_zero] = match op {
            Op::Min | Op::Max => [a, b],
            Op::Abs => [graph.unary(Op::Neg, a), a],
            Op::Less | Op::AtMost | Op::Step => [Id::ONE, Id::ZERO],
            Op::Sign => [graph.constant(-1.0), Id::ONE],
            _ => return None,
        };
        let side = graph.var(Var::Side(sides));
        sides += 1;
        Some(graph.op(Op::If, [side, if_one, if_zero]))
    });
    SidedEquations { equations, sides }
}
