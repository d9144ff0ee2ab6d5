//! The k-th iterate Fᵏ of a map F, whose fixed points are the cycles of F with a period that divides k.

use super::flow_map::FlowMap;
use crate::diagnostic::Halt;
use crate::numerics::system::{Events, Info, Jacobian, Observables, System};

/// A map applied several times. The first iterate of any system, even of a flow, is that system.
pub struct IteratedMap<'a> {
    /// That of the map, at a higher cost.
    info: Info,
    /// The map F.
    map: &'a mut dyn System,
    /// The number k of its steps.
    steps: usize,
}

impl<'a> IteratedMap<'a> {
    pub fn new(map: &'a mut dyn System, steps: usize) -> Self {
        Self { info: Info { cost: steps * map.info().cost, ..map.info().clone() }, map, steps }
    }

    /// The flow map over the steps from the time `t`, unless there is only one step.
    fn flow_map(&self, t: f64) -> Option<FlowMap> {
        (self.steps > 1).then_some(FlowMap { from: t, duration: self.steps as f64 })
    }
}

impl System for IteratedMap<'_> {
    fn info(&self) -> &Info {
        &self.info
    }

    fn eval(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        match self.flow_map(t) {
            Some(flow_map) => flow_map.apply(self.map, u, out),
            None => self.map.eval(t, u, out),
        }
    }

    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        match self.flow_map(t) {
            Some(flow_map) => flow_map.linearize(self.map, u, out, jacobian),
            None => self.map.linearize(t, u, out, jacobian),
        }
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.map.set_params(values)?;
        self.info.totals.clone_from(&self.map.info().totals);
        Ok(())
    }

    fn error_floors(&self, u: &[f64], floors: &mut [f64]) {
        self.map.error_floors(u, floors);
    }

    fn events(&mut self) -> Option<&mut dyn Events> {
        self.map.events()
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        self.map.observables()
    }
}
