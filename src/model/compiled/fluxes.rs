//! The fluxes whose coefficients depend on species, `x` or `t`, compiled.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::uniform::well_mixed;
use crate::experiment::Flux;
use crate::expr::{Field, Graph, Id, Machine, Node, Op, Tape, Uses, Var};
use crate::model::features::Softness;
use crate::model::kernel::Dispersal;
use crate::model::pipeline::Pipeline;

/// The share of a threshold in density over which a coefficient changes on uniform ground.
const RAMP: f64 = 1e-6;

/// The tapes read the state variables, the results of the `calls`, the `differences`, and the parts
/// of the `forcing` and of the `ground`.
pub struct Fluxes {
    /// The state variables that have such a flux, and those on which one depends within a cell.
    pub movers: Vec<usize>,
    pub read: Vec<usize>,
    pub calls: Pipeline,
    pub call_count: usize,
    /// What is taken across each face: gradients, and the changes by which conditions are softened.
    pub differences: Vec<Field>,
    /// Each mover's motility, and then what each difference is taken of.
    pub at_centres: Arc<Tape>,
    /// For each mover: its diffusion, motility, drift, `diffusivity`, and u·∂drift/∂u.
    pub at_faces: Arc<Tape>,
    /// For each mover, whether it has the last of those.
    pub steepens: Vec<bool>,
    /// The largest parts that depend on `t` alone and on `x` alone, each from that.
    pub forcing: Arc<Tape>,
    pub ground: Arc<Tape>,
    /// Whether nothing else but parameters is read.
    pub is_lasting: bool,
    /// Whether a drift remains where there are no gradients.
    pub carries_uniform_state: bool,
    /// Each mover's diffusivity and drift, from a uniform state, `t` and `x`.
    uniform: Arc<Tape>,
}

fn gradient(graph: &mut Graph, id: Id) -> Id {
    if id == Id::ZERO {
        id
    } else {
        graph.insert(Node::Field(Field::Gradient, [id, Id::ZERO, Id::ZERO]))
    }
}

/// Minus the derivative of the flux of `u` by the gradient of `u`. The equations are ill-posed where
/// it is negative.
fn diffusivity(graph: &mut Graph, [diffusion, motility, drift]: [Id; 3], u: Id) -> Id {
    let mut response = graph.jacobian(&[motility], &[u])[0];
    for (node, _, argument) in
        graph.fields(&[drift]).into_iter().filter(|own| own.1 == Field::Gradient)
    {
        let (outer, inner) = (graph.jacobian(&[drift], &[node]), graph.jacobian(&[argument], &[u]));
        let pull = graph.binary(Op::Chain, outer[0], inner[0]);
        response = graph.binary(Op::Sub, response, pull);
    }
    let (own, crowd) =
        (graph.binary(Op::Add, diffusion, motility), graph.binary(Op::Chain, u, response));
    graph.binary(Op::Add, own, crowd)
}

/// With each condition as the share of the way between two centres on which it holds. One that
/// reads a gradient has no value at the centres, and stays sharp.
fn softened(graph: &mut Graph, id: Id) -> Id {
    let soft = Softness { in_space: true, ramp: graph.constant(RAMP), floors: Vec::new() }
        .apply(graph, &[id]);
    let is_difference = |own: &(Id, Field, Id)| !matches!(own.1, Field::Kernel(_));
    graph.rewrite(&soft, |graph, node| match node {
        Node::Field(Field::Across, [gap, ..]) if graph.fields(&[gap]).iter().any(is_difference) => {
            Some(Id::ZERO)
        }
        _ => None,
    })[0]
}

/// The `rates` with what the fluxes that vary add to them, written with gradients.
pub fn with_fluxes(graph: &mut Graph, rates: &[Id], fluxes: &[Flux]) -> Vec<Id> {
    let mut all = rates.to_vec();
    for (state, flux) in fluxes.iter().enumerate().filter(|own| own.1.varies) {
        let u = graph.var(Var::State(state));
        let (slope, restless) = (gradient(graph, u), graph.binary(Op::Mul, flux.motility.id, u));
        let (down, away) =
            (graph.binary(Op::Mul, flux.diffusion.id, slope), gradient(graph, restless));
        let (spread, carried) =
            (graph.binary(Op::Add, down, away), graph.binary(Op::Mul, flux.drift.id, u));
        let backwards = graph.binary(Op::Sub, spread, carried);
        let gain = gradient(graph, backwards);
        all[state] = graph.binary(Op::Add, all[state], gain);
    }
    all
}

impl Fluxes {
    /// `None` if none varies.
    pub fn new(graph: &mut Graph, kernels: &[Dispersal], fluxes: &[Flux]) -> Option<Self> {
        let movers: Vec<usize> = (0..fluxes.len()).filter(|&own| fluxes[own].varies).collect();
        movers.first()?;
        let (states, point) =
            (graph.states(fluxes.len()), [Var::Time, Var::Place].map(|var| graph.var(var)));
        let (mut at_faces, mut uniform) = (Vec::new(), Vec::new());
        for &mover in &movers {
            let (written, u) = (fluxes[mover].formulas().map(|formula| formula.id), states[mover]);
            let own = diffusivity(graph, written, u);
            uniform.extend(well_mixed(graph, &[own, written[2]]));
            let soft = [softened(graph, written[0]), written[1], softened(graph, written[2])];
            let slope = graph.jacobian(&written[2..], &[u])[0];
            at_faces.extend(
                soft.into_iter()
                    .chain([diffusivity(graph, soft, u), graph.binary(Op::Chain, u, slope)]),
            );
        }
        let (calls, differences): (Vec<_>, Vec<_>) =
            graph.fields(&at_faces).into_iter().partition(|own| matches!(own.1, Field::Kernel(_)));
        let [calls, nodes] =
            [&calls, &differences].map(|all| all.iter().map(|own| own.0).collect::<Vec<_>>());
        let motilities = movers.iter().map(|&mover| fluxes[mover].motility.id);
        let at_centres: Vec<Id> = motilities.chain(differences.iter().map(|own| own.2)).collect();
        let outputs = [&at_centres[..], &at_faces].concat();
        let users = graph.reachable(&outputs, &[&calls[..], &nodes].concat());
        let [forcing, ground] = [Uses::TIME, Uses::PLACE].map(|axis| {
            let is_part = |id: &Id| graph.uses(*id) == axis;
            let used = users
                .iter()
                .filter(|id| !is_part(id))
                .flat_map(|&id| graph.node(id).operands().to_vec());
            let parts: BTreeSet<Id> = used.chain(outputs.iter().copied()).filter(is_part).collect();
            Vec::from_iter(parts)
        });
        let inputs = [&states[..], &calls, &nodes, &forcing, &ground].concat();
        let local = graph.reachable(&at_faces, &calls);
        Some(Self {
            read: (0..states.len()).filter(|&state| local.contains(&states[state])).collect(),
            movers,
            calls: Pipeline::new(graph, kernels, &calls),
            call_count: calls.len(),
            differences: differences.iter().map(|own| own.1).collect(),
            steepens: at_faces.chunks(5).map(|own| own[4] != Id::ZERO).collect(),
            at_centres: Tape::compile(graph, &inputs, &at_centres),
            at_faces: Tape::compile(graph, &inputs, &at_faces),
            forcing: Tape::compile(graph, &point[..1], &forcing),
            ground: Tape::compile(graph, &point[1..], &ground),
            is_lasting: !graph.uses_of(&at_faces).any(Uses::STATE.and(Uses::TIME))
                && calls.is_empty(),
            carries_uniform_state: uniform
                .iter()
                .skip(1)
                .step_by(2)
                .any(|&drift| drift != Id::ZERO),
            uniform: Tape::compile(graph, &[&states[..], &point].concat(), &uniform),
        })
    }

    pub fn reads_place(&self) -> bool {
        self.ground.outputs() > 0
    }

    /// Each mover with its diffusivity and drift, at `[t, x]`.
    pub fn in_uniform_state(
        &self,
        params: &[f64],
        state: &[f64],
        point: [f64; 2],
    ) -> Vec<(usize, [f64; 2])> {
        let mut machine = Machine::<1>::new(&self.uniform, params);
        machine.run_at(state, &point);
        let of = |(rank, &mover): (usize, &usize)| {
            (mover, [0, 1].map(|k| machine.output(2 * rank + k)[0]))
        };
        self.movers.iter().enumerate().map(of).collect()
    }
}
