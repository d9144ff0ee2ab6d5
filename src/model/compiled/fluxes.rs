//! Compiles the fluxes whose coefficients depend on species, `x` or `t`.
//!
//! A density u with the diffusion coefficient D, the motility μ and the drift v has the flux
//!
//! ```text
//! J = −D·∂u/∂x − ∂(μ·u)/∂x + v·u,
//! ```
//!
//! which adds −∂J/∂x to its rate. The drift may read gradients, as in taxis. A finite-volume scheme
//! needs μ at the centres of cells, and all coefficients at their faces.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::face_means::mean_across_face;
use crate::experiment::Flux;
use crate::expr::{Field, Graph, Id, Machine, Node, Op, Tape, Uses, Var};
use crate::model::features::Softening;
use crate::model::kernel::CompiledKernel;
use crate::model::movement::Movement;
use crate::model::pipeline::Pipeline;
use crate::model::slots::Coordinates;
use crate::model::uniform::well_mixed;

/// The relative width of the ramp over which a coefficient changes at a threshold in density, where
/// the profile is flat.
const RAMP_WIDTH: f64 = 1e-6;

/// The fluxes of one stage whose coefficients vary.
///
/// The tapes `at_centres` and `at_faces` read, in this order: the state variables, the results of
/// the `calls`, the `differences`, the `time_parts` and the `habitat_parts`.
pub struct VaryingFluxes {
    /// The state variables that have such a flux.
    pub moving_states: Vec<usize>,
    /// The state variables that a coefficient reads other than through a kernel.
    pub local_dependencies: Vec<usize>,
    /// Those of them that never change. They are part of the habitat, so each side of a face has its own cell's.
    pub static_dependencies: Vec<usize>,
    /// The number of state variables that the tapes read.
    pub state_count: usize,
    /// Gives the result of each kernel call in the coefficients.
    pub calls: Pipeline,
    /// The number of those calls.
    pub call_count: usize,
    /// What is taken across each face: gradients, and the changes by which conditions are softened.
    pub differences: Vec<Field>,
    /// Gives the motility of each moving state, and then the argument of each difference.
    pub at_centres: Arc<Tape>,
    /// Gives five values for each moving state: D, μ, v, the effective diffusivity, and u·∂v/∂u.
    pub at_faces: Arc<Tape>,
    /// For each moving state, whether its drift depends on its own density, so that shocks can form.
    pub has_nonlinear_drift: Vec<bool>,
    /// Gives, from `t`, the largest parts of the coefficients that depend on nothing else.
    pub time_parts: Arc<Tape>,
    /// Gives, from `x`, the largest parts of the coefficients that depend on nothing else.
    pub habitat_parts: Arc<Tape>,
    /// Whether the coefficients depend on `x` and parameters alone, and so last as long as the grid.
    pub is_constant_in_time: bool,
    /// Whether a drift remains where there are no gradients.
    pub carries_uniform_state: bool,
    /// Gives the effective diffusivity and the drift of each moving state, from a uniform state, `t`
    /// and `x`.
    pub in_uniform_state: Arc<Tape>,
}

impl VaryingFluxes {
    /// Compiles those of the state variables' `fluxes` that vary. Returns `None` if none does. `is_static`
    /// tells for each species whether it never changes.
    pub fn new(
        graph: &mut Graph,
        kernels: &[CompiledKernel],
        fluxes: &[Flux],
        is_static: &[bool],
    ) -> Option<Self> {
        let movers: Vec<usize> = (0..fluxes.len()).filter(|&state| fluxes[state].varies).collect();
        if movers.is_empty() {
            return None;
        }
        let states = graph.states(fluxes.len());
        let Coordinates { time, place, .. } = Coordinates::variables(graph);

        let is_static = |state: &usize| is_static.get(*state) == Some(&true);
        let changing: Vec<Id> = (0..states.len())
            .filter(|state| !is_static(state))
            .map(|state| states[state])
            .collect();

        let mut in_uniform_state = Vec::new();
        let mut carries_uniform_state = false;
        let mut at_faces = Vec::new();
        let mut steepens = Vec::new();
        for &state in &movers {
            let u = states[state];
            let written = Coefficients::of(&fluxes[state]);
            let diffusivity = written.effective_diffusivity(graph, u);
            let uniform = well_mixed(graph, &[diffusivity, written.drift]);
            let uniform_drift = uniform[1];
            carries_uniform_state |= uniform_drift != Id::ZERO;
            in_uniform_state.extend(uniform);

            let soft = written.at_face(graph, &changing);
            let drift_derivative = graph.jacobian(&[written.drift], &[u])[0];
            let diffusivity = soft.effective_diffusivity(graph, u);
            let steepening = graph.binary(Op::Chain, u, drift_derivative);
            at_faces.extend([soft.diffusion, soft.motility, soft.drift, diffusivity, steepening]);
            steepens.push(steepening != Id::ZERO);
        }

        let mut at_centres: Vec<Id> =
            movers.iter().map(|&state| fluxes[state].motility.id).collect();
        let mut calls = Vec::new();
        let mut differences = Vec::new();
        let mut difference_nodes = Vec::new();
        for (id, field, argument) in graph.fields(&at_faces) {
            if matches!(field, Field::Kernel(_)) {
                calls.push(id);
            } else {
                differences.push(field);
                difference_nodes.push(id);
                at_centres.push(argument);
            }
        }

        let outputs = [&at_centres[..], &at_faces].concat();
        let given = [&calls[..], &difference_nodes].concat();
        let time_parts = largest_parts(graph, &outputs, &given, Uses::TIME);
        let habitat_parts = largest_parts(graph, &outputs, &given, Uses::PLACE);
        let inputs = [&states[..], &given, &time_parts, &habitat_parts].concat();
        let local_nodes = graph.reachable(&at_faces, &calls);
        let reads_state_or_time = graph.uses_of(&at_faces).any(Uses::STATE.and(Uses::TIME));
        let uniform_inputs = [&states[..], &[time, place]].concat();
        let local_dependencies: Vec<usize> =
            (0..states.len()).filter(|&state| local_nodes.contains(&states[state])).collect();
        Some(Self {
            moving_states: movers,
            static_dependencies: local_dependencies.iter().copied().filter(is_static).collect(),
            local_dependencies,
            state_count: states.len(),
            calls: Pipeline::new(graph, kernels, &calls),
            call_count: calls.len(),
            differences,
            at_centres: Tape::compile(graph, &inputs, &at_centres),
            at_faces: Tape::compile(graph, &inputs, &at_faces),
            has_nonlinear_drift: steepens,
            time_parts: Tape::compile(graph, &[time], &time_parts),
            habitat_parts: Tape::compile(graph, &[place], &habitat_parts),
            is_constant_in_time: !reads_state_or_time && calls.is_empty(),
            carries_uniform_state,
            in_uniform_state: Tape::compile(graph, &uniform_inputs, &in_uniform_state),
        })
    }

    /// Whether a coefficient depends on `x`.
    pub fn reads_place(&self) -> bool {
        self.habitat_parts.outputs() > 0
    }

    /// Whether the habitat can make a coefficient differ on the two sides of a face.
    pub fn reads_habitat(&self) -> bool {
        self.reads_place() || !self.static_dependencies.is_empty()
    }

    /// Overwrites the `movements` of the moving states with their effective diffusivity and drift in
    /// a uniform `state` at `[t, x]`.
    pub fn evaluate_in_uniform_state(
        &self,
        params: &[f64],
        state: &[f64],
        time_and_place: [f64; 2],
        movements: &mut [Movement],
    ) {
        let mut machine = Machine::<1>::new(&self.in_uniform_state, params);
        machine.run_at(state, &time_and_place);
        for (rank, &moving_state) in self.moving_states.iter().enumerate() {
            let diffusivity = machine.output(2 * rank)[0];
            let drift = machine.output(2 * rank + 1)[0];
            movements[moving_state] =
                Movement { varies: true, ..Movement::without_patches(diffusivity, drift) };
        }
    }
}

/// The expressions D, μ and v of one flux.
#[derive(Clone, Copy)]
struct Coefficients {
    diffusion: Id,
    motility: Id,
    drift: Id,
}

impl Coefficients {
    fn of(flux: &Flux) -> Self {
        Self { diffusion: flux.diffusion.id, motility: flux.motility.id, drift: flux.drift.id }
    }

    /// The coefficients for a face, across which these state variables are `changing`. The motility is needed at
    /// centres, and stays as it is.
    fn at_face(self, graph: &mut Graph, changing: &[Id]) -> Self {
        let diffusion = mean_across_face(graph, self.diffusion, changing);
        Self {
            diffusion: softened_at_face(graph, diffusion),
            motility: self.motility,
            drift: softened_at_face(graph, self.drift),
        }
    }

    /// Builds −∂J/∂(∂u/∂x). The equations are ill-posed where it is negative. If the drift reads the
    /// gradients gₖ of expressions qₖ, it is
    ///
    /// ```text
    /// D + μ + u·(∂μ/∂u − Σₖ ∂v/∂gₖ·∂qₖ/∂u).
    /// ```
    fn effective_diffusivity(self, graph: &mut Graph, u: Id) -> Id {
        let mut response = graph.jacobian(&[self.motility], &[u])[0];
        for (node, field, argument) in graph.fields(&[self.drift]) {
            if field == Field::Gradient {
                let outer = graph.jacobian(&[self.drift], &[node])[0];
                let inner = graph.jacobian(&[argument], &[u])[0];
                let attraction = graph.binary(Op::Chain, outer, inner);
                response = graph.binary(Op::Sub, response, attraction);
            }
        }
        let linear_part = graph.binary(Op::Add, self.diffusion, self.motility);
        let crowding_part = graph.binary(Op::Chain, u, response);
        graph.binary(Op::Add, linear_part, crowding_part)
    }
}

/// Replaces each condition in a `coefficient` by the fraction of the way between two centres on which
/// it holds. A condition that reads a gradient has no value at the centres, and keeps only its ramp.
fn softened_at_face(graph: &mut Graph, coefficient: Id) -> Id {
    let softening = Softening {
        in_space: true,
        ramp_width: graph.constant(RAMP_WIDTH),
        negligible_densities: Vec::new(),
    };
    let softened = softening.apply(graph, &[coefficient]);
    graph.rewrite(&softened, |graph, node| {
        let Node::Field(Field::Across, [gap, ..]) = node else { return None };
        let reads_difference =
            graph.fields(&[gap]).iter().any(|(_, field, _)| !matches!(field, Field::Kernel(_)));
        reads_difference.then_some(Id::ZERO)
    })[0]
}

/// The largest parts of `outputs` that depend on `variable` and on nothing else, in ascending order.
/// The search goes no deeper than the operands of the `given` nodes.
fn largest_parts(graph: &Graph, outputs: &[Id], given: &[Id], variable: Uses) -> Vec<Id> {
    let mut candidates: BTreeSet<Id> = outputs.iter().copied().collect();
    for id in graph.reachable(outputs, given) {
        if graph.uses(id) != variable {
            candidates.extend(graph.node(id).operands());
        }
    }
    candidates.into_iter().filter(|&id| graph.uses(id) == variable).collect()
}

/// Builds the derivative of an `expression` in `x`.
fn gradient(graph: &mut Graph, expression: Id) -> Id {
    if expression == Id::ZERO {
        return Id::ZERO;
    }
    graph.insert(Node::Field(Field::Gradient, [expression, Id::ZERO, Id::ZERO]))
}

/// Adds −∂J/∂x to the `rates` of the state variables whose `fluxes` vary.
pub fn with_flux_divergence(graph: &mut Graph, rates: &[Id], fluxes: &[Flux]) -> Vec<Id> {
    let mut rates = rates.to_vec();
    for (state, flux) in fluxes.iter().enumerate() {
        if !flux.varies {
            continue;
        }
        let u = graph.var(Var::State(state));
        let density_gradient = gradient(graph, u);
        let motile_density = graph.binary(Op::Mul, flux.motility.id, u);
        let diffusion_term = graph.binary(Op::Mul, flux.diffusion.id, density_gradient);
        let motility_term = gradient(graph, motile_density);
        let spreading_terms = graph.binary(Op::Add, diffusion_term, motility_term);
        let drift_term = graph.binary(Op::Mul, flux.drift.id, u);
        let minus_flux = graph.binary(Op::Sub, spreading_terms, drift_term);
        let gain = gradient(graph, minus_flux);
        rates[state] = graph.binary(Op::Add, rates[state], gain);
    }
    rates
}
