//! Runs a tape on several points at once.

use std::sync::Arc;

use super::extended;
use super::tape::{Instruction, Tape};
use crate::simd::{exp_pair, wide};
use crate::task;

/// Points per pass over a slice: enough to hide the cost of decoding, few enough for the
/// registers to stay in the first-level cache.
pub const BLOCK: usize = 64;
/// A numerator that underflows loses a term that matters only over a denominator below this.
const SMALL_DENOMINATOR: f64 = 1e-10;
const UNDERFLOW: f64 = 1e-300;

impl Tape {
    /// The first output, for a tape that runs once.
    pub fn value(self: &Arc<Self>, params: &[f64], inputs: &[f64]) -> f64 {
        if self.registers() == 1 && self.inputs.is_empty() {
            // Most formulas are a number or a parameter.
            return self.constants().chain(self.params().map(|param| params[param])).sum();
        }
        let mut out = [0.0];
        Machine::<1>::new(self, params).eval(inputs, &mut out);
        out[0]
    }
}

/// An input over a slice of points.
#[derive(Clone, Copy)]
pub enum Column<'a> {
    Each(&'a [f64]),
    Same(f64),
}

impl Column<'_> {
    #[inline(always)]
    pub fn at(&self, point: usize) -> f64 {
        match self {
            Self::Each(all) => all[point],
            Self::Same(value) => *value,
        }
    }
}

/// A tape with its parameters bound, and registers of `W` lanes.
pub struct Machine<const W: usize> {
    tape: Arc<Tape>,
    memory: Vec<f64>,
    /// Where in `memory` the first cache line starts.
    start: usize,
}

#[inline(always)]
fn execute<const W: usize>(code: &[Instruction], first: usize, registers: &mut [[f64; W]]) {
    let mut index = 0;
    while let Some(instruction) = code.get(index) {
        let (known, rest) = registers.split_at_mut(first + index);
        let [a, b, c] = instruction.operands;
        let operands = [&known[a as usize], &known[b as usize], &known[c as usize]];
        match rest {
            [exp, expm1, ..] if instruction.paired => {
                for lane in 0..W {
                    (exp[lane], expm1[lane]) = exp_pair(operands[0][lane]);
                }
            }
            _ => instruction.op.apply_lanes(operands, &mut rest[0]),
        }
        index += 1 + usize::from(instruction.paired);
    }
}

#[inline(never)]
fn dispatch<const W: usize>(code: &[Instruction], first: usize, registers: &mut [[f64; W]]) {
    if W == 1 {
        execute(code, first, registers);
    } else {
        wide(
            #[inline(always)]
            || execute(code, first, registers),
        );
    }
}

#[cold]
fn mend_underflow(tape: &Arc<Tape>, registers: &mut [f64]) {
    let is_lost = |&[numerator, denominator]: &[usize; 2]| {
        registers[denominator].abs() < SMALL_DENOMINATOR
            && registers[numerator].abs().min(registers[denominator].abs()) < UNDERFLOW
    };
    if tape.ratios.iter().any(is_lost) || tape.outputs.iter().any(|&r| registers[r].is_nan()) {
        extended::recompute(tape, registers);
    }
}

impl<const W: usize> Machine<W> {
    pub fn new(tape: &Arc<Tape>, params: &[f64]) -> Self {
        let memory = vec![0.0; tape.registers() * W + 8];
        let start = memory.as_ptr().align_offset(64).min(8);
        let mut machine = Self { tape: Arc::clone(tape), memory, start };
        machine.bind(|param, _| params[param]);
        machine
    }

    /// Takes each parameter's value in each lane from `value(parameter, lane)`.
    pub fn bind(&mut self, value: impl Fn(usize, usize) -> f64) {
        let registers = self.memory[self.start..].as_chunks_mut::<W>().0;
        for &(register, constant) in &self.tape.constants {
            registers[register] = [constant; W];
        }
        for &(register, param) in &self.tape.params {
            registers[register] = std::array::from_fn(|lane| value(param, lane));
        }
        dispatch(&self.tape.setup, self.tape.leaves, registers);
    }

    /// One pass, with `load(input, register)` filling in each input that is used.
    #[inline(always)]
    pub fn run(&mut self, mut load: impl FnMut(usize, &mut [f64; W])) {
        let registers = self.memory[self.start..].as_chunks_mut::<W>().0;
        for &(register, input) in &self.tape.inputs {
            load(input, &mut registers[register]);
        }
        dispatch(&self.tape.body, self.tape.leaves + self.tape.setup.len(), registers);
        if W == 1 && self.tape.singular.iter().any(|&r| registers[r][0].abs() < SMALL_DENOMINATOR) {
            mend_underflow(&self.tape, registers.as_flattened_mut());
        }
    }

    /// An output of the last pass.
    #[inline(always)]
    pub fn output(&self, index: usize) -> &[f64; W] {
        &self.memory[self.start..].as_chunks::<W>().0[self.tape.outputs[index]]
    }

    /// Evaluates `len` points, handing each block's results to `store(output, first point, values)`.
    #[inline(always)]
    pub fn over<'a>(
        &mut self,
        len: usize,
        column: impl Fn(usize) -> Column<'a>,
        mut store: impl FnMut(usize, usize, &[f64]),
    ) {
        wide(
            #[inline(always)]
            || {
                for from in (0..len).step_by(W) {
                    task::checkpoint_at(from);
                    let count = W.min(len - from);
                    self.run(
                        #[inline(always)]
                        |input, register| match column(input) {
                            Column::Same(value) => *register = [value; W],
                            Column::Each(all) if count == W => {
                                register.copy_from_slice(&all[from..from + W])
                            }
                            Column::Each(all) => {
                                // What the block before left in the spare lanes may be dear to compute on.
                                *register = [all[len - 1]; W];
                                register[..count].copy_from_slice(&all[from..len])
                            }
                        },
                    );
                    for index in 0..self.tape.outputs.len() {
                        // The first arm has a length that the compiler knows.
                        match self.output(index) {
                            whole if count == W => store(index, from, whole),
                            part => store(index, from, &part[..count]),
                        }
                    }
                }
            },
        );
    }
}

impl Machine<1> {
    /// Evaluates one point, keeping as many outputs as `out` holds.
    #[inline]
    pub fn eval(&mut self, inputs: &[f64], out: &mut [f64]) {
        self.run(|input, register| *register = [inputs[input]]);
        self.read(0, out);
    }

    /// Evaluates one point whose inputs are `state` and then `rest`.
    #[inline]
    pub fn run_at(&mut self, state: &[f64], rest: &[f64]) {
        let value = |input: usize| *state.get(input).unwrap_or_else(|| &rest[input - state.len()]);
        self.run(|input, register| *register = [value(input)]);
    }

    /// Copies the outputs from `first` on.
    #[inline]
    pub fn read(&self, first: usize, out: &mut [f64]) {
        for (value, &register) in out.iter_mut().zip(&self.tape.outputs[first..]) {
            *value = self.memory[self.start + register];
        }
    }
}
