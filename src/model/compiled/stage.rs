//! One stage of the cycle, compiled.

use std::sync::Arc;

use super::fluxes::{Fluxes, with_fluxes};
use super::season;
use super::uniform::well_mixed;
use crate::experiment::{self, Dynamics, Structure};
use crate::expr::{Field, Graph, Id, Node, Op, Tape, Uses, Var};
use crate::model::features::{Axis, Softness, Thresholds, by_sides};
use crate::model::kernel::Dispersal;
use crate::model::pipeline::Pipeline;

pub enum Kind {
    Map,
    /// Without end.
    Flow,
    /// A flow of fixed length.
    Season(Box<season::Tapes>),
}

/// The tapes read its state variables, `t`, `x` and the patch type, and take the state as uniform.
pub struct Stage {
    pub kind: Kind,
    /// The state variables that its equations read, and the equations.
    pub inputs: usize,
    pub outputs: usize,
    /// Whether the equations jump at some density.
    pub jumps: bool,
    /// Whether they do at endlessly many.
    pub has_stairs: bool,
    /// Where they do, if it is a flow without end.
    pub thresholds: Option<Thresholds>,
    /// Like `values` and `slopes`, with the side of each kink and jump as a further input, and the
    /// number of those.
    pub by_sides: Option<([Arc<Tape>; 2], usize)>,
    pub uses_time: bool,
    /// What they do in time, if it is a flow.
    pub in_time: Option<Axis>,
    /// The kernel of each call. A call comes after those inside it.
    pub calls: Vec<usize>,
    pub values: Arc<Tape>,
    /// The values and then their Jacobian.
    pub slopes: Arc<Tape>,
    /// Like `slopes`, and with the fluxes that vary. The argument of each call and of each gradient is
    /// a further value, and its result a further input.
    pub through_calls: Arc<Tape>,
    /// For each of those, whether it is a gradient. `None` if none is.
    pub gradients: Option<Arc<[bool]>>,
    pub fluxes: Option<Fluxes>,
    /// Without space, this has no outputs.
    pub on_grid: OnGrid,
    /// The same for simulations, if softening changes it.
    pub softened: Option<OnGrid>,
}

pub struct OnGrid {
    pub values: Pipeline,
    /// For a flow, the Jacobian's entries that are not 0 by their form, and those on its diagonal.
    /// They leave out how a cell acts through a kernel.
    pub jacobians: [(Pipeline, Vec<[usize; 2]>); 2],
}

impl OnGrid {
    /// `states` is empty for a map.
    fn new(graph: &mut Graph, kernels: &[Dispersal], equations: &[Id], states: &[Id]) -> Self {
        let (local, n) = (graph.jacobian(equations, states), states.len());
        let jacobians = [false, true].map(|diagonal| {
            let entries = local.iter().enumerate().map(|(at, &id)| (id, [at / n, at % n]));
            let (ids, entries): (Vec<Id>, _) =
                entries.filter(|(id, [i, j])| *id != Id::ZERO && (i == j || !diagonal)).unzip();
            (Pipeline::new(graph, kernels, &ids), entries)
        });
        Self { values: Pipeline::new(graph, kernels, equations), jacobians }
    }
}

impl Stage {
    /// It is `given` this many state variables. Its softness is in the parameters from `spare` on.
    pub fn new(
        graph: &mut Graph,
        dynamics: &Dynamics,
        kernels: &[Dispersal],
        stage: &experiment::Stage,
        given: usize,
        spare: usize,
    ) -> Self {
        let (equations, mixed) = (stage.equations(), well_mixed(graph, stage.equations()));
        let (kind, inputs) = match stage {
            experiment::Stage::Map { .. } => (Kind::Map, given),
            experiment::Stage::Flow { lasts: None, .. } => (Kind::Flow, equations.len()),
            experiment::Stage::Flow { lasts: Some(length), .. } => (
                Kind::Season(season::Tapes::new(graph, &mixed, given, length).into()),
                equations.len(),
            ),
        };
        let states = graph.states(inputs);
        let point = [Var::Time, Var::Place, Var::Patch].map(|var| graph.var(var));
        let tape = |graph: &mut Graph, values: &[Id], by: &[Id]| {
            let all = [values, &graph.jacobian(values, by)].concat();
            let all = well_mixed(graph, &all);
            Tape::compile(graph, &[&states[..], &point].concat(), &all)
        };
        let (mut results, mut values) =
            (states.clone(), with_fluxes(graph, equations, stage.fluxes()));
        let (mut calls, mut gradients) = (Vec::new(), Vec::new());
        for (id, field, argument) in graph.fields(&values) {
            results.push(id);
            values.push(argument);
            gradients.push(field == Field::Gradient);
            calls.extend(if let Field::Kernel(kernel) = field { Some(kernel) } else { None });
        }
        let slopes = tape(graph, &mixed, &states);
        let on_grid =
            if matches!(dynamics.structure, Structure::Line(_)) { equations } else { &[] };
        let moving = if matches!(kind, Kind::Map) { &[] } else { &states[..] };
        let floors = (0..moving.len()).map(|state| graph.param(spare + 1 + state)).collect();
        let ramp = if moving.is_empty() { Id::ZERO } else { graph.param(spare) };
        let soft = Softness { in_space: true, ramp, floors }.apply(graph, on_grid);
        let all = dynamics.with_fields(graph, &stage.expressions());
        let ops: Vec<Op> =
            (graph.reachable(&dynamics.with_fields(graph, equations), &[]).into_iter())
                .filter(|&id| graph.uses(id).any(Uses::STATE))
                .filter_map(|id| if let Node::Op(op, _) = graph.node(id) { Some(op) } else { None })
                .collect();
        let of_density = |test: fn(Op) -> bool| ops.iter().copied().any(test);
        let is_plain_flow =
            matches!(kind, Kind::Flow) && !matches!(dynamics.structure, Structure::Ages(_));
        let (pieces, switches) = by_sides(graph, &mixed);
        let by_sides =
            (switches > 0 && !matches!(dynamics.structure, Structure::Ages(_))).then(|| {
                let sides = (0..switches).map(|k| graph.var(Var::Side(k)));
                let inputs: Vec<Id> = states.iter().copied().chain(point).chain(sides).collect();
                let slopes = [&pieces[..], &graph.jacobian(&pieces, &states)].concat();
                ([&pieces, &slopes].map(|all| Tape::compile(graph, &inputs, all)), switches)
            });
        Self {
            by_sides,
            thresholds: is_plain_flow.then(|| Thresholds::new(graph, &mixed, &states)).flatten(),
            uses_time: graph.uses_of(&all).any(Uses::TIME),
            in_time: Axis::new(graph, &all, Var::Time, None).filter(|_| !matches!(kind, Kind::Map)),
            kind,
            inputs,
            outputs: equations.len(),
            jumps: of_density(Op::is_stepwise),
            has_stairs: of_density(|op| matches!(op, Op::Floor | Op::Ceil | Op::Mod)),
            values: tape(graph, &mixed, &[]),
            through_calls: if gradients.is_empty() {
                slopes.clone()
            } else {
                tape(graph, &values, &results)
            },
            gradients: gradients.contains(&true).then(|| gradients.into()),
            fluxes: Fluxes::new(graph, kernels, stage.fluxes()),
            slopes,
            calls,
            on_grid: OnGrid::new(graph, kernels, on_grid, moving),
            softened: (soft != on_grid).then(|| OnGrid::new(graph, kernels, &soft, moving)),
        }
    }

    pub fn is_map(&self) -> bool {
        matches!(self.kind, Kind::Map)
    }

    pub fn is_smooth_flow(&self) -> bool {
        matches!(self.kind, Kind::Flow) && self.values.is_smooth()
    }

    pub fn season(&self) -> Option<&season::Tapes> {
        if let Kind::Season(tapes) = &self.kind { Some(tapes) } else { None }
    }
}
