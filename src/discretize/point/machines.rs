//! Runs the tapes of a set of equations, at one state or at one state in each vector lane.

use std::sync::Arc;

use crate::expr::{Machine, Tape};
use crate::numerics::ode::{LANES, Lanes};

/// What an evaluation has to give.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    /// Only the values of the equations.
    Values,
    /// The values and their Jacobian.
    Jacobian,
}

/// The two tapes of a set of equations, with values for their parameters.
pub struct MachinePair {
    /// Gives the values.
    pub values: Machine<1>,
    /// Gives the values, and then row after row their Jacobian.
    pub with_jacobian: Machine<1>,
}

impl MachinePair {
    pub fn new(values: &Arc<Tape>, with_jacobian: &Arc<Tape>, params: &[f64]) -> Self {
        Self {
            values: Machine::new(values, params),
            with_jacobian: Machine::new(with_jacobian, params),
        }
    }

    /// Takes other values for the parameters.
    pub fn set_params(&mut self, params: &[f64]) {
        self.values.bind(|param, _| params[param]);
        self.with_jacobian.bind(|param, _| params[param]);
    }

    /// Writes the values to `out`, and if asked their Jacobian, row after row. The tapes read the
    /// state `u` and then the `further_inputs`.
    #[inline]
    pub fn evaluate(
        &mut self,
        u: &[f64],
        further_inputs: &[f64],
        out: &mut [f64],
        jacobian: Option<&mut [f64]>,
    ) {
        let machine = if jacobian.is_some() { &mut self.with_jacobian } else { &mut self.values };
        machine.run_at(u, further_inputs);
        machine.read(0, out);
        if let Some(jacobian) = jacobian {
            machine.read(out.len(), jacobian);
        }
    }
}

/// Runs a tape in every lane. It reads the `variables`, the `census` and the time, and must read no
/// other coordinate, so the habitat has to be uniform.
#[inline(always)]
pub fn run_batch(machine: &mut Machine<LANES>, variables: &[Lanes], census: &[Lanes], t: &Lanes) {
    machine.run(
        #[inline(always)]
        |input, register| {
            let unknown = variables.get(input).or_else(|| census.get(input - variables.len()));
            *register = *unknown.unwrap_or(t);
        },
    );
}

/// Copies the first outputs of a machine's last run, in every lane.
#[inline(always)]
pub fn read_batch(machine: &Machine<LANES>, out: &mut [Lanes]) {
    for (output, lanes) in out.iter_mut().enumerate() {
        *lanes = *machine.output(output);
    }
}

/// Writes the `values` of one case to its lane of a `batch`.
pub fn write_lane(batch: &mut [Lanes], lane: usize, values: &[f64]) {
    for (lanes, &value) in batch.iter_mut().zip(values) {
        lanes[lane] = value;
    }
}
