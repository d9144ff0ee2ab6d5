//! The places at which the rates of a flow jump or bend with the densities, compiled.
//!
//! A threshold is where the gap between two expressions is 0. Its side is an input, so that the rates
//! of one side can be read on the other too.

use std::sync::Arc;

use crate::expr::{Graph, Id, Node, Op, Tape, Uses, Var};

/// The tapes read the unknowns, `t`, `x`, the patch type, and the sign of each gap.
pub struct Thresholds {
    pub count: usize,
    /// If not, they are all kinks, and the plain equations hold on either side.
    pub has_jumps: bool,
    /// Whether something can hide between two of them, as in `max(0, 1 - abs(N - 50))`.
    pub may_hide: bool,
    /// The unknowns that have a rate, and all of them.
    pub moving: usize,
    pub unknowns: usize,
    /// The rates, the gaps, the gaps' rates of change, and the sizes of their terms.
    pub values: Arc<Tape>,
    /// Those, and row after row the slopes of the first three kinds in the unknowns.
    pub slopes: Arc<Tape>,
}

/// `node` with `sign` in place of the gap that it tests.
fn by_sign(
    graph: &mut Graph,
    node: Node,
    mut sign: impl FnMut(&mut Graph, [Id; 2]) -> Id,
) -> Option<Id> {
    let Node::Op(op @ (Op::Less | Op::AtMost | Op::Step | Op::Sign), [a, b, _]) = node else {
        return None;
    };
    graph.uses_of(&[a, b]).any(Uses::STATE).then_some(())?;
    let sign = sign(graph, [a.max(b), a.min(b)]);
    Some(if a > b { graph.binary(op, sign, Id::ZERO) } else { graph.binary(op, Id::ZERO, sign) })
}

/// The operands of each kink beneath `roots`.
fn kinks(graph: &Graph, roots: &[Id]) -> Vec<[Id; 2]> {
    let kink = |id: Id| match graph.node(id) {
        Node::Op(Op::Abs | Op::Min | Op::Max, [a, b, _]) if graph.uses(id).any(Uses::STATE) => {
            Some([a, b])
        }
        _ => None,
    };
    graph.reachable(roots, &[]).into_iter().filter_map(kink).collect()
}

/// `equations` in which an input of 0 or 1 decides each kink and jump, and the number of those.
pub fn by_sides(graph: &mut Graph, equations: &[Id]) -> (Vec<Id>, usize) {
    let mut count = 0;
    let all = graph.rewrite(equations, |graph, node| {
        let Node::Op(op, [a, b, _]) = node else { return None };
        graph.uses_of(&[a, b]).any(Uses::STATE).then_some(())?;
        let [yes, no] = match op {
            Op::Min | Op::Max => [a, b],
            Op::Abs => [graph.unary(Op::Neg, a), a],
            Op::Less | Op::AtMost | Op::Step => [Id::ONE, Id::ZERO],
            Op::Sign => [graph.constant(-1.0), Id::ONE],
            _ => return None,
        };
        let side = graph.var(Var::Side(count));
        count += 1;
        Some(graph.op(Op::If, [side, yes, no]))
    });
    (all, count)
}

impl Thresholds {
    /// The first of the `unknowns` have these `rates`. `None` if those have no threshold.
    pub fn new(graph: &mut Graph, rates: &[Id], unknowns: &[Id]) -> Option<Self> {
        let (mut pairs, kinks) = (Vec::new(), kinks(graph, rates));
        let has_inner_kinks = !self::kinks(graph, kinks.as_flattened()).is_empty();
        let all = graph.rewrite(&[rates, kinks.as_flattened()].concat(), |graph, node| {
            by_sign(graph, node, |graph, pair| {
                let known = pairs.iter().position(|&known| known == pair).unwrap_or(pairs.len());
                pairs.extend((known == pairs.len()).then_some(pair));
                graph.var(Var::Side(known))
            })
        });
        let (rates, kinks) = all.split_at(rates.len());
        let has_jumps = !pairs.is_empty();
        pairs.extend(kinks.as_chunks::<2>().0);
        (!pairs.is_empty()).then_some(())?;
        let point = [Var::Time, Var::Place, Var::Patch].map(|var| graph.var(var));
        let gaps: Vec<Id> = pairs.iter().map(|&[a, b]| graph.binary(Op::Sub, a, b)).collect();
        let slopes = graph.jacobian(&gaps, &[&unknowns[..rates.len()], &point[..1]].concat());
        let mut values = [rates, &gaps].concat();
        for row in slopes.chunks_exact(rates.len() + 1) {
            values.push(row.iter().zip(rates).fold(row[rates.len()], |sum, (&slope, &rate)| {
                let term = graph.binary(Op::Chain, slope, rate);
                graph.binary(Op::Add, sum, term)
            }));
        }
        let slopes = graph.jacobian(&values, unknowns);
        for pair in &pairs {
            let [a, b] = pair.map(|term| graph.unary(Op::Abs, term));
            values.push(graph.binary(Op::Add, a, b));
        }
        let sides = (0..pairs.len()).map(|k| graph.var(Var::Side(k)));
        let inputs: Vec<Id> = unknowns.iter().copied().chain(point).chain(sides).collect();
        Some(Self {
            count: pairs.len(),
            has_jumps,
            may_hide: has_jumps || has_inner_kinks,
            moving: rates.len(),
            unknowns: unknowns.len(),
            values: Tape::compile(graph, &inputs, &values),
            slopes: Tape::compile(graph, &inputs, &[values, slopes].concat()),
        })
    }
}
