//! Compiles one stage of the cycle: a map u ↦ F(u), or a flow du/dt = F(u).
//!
//! The same equations are compiled for each way in which they are used: in a uniform state, with
//! their Jacobian, linearized through their kernel calls, and on a grid.

use std::collections::HashSet;
use std::sync::Arc;

use super::fluxes::{VaryingFluxes, with_flux_divergence};
use super::season;
use crate::experiment::{self, Setup, Structure};
use crate::expr::{Field, Graph, Id, Node, Op, Tape, Uses, Var};
use crate::model::features::{
    AxisFeatures, SidedEquations, Softening, Thresholds, with_side_inputs,
};
use crate::model::kernel::CompiledKernel;
use crate::model::pipeline::Pipeline;
use crate::model::slots::{ParameterSlots, tape_inputs, tape_inputs_with_sides};
use crate::model::uniform::well_mixed;

/// How a stage advances the state.
pub enum StageKind {
    /// The equations give the next state.
    Map,
    /// The equations give the rates of a flow without end.
    Flow,
    /// The equations give the rates of a flow of fixed length.
    Season(Box<season::SeasonTapes>),
}

/// The equations of one stage. Its tapes read the state variables and the coordinates, and take the
/// state to be uniform in space.
pub struct CompiledStage {
    pub kind: StageKind,
    /// The number of state variables that the equations read.
    pub inputs: usize,
    /// The number of equations.
    pub outputs: usize,
    /// Whether the equations jump at some density.
    pub has_jumps: bool,
    /// Whether they jump at infinitely many densities, through `floor`, `ceil` or `mod`.
    pub has_staircase: bool,
    /// The densities at which the equations jump or bend, if the stage is a flow without end.
    pub thresholds: Option<Thresholds>,
    /// If the equations have kinks or jumps: tapes like `values` and `with_jacobian` that read the
    /// side of each as a further input, and the number of those inputs.
    pub sided_tapes: Option<([Arc<Tape>; 2], usize)>,
    /// The densities at whose 0 the rates of a flow without end have a pole or a branch point, as N has in
    /// P/N. No solution goes on to negative values of one, so it is extinct once it reaches 0.
    pub bounded_by_zero: Vec<usize>,
    /// Whether the equations, their kernels or their fluxes depend on `t`.
    pub uses_time: bool,
    /// The features of the equations in time, if the stage is a flow.
    pub time_features: Option<AxisFeatures>,
    /// The index of the kernel of each call. A call comes after those inside its argument.
    pub calls: Vec<usize>,
    /// Gives the value of each equation.
    pub values: Arc<Tape>,
    /// Gives the values, and then row after row their Jacobian.
    pub with_jacobian: Arc<Tape>,
    /// Like `with_jacobian`, but cut at each kernel call and gradient, and with the fluxes that vary.
    /// The argument of each cut is a further value, and its result a further column of the Jacobian.
    pub through_calls: Arc<Tape>,
    /// For each of those cuts, whether it is a gradient. It is `None` if none is.
    pub gradients: Option<Arc<[bool]>>,
    /// The fluxes whose coefficients vary, if there are any.
    pub fluxes: Option<VaryingFluxes>,
    /// The equations on a grid. Without space, they have no outputs.
    pub on_grid: GridEquations,
    /// The softened equations that simulations on a grid use, if softening changes them.
    pub softened: Option<GridEquations>,
}

impl CompiledStage {
    /// Compiles one `stage` of a `setup`, to which the stage before it hands `given` state variables. `is_static`
    /// tells for each species whether it never changes.
    pub fn new(
        graph: &mut Graph,
        setup: &Setup,
        kernels: &[CompiledKernel],
        is_static: &[bool],
        stage: &experiment::Stage,
        given: usize,
    ) -> Self {
        let (dynamics, slots) = (&setup.dynamics, ParameterSlots::new(setup));
        let equations = stage.equations();
        let uniform = well_mixed(graph, equations);
        let kind = match stage {
            experiment::Stage::Map { .. } => StageKind::Map,
            experiment::Stage::Flow { lasts: None, .. } => StageKind::Flow,
            experiment::Stage::Flow { lasts: Some(length), .. } => StageKind::Season(Box::new(
                season::SeasonTapes::new(graph, &uniform, given, length),
            )),
        };
        let is_map = matches!(kind, StageKind::Map);
        let states = graph.states(if is_map { given } else { equations.len() });
        let inputs = tape_inputs(graph, &states);
        let cut = CutEquations::new(graph, stage, &states);
        let with_jacobian = compile_uniform(graph, &inputs, &uniform, &states);

        let is_spatial = matches!(dynamics.structure, Structure::Line(_));
        let grid_equations = if is_spatial { equations } else { &[] };
        let integrated_states = if is_map { &[] } else { &states[..] };
        let softened =
            grid_softening(graph, slots, integrated_states.len()).apply(graph, grid_equations);

        // The tapes of patches that age soften their thresholds, and so need neither of these.
        let has_ages = matches!(dynamics.structure, Structure::Ages(_));
        let sided = with_side_inputs(graph, &uniform);
        let by_sides = (sided.sides > 0 && !has_ages).then(|| compile_sided(graph, sided, &states));
        let thresholds = match kind {
            StageKind::Flow if !has_ages => Thresholds::new(graph, &uniform, &states),
            _ => None,
        };

        let bounded_by_zero = match kind {
            StageKind::Flow => singular_at_zero(graph, &uniform),
            _ => Vec::new(),
        };

        let expressions = dynamics.with_fields(graph, &dynamics.expressions_of(stage));
        let time_features = AxisFeatures::new(graph, &expressions, Var::Time, None);
        let density_ops = operations_on_densities(graph, &dynamics.with_fields(graph, equations));
        let values = compile_uniform(graph, &inputs, &uniform, &[]);
        let through_calls = if cut.fields.is_empty() {
            with_jacobian.clone()
        } else {
            compile_uniform(graph, &inputs, &cut.values, &cut.unknowns)
        };
        Self {
            kind,
            inputs: states.len(),
            outputs: equations.len(),
            has_jumps: density_ops.iter().any(|op| op.is_stepwise()),
            has_staircase: density_ops
                .iter()
                .any(|op| matches!(op, Op::Floor | Op::Ceil | Op::Mod)),
            thresholds,
            sided_tapes: by_sides,
            bounded_by_zero,
            uses_time: graph.uses_of(&expressions).any(Uses::TIME),
            time_features: if is_map { None } else { time_features },
            calls: cut.called_kernels(),
            values,
            with_jacobian,
            through_calls,
            gradients: cut.gradient_flags(),
            fluxes: VaryingFluxes::new(graph, kernels, stage.fluxes(), is_static),
            on_grid: GridEquations::new(graph, kernels, grid_equations, integrated_states),
            softened: (softened != grid_equations)
                .then(|| GridEquations::new(graph, kernels, &softened, integrated_states)),
        }
    }

    pub fn is_map(&self) -> bool {
        matches!(self.kind, StageKind::Map)
    }

    /// Whether the stage is a flow without end whose rates have no kink and no jump in any input.
    pub fn is_smooth_flow(&self) -> bool {
        matches!(self.kind, StageKind::Flow) && self.values.is_smooth()
    }

    /// How long the stage lasts for each unit of the clock, under these `values` of the parameters.
    /// That is the length of a season, 1 for a flow without end, and 0 for a map.
    pub fn duration(&self, values: &[f64]) -> f64 {
        match &self.kind {
            StageKind::Map => 0.0,
            StageKind::Flow => 1.0,
            StageKind::Season(tapes) => tapes.length.tape.value(values, &[]),
        }
    }

    /// The tapes of the season, if the stage is one.
    pub fn season(&self) -> Option<&season::SeasonTapes> {
        match &self.kind {
            StageKind::Season(tapes) => Some(tapes),
            StageKind::Map | StageKind::Flow => None,
        }
    }
}

/// The equations of a stage, arranged for evaluation on a grid.
pub struct GridEquations {
    /// Gives the value of each equation in each cell.
    pub values: Pipeline,
    /// For a flow, first the entries of each cell's Jacobian that are not 0 by their form, and second
    /// those of them on the diagonal. Each pipeline comes with the `[row, column]` of its outputs.
    /// They leave out how a cell acts through a kernel.
    pub jacobians: [(Pipeline, Vec<[usize; 2]>); 2],
}

impl GridEquations {
    /// Compiles `equations` with their Jacobian by `states`, which is empty for a map.
    fn new(graph: &mut Graph, kernels: &[CompiledKernel], equations: &[Id], states: &[Id]) -> Self {
        let jacobian = graph.jacobian(equations, states);
        let derivative = |[row, column]: [usize; 2]| jacobian[row * states.len() + column];
        let mut nonzero = Vec::new();
        for row in 0..equations.len() {
            for column in 0..states.len() {
                if derivative([row, column]) != Id::ZERO {
                    nonzero.push([row, column]);
                }
            }
        }
        let diagonal = nonzero.iter().copied().filter(|[row, column]| row == column).collect();
        let jacobians = [nonzero, diagonal].map(|entries: Vec<[usize; 2]>| {
            let derivatives: Vec<Id> = entries.iter().map(|&entry| derivative(entry)).collect();
            (Pipeline::new(graph, kernels, &derivatives), entries)
        });
        Self { values: Pipeline::new(graph, kernels, equations), jacobians }
    }
}

/// A stage's equations with its varying fluxes, cut at each kernel call and gradient. Linear theory
/// puts the effect of each on an exponential profile between its argument and its result.
struct CutEquations {
    /// The equations, and then the argument of each cut.
    values: Vec<Id>,
    /// The state variables, and then the result of each cut.
    unknowns: Vec<Id>,
    /// The operation at each cut. Inner ones come first.
    fields: Vec<Field>,
}

impl CutEquations {
    fn new(graph: &mut Graph, stage: &experiment::Stage, states: &[Id]) -> Self {
        let mut values = with_flux_divergence(graph, stage.equations(), stage.fluxes());
        let mut unknowns = states.to_vec();
        let mut fields = Vec::new();
        for (result, field, argument) in graph.fields(&values) {
            values.push(argument);
            unknowns.push(result);
            fields.push(field);
        }
        Self { values, unknowns, fields }
    }

    /// The index of the kernel at each cut that is a kernel call.
    fn called_kernels(&self) -> Vec<usize> {
        let mut kernels = Vec::new();
        for field in &self.fields {
            if let Field::Kernel(kernel) = field {
                kernels.push(*kernel);
            }
        }
        kernels
    }

    /// For each cut, whether it is a gradient. Returns `None` if none is.
    fn gradient_flags(&self) -> Option<Arc<[bool]>> {
        let flags = self.fields.iter().map(|&field| field == Field::Gradient);
        self.fields.contains(&Field::Gradient).then(|| flags.collect())
    }
}

/// Compiles `values` and then their Jacobian by `unknowns`, both evaluated in a uniform state.
fn compile_uniform(graph: &mut Graph, inputs: &[Id], values: &[Id], unknowns: &[Id]) -> Arc<Tape> {
    let jacobian = graph.jacobian(values, unknowns);
    let outputs = well_mixed(graph, &[values, &jacobian].concat());
    Tape::compile(graph, inputs, &outputs)
}

/// Compiles the `sided` equations without and with their Jacobian, and returns the number of sides.
fn compile_sided(
    graph: &mut Graph,
    sided: SidedEquations,
    states: &[Id],
) -> ([Arc<Tape>; 2], usize) {
    let inputs = tape_inputs_with_sides(graph, states, sided.sides);
    let jacobian = graph.jacobian(&sided.equations, states);
    let values = Tape::compile(graph, &inputs, &sided.equations);
    let with_jacobian = Tape::compile(graph, &inputs, &[sided.equations, jacobian].concat());
    ([values, with_jacobian], sided.sides)
}

/// The softening of a stage on a grid, in which a solver integrates this many state variables. A
/// flow reads its widths from the parameters. A map integrates none, and needs no ramp.
fn grid_softening(graph: &mut Graph, slots: ParameterSlots, integrated: usize) -> Softening {
    let negligible_densities =
        (0..integrated).map(|state| graph.param(slots.negligible_density(state))).collect();
    let ramp_width = if integrated == 0 { Id::ZERO } else { graph.param(slots.ramp_width()) };
    Softening { in_space: true, ramp_width, negligible_densities }
}

/// The state variables that are a factor of a denominator beneath `roots`, or of the argument of a logarithm or
/// a square root.
fn singular_at_zero(graph: &Graph, roots: &[Id]) -> Vec<usize> {
    let mut factors = Vec::new();
    for id in graph.reachable(roots, &[]) {
        if let Node::Op(Op::Div, [_, operand, _])
        | Node::Op(Op::Ln | Op::Log10 | Op::Sqrt, [operand, ..]) = graph.node(id)
        {
            factors.push(operand);
        }
    }
    let mut states = Vec::new();
    let mut seen = HashSet::new();
    while let Some(factor) = factors.pop() {
        match graph.node(factor) {
            _ if !seen.insert(factor) => {}
            Node::Var(Var::State(state)) => states.push(state),
            Node::Op(Op::Mul, [a, b, _]) => factors.extend([a, b]),
            Node::Op(Op::Div | Op::Pow, [a, ..]) => factors.push(a),
            _ => {}
        }
    }
    states
}

/// The operation of each node beneath `roots` that depends on a density.
fn operations_on_densities(graph: &Graph, roots: &[Id]) -> Vec<Op> {
    let mut operations = Vec::new();
    for id in graph.reachable(roots, &[]) {
        if let Node::Op(op, _) = graph.node(id)
            && graph.uses(id).any(Uses::STATE)
        {
            operations.push(op);
        }
    }
    operations
}
