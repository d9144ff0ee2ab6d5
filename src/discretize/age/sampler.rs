//! A group of equations evaluated at every node of the mesh in age.

use crate::expr::{Column, Machine};
use crate::model::compiled::ages::{AgeTapes, ExpressionGroup};

const WIDTH: usize = 32;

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
    group: &'a ExpressionGroup,
    machines: [Machine<WIDTH>; 2],
    nodes: usize,
    /// The number of the input that is `t`.
    time: usize,
    results: Vec<f64>,
}

impl<'a> Sampler<'a> {
    pub fn new(tapes: &AgeTapes, group: &'a ExpressionGroup, values: &[f64], nodes: usize) -> Self {
        Self {
            group,
            machines: [&group.values, &group.with_jacobian].map(|tape| Machine::new(tape, values)),
            nodes,
            time: tapes.observed + tapes.locals + 1,
            results: vec![0.0; group.with_jacobian.outputs() * nodes],
        }
    }

    pub fn set_params(&mut self, values: &[f64]) {
        self.machines.iter_mut().for_each(|machine| machine.bind(|param, _| values[param]));
    }

    pub fn run(&mut self, patches: Patches, with_slopes: bool) {
        let Self { nodes, time, .. } = *self;
        let local = if self.group.is_nonlinear { patches.clipped } else { patches.local };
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
            for (&(_, input), slopes) in self.group.jacobian_entries.iter().zip(slopes) {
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
        (self.group.jacobian_entries.iter().zip(self.group.values.outputs()..))
            .map(|(&(of, by), at)| (of, Some(by).filter(|&by| by != self.time), self.value(at)))
    }
}
