//! Cuts expressions into passes between their kernel calls and functions over space, so that no
//! part is computed twice, or more often than it changes.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::kernel::Dispersal;
use crate::expr::{Field, Graph, Id, Node, Tape, Uses, Var};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variation {
    /// The same in all cells.
    Uniform,
    /// Differs from cell to cell, but lasts as long as the grid.
    Ground,
    Varying,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    State(usize),
    Place,
    Time,
    Patch,
    /// A value for each cell, or one for all, kept from an earlier pass or call.
    Line(usize),
    Number(usize),
}

pub struct Pass {
    pub variation: Variation,
    pub tape: Arc<Tape>,
    pub inputs: Vec<Source>,
    /// The tape gives first what is kept in these slots, and then these outputs of the pipeline.
    pub kept: Vec<usize>,
    pub outputs: Vec<usize>,
}

pub enum Step {
    Pass(Pass),
    /// A kernel's fields follow its one argument.
    Call {
        field: Field,
        arguments: Vec<Source>,
        slot: usize,
    },
}

pub struct Pipeline {
    pub steps: Vec<Step>,
    pub slots: usize,
    is_number: bool,
}

/// How many calls lie in a row beneath a node, and how it varies. That is the order of the passes.
type Rank = (usize, Variation);

fn rank(graph: &Graph, id: Id, ranks: &HashMap<Id, Rank>) -> Rank {
    let operands = || graph.node(id).operands().iter().map(|o| ranks[o]).collect::<Vec<_>>();
    let depth = operands().iter().map(|rank| rank.0).max().unwrap_or(0);
    let beyond_ground = graph.uses(id).without(Uses::PLACE.and(Uses::PATCH));
    match graph.node(id) {
        Node::Field(Field::Kernel(_) | Field::Across, _) => (depth + 1, Variation::Varying),
        Node::Field(..) => (depth + 1, Variation::Uniform),
        Node::Var(Var::State(_)) => (0, Variation::Varying),
        _ if graph.uses(id) != beyond_ground && beyond_ground == Uses::NONE => {
            (0, Variation::Ground)
        }
        _ if operands().iter().all(|rank| rank.1 == Variation::Uniform) => {
            (depth, Variation::Uniform)
        }
        _ => (depth, Variation::Varying),
    }
}

impl Pipeline {
    pub fn new(graph: &Graph, kernels: &[Dispersal], outputs: &[Id]) -> Self {
        let arguments = |id: Id| match graph.node(id) {
            Node::Field(Field::Kernel(k), [argument, ..]) => {
                let fields = kernels[k].spec.fields.iter().map(|field| field.1.id);
                [argument].into_iter().chain(fields).collect()
            }
            Node::Field(_, operands) => operands.to_vec(),
            _ => Vec::new(),
        };
        let is_given = |id: Id| matches!(graph.node(id), Node::Var(_) | Node::Field(..));
        // What one step leaves for another.
        let mut passed: Vec<Id> =
            graph.reachable(outputs, &[]).into_iter().flat_map(arguments).collect();
        let mut ranks = HashMap::new();
        for id in graph.reachable(&[outputs, &passed].concat(), &[]) {
            let own = rank(graph, id, &ranks);
            let crosses = |o: &&Id| ranks[*o] != own && graph.uses(**o) != Uses::NONE;
            passed.extend(graph.node(id).operands().iter().filter(crosses));
            passed.extend(is_given(id).then_some(id));
            ranks.insert(id, own);
        }
        passed.extend(outputs.iter().filter(|id| ranks[*id].1 != Variation::Varying));
        passed.sort_unstable();
        passed.dedup();
        let slot = |id: &Id| passed.partition_point(|other| other < id);
        let source = |id: &Id| match graph.node(*id) {
            Node::Var(Var::State(species)) => Source::State(species),
            Node::Var(Var::Time) => Source::Time,
            Node::Var(Var::Patch) => Source::Patch,
            Node::Var(_) => Source::Place,
            _ if ranks[id].1 == Variation::Uniform => Source::Number(slot(id)),
            _ => Source::Line(slot(id)),
        };
        // For each pass, what it keeps and the outputs that it gives. Calls come before their rank.
        let mut passes: BTreeMap<Rank, (Vec<Id>, Vec<usize>)> = BTreeMap::new();
        let mut steps: Vec<(usize, Option<Variation>, Step)> = Vec::new();
        for id in &passed {
            if let Node::Field(field, _) = graph.node(*id) {
                let arguments = arguments(*id).iter().map(source).collect();
                steps.push((ranks[id].0, None, Step::Call { field, arguments, slot: slot(id) }));
            } else if !is_given(*id) {
                passes.entry(ranks[id]).or_default().0.push(*id);
            }
        }
        for (output, id) in outputs.iter().enumerate() {
            passes.entry((ranks[id].0, Variation::Varying)).or_default().1.push(output);
        }
        for (rank @ (depth, variation), (kept, own)) in passes {
            let is_known =
                |id: &Id| graph.uses(*id) != Uses::NONE && (is_given(*id) || ranks[id] < rank);
            let known: Vec<Id> = passed.iter().copied().filter(is_known).collect();
            let made: Vec<Id> =
                kept.iter().copied().chain(own.iter().map(|&o| outputs[o])).collect();
            let pass = Pass {
                variation,
                tape: Tape::compile(graph, &known, &made),
                inputs: known.iter().map(source).collect(),
                kept: kept.iter().map(slot).collect(),
                outputs: own,
            };
            steps.push((depth, Some(variation), Step::Pass(pass)));
        }
        steps.sort_by_key(|step| (step.0, step.1));
        Self {
            steps: steps.into_iter().map(|step| step.2).collect(),
            slots: passed.len(),
            is_number: outputs.iter().all(|id| ranks[id].1 == Variation::Uniform),
        }
    }

    /// Whether each output has one value for all cells, as has each place and level that a function
    /// over space is given.
    pub fn is_number(&self) -> bool {
        let is_sound = |step: &Step| match step {
            Step::Pass(_) | Step::Call { field: Field::Kernel(_), .. } => true,
            Step::Call { arguments, .. } => {
                arguments[1..].iter().all(|s| matches!(s, Source::Number(_) | Source::Time))
            }
        };
        self.is_number && self.steps.iter().all(is_sound)
    }
}
