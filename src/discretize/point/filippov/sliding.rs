//! The rates of a state that slides along thresholds (Filippov 1988).
//!
//! Let f⁻ be the rates below all those thresholds, and Δₖ their jump across threshold k. The state
//! moves with the mixture
//!
//! ```text
//! f = f⁻ + Σₖ αₖ·Δₖ,    where    dgⱼ/dt = −κ·gⱼ  for each event function gⱼ.
//! ```
//!
//! That is a linear system for the shares αₖ. On the thresholds gⱼ = 0, so the rate of attraction κ
//! changes only what becomes of a perturbation away from them. Sliding ends when a share leaves [0, 1].

use super::layout::{EventOutputs, OutputLayout};
use crate::numerics::linalg::{Lu, Pivot};

/// A sum below this share of its first term is round-off, and is set to 0. Round-off in a rate that
/// cancels would otherwise pass for maxima and minima.
const CANCELLATION: f64 = 1e-14;
/// Off a trajectory, κ is this many times the fastest other rate. An equilibrium on a threshold is
/// then isolated, and its leading eigenvalues are those of the sliding motion.
const ATTRACTION_FACTOR: f64 = 1e3;
/// In the Jacobian, κ is at least this many times Σ|∂fᵢ/∂uᵢ|. On a trajectory too, round-off that
/// takes a perturbation off the threshold has to fade.
const FADING_FACTOR: f64 = 2.0;

/// A threshold along which the state slides.
pub struct SlidingThreshold {
    /// Its number among all thresholds.
    pub index: usize,
    /// The positions of its results.
    pub event: EventOutputs,
    /// How much each result of the tapes jumps from its lower side to its upper one.
    pub jumps: Vec<f64>,
}

impl SlidingThreshold {
    /// The lesser of the speeds at which its two sides approach it, if the upper one has this
    /// `share` of the mixture. It passes through 0 where sliding ends.
    pub fn approach_speed(&self, share: f64) -> f64 {
        let jump = self.jumps[self.event.rate];
        let from_below = -share * jump;
        let from_above = -(1.0 - share) * jump;
        f64::INFINITY.min(from_below).min(from_above)
    }
}

/// The linear system for the shares, at one state.
pub struct SlidingMode<'a> {
    /// Where the results of the tapes lie.
    layout: OutputLayout,
    /// The thresholds along which the state slides.
    thresholds: &'a [SlidingThreshold],
    /// The factors of the matrix whose entry (j, k) is the jump in dgⱼ/dt across threshold k.
    factors: Lu,
}

impl<'a> SlidingMode<'a> {
    pub fn new(layout: OutputLayout, thresholds: &'a [SlidingThreshold]) -> Self {
        let jump = |j: usize, k: usize| thresholds[k].jumps[thresholds[j].event.rate];
        Self { layout, thresholds, factors: Lu::new(thresholds.len(), Pivot::Largest, jump) }
    }

    /// The derivatives ∂fᵢ/∂uᵢ among the `results`, if those have gradients.
    fn diagonal(&self, results: &[f64]) -> impl Iterator<Item = f64> {
        (0..self.layout.rates).filter_map(|i| results.get(self.layout.derivative(i, i)).copied())
    }

    /// The rate κ for a state that is on no trajectory, given the results on the `lower` sides.
    pub fn attraction_rate(&self, lower: &[f64]) -> f64 {
        let relative_jumps = (self.thresholds.iter())
            .map(|threshold| threshold.jumps[threshold.event.rate] / lower[threshold.event.size]);
        let rates = self.diagonal(lower).chain(relative_jumps).filter(|rate| rate.is_normal());
        ATTRACTION_FACTOR * rates.map(f64::abs).reduce(f64::max).unwrap_or(1.0)
    }

    /// The least κ for the Jacobian, given the results on the `lower` sides.
    pub fn fading_rate(&self, lower: &[f64]) -> f64 {
        let magnitudes = self.diagonal(lower).filter(|rate| rate.is_finite()).map(f64::abs);
        FADING_FACTOR * magnitudes.sum::<f64>()
    }

    /// Solves for the shares that cancel dgⱼ/dt + κ·gⱼ, where `read` gives a result by its position.
    /// If it gives the derivatives of the results, the solution is the derivatives of the shares.
    fn solve(&self, attraction: f64, read: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut shares = Vec::with_capacity(self.thresholds.len());
        for SlidingThreshold { event, .. } in self.thresholds {
            shares.push(-read(event.rate) - attraction * read(event.value));
        }
        self.factors.solve(&mut shares);
        shares
    }

    /// Turns the `results` on the lower sides into those of the mixture, and returns the shares.
    /// Any gradients are then those at fixed shares.
    pub fn mix(&self, attraction: f64, results: &mut [f64]) -> Vec<f64> {
        let shares = self.solve(attraction, |position| results[position]);
        for (threshold, share) in self.thresholds.iter().zip(&shares) {
            for (result, jump) in results.iter_mut().zip(&threshold.jumps) {
                if jump.is_finite() {
                    let sum = *result + share * jump;
                    *result = if sum.abs() < CANCELLATION * result.abs() { 0.0 } else { sum };
                }
            }
        }
        shares
    }

    /// Adds to the Jacobian of the mixed rates the term Σₖ Δₖ·∂αₖ/∂u, by which the shares change.
    pub fn add_share_derivatives(&self, attraction: f64, results: &mut [f64]) {
        let layout = self.layout;
        for unknown in 0..layout.unknowns {
            let share_derivatives =
                self.solve(attraction, |position| results[layout.derivative(position, unknown)]);
            for rate in 0..layout.rates {
                for (derivative, threshold) in share_derivatives.iter().zip(self.thresholds) {
                    results[layout.derivative(rate, unknown)] += derivative * threshold.jumps[rate];
                }
            }
        }
    }
}
