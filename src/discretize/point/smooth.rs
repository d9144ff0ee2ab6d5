//! Equations with kinks or jumps, as one smooth piece that is continued beyond its own ground.

use std::collections::HashSet;

use super::{Mixed, Totals};
use crate::diagnostic::Halt;
use crate::expr::Machine;
use crate::model::{Case, Clock};

pub struct SmoothPiece<'a> {
    case: &'a Case<'a>,
    /// Without and with the Jacobian.
    machines: [Machine<1>; 2],
    /// `t`, `x` and the patch type, and then for each switch 0 or 1.
    inputs: Vec<f64>,
    totals: Option<Totals>,
}

/// The inputs that come before the switches.
const POINT: usize = 3;

impl<'a> SmoothPiece<'a> {
    /// `None` unless the model is one map or one flow that switches with the densities.
    pub fn new(case: &'a Case, totals: Option<Totals>) -> Option<Self> {
        let [stage] = &case.model.stages[..] else { return None };
        let (tapes, switches) = stage.by_sides.as_ref()?;
        let machines = tapes.each_ref().map(|tape| Machine::new(tape, &case.values));
        Some(Self { case, machines, inputs: vec![0.0; POINT + switches], totals })
    }

    pub fn choose(&mut self, sides: &[f64]) {
        self.inputs[POINT..].copy_from_slice(sides);
    }

    /// The sides of each piece that has equations of its own at the state `u`, up to `most` or a few more.
    pub fn all(&mut self, u: &[f64], most: usize) -> Vec<Vec<f64>> {
        let (mut all, mut known) = (vec![vec![0.0; self.inputs.len() - POINT]], HashSet::new());
        let mut is_new = |sides: &[f64]| {
            let mut out = vec![0.0; u.len()];
            self.choose(sides);
            self.evaluate(0.0, u, &mut out, None).is_ok()
                && known.insert(out.into_iter().map(|v| (v + 0.0).to_bits()).collect::<Vec<_>>())
        };
        is_new(&all[0]);
        let mut next = 0;
        while next < all.len() && all.len() <= most {
            for switch in 0..all[next].len() {
                let mut sides = all[next].clone();
                sides[switch] = 1.0 - sides[switch];
                all.extend(is_new(&sides).then_some(sides));
            }
            next += 1;
        }
        all
    }
}

impl Mixed for SmoothPiece<'_> {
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
        let machine = &mut self.machines[usize::from(jacobian.is_some())];
        self.inputs[0] = t;
        machine.run_at(u, &self.inputs);
        machine.read(0, out);
        jacobian.into_iter().for_each(|jacobian| machine.read(out.len(), jacobian));
        Ok(())
    }

    fn name(&self, unknown: usize) -> &str {
        &self.case.model.species()[unknown]
    }

    fn start(&mut self) -> Result<Vec<f64>, Halt> {
        self.case.mixed(0)?.start()
    }

    fn set_params(&mut self, values: &[f64]) {
        self.machines.iter_mut().for_each(|machine| machine.bind(|param, _| values[param]));
    }

    fn totals(&self) -> Option<&Totals> {
        self.totals.as_ref()
    }
}
