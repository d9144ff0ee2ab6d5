//! The diffusion coefficient at a face, where it depends on densities.
//!
//! The steady flux between two centres is a difference of ∫D(u)du (Kirchhoff's transformation). So the coefficient
//! at a face is the mean of D over the densities between those of its two cells, and not D at their mean. The two
//! differ by any factor at a sharp front, and D at the mean would pin a crowd that moves only above a threshold.
//!
//! The way from one cell's state to the other's is cut where D jumps or bends, and each piece gets Gauss's rule.

use crate::expr::{Field, Graph, Id, Node, Op, Uses};

/// The nodes of Gauss's rule of three points on the interval from 0 to 1, with their weights.
const GAUSS: [[f64; 2]; 3] = [
    [0.112_701_665_379_258_3, 5.0 / 18.0],
    [0.5, 8.0 / 18.0],
    [0.887_298_334_620_741_7, 5.0 / 18.0],
];
/// A coefficient with more thresholds than this is taken at the mean, and its conditions are softened.
const MOST_THRESHOLDS: usize = 4;
/// Thresholds are sought this far either way from the mean state, as a share of the whole way. Round-off thus
/// cannot make a density negative.
const HALF_WAY: f64 = 0.5 - 1e-9;

/// The middle of the way. It is not quite 0, so that a condition there reads a difference and is not spread over
/// the whole way by softening.
const MIDDLE: f64 = 1e-30;

/// The way from the state in the cell to the left of a face to that on its right.
struct Way {
    /// Each state variable, whose value at a face is the mean of the two cells, with its change across the face.
    changes: Vec<[Id; 2]>,
}

impl Way {
    fn new(graph: &mut Graph, states: &[Id]) -> Self {
        let mut change = |state: Id| {
            let [gradient, size] = [Field::Gradient, Field::Across]
                .map(|field| graph.insert(Node::Field(field, [state, Id::ZERO, Id::ZERO])));
            let rises = is_nonnegative(graph, gradient);
            let fall = graph.binary(Op::Sub, Id::ZERO, size);
            [state, graph.op(Op::If, [rises, size, fall])]
        };
        Self { changes: states.iter().map(|&state| change(state)).collect() }
    }

    /// The `expression` at this `share` of the way, counted from the mean state.
    fn at(&self, graph: &mut Graph, expression: Id, share: Id) -> Id {
        graph.rewrite(&[expression], |graph, node| {
            let &[state, change] = self.changes.iter().find(|own| graph.node(own[0]) == node)?;
            let offset = graph.binary(Op::Mul, share, change);
            Some(graph.binary(Op::Add, state, offset))
        })[0]
    }

    /// The share at which a `gap` changes sign, if it is linear. It is the start of the way if there is none.
    fn crossing(&self, graph: &mut Graph, gap: Id) -> Id {
        let [start, end] = [-HALF_WAY, HALF_WAY].map(|share| graph.constant(share));
        let [first, last] = [start, end].map(|share| self.at(graph, gap, share));
        let fall = graph.binary(Op::Sub, first, last);
        let from_start = graph.binary(Op::Div, first, fall);
        let share = graph.binary(Op::Add, start, from_start);
        let [first_side, last_side] = [first, last].map(|gap| is_nonnegative(graph, gap));
        let keeps_sign = graph.binary(Op::Equal, first_side, last_side);
        graph.op(Op::If, [keeps_sign, start, share])
    }

    /// The integral of a `coefficient` from one share of the way to another.
    fn integral(&self, graph: &mut Graph, coefficient: Id, [from, to]: [Id; 2]) -> Id {
        let length = graph.binary(Op::Sub, to, from);
        let mut mean = Id::ZERO;
        for point in GAUSS {
            let [node, weight] = point.map(|number| graph.constant(number));
            let offset = graph.binary(Op::Mul, node, length);
            let share = graph.binary(Op::Add, from, offset);
            let value = self.at(graph, coefficient, share);
            let term = graph.binary(Op::Mul, weight, value);
            mean = graph.binary(Op::Add, mean, term);
        }
        graph.binary(Op::Chain, length, mean)
    }
}

/// Builds the mean of a `coefficient` across a face, over which the `changing` state variables go from one cell's
/// value to the other's. It stays as it is if it is linear in those, or if it reads a kernel or a gradient.
pub fn mean_across_face(graph: &mut Graph, coefficient: Id, changing: &[Id]) -> Id {
    let nodes = graph.reachable(&[coefficient], &[]);
    let states: Vec<Id> = changing.iter().copied().filter(|state| nodes.contains(state)).collect();
    let gaps = threshold_gaps(graph, &nodes, &states);
    let derivatives = graph.jacobian(&[coefficient], &states);
    let is_linear = gaps.is_empty() && !graph.uses_of(&derivatives).any(Uses::STATE);
    if is_linear || gaps.len() > MOST_THRESHOLDS || !graph.fields(&[coefficient]).is_empty() {
        return coefficient;
    }

    let way = Way::new(graph, &states);
    let mut ends = vec![graph.constant(-0.5)];
    for gap in gaps {
        // An insertion sort keeps the ends in order.
        let mut later = way.crossing(graph, gap);
        for end in &mut ends[1..] {
            [*end, later] = [Op::Min, Op::Max].map(|op| graph.binary(op, *end, later));
        }
        ends.push(later);
    }
    ends.push(graph.constant(0.5));
    let mut mean = Id::ZERO;
    for &piece in ends.array_windows() {
        let integral = way.integral(graph, coefficient, piece);
        mean = graph.binary(Op::Add, mean, integral);
    }
    // A mean must not hide that the equations are ill-posed.
    let middle = graph.constant(MIDDLE);
    let at_mean = way.at(graph, coefficient, middle);
    let is_well_posed = is_nonnegative(graph, at_mean);
    graph.op(Op::If, [is_well_posed, mean, at_mean])
}

/// Builds the truth of `value` ≥ 0, in a form that softening leaves as it is.
fn is_nonnegative(graph: &mut Graph, value: Id) -> Id {
    let size = graph.unary(Op::Abs, value);
    graph.binary(Op::Equal, value, size)
}

/// For each jump or kink among the `nodes` that one of the `states` moves, an expression that changes sign there.
fn threshold_gaps(graph: &mut Graph, nodes: &[Id], states: &[Id]) -> Vec<Id> {
    let mut gaps = Vec::new();
    for &id in nodes {
        // The unused second operand of `abs`, `sign` and `step` is 0.
        if let Node::Op(op, [a, b, _]) = graph.node(id)
            && matches!(
                op,
                Op::Less | Op::AtMost | Op::Min | Op::Max | Op::Abs | Op::Sign | Op::Step
            )
            && graph.reachable(&[id], &[]).iter().any(|node| states.contains(node))
        {
            gaps.push(graph.binary(Op::Sub, a, b));
        }
    }
    gaps.sort_unstable();
    gaps.dedup();
    gaps
}
