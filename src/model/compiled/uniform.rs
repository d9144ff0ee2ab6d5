//! What expressions come to where every species is the same everywhere.

use crate::expr::{Field, Graph, Id, Node};

/// A uniform field has no gradient. A kernel has mass 1, and so leaves it as it is.
pub fn well_mixed(graph: &mut Graph, ids: &[Id]) -> Vec<Id> {
    graph.rewrite(ids, |_, node| match node {
        Node::Field(Field::Gradient, _) => Some(Id::ZERO),
        Node::Field(_, [argument, ..]) => Some(argument),
        _ => None,
    })
}
