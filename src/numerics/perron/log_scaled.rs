//! Numbers with a separate exponent, for magnitudes far beyond the range of `f64`.

use std::ops::{Add, Mul};

/// The number `factor`·e^`exponent`.
#[derive(Clone, Copy, Debug)]
pub struct LogScaled {
    /// The factor, which has the number's sign and is 0 only if the number is.
    pub(super) factor: f64,
    /// The natural logarithm of the scale.
    exponent: f64,
}

impl LogScaled {
    /// The number e^`exponent`.
    pub fn exp(exponent: f64) -> Self {
        Self { factor: 1.0, exponent }
    }

    /// The number as an `f64`, which may overflow or underflow.
    pub fn value(self) -> f64 {
        if self.factor == 0.0 || self.exponent == 0.0 {
            self.factor
        } else {
            self.factor * self.exponent.exp()
        }
    }

    /// The same number with a factor of ±1, so that a product of many cannot overflow.
    pub fn normalised(self) -> Self {
        if self.factor.is_normal() {
            Self { factor: self.factor.signum(), exponent: self.log() }
        } else {
            self
        }
    }

    /// The natural logarithm of the number's magnitude.
    pub fn log(self) -> f64 {
        if self.factor == 0.0 { f64::NEG_INFINITY } else { self.factor.abs().ln() + self.exponent }
    }
}

impl From<f64> for LogScaled {
    fn from(factor: f64) -> Self {
        Self { factor, exponent: 0.0 }
    }
}

impl Add for LogScaled {
    type Output = Self;

    /// Adds on the scale of the non-zero term with the higher exponent, so that nothing overflows.
    fn add(self, rhs: Self) -> Self {
        let rhs_leads = self.factor == 0.0 || (rhs.factor != 0.0 && rhs.exponent > self.exponent);
        let (high, low) = if rhs_leads { (rhs, self) } else { (self, rhs) };
        let rescaled_low = if low.factor == 0.0 || high.exponent.is_infinite() {
            0.0
        } else {
            low.factor * (low.exponent - high.exponent).exp()
        };
        Self { factor: high.factor + rescaled_low, exponent: high.exponent }
    }
}

impl Mul for LogScaled {
    type Output = Self;

    fn mul(self, rhs: Self) -> Self {
        Self { factor: self.factor * rhs.factor, exponent: self.exponent + rhs.exponent }
    }
}
