//! Exact derivatives, as further nodes of the graph.

use std::collections::HashMap;
use std::f64::consts::{FRAC_2_SQRT_PI, LOG10_E};

use super::{Graph, Id, Node, Op};

impl Graph {
    /// ∂outputs/∂inputs, row after row. Inputs may be inner nodes; operations on fields that are
    /// not inputs count as constant.
    pub fn jacobian(&mut self, outputs: &[Id], inputs: &[Id]) -> Vec<Id> {
        let order = self.reachable(outputs, inputs);
        let mut entries = vec![Id::ZERO; outputs.len() * inputs.len()];
        for (column, &input) in inputs.iter().enumerate() {
            let mut slopes = HashMap::from([(input, Id::ONE)]);
            for &id in order.iter().filter(|&&id| id > input) {
                let Node::Op(op, operands) = self.node(id) else { continue };
                let inner = operands.map(|o| slopes.get(&o).copied().unwrap_or(Id::ZERO));
                if inner != [Id::ZERO; 3] && !inputs.contains(&id) {
                    slopes.insert(id, self.slope(id, op, operands, inner));
                }
            }
            for (row, output) in outputs.iter().enumerate() {
                entries[row * inputs.len() + column] =
                    slopes.get(output).copied().unwrap_or(Id::ZERO);
            }
        }
        entries
    }

    /// The derivative of `value` = op(a, b, c), given those of the operands.
    fn slope(&mut self, value: Id, op: Op, [a, b, _]: [Id; 3], [da, db, dc]: [Id; 3]) -> Id {
        let (by_a, by_b) = match op {
            Op::Add | Op::Sub => return self.binary(op, da, db),
            Op::Neg => return self.unary(op, da),
            Op::If => return self.op(op, [a, db, dc]),
            Op::Min | Op::Max => {
                let (low, high) = if op == Op::Min { (a, b) } else { (b, a) };
                let first = self.binary(Op::AtMost, low, high);
                return self.op(Op::If, [first, da, db]);
            }
            Op::Div => {
                let moved = self.binary(Op::Chain, value, db);
                let numerator = self.binary(Op::Sub, da, moved);
                return self.binary(Op::Div, numerator, b);
            }
            Op::Mul | Op::Chain => (b, a),
            Op::Pow => {
                let lower = self.binary(Op::Sub, b, Id::ONE);
                let (power, log) = (self.binary(Op::Pow, a, lower), self.unary(Op::Ln, a));
                (self.binary(Op::Chain, b, power), self.binary(Op::Chain, value, log))
            }
            Op::Mod => {
                let ratio = self.binary(Op::Div, a, b);
                let whole = self.unary(Op::Floor, ratio);
                (Id::ONE, self.unary(Op::Neg, whole))
            }
            Op::Interpolate(table) => {
                let table = self.tables[table.index()].clone();
                let mut partial = |argument: usize| match table.derivative(argument) {
                    Some(derivative) => self.tabulated(&derivative, [a, b]),
                    None => Id::ZERO,
                };
                (partial(0), partial(1))
            }
            _ => (self.function_slope(value, op, a), Id::ZERO),
        };
        let (first, second) = (self.binary(Op::Chain, by_a, da), self.binary(Op::Chain, by_b, db));
        self.binary(Op::Add, first, second)
    }

    fn function_slope(&mut self, value: Id, op: Op, a: Id) -> Id {
        let (numerator, denominator) = match op {
            Op::Exp => return value,
            Op::Expm1 => return self.unary(Op::Exp, a),
            Op::Abs => return self.unary(Op::Sign, a),
            Op::Sin => return self.unary(Op::Cos, a),
            Op::Sinh => return self.unary(Op::Cosh, a),
            Op::Cosh => return self.unary(Op::Sinh, a),
            Op::Cos => {
                let sine = self.unary(Op::Sin, a);
                return self.unary(Op::Neg, sine);
            }
            Op::Ln => (1.0, a),
            Op::Log10 => (LOG10_E, a),
            Op::Log1p => (1.0, self.binary(Op::Add, Id::ONE, a)),
            Op::Sqrt => (0.5, value),
            Op::Tan | Op::Tanh => {
                let cosine = self.unary(if op == Op::Tan { Op::Cos } else { Op::Cosh }, a);
                (1.0, self.binary(Op::Mul, cosine, cosine))
            }
            Op::Atan => {
                let square = self.binary(Op::Mul, a, a);
                (1.0, self.binary(Op::Add, Id::ONE, square))
            }
            Op::Erf | Op::Erfc => {
                let square = self.binary(Op::Mul, a, a);
                (
                    if op == Op::Erf { FRAC_2_SQRT_PI } else { -FRAC_2_SQRT_PI },
                    self.unary(Op::Exp, square),
                )
            }
            // The rest change only by jumps.
            _ => return Id::ZERO,
        };
        let numerator = self.constant(numerator);
        self.binary(Op::Div, numerator, denominator)
    }
}
