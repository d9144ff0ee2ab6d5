//! An expression of the state that an analysis reads in the course of a simulation.

use crate::diagnostic::Halt;
use crate::discretize::line::evaluator::Evaluator;
use crate::experiment::{Formula, Item, Reader, Setting};
use crate::expr::{Field, Id, Node, Uses, Var};
use crate::model::pipeline::Pipeline;
use crate::model::{Case, Model};
use crate::simulation::Simulation;
use crate::source::Problem;

/// An expression in species, parameters, `t`, the place and functions over space.
pub struct Observable {
    /// The expression, which can be evaluated as it is if the model is well mixed.
    pub formula: Formula,
    /// The expression as it is evaluated on a grid.
    pub pipeline: Pipeline,
    /// Whether it has the same value at all places.
    pub is_one_number: bool,
    /// Whether it may be asymmetric in `x` even where the densities are symmetric, so that it is not enough to
    /// simulate half of the line. Reading the position or applying a kernel can make it so.
    pub may_be_asymmetric: bool,
}

/// An observable with its parameters bound.
pub struct BoundObservable<'a> {
    evaluator: Evaluator<'a>,
    is_one_number: bool,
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
            formula,
            pipeline,
        })
    }

    /// Binds it to the parameters of `case`.
    pub fn bind<'a>(&'a self, case: &Case<'a>) -> BoundObservable<'a> {
        let evaluator = Evaluator::new(&self.pipeline, &case.model.kernels, &case.values);
        BoundObservable { evaluator, is_one_number: self.is_one_number }
    }
}

impl BoundObservable<'_> {
    /// Its values in the present state at these `places`. One that does not exist is NaN.
    pub fn values_at(
        &mut self,
        simulation: &Simulation,
        places: impl Iterator<Item = Option<f64>>,
    ) -> Result<Vec<f64>, Halt> {
        let state = simulation.now();
        let mut profile = vec![0.0; state.grid.len()];
        self.evaluator.run(state, |_, first, values| {
            profile[first..][..values.len()].copy_from_slice(values);
        })?;
        let value_at = |place: Option<f64>| match place.filter(|_| !self.is_one_number) {
            _ if self.evaluator.undefined.is_some() => f64::NAN,
            Some(x) => state.grid.value_at(&profile, x),
            None => profile[0],
        };
        Ok(places.map(value_at).collect())
    }
}
