//! The growth rate of a rare invader.
//!
//! The invader's Jacobian splits into irreducible blocks: sets of stages that can each give rise to
//! all the others. Block k grows as e^(λₖt), and the invader as a whole at the rate λ = max λₖ.

use super::error::InvaderError;
use crate::invasion::growth::RareInvader;
use crate::numerics::fit::Estimate;

/// A growth rate within this share of a typical rate is round-off, and counts as 0.
const ROUND_OFF: f64 = 1e-13;
/// The error of a growth rate is negligible below this share of a typical rate.
const NEGLIGIBLE_ERROR: f64 = 1e-5;
/// The relative error that is accepted in a result that involves no sampling.
pub const TOLERANCE: f64 = 1e-3;
/// The relative error that is accepted in the mean of a sample.
const SAMPLE_TOLERANCE: f64 = 0.05;
/// The standard errors that bound the error of a sample's mean, with a confidence of about 95%.
const STANDARD_ERRORS: f64 = 2.0;

/// How fast a rare invader grows.
pub struct Growth {
    /// The logarithmic growth rate λ. It is +∞ if growth per head has no bound as the invader becomes
    /// rare, and −∞ if the invader leaves no offspring.
    pub rate: f64,
    /// The standard error of that rate if it is the mean of a sample, and otherwise 0.
    pub standard_error: f64,
    /// A bound on the error of that rate, if it is too large to pass over.
    pub significant_error: Option<f64>,
    /// The growth rate λₖ of each irreducible block.
    pub block_rates: Vec<f64>,
}

impl Growth {
    pub fn of(rare: &mut RareInvader) -> Result<Self, InvaderError> {
        let block_count = rare.blocks.members.len();
        let mut block_rates = Vec::with_capacity(block_count);
        let mut fastest: Option<Estimate> = None;
        for block in 0..block_count {
            let mut growth = (rare.exponent)(block, 0.0)?;
            if growth.value.abs() <= ROUND_OFF * rare.rate_scale {
                growth.value = 0.0;
            }
            block_rates.push(growth.value);
            if fastest.is_none_or(|fastest| growth.value >= fastest.value) {
                fastest = Some(growth);
            }
        }
        let Some(fastest) = fastest else { return Err(InvaderError::NoEigenvalues) };
        if block_rates.iter().any(|rate| rate.is_nan()) {
            return Err(InvaderError::NoEigenvalues);
        }

        let is_negligible = !rare.is_sampled && fastest.error <= NEGLIGIBLE_ERROR * rare.rate_scale;
        let significant_error = if fastest.value.is_finite() && !is_negligible {
            significant_error(rare, fastest.error, fastest.value.abs())
        } else {
            None
        };
        Ok(Self {
            rate: fastest.value,
            standard_error: if rare.is_sampled { fastest.error } else { 0.0 },
            significant_error,
            block_rates,
        })
    }
}

/// A bound on the error of a result of this linearization, if that is too large beside `scale` to
/// pass over. `error` is a standard error if the linearization is sampled, and otherwise a bound.
pub fn significant_error(rare: &RareInvader, error: f64, scale: f64) -> Option<f64> {
    let bound = if rare.is_sampled { STANDARD_ERRORS * error } else { error };
    let tolerance = if rare.is_sampled { SAMPLE_TOLERANCE } else { TOLERANCE };
    (bound > tolerance * scale).then_some(bound)
}
