//! Arranges expressions for evaluation on a grid.
//!
//! A tape works cell by cell, but a kernel or a function over space, such as a mean, needs its
//! argument in all cells first. A pipeline therefore cuts the expressions at these calls, into passes
//! over the grid. For example, `K(r(x)*u)*exp(-a*t)` becomes:
//!
//! 1. a uniform pass for `exp(-a*t)`, which is one number;
//! 2. a habitat pass for `r(x)`, which is run once for each grid;
//! 3. a varying pass for the product with `u`;
//! 4. the call of `K`;
//! 5. a varying pass for the result.
//!
//! What one step leaves for another is kept in a slot, so no part is computed twice, or more often
//! than it changes.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::kernel::CompiledKernel;
use crate::expr::{Field, Graph, Id, Node, Tape, Uses, Var};

/// How a value varies over the grid and from one evaluation to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variation {
    /// It is the same in all cells.
    Uniform,
    /// It differs from cell to cell, but lasts as long as the grid.
    Habitat,
    /// It differs from cell to cell and from one evaluation to the next.
    Varying,
}

/// Where a step finds one of its inputs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StepInput {
    /// The state variable with this index.
    State(usize),
    /// The position `x` of each cell.
    Place,
    /// The position `y` of each cell.
    PlaceY,
    /// The time `t`.
    Time,
    /// The patch type of each cell.
    Patch,
    /// A slot in which an earlier step has left a value for each cell.
    Profile(usize),
    /// A slot in which an earlier step has left one value for all cells.
    Scalar(usize),
}

/// One run of a tape over the grid.
pub struct Pass {
    /// How the tape's results vary, which decides how often and on how many cells it runs.
    pub variation: Variation,
    /// The tape, which gives first the values for the slots and then those for the outputs.
    pub tape: Arc<Tape>,
    /// Where the tape finds each of its inputs.
    pub inputs: Vec<StepInput>,
    /// The slots in which the tape's first results are kept.
    pub kept_slots: Vec<usize>,
    /// The outputs of the pipeline that the tape's remaining results are.
    pub outputs: Vec<usize>,
}

/// One step of a pipeline.
pub enum PipelineStep {
    Pass(Pass),
    /// An operation on whole profiles.
    Call {
        /// The kernel or the function over space that is called.
        field: Field,
        /// Its arguments. A kernel has one, which the kernel's own fields follow, and then the key of any draw.
        arguments: Vec<StepInput>,
        /// The slot in which the result is kept.
        slot: usize,
    },
}

/// The steps that evaluate some expressions on a grid.
pub struct Pipeline {
    /// The steps, in the order in which they must run.
    pub steps: Vec<PipelineStep>,
    /// The number of slots that the steps use.
    pub slots: usize,
    /// Whether each output is the same in all cells.
    has_uniform_outputs: bool,
}

impl Pipeline {
    /// Cuts the expressions `outputs`, which may call these `kernels`, into steps.
    pub fn new(graph: &Graph, kernels: &[CompiledKernel], outputs: &[Id]) -> Self {
        let cuts = Cuts::new(graph, kernels, outputs);
        let mut steps = Vec::new();
        let mut passes: BTreeMap<Rank, PassResults> = BTreeMap::new();
        for &id in &cuts.shared {
            let rank = cuts.ranks[&id];
            match graph.node(id) {
                Node::Field(field, _) => {
                    let order = StepOrder { depth: rank.depth, pass: None };
                    steps.push((order, cuts.call(id, field)));
                }
                Node::Var(_) => {}
                _ => passes.entry(rank).or_default().kept.push(id),
            }
        }
        // Only a varying pass writes outputs, since they are needed in each cell every time.
        for (output, id) in outputs.iter().enumerate() {
            let rank = Rank { depth: cuts.ranks[id].depth, variation: Variation::Varying };
            passes.entry(rank).or_default().outputs.push(output);
        }
        for (rank, results) in passes {
            let order = StepOrder { depth: rank.depth, pass: Some(rank.variation) };
            steps.push((order, PipelineStep::Pass(cuts.pass(rank, results, outputs))));
        }
        steps.sort_by_key(|(order, _)| *order);
        Self {
            steps: steps.into_iter().map(|(_, step)| step).collect(),
            slots: cuts.shared.len(),
            has_uniform_outputs: outputs.iter().all(|id| cuts.ranks[id].is_uniform()),
        }
    }

    /// Whether each output has one value for all cells, as has each place and level that a function
    /// over space is given.
    pub fn is_scalar(&self) -> bool {
        let is_scalar = |input: &StepInput| matches!(input, StepInput::Scalar(_) | StepInput::Time);
        let has_scalar_options = |step: &PipelineStep| match step {
            PipelineStep::Pass(_) | PipelineStep::Call { field: Field::Kernel(_), .. } => true,
            PipelineStep::Call { arguments, .. } => arguments[1..].iter().all(is_scalar),
        };
        self.has_uniform_outputs && self.steps.iter().all(has_scalar_options)
    }
}

/// The pass to which a node belongs. Passes run in the order of their ranks.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// The length of the longest chain of nested calls that the node needs, itself included.
    depth: usize,
    /// How the node's value varies.
    variation: Variation,
}

impl Rank {
    /// The rank of the node `id`, given the `ranks` of its operands.
    fn of(graph: &Graph, id: Id, ranks: &HashMap<Id, Self>) -> Self {
        let node = graph.node(id);
        let depth = node.operands().iter().map(|operand| ranks[operand].depth).max().unwrap_or(0);
        let uses = graph.uses(id);
        let is_habitat =
            uses != Uses::NONE && uses.without(Uses::PLACE.and(Uses::PATCH)) == Uses::NONE;
        match node {
            Node::Field(field, _) if !field.is_reduction() && field != Field::Gradient => {
                Self { depth: depth + 1, variation: Variation::Varying }
            }
            Node::Field(..) => Self { depth: depth + 1, variation: Variation::Uniform },
            Node::Var(Var::State(_)) => Self { depth: 0, variation: Variation::Varying },
            _ if is_habitat => Self { depth: 0, variation: Variation::Habitat },
            _ if node.operands().iter().all(|operand| ranks[operand].is_uniform()) => {
                Self { depth, variation: Variation::Uniform }
            }
            _ => Self { depth, variation: Variation::Varying },
        }
    }

    fn is_uniform(self) -> bool {
        self.variation == Variation::Uniform
    }
}

/// The key by which steps are sorted. At each depth, the calls come before the passes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct StepOrder {
    /// The depth of the step's rank.
    depth: usize,
    /// The variation of a pass, or `None` for a call.
    pass: Option<Variation>,
}

/// What one pass has to compute.
#[derive(Default)]
struct PassResults {
    /// The nodes that it leaves in slots.
    kept: Vec<Id>,
    /// The indices of the pipeline's outputs that it gives.
    outputs: Vec<usize>,
}

/// The nodes at which some expressions are cut into steps.
struct Cuts<'a> {
    graph: &'a Graph,
    kernels: &'a [CompiledKernel],
    /// The rank of each node that the expressions need.
    ranks: HashMap<Id, Rank>,
    /// The nodes that a step may read, in ascending order. Each one's position is its slot.
    shared: Vec<Id>,
}

impl<'a> Cuts<'a> {
    /// Cuts at variables, at calls and their arguments, and wherever a node's operand has another
    /// rank. An operand that depends on parameters alone needs no slot, since tapes compute it once.
    fn new(graph: &'a Graph, kernels: &'a [CompiledKernel], outputs: &[Id]) -> Self {
        let mut shared = Vec::new();
        for id in graph.reachable(outputs, &[]) {
            shared.extend(call_arguments(graph, kernels, id));
        }
        let mut ranks = HashMap::new();
        for id in graph.reachable(&[outputs, &shared].concat(), &[]) {
            let rank = Rank::of(graph, id, &ranks);
            for &operand in graph.node(id).operands() {
                if ranks[&operand] != rank && graph.uses(operand) != Uses::NONE {
                    shared.push(operand);
                }
            }
            if is_variable_or_call(graph, id) {
                shared.push(id);
            }
            ranks.insert(id, rank);
        }
        shared.extend(outputs.iter().filter(|id| ranks[*id].variation != Variation::Varying));
        shared.sort_unstable();
        shared.dedup();
        Self { graph, kernels, ranks, shared }
    }

    /// The slot of a shared node.
    fn slot(&self, id: Id) -> usize {
        self.shared.partition_point(|&earlier| earlier < id)
    }

    /// Where steps find the value of a shared node.
    fn input(&self, id: Id) -> StepInput {
        match self.graph.node(id) {
            Node::Var(Var::State(state)) => StepInput::State(state),
            Node::Var(Var::Time) => StepInput::Time,
            Node::Var(Var::Patch) => StepInput::Patch,
            Node::Var(Var::PlaceY) => StepInput::PlaceY,
            Node::Var(_) => StepInput::Place,
            _ if self.ranks[&id].is_uniform() => StepInput::Scalar(self.slot(id)),
            _ => StepInput::Profile(self.slot(id)),
        }
    }

    /// The step for the node `id`, which calls `field`.
    fn call(&self, id: Id, field: Field) -> PipelineStep {
        let arguments = call_arguments(self.graph, self.kernels, id);
        let arguments = arguments.into_iter().map(|argument| self.input(argument)).collect();
        PipelineStep::Call { field, arguments, slot: self.slot(id) }
    }

    /// Compiles the pass of this `rank`. It may read variables, calls, and what earlier passes keep.
    fn pass(&self, rank: Rank, results: PassResults, pipeline_outputs: &[Id]) -> Pass {
        let mut inputs = self.shared.clone();
        inputs.retain(|&id| {
            self.graph.uses(id) != Uses::NONE
                && (is_variable_or_call(self.graph, id) || self.ranks[&id] < rank)
        });
        let mut computed = results.kept.clone();
        computed.extend(results.outputs.iter().map(|&output| pipeline_outputs[output]));
        Pass {
            variation: rank.variation,
            tape: Tape::compile(self.graph, &inputs, &computed),
            inputs: inputs.iter().map(|&id| self.input(id)).collect(),
            kept_slots: results.kept.iter().map(|&id| self.slot(id)).collect(),
            outputs: results.outputs,
        }
    }
}

/// Whether a node is one that tapes cannot compute, and have to be given.
fn is_variable_or_call(graph: &Graph, id: Id) -> bool {
    matches!(graph.node(id), Node::Var(_) | Node::Field(..))
}

/// The arguments of the node `id` if it is a call, and otherwise none.
fn call_arguments(graph: &Graph, kernels: &[CompiledKernel], id: Id) -> Vec<Id> {
    match graph.node(id) {
        Node::Field(
            field @ (Field::Kernel(kernel) | Field::Scatter(kernel)),
            [argument, key, _],
        ) => {
            let mut arguments = vec![argument];
            arguments.extend(kernels[kernel].spec.fields.iter().map(|(_, formula)| formula.id));
            arguments.extend(matches!(field, Field::Scatter(_)).then_some(key));
            arguments
        }
        Node::Field(_, operands) => operands.to_vec(),
        _ => Vec::new(),
    }
}
