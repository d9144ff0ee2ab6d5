//! What expressions reduce to where every species has the same density everywhere.

use crate::expr::{Field, Graph, Id, Node};

/// Rewrites `expressions` for a uniform state. A uniform profile has no gradient. A kernel has mass
/// 1, and so leaves it as it is. Equations that read the whole profile have no well-mixed form, and get one only to
/// size grids and steps: a front then lies at 0, and any other such function is its argument.
pub fn well_mixed(graph: &mut Graph, expressions: &[Id]) -> Vec<Id> {
    graph.rewrite(expressions, |_, node| match node {
        Node::Field(Field::Gradient | Field::Front, _) => Some(Id::ZERO),
        Node::Field(_, [argument, ..]) => Some(argument),
        _ => None,
    })
}
