//! Runs a tape in an arithmetic other than that of the processor.

use std::sync::Arc;

use super::tape::Instruction;
use super::tape::Tape;
use super::{Op, Table};

pub trait Number: Copy + From<f64> {
    /// `are_same` is whether the first two operands are one quantity.
    fn apply(op: Op, operands: [Self; 3], are_same: bool) -> Self;

    fn read(table: &Table, arguments: [Self; 2]) -> Self;
}

#[derive(Clone)]
pub struct Interpreter<N> {
    tape: Arc<Tape>,
    registers: Vec<N>,
}

fn execute<N: Number>(code: &[Instruction], tables: &[Table], first: usize, registers: &mut [N]) {
    for (register, Instruction { op, operands }) in (first..).zip(code) {
        let values = operands.map(|operand| registers[operand as usize]);
        registers[register] = match op.table() {
            Some(table) => N::read(&tables[table.index()], [values[0], values[1]]),
            None => N::apply(*op, values, operands[0] == operands[1]),
        };
    }
}

impl<N: Number> Interpreter<N> {
    pub fn new(tape: &Arc<Tape>, params: &[f64]) -> Self {
        let mut registers = vec![N::from(0.0); tape.registers()];
        let params = tape.params.iter().map(|&(register, param)| (register, params[param]));
        for (register, value) in params.chain(tape.constants.iter().copied()) {
            registers[register] = value.into();
        }
        execute(&tape.setup, &tape.tables, tape.leaves, &mut registers);
        Self { tape: Arc::clone(tape), registers }
    }

    /// With the `registers` that a machine has after its pass.
    pub(super) fn resumed(tape: &Arc<Tape>, registers: &[f64]) -> Self {
        Self { tape: Arc::clone(tape), registers: registers.iter().map(|&v| v.into()).collect() }
    }

    /// One pass, with `input(index, last value)` for each input that is used.
    pub fn run(&mut self, input: impl Fn(usize, N) -> N) {
        for &(register, index) in &self.tape.inputs {
            self.registers[register] = input(index, self.registers[register]);
        }
        execute(&self.tape.body, &self.tape.tables, self.tape.first_of_body(), &mut self.registers);
    }

    /// The number of operations in one pass.
    pub fn operations(&self) -> usize {
        self.tape.body.len()
    }

    pub fn output(&self, index: usize) -> N {
        self.registers[self.tape.outputs[index]]
    }
}
