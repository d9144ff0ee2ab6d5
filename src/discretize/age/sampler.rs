//! Evaluates a group of expressions, and their derivatives, at every node of a mesh in age.
//!
//! A field is a variable with a value at each node: a local variable, or after those the age.

use crate::expr::{Column, Machine};
use crate::model::compiled::ages::{AgeTapes, ExpressionGroup};

/// The number of nodes that one pass of a tape evaluates.
const BATCH_WIDTH: usize = 32;

/// What an evaluation has to give.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    /// Only the values of the expressions.
    Values,
    /// The values and their derivatives.
    Derivatives,
}

/// The state of all patches, as the expressions read it.
#[derive(Clone, Copy)]
pub struct PatchStates<'a> {
    /// The time.
    pub t: f64,
    /// The means over the patches, and then the well-mixed species.
    pub species: &'a [f64],
    /// The values at the nodes, field after field.
    pub fields: &'a [f64],
    /// The same with each negative density set to 0, for nonlinear expressions. It is empty if no
    /// density is negative.
    pub clipped_fields: &'a [f64],
}

/// One input of the expressions.
#[derive(Clone, Copy)]
pub enum Input {
    /// The mean or well-mixed species with this number.
    Species(usize),
    /// The field with this number.
    Field(usize),
    /// The time `t`.
    Time,
}

/// The derivative of one expression with respect to one input.
pub struct Derivative<'a> {
    /// The number of the expression within its group.
    pub expression: usize,
    /// The input by which it is differentiated.
    pub input: Input,
    /// The derivative at each node.
    pub values: &'a [f64],
}

/// What the input of a tape with this number is.
#[inline]
fn classify(tapes: &AgeTapes, input: usize) -> Input {
    match input.checked_sub(tapes.observed) {
        None => Input::Species(input),
        Some(field) if field <= tapes.locals => Input::Field(field),
        Some(_) => Input::Time,
    }
}

/// A group of expressions with values for its parameters, and what it last gave at each node.
pub struct Sampler<'a> {
    /// All equations of the model, which say what the inputs are.
    tapes: &'a AgeTapes,
    /// The expressions.
    group: &'a ExpressionGroup,
    /// Gives their values.
    values: Machine<BATCH_WIDTH>,
    /// Gives their values, and then their derivatives.
    with_derivatives: Machine<BATCH_WIDTH>,
    /// The number of nodes.
    nodes: usize,
    /// The results at the nodes, one output of the tape after another.
    results: Vec<f64>,
}

impl<'a> Sampler<'a> {
    /// Binds one `group` of the `tapes`, for a mesh with this many `nodes`.
    pub fn new(
        tapes: &'a AgeTapes,
        group: &'a ExpressionGroup,
        params: &[f64],
        nodes: usize,
    ) -> Self {
        Self {
            tapes,
            group,
            values: Machine::new(&group.values, params),
            with_derivatives: Machine::new(&group.with_jacobian, params),
            nodes,
            results: vec![0.0; group.with_jacobian.outputs() * nodes],
        }
    }

    /// Takes other values for the parameters.
    pub fn set_params(&mut self, params: &[f64]) {
        self.values.bind(|param, _| params[param]);
        self.with_derivatives.bind(|param, _| params[param]);
    }

    /// Evaluates the expressions at every node.
    pub fn run(&mut self, patches: PatchStates, wanted: Wanted) {
        let Self { tapes, nodes, .. } = *self;
        let is_clipped = self.group.is_nonlinear && !patches.clipped_fields.is_empty();
        let fields = if is_clipped { patches.clipped_fields } else { patches.fields };
        let column = |input: usize| match classify(tapes, input) {
            Input::Species(species) => Column::Same(patches.species[species]),
            Input::Field(field) => Column::Each(&fields[field * nodes..][..nodes]),
            Input::Time => Column::Same(patches.t),
        };
        let machine = match wanted {
            Wanted::Values => &mut self.values,
            Wanted::Derivatives => &mut self.with_derivatives,
        };
        machine.over(nodes, column, |output, first_node, values| {
            self.results[output * nodes + first_node..][..values.len()].copy_from_slice(values);
        });
        if is_clipped && wanted == Wanted::Derivatives {
            self.clear_clipped_derivatives(patches.fields);
        }
    }

    /// Sets the derivatives with respect to negative `fields` to 0, since those were read as 0.
    fn clear_clipped_derivatives(&mut self, fields: &[f64]) {
        let outputs = self.results.chunks_exact_mut(self.nodes);
        let derivatives = outputs.skip(self.group.values.outputs());
        for (&(_, input), derivatives) in self.group.jacobian_entries.iter().zip(derivatives) {
            let Input::Field(field) = classify(self.tapes, input) else { continue };
            for (derivative, &value) in derivatives.iter_mut().zip(&fields[field * self.nodes..]) {
                if value < 0.0 {
                    *derivative = 0.0;
                }
            }
        }
    }

    /// The values that an output had at the nodes in the last run. The expressions come first.
    pub fn output(&self, output: usize) -> &[f64] {
        &self.results[output * self.nodes..][..self.nodes]
    }

    /// The derivatives that are not 0 by their form, from the last run that gave derivatives.
    pub fn derivatives(&self) -> impl Iterator<Item = Derivative<'_>> {
        let outputs = self.group.values.outputs()..;
        self.group.jacobian_entries.iter().zip(outputs).map(|(&(expression, input), output)| {
            Derivative {
                expression,
                input: classify(self.tapes, input),
                values: self.output(output),
            }
        })
    }
}
