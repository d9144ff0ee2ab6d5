//! Equations that are already a map or a flow, once kernels are dropped.

use std::sync::Arc;

use super::Mixed;
use crate::experiment::{Family, Setup};
use crate::expr::{Graph, Id, Machine, Node, Tape, Uses, Var};
use crate::model::{Case, Clock, Halt};

pub struct Tapes {
    values: Arc<Tape>,
    /// The values and then the Jacobian.
    slopes: Arc<Tape>,
    pub uses_time: bool,
}

impl Tapes {
    pub fn new(setup: &Setup, graph: &mut Graph) -> Self {
        let all = setup.family.equations();
        let own = if matches!(setup.family, Family::Integrodifference { .. }) {
            &all[..setup.observed]
        } else {
            &all
        };
        // A kernel has mass 1, so it leaves a uniform field as it is.
        let equations = graph.rewrite(own, |_, node| match node {
            Node::Field(_, [argument, ..]) => Some(argument),
            Node::Var(Var::Patch) => Some(Id::ZERO),
            _ => None,
        });
        let mut inputs = graph.states(setup.observed);
        let jacobian = graph.jacobian(&equations, &inputs);
        inputs.push(graph.var(Var::Time));
        Self {
            values: Tape::compile(graph, &inputs, &equations),
            slopes: Tape::compile(graph, &inputs, &[&equations[..], &jacobian].concat()),
            uses_time: graph.uses_of(&all).any(Uses::TIME),
        }
    }
}

pub struct Plain<'a> {
    case: Case<'a>,
    values: Machine<1>,
    slopes: Machine<1>,
}

impl<'a> Plain<'a> {
    pub fn new(tapes: &Tapes, case: &Case<'a>) -> Self {
        let [values, slopes] =
            [&tapes.values, &tapes.slopes].map(|tape| Machine::new(tape, &case.values));
        Self { case: case.clone(), values, slopes }
    }
}

impl Mixed for Plain<'_> {
    fn clock(&self) -> Clock {
        self.case.model.clock()
    }

    fn size(&self) -> usize {
        self.case.model.species().len()
    }

    fn evaluate(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: Option<&mut [f64]>,
    ) -> Result<(), Halt> {
        let machine = if jacobian.is_some() { &mut self.slopes } else { &mut self.values };
        machine.run_at(u, t);
        machine.read(0, out);
        if let Some(jacobian) = jacobian {
            machine.read(u.len(), jacobian);
        }
        Ok(())
    }

    fn set_params(&mut self, values: &[f64]) {
        self.case.values.copy_from_slice(values);
        self.values.bind(|param, _| values[param]);
        self.slopes.bind(|param, _| values[param]);
    }

    fn name(&self, unknown: usize) -> &str {
        &self.case.model.species()[unknown]
    }

    fn start(&mut self) -> Result<Vec<f64>, Halt> {
        let middle = self.case.domain.map_or(0.0, |domain| 0.5 * (domain.from + domain.to));
        (0..self.size()).map(|species| Ok(self.case.initial_at(species, middle, 0)?)).collect()
    }
}
