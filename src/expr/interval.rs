//! Interval arithmetic (Moore 1966): bounds on an expression, from bounds on what it reads.
//!
//! Ends are not rounded outward. Rounding keeps order, so they bound the values as computed.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::interpreter::Number;
use super::{Interval, Op, Table};

impl Interval {
    const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// Whether it holds no two numbers.
    pub fn is_point(self) -> bool {
        !(self.low < self.high)
    }

    fn spanning<const N: usize>(values: [f64; N]) -> Self {
        let [low, high] = [f64::min, f64::max].map(|end| values.into_iter().fold(f64::NAN, end));
        Self { low, high }
    }

    fn holds(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    fn truth(is_certain: bool, is_possible: bool) -> Self {
        Self { low: f64::from(u8::from(is_certain)), high: f64::from(u8::from(is_possible)) }
    }

    /// 1 where it is not 0.
    fn as_truth(self) -> Self {
        Self::truth(!self.holds(0.0), self != Self::from(0.0))
    }

    fn magnitude(self) -> Self {
        let least = if self.holds(0.0) { 0.0 } else { f64::NAN };
        Self::spanning([self.low.abs(), self.high.abs(), least])
    }

    /// Its part at or above `least`.
    fn clipped(self, least: f64) -> Self {
        if self.high >= least { Self { low: self.low.max(least), ..self } } else { f64::NAN.into() }
    }

    /// Of an operation that is monotone in each operand.
    fn corners(self, op: Op, other: Self) -> Self {
        let at = |a: f64, b: f64| op.apply([a, b, 0.0]);
        let (Self { low, high }, ends) = (self, [other.low, other.high]);
        Self::spanning([at(low, ends[0]), at(low, ends[1]), at(high, ends[0]), at(high, ends[1])])
    }

    fn ends(self, op: Op) -> Self {
        Self::spanning([self.low, self.high].map(|end| op.apply([end, 0.0, 0.0])))
    }

    /// Whether it holds `phase` plus a whole number of `period`s.
    fn meets(self, phase: f64, period: f64) -> bool {
        ((self.low - phase) / period).ceil() <= (self.high - phase) / period
    }

    /// Of a sinusoid that is highest at `crest`.
    fn wave(self, op: Op, crest: f64) -> Self {
        let Self { low, high } = self.ends(op);
        Self {
            low: if self.meets(crest + PI, TAU) { -1.0 } else { low },
            high: if self.meets(crest, TAU) { 1.0 } else { high },
        }
    }

    fn power(self, exponent: Self) -> Self {
        match exponent.low % 2.0 {
            0.0 if exponent.is_point() => self.magnitude().corners(Op::Pow, exponent),
            -1.0 if exponent.is_point() && self.holds(0.0) => Self::ALL,
            1.0 | -1.0 if exponent.is_point() => self.corners(Op::Pow, exponent),
            _ => self.clipped(0.0).corners(Op::Pow, exponent),
        }
    }

    fn remainder(self, divisor: Self) -> Self {
        let laps = Self::apply(Op::Div, [self, divisor, self], false).ends(Op::Floor);
        if laps.is_point() {
            self.corners(Op::Mod, divisor)
        } else {
            Self::spanning([0.0, divisor.low, divisor.high])
        }
    }
}

impl Number for Interval {
    fn read(table: &Table, arguments: [Self; 2]) -> Self {
        table.bounds(arguments)
    }

    fn apply(op: Op, [a, b, c]: [Self; 3], are_same: bool) -> Self {
        match op {
            _ if a.is_point() && b.is_point() && c.is_point() => {
                op.apply([a.low, b.low, c.low]).into()
            }
            Op::Mul | Op::Chain if are_same => a.magnitude().corners(Op::Pow, 2.0.into()),
            Op::Div if b.low < 0.0 && b.high >= 0.0 => Self::ALL,
            Op::Mul => a.corners(Op::Chain, b),
            Op::Add | Op::Sub | Op::Chain | Op::Div | Op::Min | Op::Max => a.corners(op, b),
            Op::Pow | Op::Raise => a.power(b),
            Op::Mod => a.remainder(b),
            Op::Less | Op::AtMost => a.corners(op, b),
            Op::Equal => Self::truth(false, a.low <= b.high && b.low <= a.high),
            Op::And | Op::Or => a.as_truth().corners(op, b.as_truth()),
            Op::Not => a.as_truth().ends(op),
            Op::If => match a.as_truth() {
                Self { low: 1.0, .. } => b,
                Self { high: 0.0, .. } => c,
                _ => Self::spanning([b.low, b.high, c.low, c.high]),
            },
            Op::Ln | Op::Log10 | Op::Sqrt => a.clipped(0.0).ends(op),
            Op::Log1p => a.clipped(-1.0).ends(op),
            Op::Abs | Op::Cosh => a.magnitude().ends(op),
            Op::Sin => a.wave(op, FRAC_PI_2),
            Op::Cos => a.wave(op, 0.0),
            Op::Tan if a.meets(FRAC_PI_2, PI) => Self::ALL,
            Op::Neg | Op::Exp | Op::Expm1 | Op::Tan | Op::Atan | Op::Sinh | Op::Tanh | Op::Erf => {
                a.ends(op)
            }
            Op::Erfc | Op::Sign | Op::Floor | Op::Ceil | Op::Step => a.ends(op),
            Op::Key | Op::Poisson | Op::Binomial | Op::Lookup(_) | Op::Interpolate(_) => Self::ALL,
        }
    }
}
