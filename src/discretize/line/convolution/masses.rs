//! Lets the recursions for densities move individuals, under a Laplace kernel without a shift.
//!
//! With the rate b per cell, the kernel's mass over the cell at the offset j ≠ 0 is sinh(b/2)·e^(−b·|j|).
//! That is sinh(b/2)/(b/2) times its weight for densities. So each source is multiplied by that factor,
//! and its own cell, whose mass is 1 − e^(−b/2), is corrected afterwards.

use super::frame::{Frame, PaddedLine};
use super::sources::Sources;
use crate::numerics::convolve::ExponentialKernel;

/// Above this rate per cell the correction would cancel too many digits.
const MAX_RATE: f64 = 6.0;

/// What turns the weights for densities into the masses of cells, at one rate.
#[derive(Clone, Copy)]
struct Rescaling {
    /// The rate per cell.
    rate: f64,
    /// The factor on a source.
    factor: f64,
    /// The fraction of the source that must then be added to its own cell.
    correction: f64,
}

impl Rescaling {
    fn new(rate: f64) -> Self {
        let factor = (0.5 * rate).sinh() / (0.5 * rate);
        let central_mass = -(-0.5 * rate).exp_m1();
        let central_weight =
            ExponentialKernel { is_double_gamma: false, fractional_shift: 0.0 }.weight(rate, 0);
        Self { rate, factor, correction: central_mass - factor * central_weight }
    }
}

/// An amount that must be added to what lands in a source's own cell.
pub struct Correction {
    /// The index of the cell in the padded line.
    pub cell: usize,
    /// The amount.
    pub amount: f64,
}

/// Whether the Laplace kernel of every source is wide enough for `rescale`.
pub fn can_rescale(sources: &Sources) -> bool {
    sources.occupied().all(|cell| sources.rate_at(cell) <= MAX_RATE)
}

/// Multiplies each source of the `line` by its factor, and returns the corrections.
pub fn rescale(sources: &Sources, frame: &Frame, line: &mut PaddedLine) -> Vec<Correction> {
    let rates: Vec<f64> = (0..sources.values.len()).map(|cell| sources.rate_at(cell)).collect();
    let mut padded_rates = Vec::new();
    frame.pad(&rates, &mut line.scratch, &mut padded_rates);

    let mut corrections = Vec::new();
    // Neighbours usually share their rate, so the last rescaling is kept.
    let mut last: Option<Rescaling> = None;
    for (cell, value) in line.sources.iter_mut().enumerate() {
        if *value == 0.0 {
            continue;
        }
        let rescaling = match last {
            Some(rescaling) if rescaling.rate == padded_rates[cell] => rescaling,
            _ => *last.insert(Rescaling::new(padded_rates[cell])),
        };
        corrections.push(Correction { cell, amount: rescaling.correction * *value });
        *value *= rescaling.factor;
    }
    corrections
}
