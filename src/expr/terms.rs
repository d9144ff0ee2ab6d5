//! How large the terms are that a result is made of, which bounds its round-off.

use std::sync::Arc;

use super::interpreter::{Interpreter, Number};
use super::{Op, Table, Tape};

/// What stands for an exponential that underflows. It is negligible beside any other term, and yet is not 0
/// where it is a factor of a whole equation.
const UNDERFLOWED: f64 = 1e-200;

/// A result as a sum of terms.
#[derive(Clone, Copy)]
pub struct Terms {
    pub sum: f64,
    /// What its magnitude would be if nothing had cancelled.
    pub size: f64,
}

/// Terms among which those that are just one chosen input are counted, and not added to the rest.
#[derive(Clone, Copy)]
struct Summed {
    rest: Terms,
    /// The number of times that the input is added, less the number that it is subtracted.
    count: f64,
    /// The value of the input, unless no term is that.
    input: f64,
}

impl Summed {
    /// All the terms together.
    fn whole(self) -> Terms {
        let counted = self.count * self.input;
        Terms { sum: self.rest.sum + counted, size: self.rest.size + counted.abs() }
    }
}

impl From<Terms> for Summed {
    fn from(rest: Terms) -> Self {
        Self { rest, count: 0.0, input: 0.0 }
    }
}

impl From<f64> for Summed {
    fn from(value: f64) -> Self {
        Terms { sum: value, size: value.abs() }.into()
    }
}

impl Number for Summed {
    fn read(table: &Table, arguments: [Self; 2]) -> Self {
        table.value(arguments.map(|argument| argument.whole().sum)).into()
    }

    fn apply(op: Op, operands: [Self; 3], _: bool) -> Self {
        if let (Op::Add | Op::Sub, [a, b, _]) = (op, operands) {
            let sum = op.apply([a.rest.sum, b.rest.sum, 0.0]);
            return Self {
                rest: Terms { sum, size: a.rest.size + b.rest.size },
                count: op.apply([a.count, b.count, 0.0]),
                input: if a.count == 0.0 { b.input } else { a.input },
            };
        }
        let [a, b, c] = operands.map(Self::whole);
        let mut sum = op.apply([a.sum, b.sum, c.sum]);
        if op == Op::Exp && a.sum.is_finite() && !sum.is_normal() {
            sum = sum.max(UNDERFLOWED);
        }
        let size = match op {
            Op::Mul | Op::Chain => op.apply([a.size, b.size, 0.0]),
            Op::Div => a.size / b.sum.abs(),
            Op::Neg | Op::Abs => a.size,
            Op::If => op.apply([a.sum, b.size, c.size]),
            _ => sum.abs(),
        };
        Terms { sum, size }.into()
    }
}

impl Tape {
    /// The terms of each output.
    pub fn terms(self: &Arc<Self>, params: &[f64], inputs: &[f64]) -> Vec<Terms> {
        let mut interpreter = Interpreter::<Summed>::new(self, params);
        interpreter.run(|input, _| inputs[input].into());
        (0..self.outputs()).map(|index| interpreter.output(index).whole()).collect()
    }

    /// For each output, the sum of its terms' magnitudes.
    pub fn term_sizes(self: &Arc<Self>, params: &[f64], inputs: &[f64]) -> Vec<f64> {
        self.terms(params, inputs).iter().map(|terms| terms.size).collect()
    }

    /// The terms of each output less the input with the same index. Where an output adds something to that
    /// input, the input cancels exactly, and so cannot swamp what is added.
    pub fn changes(self: &Arc<Self>, params: &[f64], inputs: &[f64]) -> Vec<Terms> {
        let mut interpreter = Interpreter::<Summed>::new(self, params);
        let change = |index: usize| {
            let chosen = Summed { count: 1.0, input: inputs[index], ..0.0.into() };
            interpreter.run(|input, _| if input == index { chosen } else { inputs[input].into() });
            Summed::apply(Op::Sub, [interpreter.output(index), chosen, chosen], false).whole()
        };
        (0..self.outputs()).map(change).collect()
    }
}
