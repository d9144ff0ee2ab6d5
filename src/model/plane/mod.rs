//! The equations of a model in the plane, arranged for a grid there.
//!
//! - `function` compiles expressions for evaluation on the cells, and `place` what depends on the place alone.
//! - `movement` compiles the coefficients of a flux for the faces between cells.
//! - `linearised` derives the equations of a rare invader.

mod function;
mod linearised;
mod movement;
mod place;

pub use function::PlaneFunction;
pub use linearised::Linearised;
pub use movement::PlaneMovement;
pub use place::PlaceFunction;

use std::sync::Arc;

use super::kernel::CompiledKernel;
use super::uniform::well_mixed;
use crate::experiment::{Flux, Setup, Stage};
use crate::expr::{Graph, Id, Op, Tape, Var};

/// All that a simulation in the plane evaluates.
pub struct PlaneEquations {
    /// The stages of one cycle, in order.
    pub stages: Vec<PlaneStage>,
    /// If the model has individuals: the last stage with its draws, and then the arguments of those.
    pub drawn: Option<[PlaneFunction; 2]>,
    /// The file's `inside`.
    pub outline: Option<PlaceFunction>,
    /// Whether the cells are part of the model, and so are never refined. Those of individuals are, and those
    /// of a map under kernels.
    pub has_given_cells: bool,
    /// Each initial condition from which a case may start.
    starts: Vec<(Id, PlaceFunction)>,
}

/// The equations of one stage.
pub struct PlaneStage {
    /// Gives the next state of a map, or the rates of a flow without its fluxes.
    pub values: PlaneFunction,
    /// For each state variable of a flow, its flux unless that is 0.
    pub movements: Vec<Option<PlaneMovement>>,
    /// The stage at one place in a uniform state, by which grids are sized.
    pub local: LocalStage,
}

/// Tapes that read the state variables, and then `t`, `x` and `y`.
pub struct LocalStage {
    /// The number of state variables that they read.
    pub inputs: usize,
    /// Gives the value of each equation.
    pub values: Arc<Tape>,
    /// Gives their Jacobian, row after row.
    pub jacobian: Arc<Tape>,
    /// Gives for each state variable of a flow its diffusivity and its drift along x, and then those along y.
    pub movement: Arc<Tape>,
    /// For each kernel of the file, gives its fields.
    pub kernel_fields: Vec<Arc<Tape>>,
}

impl PlaneEquations {
    /// Compiles a `setup`, if its model lives in the plane.
    pub fn new(setup: &Setup, kernels: &[CompiledKernel], graph: &mut Graph) -> Option<Self> {
        let plane = setup.plane.as_ref()?;
        let dynamics = &setup.dynamics;
        let has_kernels = {
            let fields = graph.fields(&dynamics.equations(graph));
            fields.iter().any(|(_, field, _)| field.kernel().is_some())
        };
        let has_given_cells = setup.individuals.is_some() || (plane.map.is_some() && has_kernels);

        let mut stages = Vec::new();
        let mut given = setup.observed;
        for stage in &dynamics.stages {
            let equations = stage.equations();
            let inputs = if matches!(stage, Stage::Map { .. }) { given } else { equations.len() };
            let movement = |flux: &Flux| PlaneMovement::new(graph, kernels, flux);
            stages.push(PlaneStage {
                movements: stage.fluxes().iter().map(movement).collect(),
                values: PlaneFunction::of_equations(graph, kernels, equations, has_given_cells),
                local: LocalStage::new(graph, kernels, stage, inputs),
            });
            given = equations.len();
        }
        let drawn = setup.individuals.as_ref().map(|individuals| {
            let arguments = individuals.draws.iter().flat_map(|draw| &draw.arguments);
            let arguments: Vec<Id> = arguments.map(|formula| formula.id).collect();
            [&individuals.next, &arguments]
                .map(|outputs| PlaneFunction::new(graph, kernels, outputs))
        });
        let outline = plane.inside.as_ref().map(|inside| PlaceFunction::new(graph, &[inside.id]));
        Some(Self { stages, drawn, outline, has_given_cells, starts: Vec::new() })
    }

    /// Compiles an initial condition from which a case may start.
    pub(super) fn register_start(&mut self, graph: &mut Graph, start: Id) {
        self.starts.push((start, PlaceFunction::new(graph, &[start])));
    }

    /// Takes over the initial conditions of the model of which this one is a variant.
    pub(super) fn inherit_starts(&mut self, original: &Self) {
        self.starts.clone_from(&original.starts);
    }

    /// An initial condition that has been registered.
    pub fn start(&self, start: Id) -> Option<&PlaceFunction> {
        self.starts.iter().find(|(id, _)| *id == start).map(|(_, function)| function)
    }

    /// The expressions that the stages evaluate in each cell.
    pub fn functions(&self) -> impl Iterator<Item = &PlaneFunction> {
        let movements = self.stages.iter().flat_map(|stage| stage.movements.iter().flatten());
        self.stages.iter().map(|stage| &stage.values).chain(movements.map(|flux| &flux.parts))
    }
}

impl LocalStage {
    fn new(graph: &mut Graph, kernels: &[CompiledKernel], stage: &Stage, inputs: usize) -> Self {
        let states = graph.states(inputs);
        let coordinates = [Var::Time, Var::Place, Var::PlaceY].map(|var| graph.var(var));
        let variables = [&states[..], &coordinates].concat();
        let values = well_mixed(graph, stage.equations());
        let jacobian = graph.jacobian(&values, &states);
        let mut movement = Vec::new();
        for component in stage.fluxes().iter().flat_map(Flux::components) {
            let diffusivity = graph.binary(Op::Add, component.diffusion.id, component.motility.id);
            movement.extend(well_mixed(graph, &[diffusivity, component.drift.id]));
        }
        let fields_of = |kernel: &CompiledKernel| {
            let fields: Vec<Id> = kernel.spec.fields.iter().map(|(_, field)| field.id).collect();
            Tape::compile(graph, &variables, &fields)
        };
        Self {
            inputs,
            values: Tape::compile(graph, &variables, &values),
            jacobian: Tape::compile(graph, &variables, &jacobian),
            movement: Tape::compile(graph, &variables, &movement),
            kernel_fields: kernels.iter().map(fields_of).collect(),
        }
    }
}
