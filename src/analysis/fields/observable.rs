//! An expression of the state that an analysis reads in the course of a simulation.

use super::quantity::Quantity;
use crate::experiment::{Formula, Item, Reader, Setting};
use crate::expr::{Field, Id, Node, Uses, Var};
use crate::model::Model;
use crate::simulation::Layout;
use crate::source::Problem;

/// An expression in species, parameters, `t`, the place and functions over space.
pub struct Observable {
    /// The expression, which can be evaluated as it is if the model is well mixed.
    pub formula: Formula,
    /// The expression as it is evaluated on a grid.
    pub quantity: Quantity,
    /// Whether it has the same value at all places.
    pub is_one_number: bool,
    /// Whether it may be asymmetric in `x` even where the densities are symmetric, so that it is not enough to
    /// simulate half of the line. Reading the position or applying a kernel can make it so.
    may_be_asymmetric: bool,
}

impl Observable {
    /// Reads an expression, and refuses one that reads a variable which a simulation does not show.
    pub fn read(reader: &mut Reader, model: &Model, item: &Item) -> Result<Self, Problem> {
        let formula = reader.formula(item, Setting::Track);
        let pipeline = model.pipeline(&mut reader.graph, formula.id);
        let graph = &reader.graph;
        let is_hidden_state = |&node: &Id| match graph.node(node) {
            Node::Var(Var::State(state)) => state >= model.species().len(),
            _ => false,
        };
        let roots = model.setup.dynamics.with_fields(graph, &[formula.id]);
        if graph.reachable(&roots, &[]).iter().any(is_hidden_state) {
            return Err(Problem::new(
                item.span,
                "a total or a local variable cannot be tracked",
                "track a species or a mean, which can be made from it",
            ));
        }
        let is_convolution =
            |&node: &Id| matches!(graph.node(node), Node::Field(Field::Kernel(_), _));
        Ok(Self {
            is_one_number: !model.is_spatial() || pipeline.is_scalar(),
            may_be_asymmetric: graph.uses(formula.id).any(Uses::PLACE)
                || graph.reachable(&[formula.id], &[]).iter().any(is_convolution),
            quantity: Quantity::new(&mut reader.graph, model, formula.id, pipeline),
            formula,
        })
    }

    /// The `layout` whose simulations show all that the expression reads.
    pub fn served_by<'a>(&self, layout: Layout<'a>) -> Layout<'a> {
        let layout = self.quantity.served_by(layout);
        if self.may_be_asymmetric { layout.on_both_sides() } else { layout }
    }
}
