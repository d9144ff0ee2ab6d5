//! The last stage as simulations of individuals run it: with `poisson` and `binomial` draws where
//! the theory has their means.

use std::sync::Arc;

use crate::experiment::Individuals;
use crate::expr::{Graph, Id, Tape, Var};
use crate::model::kernel::CompiledKernel;
use crate::model::pipeline::Pipeline;

/// A map with random draws. The arguments of the draws are evaluated only to tell why one has failed.
pub struct StochasticStage {
    /// For a model without space, gives the next state and then the arguments of the draws. It reads
    /// the state variables and `t`.
    pub tape: Arc<Tape>,
    /// Gives the next state on a grid.
    pub values: Pipeline,
    /// Gives the arguments of the draws on a grid.
    pub arguments: Pipeline,
}

impl StochasticStage {
    /// Compiles the map of `individuals`, which reads this many `states`.
    pub fn new(
        graph: &mut Graph,
        individuals: &Individuals,
        kernels: &[CompiledKernel],
        states: usize,
    ) -> Self {
        let mut arguments: Vec<Id> = Vec::new();
        for draw in &individuals.draws {
            arguments.extend(draw.arguments.iter().map(|formula| formula.id));
        }
        let mut inputs = graph.states(states);
        inputs.push(graph.var(Var::Time));
        Self {
            tape: Tape::compile(graph, &inputs, &[&individuals.next[..], &arguments].concat()),
            values: Pipeline::new(graph, kernels, &individuals.next),
            arguments: Pipeline::new(graph, kernels, &arguments),
        }
    }
}
