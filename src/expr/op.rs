//! The pointwise operations and what each computes.

use super::tabulated::{Table, TableId, read_lanes};
use crate::execution::simd;
use crate::numerics::{random, uniform_hash};

/// Declares each operation once: its name and its formula in up to three operands.
macro_rules! operations {
    (|$a:ident, $b:ident, $c:ident| $($name:ident => $formula:expr,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Op {
            $($name,)*
            /// A tabulated function of two operands that changes only by jumps.
            Lookup(TableId),
            /// One that is continuous.
            Interpolate(TableId),
        }

        impl Op {
            /// Applies it in each lane. Operands that it does not take are ignored.
            #[inline(always)]
            #[allow(unused_variables)]
            pub fn apply_lanes<const W: usize>(self, tables: &[Table], [a, b, c]: [&[f64; W]; 3], out: &mut [f64; W]) {
                match self {
                    Self::Lookup(table) | Self::Interpolate(table) => read_lanes(tables.get(table.index()), a, b, out),
                    Self::Poisson if W > 1 => random::poisson_batch(a, b, out),
                    $(Self::$name => for lane in 0..W {
                        let ($a, $b, $c) = (a[lane], b[lane], c[lane]);
                        out[lane] = $formula;
                    },)*
                }
            }
        }
    };
}

#[inline(always)]
fn truth(holds: bool) -> f64 {
    if holds { 1.0 } else { 0.0 }
}

operations! { |a, b, c|
    Add => a + b,
    Sub => a - b,
    Mul => a * b,
    Div => a / b,
    // The product of the chain rule, where 0·∞ is 0: N·N^0.5 has slope 0 at N = 0.
    Chain => if (a == 0.0) | (b == 0.0) { 0.0 } else { a * b },
    Pow => if b == 2.0 { a * a } else { a.powf(b) },
    // `Pow` of a density, where speed counts for more than the last few bits.
    Raise => simd::pow(a, b),
    Min => if (a < b) | a.is_nan() { a } else { b },
    Max => if (a > b) | a.is_nan() { a } else { b },
    Mod => a - b * (a / b).floor(),
    Less => truth(a < b),
    AtMost => truth(a <= b),
    Equal => truth(a == b),
    And => truth((a != 0.0) & (b != 0.0)),
    Or => truth((a != 0.0) | (b != 0.0)),
    If => if a != 0.0 { b } else { c },
    Not => truth(a == 0.0),
    Neg => -a,
    Exp => simd::exp(a),
    Expm1 => simd::expm1(a),
    Ln => simd::ln(a),
    Log1p => simd::log1p(a),
    Log10 => a.log10(),
    Sqrt => a.sqrt(),
    Abs => a.abs(),
    Sign => truth(a > 0.0) - truth(a < 0.0),
    Sin => a.sin(),
    Cos => a.cos(),
    Tan => a.tan(),
    Atan => a.atan(),
    Sinh => a.sinh(),
    Cosh => a.cosh(),
    Tanh => a.tanh(),
    Erf => libm::erf(a),
    Erfc => libm::erfc(a),
    Floor => a.floor(),
    Ceil => a.ceil(),
    Step => truth(a >= 0.0),
    // A number between 0 and 1 that depends on the two alone, and the draws that have it as their key.
    Key => uniform_hash(&[a.to_bits(), b.to_bits()]),
    Poisson => random::poisson(a, b),
    Binomial => random::binomial(a, b, c),
}

impl Op {
    /// Applies an operation that reads no table.
    pub fn apply(self, operands: [f64; 3]) -> f64 {
        self.apply_with(&[], operands)
    }

    pub(super) fn apply_with(self, tables: &[Table], [a, b, c]: [f64; 3]) -> f64 {
        let mut out = [0.0];
        self.apply_lanes(tables, [&[a], &[b], &[c]], &mut out);
        out[0]
    }

    /// The tabulated function that it reads, if any.
    pub fn table(self) -> Option<TableId> {
        match self {
            Self::Lookup(table) | Self::Interpolate(table) => Some(table),
            _ => None,
        }
    }

    /// Whether the result is true or false.
    pub fn is_logical(self) -> bool {
        matches!(self, Self::Less | Self::AtMost | Self::Equal | Self::And | Self::Or | Self::Not)
    }

    /// Whether the result changes only by jumps.
    pub fn is_stepwise(self) -> bool {
        self.is_logical()
            || matches!(self, Self::Sign | Self::Floor | Self::Ceil | Self::Step | Self::Lookup(_))
    }
}
