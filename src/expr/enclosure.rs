//! Interval arithmetic that rounds outwards, so that its bounds hold the exact values (Moore 1966).
//!
//! An [`Interval`] bounds the values as they are computed, which serves to find features. An
//! [`Enclosure`] bounds those that exact arithmetic would give, which serves a proof. It rests on two
//! assumptions: the elementary functions are right to within `FUNCTION_ERROR`, and what underflows is 0.

use std::ops::{Add, Mul, Sub};

use super::interpreter::Number;
use super::{Interval, Op, Table};

/// A bound on the relative error of `exp`, `ln`, `pow` and the like, some ten times their worst.
const FUNCTION_ERROR: f64 = 1e-14;

/// Bounds on the values that an expression takes in a box, wherever it has one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Enclosure {
    pub low: f64,
    pub high: f64,
    /// Whether the expression is known to have a finite value everywhere in the box.
    pub is_defined: bool,
}

impl Enclosure {
    const UNKNOWN: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY, is_defined: false };

    /// All the numbers from `low` to `high`.
    pub fn between(low: f64, high: f64) -> Self {
        Self::bounded(low, high, true)
    }

    fn bounded(low: f64, high: f64, is_defined: bool) -> Self {
        if low <= high {
            // Adding 0 turns −0 into 0, so that a division by either end keeps its sign.
            let is_defined = is_defined && low.is_finite() && high.is_finite();
            Self { low: low + 0.0, high: high + 0.0, is_defined }
        } else {
            Self::UNKNOWN
        }
    }

    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    pub fn middle(self) -> f64 {
        0.5 * self.low + 0.5 * self.high
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// The largest absolute value in it.
    pub fn magnitude(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    /// The numbers that both hold, if there are any.
    pub fn intersection(self, other: Self) -> Option<Self> {
        let (low, high) = (self.low.max(other.low), self.high.min(other.high));
        (low <= high).then(|| Self::between(low, high))
    }

    /// The bounds with each end moved outwards by this share of itself.
    fn widened(bounds: Interval, share: f64, is_defined: bool) -> Self {
        let outwards = |end: f64, direction: f64| end * (1.0 + direction * end.signum() * share);
        let low = outwards(bounds.low.min(f64::MAX), -1.0);
        Self::bounded(low, outwards(bounds.high.max(f64::MIN), 1.0), is_defined)
    }
}

impl From<f64> for Enclosure {
    fn from(value: f64) -> Self {
        Self::between(value, value)
    }
}

/// The sum a + b as computed, and by how much the exact one exceeds it (Knuth's two-sum).
fn sum_and_error(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let share_of_b = sum - a;
    (sum, (a - (sum - share_of_b)) + (b - share_of_b))
}

impl Add for Enclosure {
    type Output = Self;

    /// An exact sum stays a point, so that an exponent such as n − 1 remains a whole number.
    fn add(self, other: Self) -> Self {
        let (low, low_error) = sum_and_error(self.low, other.low);
        let (high, high_error) = sum_and_error(self.high, other.high);
        Self::bounded(
            if low_error >= 0.0 { low } else { low.next_down() },
            if high_error <= 0.0 { high } else { high.next_up() },
            self.is_defined && other.is_defined,
        )
    }
}

impl Sub for Enclosure {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.add(Self { low: -other.high, high: -other.low, ..other })
    }
}

impl Mul for Enclosure {
    type Output = Self;

    /// An infinite end stands for large numbers, so its product with 0 is 0.
    fn mul(self, other: Self) -> Self {
        let product = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        let corners = [self.low, self.high].map(|a| [other.low, other.high].map(|b| product(a, b)));
        let corners = corners.as_flattened().iter().copied();
        let bounds = Interval {
            low: corners.clone().fold(f64::INFINITY, f64::min),
            high: corners.fold(f64::NEG_INFINITY, f64::max),
        };
        Self::widened(bounds, 2.0 * f64::EPSILON, self.is_defined && other.is_defined)
    }
}

impl Number for Enclosure {
    fn read(table: &Table, arguments: [Self; 2]) -> Self {
        let bounds = table.bounds(arguments.map(|Self { low, high, .. }| Interval { low, high }));
        let is_defined = arguments.iter().all(|argument| argument.is_defined);
        if bounds.low.is_nan() {
            Self::UNKNOWN
        } else {
            Self::widened(bounds, FUNCTION_ERROR, is_defined)
        }
    }

    fn apply(op: Op, operands @ [a, b, _]: [Self; 3], are_same: bool) -> Self {
        let (op, error) = match op {
            Op::Add => return a + b,
            Op::Sub => return a - b,
            Op::Mul | Op::Chain if !are_same => return a * b,
            Op::Neg | Op::Abs | Op::Min | Op::Max | Op::If => (op, 0.0),
            _ if op.is_stepwise() => (op, 0.0),
            // The remainder cancels, so its error is not small beside it.
            Op::Mod => return Self::UNKNOWN,
            Op::Raise => (Op::Pow, FUNCTION_ERROR),
            _ => (op, FUNCTION_ERROR),
        };
        let is_within_domain = match op {
            Op::Div => !b.contains(0.0),
            Op::Ln | Op::Log10 | Op::Sqrt => a.low >= 0.0,
            Op::Log1p => a.low > -1.0,
            Op::Pow => a.low >= 0.0 || (b.width() == 0.0 && b.low.fract() == 0.0),
            _ => true,
        };
        // A negative base has a power at whole exponents, which bounds over a range of them pass over.
        if op == Op::Pow && a.low < 0.0 && b.width() > 0.0 {
            return Self::UNKNOWN;
        }
        let intervals = operands.map(|Self { low, high, .. }| Interval { low, high });
        let bounds = Interval::apply(op, intervals, are_same);
        if bounds.low.is_nan() || bounds.high.is_nan() {
            return Self::UNKNOWN;
        }
        let is_defined = is_within_domain && operands.iter().all(|operand| operand.is_defined);
        Self::widened(bounds, error, is_defined)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn apply(op: Op, a: Enclosure, b: Enclosure) -> Enclosure {
        Enclosure::apply(op, [a, b, 0.0.into()], false)
    }

    #[test]
    fn inexact_results_are_widened_and_exact_sums_are_not() {
        let sum = Enclosure::from(1.0) + 1e-20.into();
        assert!(sum.low == 1.0 && sum.high > 1.0);
        assert_eq!(Enclosure::from(3.0) - 1.0.into(), 2.0.into());
        let third = apply(Op::Div, 1.0.into(), 3.0.into());
        assert!(third.low < 1.0 / 3.0 && 1.0 / 3.0 < third.high);
    }

    #[test]
    fn a_box_that_leaves_the_domain_is_marked() {
        let around_zero = Enclosure::between(-1.0, 1.0);
        assert!(!apply(Op::Sqrt, around_zero, 0.0.into()).is_defined);
        assert!(!apply(Op::Div, 1.0.into(), around_zero).is_defined);
        assert!(!apply(Op::Pow, around_zero, 1.5.into()).is_defined);
        assert!(apply(Op::Pow, around_zero, 3.0.into()).is_defined);
    }

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn every_value_in_a_box_is_enclosed(
            lows in [-4.0..4.0_f64, -4.0..4.0],
            widths in [0.0..3.0_f64, 0.0..3.0],
            shares in [0.0..1.0_f64, 0.0..1.0],
        ) {
            let [a, b] = [0, 1].map(|i| Enclosure::between(lows[i], lows[i] + widths[i]));
            let [x, y] = [0, 1].map(|i| lows[i] + shares[i] * widths[i]);
            use Op::*;
            for op in [Add, Sub, Mul, Div, Pow, Min, Max, Exp, Expm1, Ln, Log1p, Sqrt, Abs, Sin, Cos, Tan, Tanh, Cosh] {
                let (value, bounds) = (op.apply([x, y, 0.0]), apply(op, a, b));
                prop_assert!(if value.is_nan() { !bounds.is_defined } else { bounds.contains(value) }, "{op:?}");
            }
        }
    }
}
