//! How large the terms are that a result is made of, which bounds its round-off.

use std::sync::Arc;

use super::interpreter::{Interpreter, Number};
use super::{Op, Tape};

#[derive(Clone, Copy)]
struct Summed {
    value: f64,
    /// What its magnitude would be if nothing had cancelled.
    size: f64,
}

impl From<f64> for Summed {
    fn from(value: f64) -> Self {
        Self { value, size: value.abs() }
    }
}

impl Number for Summed {
    fn apply(op: Op, [a, b, c]: [Self; 3], _: bool) -> Self {
        let value = op.apply([a.value, b.value, c.value]);
        let size = match op {
            Op::Add | Op::Sub => a.size + b.size,
            Op::Mul | Op::Chain => op.apply([a.size, b.size, 0.0]),
            Op::Div => a.size / b.value.abs(),
            Op::Neg | Op::Abs => a.size,
            Op::If => op.apply([a.value, b.size, c.size]),
            _ => value.abs(),
        };
        Self { value, size }
    }
}

impl Tape {
    /// For each output, the sum of its terms' magnitudes.
    pub fn term_sizes(self: &Arc<Self>, params: &[f64], inputs: &[f64]) -> Vec<f64> {
        let mut interpreter = Interpreter::<Summed>::new(self, params);
        interpreter.run(|input, _| inputs[input].into());
        (0..self.outputs()).map(|index| interpreter.output(index).size).collect()
    }
}
