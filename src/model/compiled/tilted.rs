//! A model without space, in which movement only multiplies what is rare.

use crate::experiment::{Setup, Stage, Structure};
use crate::expr::{Field, Graph, Node, Op};

/// A kernel's argument below this belongs to the rare invader.
const RARE: f64 = 1e-50;

/// From `first` on, its parameters are a rate of growth for each state variable, and then a factor
/// for each kernel call of each stage.
pub fn tilted(setup: &Setup, graph: &mut Graph, first: usize) -> Setup {
    let (mut setup, mut next) = (setup.clone(), first + setup.states.len());
    for stage in &mut setup.dynamics.stages {
        *stage.equations_mut() = graph.rewrite(stage.equations(), |graph, node| {
            let Node::Field(Field::Kernel(_), [argument, ..]) = node else { return None };
            let (size, rare) = (graph.unary(Op::Abs, argument), graph.constant(RARE));
            let (is_rare, factor) = (graph.binary(Op::Less, size, rare), graph.param(next));
            let moved = graph.binary(Op::Mul, factor, argument);
            next += 1;
            Some(graph.op(Op::If, [is_rare, moved, argument]))
        });
        let Stage::Flow { rates, fluxes, .. } = stage else { continue };
        for (index, state) in graph.states(rates.len()).into_iter().enumerate() {
            let growth = graph.param(first + index);
            let gain = graph.binary(Op::Mul, growth, state);
            rates[index] = graph.binary(Op::Add, rates[index], gain);
        }
        fluxes.clear();
    }
    (setup.dynamics.kernels, setup.dynamics.structure) = (Vec::new(), Structure::WellMixed);
    setup.individuals = None;
    setup
}
