//! One stage of the cycle, compiled.

use std::sync::Arc;

use super::season;
use crate::experiment::{self, Dynamics, Structure};
use crate::expr::{Field, Graph, Id, Node, Tape, Uses, Var};
use crate::model::kernel::Dispersal;
use crate::model::pipeline::Pipeline;

pub enum Kind {
    Map,
    /// Without end.
    Flow,
    /// A flow of fixed length.
    Season(season::Tapes),
}

/// The tapes read its state variables, `t`, `x` and the patch type, and take the state as uniform.
pub struct Stage {
    pub kind: Kind,
    /// The state variables that its equations read, and the equations.
    pub inputs: usize,
    pub outputs: usize,
    pub uses: Uses,
    /// Whether the equations jump at some density.
    pub jumps: bool,
    /// The kernel of each call. A call comes after those inside it.
    pub calls: Vec<usize>,
    pub values: Arc<Tape>,
    /// The values and then their Jacobian.
    pub slopes: Arc<Tape>,
    /// Like `slopes`, with each call's argument as a further value and its result as a further input.
    pub through_calls: Arc<Tape>,
    /// Without space, these have no outputs.
    pub on_grid: Pipeline,
    /// For a flow, the Jacobian's entries that are not 0 by their form, and those on its diagonal.
    /// They leave out how a cell acts through a kernel.
    pub jacobians: [(Pipeline, Vec<[usize; 2]>); 2],
}

/// A kernel has mass 1, so it leaves a uniform field as it is.
fn well_mixed(graph: &mut Graph, ids: &[Id]) -> Vec<Id> {
    graph.rewrite(ids, |_, node| match node {
        Node::Field(_, [argument, ..]) => Some(argument),
        _ => None,
    })
}

impl Stage {
    /// It is `given` this many state variables.
    pub fn new(
        graph: &mut Graph,
        dynamics: &Dynamics,
        kernels: &[Dispersal],
        stage: &experiment::Stage,
        given: usize,
    ) -> Self {
        let (equations, mixed) = (stage.equations(), well_mixed(graph, stage.equations()));
        let (kind, inputs) = match stage {
            experiment::Stage::Map { .. } => (Kind::Map, given),
            experiment::Stage::Flow { lasts: None, .. } => (Kind::Flow, equations.len()),
            experiment::Stage::Flow { lasts: Some(length), .. } => {
                (Kind::Season(season::Tapes::new(graph, &mixed, given, length)), equations.len())
            }
        };
        let (states, nodes) = (graph.states(inputs), graph.reachable(equations, &[]));
        let point = [Var::Time, Var::Place, Var::Patch].map(|var| graph.var(var));
        let tape = |graph: &mut Graph, values: &[Id], by: &[Id]| {
            let all = [values, &graph.jacobian(values, by)].concat();
            let all = well_mixed(graph, &all);
            Tape::compile(graph, &[&states[..], &point].concat(), &all)
        };
        let (mut results, mut values, mut calls) = (states.clone(), equations.to_vec(), Vec::new());
        for &id in &nodes {
            if let Node::Field(Field::Kernel(kernel), [argument, ..]) = graph.node(id) {
                results.push(id);
                values.push(argument);
                calls.push(kernel);
            }
        }
        let slopes = tape(graph, &mixed, &states);
        let on_grid =
            if matches!(dynamics.structure, Structure::Line(_)) { equations } else { &[] };
        let local = graph.jacobian(if matches!(kind, Kind::Map) { &[] } else { on_grid }, &states);
        let jacobians = [false, true].map(|diagonal| {
            let entries =
                local.iter().enumerate().map(|(at, &id)| (id, [at / inputs, at % inputs]));
            let (ids, entries): (Vec<Id>, _) =
                entries.filter(|(id, [i, j])| *id != Id::ZERO && (i == j || !diagonal)).unzip();
            (Pipeline::new(graph, kernels, &ids), entries)
        });
        let is_jump = |&id: &Id| {
            matches!(graph.node(id), Node::Op(op, _) if op.is_stepwise())
                && graph.uses(id).any(Uses::STATE)
        };
        let all = dynamics.with_fields(graph, equations);
        Self {
            kind,
            inputs,
            outputs: equations.len(),
            uses: graph.uses_of(&all),
            jumps: graph.reachable(&all, &[]).iter().any(is_jump),
            values: tape(graph, &mixed, &[]),
            through_calls: if calls.is_empty() {
                slopes.clone()
            } else {
                tape(graph, &values, &results)
            },
            slopes,
            calls,
            on_grid: Pipeline::new(graph, kernels, on_grid),
            jacobians,
        }
    }

    pub fn is_map(&self) -> bool {
        matches!(self.kind, Kind::Map)
    }

    pub fn season(&self) -> Option<&season::Tapes> {
        if let Kind::Season(tapes) = &self.kind { Some(tapes) } else { None }
    }
}
