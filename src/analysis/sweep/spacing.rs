//! The values that a sweep gives one parameter.

use crate::analysis::fields::between_logarithmic;
use crate::execution::simd::{least, peak};
use crate::numerics::evenly_spaced;

/// Listed values are taken to be on a logarithmic scale if the largest is this many times the least.
const LOGARITHMIC_RATIO: f64 = 1e3;
/// A value is rounded to this many decimals after its leading digit, if that only removes round-off.
const DECIMALS: usize = 13;
/// The largest relative change that counts as removing round-off.
const ROUND_OFF: f64 = 4.0 * f64::EPSILON;
/// The exponent of the largest power of ten that an `f64` holds exactly.
const MAX_EXACT_EXPONENT: f64 = 22.0;

/// The scale on which values are evenly spaced.
#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    Linear,
    Logarithmic,
}

impl Scale {
    /// The value with this index among `count` evenly spaced ones, which include both ends.
    pub fn point(self, from: f64, to: f64, index: usize, count: usize) -> f64 {
        match self {
            Self::Linear => evenly_spaced(from, to, index, count),
            Self::Logarithmic => between_logarithmic(from, to, index, count),
        }
    }
}

/// The values along one axis of a sweep.
pub enum AxisValues {
    /// Each of these is computed when it is asked for, since a shard needs only a few.
    Even { scale: Scale, from: f64, to: f64, count: usize },
    /// These are in the file's order.
    Listed(Vec<f64>),
}

impl AxisValues {
    pub fn len(&self) -> usize {
        match self {
            Self::Even { count, .. } => *count,
            Self::Listed(values) => values.len(),
        }
    }

    /// The value with this index.
    pub fn at(&self, index: usize) -> f64 {
        match self {
            Self::Even { scale, from, to, count } => {
                without_round_off(scale.point(*from, *to, index, *count))
            }
            Self::Listed(values) => values[index],
        }
    }

    /// The scale that suits the values.
    pub fn scale(&self) -> Scale {
        match self {
            Self::Even { scale, .. } => *scale,
            Self::Listed(values) => {
                let smallest = least(values);
                if smallest > 0.0 && peak(values) >= LOGARITHMIC_RATIO * smallest {
                    Scale::Logarithmic
                } else {
                    Scale::Linear
                }
            }
        }
    }
}

/// Rounds to 14 significant digits if the difference is only round-off, so that
/// 0.30000000000000004 becomes 0.3.
fn without_round_off(value: f64) -> f64 {
    let places = DECIMALS as f64 - value.abs().log10().floor();
    let rounded = if (0.0..=MAX_EXACT_EXPONENT).contains(&places) {
        // The power of ten is exact, so the quotient is the number that those digits stand for.
        let power = 10f64.powi(places as i32);
        (value * power).round() / power
    } else {
        format!("{value:.DECIMALS$e}").parse().unwrap_or(value)
    };
    if (rounded - value).abs() <= ROUND_OFF * value.abs() { rounded } else { value }
}
