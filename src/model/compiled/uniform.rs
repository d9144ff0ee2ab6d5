//! What expressions reduce to where every species has the same density everywhere.

use crate::expr::{Field, Graph, Id, Node};

/// Rewrites `expressions` for a uniform state. A uniform profile has no gradient. A kernel has mass
/// 1, and so leaves it as it is.
pub fn well_mixed(graph: &mut Graph, expressions: &[Id]) -> Vec<Id> {
    graph.rewrite(expressions, |_, node| match node {
        Node::Field(Field::Gradient, _) => Some(Id::ZERO),
        Node::Field(_, [argument, ..]) => Some(argument),
        _ => None,
    })
}
