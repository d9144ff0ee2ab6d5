//! One smooth piece of equations that have kinks or jumps, continued beyond the region where it holds.
//!
//! Each switch in the equations, such as a `min` or an `if`, has two sides. A piece is a choice of
//! one side for every switch. Newton's method can then look for the equilibria of each piece in turn.

use std::collections::HashSet;
use std::sync::Arc;

use super::machines::MachinePair;
use super::system::{only_stage, species_info};
use crate::diagnostic::Halt;
use crate::model::Case;
use crate::model::slots::Coordinates;
use crate::numerics::system::{Events, Info, Jacobian, Observables, System, Totals};

/// The equations of a map or a flow, on chosen sides of their switches.
pub struct SmoothPiece {
    /// The equations, which read the sides as inputs.
    machines: MachinePair,
    /// The inputs after the unknowns: the coordinates, and then 0 or 1 for the side of each switch.
    further_inputs: Vec<f64>,
    /// The number of switches.
    switches: usize,
    /// What is known of the system without evaluating it.
    info: Info,
}

/// The coordinates at which a piece is read at the time `t`.
fn coordinates(t: f64) -> [f64; 3] {
    Coordinates { time: t, place: 0.0, patch: 0.0 }.into_array()
}

impl SmoothPiece {
    /// The piece on side 0 of every switch, which holds these `totals`. It is `None` unless the model
    /// is one map or one flow that switches with the densities.
    pub fn new(case: &Case, totals: Option<Arc<Totals>>) -> Option<Self> {
        let ([values, with_jacobian], switches) = only_stage(case.model)?.sided_tapes.as_ref()?;
        let mut further_inputs = coordinates(0.0).to_vec();
        further_inputs.resize(further_inputs.len() + switches, 0.0);
        Some(Self {
            machines: MachinePair::new(values, with_jacobian, &case.values),
            further_inputs,
            switches: *switches,
            info: Info { totals, ..species_info(case.model) },
        })
    }

    /// Becomes the piece with these `sides`, each of which is 0 or 1.
    pub fn choose(&mut self, sides: &[f64]) {
        let first_side = self.further_inputs.len() - self.switches;
        self.further_inputs[first_side..].copy_from_slice(sides);
    }

    /// The sides of the pieces whose values differ at the state `u`. A breadth-first search flips one
    /// switch at a time, and ends once it has found more than `most`.
    pub fn distinct_pieces(&mut self, u: &[f64], most: usize) -> Vec<Vec<f64>> {
        let first = vec![0.0; self.switches];
        let mut known = HashSet::from([self.fingerprint(&first, u)]);
        let mut pieces = vec![first];
        let mut next = 0;
        while next < pieces.len() && pieces.len() <= most {
            for switch in 0..self.switches {
                let mut sides = pieces[next].clone();
                sides[switch] = 1.0 - sides[switch];
                if known.insert(self.fingerprint(&sides, u)) {
                    pieces.push(sides);
                }
            }
            next += 1;
        }
        pieces
    }

    /// The bits of the values that the piece with these `sides` has at the state `u`.
    fn fingerprint(&mut self, sides: &[f64], u: &[f64]) -> Vec<u64> {
        let mut values = vec![0.0; u.len()];
        self.choose(sides);
        self.evaluate(0.0, u, &mut values, None);
        // Adding 0 turns −0 into 0.
        values.into_iter().map(|value| (value + 0.0).to_bits()).collect()
    }

    /// Writes the values of the piece to `out`, and if asked their Jacobian, row after row.
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64], jacobian: Option<&mut [f64]>) {
        let coordinates = coordinates(t);
        self.further_inputs[..coordinates.len()].copy_from_slice(&coordinates);
        self.machines.evaluate(u, &self.further_inputs, out, jacobian);
    }
}

impl System for SmoothPiece {
    fn info(&self) -> &Info {
        &self.info
    }

    fn eval(&mut self, t: f64, u: &[f64], out: &mut [f64]) -> Result<(), Halt> {
        self.evaluate(t, u, out, None);
        Ok(())
    }

    fn linearize(
        &mut self,
        t: f64,
        u: &[f64],
        out: &mut [f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Halt> {
        self.evaluate(t, u, out, Some(jacobian.write_entries(u.len())));
        Ok(())
    }

    fn set_params(&mut self, values: &[f64]) -> Result<(), Halt> {
        self.machines.set_params(values);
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
