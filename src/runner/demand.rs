//! Which analyses some expressions need, and whether they need their simulations.

use super::nodes::{Nodes, Target};
use crate::analysis::Expression;
use crate::report::{Reading, Value};
use crate::source::{Error, Problem, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    Nothing,
    /// Only the results that need no simulation.
    Quick,
    Full,
}

#[derive(Clone, Debug, Default)]
pub struct Demand {
    /// The entries to run, in the order of the file.
    pub entries: Vec<(usize, Need)>,
    /// The derived values to compute, each after those that it reads.
    pub derived: Vec<usize>,
    pub checks: bool,
    /// The entries whose costly results are wanted.
    pub costly: Vec<usize>,
}

impl Demand {
    pub fn everything(nodes: &Nodes) -> Self {
        Self { checks: true, ..Self::whole(nodes, vec![Need::Full; nodes.order.len()]) }
    }

    pub fn named(nodes: &Nodes, names: &[String]) -> Result<Self, Error> {
        let known: Vec<&String> = nodes
            .entries
            .iter()
            .map(|entry| &entry.name)
            .chain(nodes.derived.iter().map(|d| &d.0))
            .collect();
        let mut needs = vec![Need::Nothing; known.len()];
        for name in names {
            if !known.contains(&name) {
                let problem =
                    Problem::unknown(Span::default(), "analysis or derived value", name, &known);
                return Err(Error::plain(format!("--only: {}", problem.message), &problem.help));
            }
            known
                .iter()
                .zip(&mut needs)
                .filter(|(known, _)| **known == name)
                .for_each(|(_, need)| *need = Need::Full);
        }
        Ok(Self::whole(nodes, needs))
    }

    pub fn of(nodes: &Nodes, expressions: &[Expression]) -> Self {
        let mut needs = vec![Need::Nothing; nodes.order.len()];
        let mut costly = Vec::new();
        add(nodes, expressions, &mut needs, &mut costly);
        Self::closed(nodes, needs, costly)
    }

    /// With every result of the entries that are needed.
    fn whole(nodes: &Nodes, needs: Vec<Need>) -> Self {
        let costly =
            (0..nodes.entries.len()).filter(|&entry| needs[entry] != Need::Nothing).collect();
        Self::closed(nodes, needs, costly)
    }

    /// With all that the derived values read, and all that the entries wait for. What a sweep reads, it computes for itself.
    fn closed(nodes: &Nodes, mut needs: Vec<Need>, mut costly: Vec<usize>) -> Self {
        let count = nodes.entries.len();
        for &node in nodes.order.iter().rev() {
            match nodes.entries.get(node) {
                _ if needs[node] == Need::Nothing => {}
                None => add(nodes, nodes.expressions(node), &mut needs, &mut costly),
                Some(entry) => {
                    add(nodes, entry.inputs(), &mut needs, &mut costly);
                    for fit in entry.fits().filter_map(|fit| nodes.entry_named(&fit.name)) {
                        needs[fit] = Need::Full;
                    }
                    // Only its profiles tell whether draws about a fit can be trusted.
                    costly.extend(
                        entry.analysis.draws_from().and_then(|fit| nodes.entry_named(&fit.name)),
                    );
                }
            }
        }
        Self {
            entries: needs[..count]
                .iter()
                .copied()
                .enumerate()
                .filter(|(_, need)| *need != Need::Nothing)
                .collect(),
            derived: nodes
                .order
                .iter()
                .filter(|&&node| needs[node] != Need::Nothing)
                .filter_map(|node| node.checked_sub(count))
                .collect(),
            checks: false,
            costly,
        }
    }

    /// `inner` has, for each entry, which of its own expressions need a simulation.
    pub fn simulates(&self, inner: &[(Self, Vec<bool>)]) -> bool {
        self.entries
            .iter()
            .any(|&(entry, need)| need == Need::Full || inner[entry].1.contains(&true))
    }

    /// Evaluates the derived values, given `result(entry, name)`. One that reads a result which is
    /// not yet known is itself unknown.
    pub fn results<'a, R: Fn(usize, &str) -> Option<Reading>>(
        &self,
        nodes: &'a Nodes,
        params: &'a [f64],
        result: R,
    ) -> Results<'a, R> {
        let mut results =
            Results { nodes, params, result, derived: vec![None; nodes.derived.len()] };
        for &index in &self.derived {
            results.derived[index] = results.reading(&nodes.derived[index].1);
        }
        results
    }
}

fn add<'e>(
    nodes: &Nodes,
    expressions: impl IntoIterator<Item = &'e Expression>,
    needs: &mut [Need],
    costly: &mut Vec<usize>,
) {
    for result in expressions.into_iter().flat_map(|expression| expression.formula.results()) {
        let (node, need) = match &nodes.targets[result].1 {
            Target::Derived(index) => (nodes.entries.len() + index, Need::Full),
            Target::Result(entry, name) if nodes.entries[*entry].analysis.simulated(name) => {
                (*entry, Need::Full)
            }
            Target::Result(entry, name) => {
                costly.extend(nodes.entries[*entry].analysis.is_costly(name).then_some(*entry));
                (*entry, Need::Quick)
            }
        };
        needs[node] = needs[node].max(need);
    }
}

/// All that an expression can read.
pub struct Results<'a, R> {
    nodes: &'a Nodes,
    params: &'a [f64],
    result: R,
    pub derived: Vec<Option<Reading>>,
}

impl<'a, R: Fn(usize, &str) -> Option<Reading>> Results<'a, R> {
    /// The same results, for expressions that read other values of the parameters.
    pub fn under(self, params: &'a [f64]) -> Self {
        Self { params, ..self }
    }

    pub fn value(&self, expression: &Expression) -> Option<Value> {
        Some(self.reading(expression)?.value)
    }

    /// The value, with its bounds if it is censored.
    pub fn reading(&self, expression: &Expression) -> Option<Reading> {
        expression.reading(self.params, |index| {
            let (name, target) = &self.nodes.targets[index];
            let value = match target {
                Target::Result(entry, short) => (self.result)(*entry, short),
                Target::Derived(index) => self.derived[*index].clone(),
            };
            Some((name, value?))
        })
    }
}
