//! The last stage as simulations of individuals run it: with draws where theory has their means.

use std::sync::Arc;

use crate::experiment::Individuals;
use crate::expr::{Graph, Id, Tape, Var};
use crate::model::kernel::Dispersal;
use crate::model::pipeline::Pipeline;

/// The arguments of the draws are read only to tell why one has failed.
pub struct Drawn {
    /// Without space: the values and then the arguments, from what the stage's own tapes read.
    pub tape: Arc<Tape>,
    /// On a grid.
    pub values: Pipeline,
    pub arguments: Pipeline,
}

impl Drawn {
    /// The stage reads this many `inputs`.
    pub fn new(graph: &mut Graph, own: &Individuals, kernels: &[Dispersal], inputs: usize) -> Self {
        let arguments = own.draws.iter().flat_map(|draw| &draw.arguments);
        let arguments: Vec<Id> = arguments.map(|formula| formula.id).collect();
        let mut inputs = graph.states(inputs);
        inputs.push(graph.var(Var::Time));
        Self {
            tape: Tape::compile(graph, &inputs, &[&own.next[..], &arguments].concat()),
            values: Pipeline::new(graph, kernels, &own.next),
            arguments: Pipeline::new(graph, kernels, &arguments),
        }
    }
}
