//! Numbers that do not underflow, for ratios such as S·I/(S + I) as both densities vanish.

use std::sync::Arc;

use super::interpreter::{Interpreter, Number};
use super::tape::Tape;
use super::{Op, Table};

/// Below this power of 2, sin(a), exp(a) − 1 and their like are a itself.
const LINEAR: f64 = -100.0;
/// The powers of 2 that stand for the first input of 0 on each of two approaches, and the share by
/// which each further input's differs. The second reverses the order in which the inputs vanish.
const APPROACHES: [[f64; 2]; 2] = [[-4e4, 0.37], [-9e6, -0.0031]];

/// `fraction`·2^`power`.
#[derive(Clone, Copy)]
struct Extended {
    fraction: f64,
    power: f64,
    /// Whether it comes from an input that approaches 0, and so may have lost terms to round-off.
    approaches: bool,
}

impl Extended {
    fn new(value: f64, power: f64) -> Self {
        let (fraction, more) = libm::frexp(value);
        let power = if fraction.is_normal() { power + f64::from(more) } else { 0.0 };
        Self { fraction, power, approaches: false }
    }

    /// Its value over 2^`power`.
    fn over(self, power: f64) -> f64 {
        libm::scalbn(self.fraction, (self.power - power) as i32)
    }

    /// 2^`exponent`.
    fn exp2(exponent: f64) -> Self {
        match exponent.is_finite() {
            true => Self::new(exponent.fract().exp2(), exponent.trunc()),
            false => exponent.exp2().into(),
        }
    }

    fn log2(self) -> f64 {
        self.fraction.log2() + self.power
    }
}

impl From<f64> for Extended {
    fn from(value: f64) -> Self {
        Self::new(value, 0.0)
    }
}

impl Number for Extended {
    fn read(table: &Table, arguments: [Self; 2]) -> Self {
        table.value(arguments.map(|argument| argument.over(0.0))).into()
    }

    fn apply(op: Op, [a, b, c]: [Self; 3], _: bool) -> Self {
        let of_fractions = || op.apply([a.fraction, b.fraction, 0.0]);
        let nonzero = [a, b].into_iter().filter(|own| own.fraction != 0.0);
        let common = nonzero.map(|own| own.power).reduce(f64::max).unwrap_or(0.0);
        let aligned = || op.apply([a.over(common), b.over(common), 0.0]);
        let (is_small, plain) = (a.power < LINEAR, [a, b, c].map(|own| own.over(0.0)));
        let approaches = a.approaches || b.approaches || c.approaches;
        let result = match op {
            // What cancels leaves its round-off, so that it cannot pass for a limit.
            Op::Add | Op::Sub if aligned() == 0.0 && (approaches || common < 10.0 * LINEAR) => {
                Self::new(f64::EPSILON * a.fraction, common)
            }
            Op::Add | Op::Sub => Self::new(aligned(), common),
            Op::Mul | Op::Chain => Self::new(of_fractions(), a.power + b.power),
            Op::Div => Self::new(of_fractions(), a.power - b.power),
            Op::Neg | Op::Abs => Self::new(of_fractions(), a.power),
            Op::Less | Op::AtMost | Op::Equal => aligned().into(),
            Op::And | Op::Or | Op::Not | Op::Sign | Op::Step => of_fractions().into(),
            Op::If => [c, b][usize::from(a.fraction != 0.0)],
            Op::Min | Op::Max => [b, a][usize::from(aligned() == a.over(common))],
            Op::Exp => Self::exp2(plain[0] * std::f64::consts::LOG2_E),
            Op::Sqrt => Self::exp2(0.5 * a.log2()),
            Op::Pow | Op::Raise if a.fraction > 0.0 => Self::exp2(plain[1] * a.log2()),
            Op::Ln | Op::Log10 if a.power.abs() > -LINEAR => {
                (a.log2() * op.apply([2.0, 0.0, 0.0])).into()
            }
            Op::Expm1 | Op::Log1p | Op::Sin | Op::Tan | Op::Atan | Op::Sinh | Op::Tanh
                if is_small =>
            {
                a
            }
            _ => op.apply(plain).into(),
        };
        Self { approaches, ..result }
    }
}

/// Computes the outputs among these `registers` again, without underflow. One that has no value
/// where some densities are 0 gets its limit there, if that is the same from two directions.
pub(super) fn recompute(tape: &Arc<Tape>, registers: &mut [f64]) {
    let outputs = |approach: Option<[f64; 2]>| {
        let mut interpreter = Interpreter::<Extended>::resumed(tape, registers);
        interpreter.run(|input, value| match approach {
            Some([power, change]) if value.fraction == 0.0 && tape.states.contains(&input) => {
                Extended {
                    approaches: true,
                    ..Extended::exp2(power * (1.0 + change * input as f64))
                }
            }
            _ => value,
        });
        (0..tape.outputs()).map(|index| interpreter.output(index).over(0.0)).collect::<Vec<_>>()
    };
    let mut values = outputs(None);
    if values.iter().any(|value| value.is_nan()) {
        let [first, second] = APPROACHES.map(Some).map(outputs);
        for (value, (a, b)) in values.iter_mut().zip(first.into_iter().zip(second)) {
            if value.is_nan() && (a - b).abs() <= 1e-9 * a.abs() && a.is_finite() {
                *value = a;
            }
        }
    }
    tape.outputs.iter().zip(values).for_each(|(&register, value)| registers[register] = value);
}
