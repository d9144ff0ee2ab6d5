//! The equations of a patch-age model, in groups that are evaluated on all patches at once.

use std::sync::Arc;

use super::mesh::Mesh;
use crate::expr::{Column, Graph, Id, Machine, Tape, Uses, Var};

/// Past this many unknowns, dense eigenvalues are too slow for a finer mesh to be of use.
const MOST_UNKNOWNS: usize = 500;
const WIDTH: usize = 16;

/// Expressions whose inputs are the species, the local variables, `age` and `t`.
pub struct Group {
    pub values: Arc<Tape>,
    /// The values, then the slopes in `entries`.
    slopes: Arc<Tape>,
    /// The expression and the input of each slope that is not 0 by its form.
    entries: Vec<(usize, usize)>,
    /// Whether it is other than linear in the local variables.
    curved: bool,
}

impl Group {
    fn new(graph: &mut Graph, inputs: &[Id], observed: usize, outputs: &[Id]) -> Self {
        let (jacobian, local) =
            (graph.jacobian(outputs, inputs), &inputs[observed..inputs.len() - 1]);
        let (entries, slopes): (Vec<_>, Vec<_>) = (jacobian.into_iter().enumerate())
            .filter(|(_, slope)| *slope != Id::ZERO)
            .map(|(at, slope)| ((at / inputs.len(), at % inputs.len()), slope))
            .unzip();
        let by_local: Vec<Id> = graph.jacobian(outputs, local);
        Self {
            values: Tape::compile(graph, inputs, outputs),
            slopes: Tape::compile(graph, inputs, &[outputs, &slopes].concat()),
            entries,
            curved: graph.reachable(&by_local, &[]).iter().any(|id| local.contains(id)),
        }
    }
}

pub struct Tapes {
    /// What each mean averages. A mean may read those before it.
    pub means: Vec<Group>,
    /// The local rates, then the disturbance.
    pub on_patch: Group,
    /// The rates of the well-mixed species, then the reset values.
    pub shared: Group,
    pub observed: usize,
    pub locals: usize,
    pub uses_age: bool,
    pub uses_time: bool,
}

impl Tapes {
    pub fn new(
        graph: &mut Graph,
        observed: usize,
        means: &[Id],
        on_patch: &[Id],
        shared: &[Id],
    ) -> Self {
        let locals = on_patch.len() - 1;
        let mut inputs = graph.states(observed + locals);
        inputs.extend([graph.var(Var::Age), graph.var(Var::Time)]);
        let uses = graph.uses_of(&[means, on_patch, shared].concat());
        let mut group = |outputs: &[Id]| Group::new(graph, &inputs, observed, outputs);
        Self {
            means: means.chunks(1).map(&mut group).collect(),
            on_patch: group(on_patch),
            shared: group(shared),
            observed,
            locals,
            uses_age: uses.any(Uses::AGE),
            uses_time: uses.any(Uses::TIME),
        }
    }

    pub fn details(&self) -> usize {
        let variables = self.locals + usize::from(self.uses_age);
        let fits = |detail: &usize| Mesh::nodes(*detail) * variables <= MOST_UNKNOWNS;
        (0..Mesh::DETAILS).filter(fits).count().max(2)
    }
}

/// The inputs of a group.
#[derive(Clone, Copy)]
pub struct Patches<'a> {
    pub t: f64,
    pub species: &'a [f64],
    /// Variable after variable, with the age last if it is carried.
    pub local: &'a [f64],
    /// The same, where any negative density is 0.
    pub clipped: &'a [f64],
}

/// A group with its parameters bound, and what it last gave at each node.
pub struct Sampler<'a> {
    group: &'a Group,
    machines: [Machine<WIDTH>; 2],
    nodes: usize,
    /// The number of the input that is `t`.
    time: usize,
    results: Vec<f64>,
}

impl<'a> Sampler<'a> {
    pub fn new(tapes: &Tapes, group: &'a Group, values: &[f64], nodes: usize) -> Self {
        Self {
            group,
            machines: [&group.values, &group.slopes].map(|tape| Machine::new(tape, values)),
            nodes,
            time: tapes.observed + tapes.locals + 1,
            results: vec![0.0; group.slopes.outputs() * nodes],
        }
    }

    pub fn set_params(&mut self, values: &[f64]) {
        self.machines.iter_mut().for_each(|machine| machine.bind(|param, _| values[param]));
    }

    pub fn run(&mut self, patches: Patches, with_slopes: bool) {
        let Self { nodes, time, .. } = *self;
        let local = if self.group.curved { patches.clipped } else { patches.local };
        let column = |input: usize| match input.checked_sub(patches.species.len()) {
            None => Column::Same(patches.species[input]),
            Some(_) if input == time => Column::Same(patches.t),
            Some(variable) => Column::Each(&local[variable * nodes..][..nodes]),
        };
        self.machines[usize::from(with_slopes)].over(nodes, column, |output, from, values| {
            self.results[output * nodes + from..][..values.len()].copy_from_slice(values);
        });
        if with_slopes && !std::ptr::eq(local, patches.local) {
            let slopes = self.results.chunks_exact_mut(nodes).skip(self.group.values.outputs());
            for (&(_, input), slopes) in self.group.entries.iter().zip(slopes) {
                if (patches.species.len()..time).contains(&input) {
                    let own = &patches.local[(input - patches.species.len()) * nodes..];
                    slopes
                        .iter_mut()
                        .zip(own)
                        .filter(|(_, x)| **x < 0.0)
                        .for_each(|(s, _)| *s = 0.0);
                }
            }
        }
    }

    pub fn value(&self, expression: usize) -> &[f64] {
        &self.results[expression * self.nodes..][..self.nodes]
    }

    /// Each slope's expression, its input (`None` for `t`), and its values.
    pub fn slopes(&self) -> impl Iterator<Item = (usize, Option<usize>, &[f64])> {
        (self.group.entries.iter().zip(self.group.values.outputs()..))
            .map(|(&(of, by), at)| (of, Some(by).filter(|&by| by != self.time), self.value(at)))
    }
}
