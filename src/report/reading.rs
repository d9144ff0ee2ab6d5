//! What is still known of a result that is missing.
//!
//! An arrival that has not happened has no time, and yet it is later than the end of the run. A
//! statistician calls such a result censored. It stays missing in every report, while its bounds let
//! comparisons and quantiles count it.

use std::hash::{Hash, Hasher};

use serde::{Deserialize, Serialize};

use super::Value;

/// The least and the greatest number that a result can be. Either may be infinite.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(from = "FiniteEnds", into = "FiniteEnds")]
pub struct Bounds {
    pub low: f64,
    pub high: f64,
}

/// The stored form of bounds, in which an infinite end is `null`, since JSON has no infinity.
type FiniteEnds = [Option<f64>; 2];

impl Bounds {
    /// The bounds of a result of which nothing is known.
    pub const UNKNOWN: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
    /// The bounds of a result that exceeds every number, such as the speed of an accelerating front.
    pub const INFINITE: Self = Self { low: f64::MAX, high: f64::INFINITY };

    /// The bounds of a known number.
    pub fn exactly(x: f64) -> Self {
        Self { low: x, high: x }
    }

    /// The bounds of a result that is greater than `x`.
    pub fn above(x: f64) -> Self {
        Self { low: x.next_up(), high: f64::INFINITY }
    }

    /// Bounds from computed ends. An end that has overflowed towards the other one is drawn back to
    /// the largest number, and one that is NaN bounds nothing.
    pub fn between(low: f64, high: f64) -> Self {
        Self {
            low: if low.is_nan() { f64::NEG_INFINITY } else { low.min(f64::MAX) },
            high: if high.is_nan() { f64::INFINITY } else { high.max(f64::MIN) },
        }
    }

    /// The number, if the bounds leave only one.
    pub fn as_number(self) -> Option<f64> {
        (self.low == self.high).then_some(self.low)
    }

    /// The ends as bits, by which bounds are compared.
    fn bits(self) -> [u64; 2] {
        [self.low.to_bits(), self.high.to_bits()]
    }
}

impl PartialEq for Bounds {
    fn eq(&self, other: &Self) -> bool {
        self.bits() == other.bits()
    }
}

impl Eq for Bounds {}

impl Hash for Bounds {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.bits().hash(state);
    }
}

impl From<FiniteEnds> for Bounds {
    fn from([low, high]: FiniteEnds) -> Self {
        Self { low: low.unwrap_or(f64::NEG_INFINITY), high: high.unwrap_or(f64::INFINITY) }
    }
}

impl From<Bounds> for FiniteEnds {
    fn from(bounds: Bounds) -> Self {
        [bounds.low, bounds.high].map(|end| end.is_finite().then_some(end))
    }
}

/// A result as an expression reads it.
#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    pub value: Value,
    /// What is known of the value if it is missing, unless that is nothing.
    pub bounds: Option<Bounds>,
}

impl Reading {
    /// The `missing` value, which is known to lie within `bounds`.
    pub fn censored(missing: Value, bounds: Bounds) -> Self {
        Self { value: missing, bounds: Some(bounds).filter(|bounds| *bounds != Bounds::UNKNOWN) }
    }
}

impl From<Value> for Reading {
    fn from(value: Value) -> Self {
        Self { value, bounds: None }
    }
}
