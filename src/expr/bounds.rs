//! A range of numbers, as data. `interval` has its arithmetic.

/// Both ends are NaN if the expression has no value anywhere in it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl From<f64> for Interval {
    fn from(value: f64) -> Self {
        Self { low: value, high: value }
    }
}
