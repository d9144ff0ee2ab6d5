//! Equations with kinks or jumps, as one smooth piece that is continued beyond its own ground.

use std::collections::HashSet;
use std::sync::Arc;

use crate::diagnostic::Halt;
use crate::expr::Machine;
use crate::model::Case;
use crate::numerics::system::Totals;
use crate::numerics::system::{Events, Info, Jacobian, Observables, System};

pub struct SmoothPiece {
    /// Without and with the Jacobian.
    machines: [Machine<1>; 2],
    /// `t`, `x` and the patch type, and then for each switch 0 or 1.
    inputs: Vec<f64>,
    info: Info,
}

/// The inputs that come before the switches.
const POINT: usize = 3;

impl SmoothPiece {
    /// `None` unless the model is one map or one flow that switches with the densities.
    pub fn new(case: &Case, totals: Option<Arc<Totals>>) -> Option<Self> {
        let [stage] = &case.model.stages[..] else { return None };
        let (tapes, switches) = stage.sided_tapes.as_ref()?;
        let machines = tapes.each_ref().map(|tape| Machine::new(tape, &case.values));
        let info = Info { totals, ..super::cycle::info_of(case) };
        Some(Self { machines, inputs: vec![0.0; POINT + switches], info })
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

impl SmoothPiece {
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
}

impl System for SmoothPiece {
    fn info(&self) -> &Info {
        &self.info
    }

    fn eval(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.evaluate(t, u, out, None)
    }

    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        self.evaluate(t, u, out, Some(jacobian.write_entries(u.len())))
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.machines.iter_mut().for_each(|machine| machine.bind(|param, _| values[param]));
        Ok(())
    }

    fn error_floors(&self, _u: &[f64], _floors: &mut [f64]) {}

    fn events(&mut self) -> Option<&mut dyn Events> {
        None
    }

    fn observables(&mut self) -> Option<&mut dyn Observables> {
        None
    }
}
