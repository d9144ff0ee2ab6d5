//! Where the tapes of a flow with thresholds put each of their results.
//!
//! They give the rates, the event functions, the rates of change of those, and their sizes. The tape
//! with the Jacobian then gives the gradient of each result but the sizes.

use std::ops::Range;

use crate::model::features::Thresholds;
use crate::numerics::system::EventFunction;

/// The positions of one threshold's results.
#[derive(Clone, Copy)]
pub struct EventOutputs {
    /// The position of the event function g.
    pub value: usize,
    /// The position of dg/dt.
    pub rate: usize,
    /// The position of the size of the terms in g.
    pub size: usize,
}

impl EventOutputs {
    /// The event function that these `results` hold.
    pub fn read(self, results: &[f64]) -> EventFunction {
        EventFunction {
            value: results[self.value],
            rate: results[self.rate],
            size: results[self.size],
        }
    }
}

/// Computes positions among the results of the tapes.
#[derive(Clone, Copy)]
pub struct OutputLayout {
    /// The number of unknowns that have a rate. Those rates are the first results.
    pub rates: usize,
    /// The number of all unknowns, which is the length of a gradient.
    pub unknowns: usize,
    /// The number of thresholds.
    pub thresholds: usize,
    /// The number of results before the gradients.
    pub values: usize,
    /// The number of results with the gradients.
    pub values_and_gradients: usize,
}

impl OutputLayout {
    pub fn new(tapes: &Thresholds) -> Self {
        Self {
            rates: tapes.rate_count,
            unknowns: tapes.unknowns,
            thresholds: tapes.count,
            values: tapes.values.outputs(),
            values_and_gradients: tapes.with_jacobian.outputs(),
        }
    }

    /// The positions of one threshold's results.
    pub fn event(self, threshold: usize) -> EventOutputs {
        let value = self.rates + threshold;
        EventOutputs { value, rate: value + self.thresholds, size: value + 2 * self.thresholds }
    }

    /// The position of the derivative of a `result` with respect to an `unknown`.
    pub fn derivative(self, result: usize, unknown: usize) -> usize {
        self.values + result * self.unknowns + unknown
    }

    /// The positions of all derivatives of a `result`.
    pub fn gradient(self, result: usize) -> Range<usize> {
        self.derivative(result, 0)..self.derivative(result, self.unknowns)
    }
}
