//! Runs a tape on several points at once.

use std::sync::Arc;

use super::tape::{Instruction, Tape};
use super::{Table, extended};
use crate::execution::simd::wide;
use crate::execution::task;

/// Points per pass over a slice: enough to hide the cost of decoding, few enough for the
/// registers to stay in the first-level cache.
pub const BLOCK: usize = 128;
/// A numerator that underflows loses a term that matters only over a denominator below this.
const SMALL_DENOMINATOR: f64 = 1e-10;
const UNDERFLOW: f64 = 1e-300;

impl Tape {
    /// The first output, for a tape that runs once.
    pub fn value(self: &Arc<Self>, params: &[f64], inputs: &[f64]) -> f64 {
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

    /// Without the points before `first`.
    #[inline(always)]
    pub fn from(self, first: usize) -> Self {
        if let Self::Each(all) = self { Self::Each(&all[first..]) } else { self }
    }
}

/// A tape with its parameters bound, and registers of `W` lanes.
pub struct Machine<const W: usize> {
    tape: Arc<Tape>,
    memory: Vec<f64>,
    /// Where in `memory` the first cache line starts.
    start: usize,
}

/// Runs `program`, whose results fill the registers from `first` on. `leaves` stand for the first
/// registers, and `registers` are the others.
#[inline(always)]
fn execute<const W: usize>(
    program: &[Instruction],
    tables: &[Table],
    first: usize,
    leaves: &[&[f64; W]],
    registers: &mut [[f64; W]],
) {
    for (result, &Instruction { op, operands: [a, b, c] }) in (first - leaves.len()..).zip(program)
    {
        let (known, rest) = registers.split_at_mut(result);
        let operand = |register: u32| match leaves.get(register as usize) {
            Some(leaf) => *leaf,
            None => &known[register as usize - leaves.len()],
        };
        op.apply_lanes(tables, [operand(a), operand(b), operand(c)], &mut rest[0]);
    }
}

#[inline(never)]
fn dispatch<const W: usize>(
    program: &[Instruction],
    tables: &[Table],
    first: usize,
    leaves: &[&[f64; W]],
    registers: &mut [[f64; W]],
) {
    if W == 1 {
        execute(program, tables, first, &[], registers);
    } else {
        wide(
            #[inline(always)]
            || execute(program, tables, first, leaves, registers),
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
    fn unbound(tape: &Arc<Tape>) -> Self {
        let size = if W == 1 { tape.registers() } else { tape.registers() * W + 8 };
        let memory = vec![0.0; size];
        let start = if W == 1 { 0 } else { memory.as_ptr().align_offset(64).min(8) };
        Self { tape: Arc::clone(tape), memory, start }
    }

    pub fn new(tape: &Arc<Tape>, params: &[f64]) -> Self {
        let mut machine = Self::unbound(tape);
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
        dispatch(&self.tape.setup, &self.tape.tables, self.tape.leaves, &[], registers);
    }

    /// One pass, with `load(input, register)` filling in each input that is used.
    #[inline(always)]
    pub fn run(&mut self, mut load: impl FnMut(usize, &mut [f64; W])) {
        let registers = self.memory[self.start..].as_chunks_mut::<W>().0;
        for &(register, input) in &self.tape.inputs {
            load(input, &mut registers[register]);
        }
        dispatch(&self.tape.body, &self.tape.tables, self.tape.first_of_body(), &[], registers);
        if W == 1 && self.tape.singular.iter().any(|&r| registers[r][0].abs() < SMALL_DENOMINATOR) {
            mend_underflow(&self.tape, registers.as_flattened_mut());
        }
    }

    /// Marks the lanes whose last pass may have lost terms to underflow, which a single lane would not.
    #[inline(always)]
    pub fn mark_singular(&self, marks: &mut [bool; W]) {
        for &register in &self.tape.singular {
            let values = &self.memory[self.start..].as_chunks::<W>().0[register];
            (0..W).for_each(|lane| marks[lane] |= values[lane].abs() < SMALL_DENOMINATOR);
        }
    }

    /// Another with the same parameters.
    pub fn twin(&self) -> Self {
        let (mut twin, size) = (Self::unbound(&self.tape), self.tape.registers() * W);
        twin.memory[twin.start..][..size].copy_from_slice(&self.memory[self.start..][..size]);
        twin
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
        let (tape, whole) = (&*self.tape, len / W * W);
        let (leaves, registers) =
            self.memory[self.start..].as_chunks_mut::<W>().0.split_at_mut(tape.leaves);
        wide(
            #[inline(always)]
            || {
                // Whole blocks are read where they lie, so the registers are free for the last.
                for &(register, input) in &tape.inputs {
                    match column(input) {
                        Column::Same(value) => leaves[register] = [value; W],
                        Column::Each(_) if whole == len => {}
                        Column::Each(all) => {
                            // What was left in the spare lanes may be dear to compute on.
                            leaves[register] = [all[len - 1]; W];
                            leaves[register][..len - whole].copy_from_slice(&all[whole..len])
                        }
                    }
                }
                let (own, mut moved) = (&*leaves, Vec::new());
                moved.extend(if whole > 0 { own } else { &[] });
                for from in (0..whole).step_by(W) {
                    task::checkpoint_at(from);
                    for &(register, input) in &tape.inputs {
                        if let Column::Each(all) = column(input) {
                            moved[register] = all[from..].first_chunk().unwrap_or(&own[register]);
                        }
                    }
                    dispatch(&tape.body, &tape.tables, tape.first_of_body(), &moved, registers);
                    for (index, &register) in tape.outputs.iter().enumerate() {
                        let values = moved.get(register).copied();
                        store(
                            index,
                            from,
                            values.unwrap_or_else(|| &registers[register - own.len()]),
                        );
                    }
                }
            },
        );
        if whole < len {
            let registers = self.memory[self.start..].as_chunks_mut::<W>().0;
            dispatch(&tape.body, &tape.tables, tape.first_of_body(), &[], registers);
            wide(
                #[inline(always)]
                || {
                    for (index, &register) in tape.outputs.iter().enumerate() {
                        store(index, whole, &registers[register][..len - whole]);
                    }
                },
            );
        }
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
