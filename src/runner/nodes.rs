//! What a file computes, and what each part reads of the others.

use crate::analysis::{Entry, Expression};

/// What a name in an expression over results stands for.
#[derive(Clone, Debug)]
pub enum Target {
    /// An entry, and the result's short name.
    Result(usize, String),
    Derived(usize),
}

/// The entries and then the derived values are the nodes.
#[derive(Default)]
pub struct Nodes {
    pub entries: Vec<Entry>,
    pub derived: Vec<(String, Expression)>,
    /// For each result that an expression reads, its name and what that stands for.
    pub targets: Vec<(String, Target)>,
    /// Each node follows those that it needs.
    pub order: Vec<usize>,
}

impl Nodes {
    /// The expressions of a node.
    pub fn expressions(&self, node: usize) -> &[Expression] {
        match self.entries.get(node) {
            Some(entry) => entry.analysis.expressions(),
            None => std::slice::from_ref(&self.derived[node - self.entries.len()].1),
        }
    }

    /// The nodes that a node's expressions read.
    pub fn needs(&self, node: usize) -> Vec<usize> {
        let read =
            self.expressions(node).iter().flat_map(|expression| expression.formula.results());
        let node_of = |result: usize| match self.targets[result].1 {
            Target::Result(entry, _) => entry,
            Target::Derived(index) => self.entries.len() + index,
        };
        read.map(node_of).collect()
    }
}
