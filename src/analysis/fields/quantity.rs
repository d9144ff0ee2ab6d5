//! An expression of the state, as it is evaluated on a line or in the plane.

use crate::diagnostic::plane::PlaneDiagnostic;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::plane::features::Explorer;
use crate::discretize::{line, plane};
use crate::experiment::Formula;
use crate::expr::{Field, Graph, Id, Node, Op, Uses};
use crate::model::pipeline::Pipeline;
use crate::model::plane::PlaneFunction;
use crate::model::{Case, Model};
use crate::simulation::{Layout, Simulation};
use crate::source::Span;

/// A compiled expression.
pub enum Quantity {
    /// This also serves a model without space.
    OnLine(Pipeline),
    InPlane(PlaneFunction, Tails),
}

/// What an expression reads of the tails of a population.
#[derive(Default)]
pub struct Tails {
    /// The places of its `value_at`.
    places: Vec<[Formula; 2]>,
    /// The numbers with which it compares densities.
    levels: Vec<Formula>,
    /// Whether it may read them however far out: at a place that moves, or under an exponential weight.
    has_no_bound: bool,
}

/// A quantity with values for its parameters.
pub enum Bound<'a> {
    OnLine(line::evaluator::Evaluator<'a>),
    InPlane(Box<plane::evaluator::Evaluator<'a>>),
}

impl Quantity {
    /// Compiles an `expression` of a `model`, whose steps on a line are this `pipeline`.
    pub fn new(graph: &mut Graph, model: &Model, expression: Id, pipeline: Pipeline) -> Self {
        let Some(plane) = &model.plane else { return Self::OnLine(pipeline) };
        let function =
            PlaneFunction::observed(graph, &model.kernels, expression, plane.has_given_cells);
        Self::InPlane(function, Tails::of(graph, expression))
    }

    pub fn bind<'a>(&'a self, case: &Case<'a>) -> Bound<'a> {
        match self {
            Self::OnLine(pipeline) => Bound::OnLine(line::evaluator::Evaluator::new(
                pipeline,
                &case.model.kernels,
                &case.values,
            )),
            Self::InPlane(function, _) => {
                Bound::InPlane(Box::new(plane::evaluator::Evaluator::new(function, case)))
            }
        }
    }

    /// The `layout` that follows tails as far as this quantity reads them.
    pub fn served_by<'a>(&self, layout: Layout<'a>) -> Layout<'a> {
        let Self::InPlane(_, tails) = self else { return layout };
        let value = |formula: &Formula| formula.tape.value(&layout.case.values, &[]);
        let places: Vec<[f64; 2]> =
            tails.places.iter().map(|place| place.each_ref().map(value)).collect();
        let levels = tails
            .levels
            .iter()
            .map(|level| value(level).abs())
            .chain(tails.has_no_bound.then_some(0.0));
        let least = levels.reduce(f64::min);
        layout.reading_tails(&places, least)
    }

    /// Whether the cells of a `simulation` in the plane show the features that it has in `x` and `y`.
    pub fn is_resolved_by(&self, simulation: &Simulation) -> bool {
        let (Self::InPlane(PlaneFunction { habitat: Some(habitat), .. }, _), Some(run)) =
            (self, simulation.plane())
        else {
            return true;
        };
        let case = &simulation.layout.case;
        let features =
            Explorer::new(habitat, &case.values, case.region.and_then(|region| region.rectangle))
                .features();
        features.iter().all(|feature| feature.is_resolved_by(run.grid.lattice.spacing))
    }
}

impl Tails {
    fn of(graph: &Graph, expression: Id) -> Self {
        let formula = |id: Id| Formula::new(graph, id, Span::default());
        let is_number = |id: &Id| graph.uses(*id) == Uses::NONE;
        let mut tails = Self::default();
        for id in graph.reachable(&[expression], &[]) {
            match graph.node(id) {
                Node::Field(Field::ValueAt, [_, place @ ..]) if place.iter().all(is_number) => {
                    tails.places.push(place.map(formula))
                }
                Node::Field(Field::ValueAt, _) => tails.has_no_bound = true,
                Node::Op(Op::Exp | Op::Sinh | Op::Cosh, _) => {
                    tails.has_no_bound |= graph.uses(id) == Uses::PLACE
                }
                Node::Op(Op::Less | Op::AtMost, [sides @ .., _])
                    if graph.uses(id).any(Uses::STATE) =>
                {
                    tails.levels.extend(sides.into_iter().filter(is_number).map(formula));
                }
                _ => {}
            }
        }
        tails
    }
}

impl Bound<'_> {
    /// The value of an expression that is one number in the present state. It is NaN if there is none.
    pub fn value(&mut self, simulation: &Simulation) -> Result<f64, Halt> {
        let value = match (&mut *self, simulation.plane()) {
            (Self::InPlane(evaluator), Some(run)) => {
                evaluator.value(run.state(), run.accuracy())?
            }
            (Self::OnLine(evaluator), None) => evaluator.value(simulation.now())?,
            _ => f64::NAN,
        };
        Ok(if self.absence().is_some() { f64::NAN } else { value })
    }

    /// The values of any expression at these `places`, of which a line reads only the first coordinate.
    pub fn values_at(
        &mut self,
        simulation: &Simulation,
        places: &[[f64; 2]],
    ) -> Result<Vec<f64>, Halt> {
        let values = match (&mut *self, simulation.plane()) {
            (Self::InPlane(evaluator), Some(run)) => {
                let cells = evaluator.everywhere(run.state(), run.accuracy(), 1)?.concat();
                let value_at = |&place| plane::reduction::value_at(&run.grid, &cells, place);
                places.iter().map(|place| value_at(place).unwrap_or(f64::NAN)).collect()
            }
            (Self::OnLine(evaluator), None) => {
                let state = simulation.now();
                let mut profile = vec![0.0; state.grid.len()];
                evaluator.run(state, |_, first, values| {
                    profile[first..][..values.len()].copy_from_slice(values);
                })?;
                places.iter().map(|&[x, _]| state.grid.value_at(&profile, x)).collect()
            }
            _ => vec![f64::NAN; places.len()],
        };
        Ok(if self.absence().is_some() { vec![f64::NAN; places.len()] } else { values })
    }

    /// Why it had no value in the latest state, if a function over space had none.
    pub fn absence(&self) -> Option<Diagnostic> {
        match self {
            Self::OnLine(evaluator) => evaluator.undefined.map(Diagnostic::from),
            Self::InPlane(evaluator) => {
                evaluator.undefined.map(|reason| PlaneDiagnostic::Undefined(reason).into())
            }
        }
    }
}
