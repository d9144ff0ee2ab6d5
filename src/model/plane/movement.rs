//! Compiles the flux of one species for the faces between cells in the plane.
//!
//! The parts of its coefficients are evaluated at the centres of the cells, and joined at each face:
//!
//! | Part | At a face |
//! |---|---|
//! | The factors of D that read no density | Their harmonic mean, which is exact across a border between habitats |
//! | The other factors of D | Their arithmetic mean, so that a front advances even if D vanishes ahead of it |
//! | The motility μ | Its value on each side |
//! | The argument of a gradient in the drift | Its difference over the spacing |
//! | The rest of the drift | Its arithmetic mean |

use std::collections::HashMap;
use std::sync::Arc;

use super::function::PlaneFunction;
use crate::experiment::Flux;
use crate::expr::{Field, Graph, Id, Node, Op, Tape, Uses, Var};
use crate::model::kernel::CompiledKernel;

/// The most factors of a diffusion coefficient that wait to be told apart.
const MOST_FACTORS: usize = 16;

/// The flux of one species.
pub struct PlaneMovement {
    /// Gives the parts at the centres of the cells.
    pub parts: PlaneFunction,
    /// The number of those parts.
    pub part_count: usize,
    /// For the faces across x and across y, gives D, μ before and after the face, and the drift. It reads the
    /// inverse of the spacing, and then each part before and after the face.
    pub at_faces: [Arc<Tape>; 2],
    /// What the coefficients depend on.
    pub uses: Uses,
}

impl PlaneMovement {
    /// Compiles a `flux`, unless it is 0.
    pub(super) fn new(graph: &mut Graph, kernels: &[CompiledKernel], flux: &Flux) -> Option<Self> {
        let coefficients: Vec<Id> = flux.all_formulas().map(|formula| formula.id).collect();
        if coefficients.iter().all(|&id| id == Id::ZERO) {
            return None;
        }
        let mut joiner = Joiner { graph, parts: Vec::new() };
        let components = [flux, flux.along_y.as_deref().unwrap_or(flux)];
        let outputs = components.map(|component| {
            let diffusion = joiner.diffusion(component.diffusion.id);
            let [before, after] = joiner.sides(component.motility.id);
            [diffusion, before, after, joiner.drift(component.drift.id)]
        });
        let parts = joiner.parts;
        let inputs = graph.states(1 + 2 * parts.len());
        Some(Self {
            parts: PlaneFunction::new(graph, kernels, &parts),
            part_count: parts.len(),
            at_faces: outputs.map(|outputs| Tape::compile(graph, &inputs, &outputs)),
            uses: graph.uses_of(&coefficients),
        })
    }
}

/// Builds the coefficients at a face. In them, the state variables stand for the inputs of `at_faces`.
struct Joiner<'a> {
    graph: &'a mut Graph,
    /// The parts that are needed at the centres so far.
    parts: Vec<Id>,
}

impl Joiner<'_> {
    /// A `part` in the cells before and after the face.
    fn sides(&mut self, part: Id) -> [Id; 2] {
        if self.graph.uses(part) == Uses::NONE {
            return [part; 2];
        }
        let index = self.parts.iter().position(|&known| known == part).unwrap_or_else(|| {
            self.parts.push(part);
            self.parts.len() - 1
        });
        [1, 2].map(|side| self.graph.var(Var::State(2 * index + side)))
    }

    fn mean(&mut self, part: Id) -> Id {
        let [before, after] = self.sides(part);
        if before == after {
            return before;
        }
        let (sum, half) = (self.graph.binary(Op::Add, before, after), self.graph.constant(0.5));
        self.graph.binary(Op::Mul, half, sum)
    }

    fn diffusion(&mut self, coefficient: Id) -> Id {
        let [habitat, crowding] = self.split_factors(coefficient);
        if !self.graph.uses(habitat).any(Uses::PLACE) {
            return self.mean(coefficient);
        }
        let resistance = self.graph.binary(Op::Div, Id::ONE, habitat);
        let (resistance, crowding) = (self.mean(resistance), self.mean(crowding));
        self.graph.binary(Op::Div, crowding, resistance)
    }

    /// The product of the factors of an `expression` that read no density, and that of the others.
    fn split_factors(&mut self, expression: Id) -> [Id; 2] {
        let mut products = [Id::ONE; 2];
        let mut pending = vec![(expression, Op::Mul)];
        while let Some((factor, role)) = pending.pop() {
            let reads_density = self.graph.uses(factor).any(Uses::STATE);
            let inverse = if role == Op::Mul { Op::Div } else { Op::Mul };
            // The list stays short unless a product is nested in powers, which are then left whole.
            let may_split = reads_density && pending.len() < MOST_FACTORS;
            match self.graph.node(factor) {
                Node::Op(Op::Mul, [a, b, _]) if may_split && a != b => {
                    pending.extend([(a, role), (b, role)])
                }
                Node::Op(Op::Div, [a, b, _]) if may_split => {
                    pending.extend([(a, role), (b, inverse)])
                }
                _ => {
                    let product = &mut products[usize::from(reads_density)];
                    *product = self.graph.binary(role, *product, factor);
                }
            }
        }
        products
    }

    fn drift(&mut self, drift: Id) -> Id {
        // The value at the face of each node that reads a gradient.
        let mut at_face: HashMap<Id, Id> = HashMap::new();
        for id in self.graph.reachable(&[drift], &[]) {
            let value = match self.graph.node(id) {
                Node::Field(Field::Gradient, [argument, ..]) => {
                    let [before, after] = self.sides(argument);
                    let difference = self.graph.binary(Op::Sub, after, before);
                    let inverse_spacing = self.graph.var(Var::State(0));
                    self.graph.binary(Op::Mul, inverse_spacing, difference)
                }
                Node::Op(op, operands) if operands.iter().any(|id| at_face.contains_key(id)) => {
                    let operands = operands
                        .map(|id| at_face.get(&id).copied().unwrap_or_else(|| self.mean(id)));
                    self.graph.op(op, operands)
                }
                _ => continue,
            };
            at_face.insert(id, value);
        }
        at_face.get(&drift).copied().unwrap_or_else(|| self.mean(drift))
    }
}
