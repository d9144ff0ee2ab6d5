//! What a file computes, and what each part reads of the others.

use crate::analysis::{Entry, Expression, Turn};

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
    /// For each node, the wave in which it is computed. An entry comes in a later one than all that it waits for.
    waves: Vec<usize>,
}

impl Nodes {
    /// The expressions of a node.
    pub fn expressions(&self, node: usize) -> &[Expression] {
        match self.entries.get(node) {
            Some(entry) => entry.analysis.expressions(),
            None => std::slice::from_ref(&self.derived[node - self.entries.len()].1),
        }
    }

    /// The nodes that some expressions read.
    fn read_by<'e>(&self, expressions: impl IntoIterator<Item = &'e Expression>) -> Vec<usize> {
        let read = expressions.into_iter().flat_map(|expression| expression.formula.results());
        let node_of = |result: usize| match self.targets[result].1 {
            Target::Result(entry, _) => entry,
            Target::Derived(index) => self.entries.len() + index,
        };
        read.map(node_of).collect()
    }

    /// The index of the entry with this name.
    pub fn entry_named(&self, name: &str) -> Option<usize> {
        self.entries.iter().position(|entry| entry.name == name)
    }

    /// The nodes that have to be finished before a node can begin. What a sweep reads, it computes for itself.
    pub fn awaited_by(&self, node: usize) -> Vec<usize> {
        let Some(entry) = self.entries.get(node) else {
            return self.read_by(self.expressions(node));
        };
        let mut awaited = self.read_by(entry.inputs());
        awaited.extend(entry.fits().filter_map(|fit| self.entry_named(&fit.name)));
        awaited
    }

    /// The nodes on which a node depends in any way.
    pub fn needs(&self, node: usize) -> Vec<usize> {
        [self.read_by(self.expressions(node)), self.awaited_by(node)].concat()
    }

    /// Sets `waves`, once `order` is known.
    pub fn plan_waves(&mut self) {
        let mut waves = vec![0; self.order.len()];
        for &node in &self.order {
            let latest = self.awaited_by(node).into_iter().map(|awaited| waves[awaited]).max();
            let is_entry = node < self.entries.len();
            waves[node] = latest.map_or(0, |wave| if is_entry { wave + 1 } else { wave });
        }
        // An analysis that takes every thread is put off to the last wave, unless another waits for it.
        let last_wave = waves.iter().copied().max().unwrap_or(0);
        let mut is_awaited = vec![false; waves.len()];
        for &node in self.order.iter().rev() {
            let entry = self.entries.get(node);
            if entry.is_some_and(|entry| entry.kind.turn == Turn::Last) && !is_awaited[node] {
                waves[node] = last_wave;
            }
            if entry.is_some() || is_awaited[node] {
                for awaited in self.awaited_by(node) {
                    is_awaited[awaited] = true;
                }
            }
        }
        self.waves = waves;
    }

    /// These pairs of an entry and something else, in groups of which each waits only for those before it.
    pub fn in_waves<T: Copy>(&self, entries: &[(usize, T)]) -> Vec<Vec<(usize, T)>> {
        let mut waves = Vec::new();
        for &pair in entries {
            let wave = self.waves[pair.0];
            waves.resize(waves.len().max(wave + 1), Vec::new());
            waves[wave].push(pair);
        }
        waves
    }
}
