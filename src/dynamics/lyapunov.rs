//! The top Lyapunov exponent: the mean rate at which a typical perturbation v grows,
//!
//! λ = lim ln(‖v(t)‖ / ‖v(0)‖) / t as t → ∞ (Furstenberg & Kesten 1960).
//!
//! The perturbation is renormalised as it goes, so that it neither overflows nor underflows. If it
//! grows by the factor exp(gₖ) in an interval of length τₖ that has the weight wₖ, the estimate is
//!
//! λ ≈ Σ wₖ·gₖ / Σ wₖ·τₖ.
//!
//! The gₖ are correlated, so the standard error comes from the rates λ_b of B long batches of
//! intervals: it is √(Σ (λ_b − λ)² / (B·(B − 1))).
//!
//! The intervals are those of a given sequence of linear maps ([`top_exponent`]), or the steps of the
//! tangent system along a trajectory ([`exponent_along`]).

use std::f64::consts::PI;

use super::tangent::{ANNIHILATED, TangentSystem};
use super::trajectory::{Segment, Trajectory};
use crate::diagnostic::Halt;
use crate::diagnostic::trajectory::LYAPUNOV_EXPONENT;
use crate::execution::task::Stage;
use crate::numerics::fit::Estimate;
use crate::numerics::system::System;
use crate::numerics::uniform_hash;

/// The number of batches whose rates give the exponent of a sequence of maps and its standard error.
pub const BATCHES: usize = 32;
/// The number of batches that are run. In the first the vector turns towards the direction of
/// fastest growth, so that one does not count.
pub const BATCHES_WITH_WARM_UP: usize = BATCHES + 1;
/// The number of batches along a trajectory, which may be much shorter than such a sequence.
const TRAJECTORY_BATCHES: usize = 16;
/// The fewest steps along a trajectory of a flow. One at an equilibrium would otherwise take steps in
/// which the forcing is lost.
const MIN_STEPS: f64 = 1024.0;
/// A logarithm of the whole growth that is below this is round-off, and the exponent is 0.
const NEGLIGIBLE_LOG_GROWTH: f64 = 1e-9;
/// An unknown that never exceeds this is absent, and its perturbation is measured in the unit 1.
const ABSENT: f64 = 1e-100;

/// How much each part of the time counts towards an exponent.
#[derive(Clone, Copy)]
pub enum Weighting {
    /// All parts count alike.
    Uniform,
    /// The first share `warm_up` of the time does not count, and the rest has the weights sin² of a
    /// Hann window. How the perturbation happens to point at the ends then does not matter.
    Hann { warm_up: f64 },
}

impl Weighting {
    /// The weight at this share of the time.
    fn at(self, share: f64) -> f64 {
        match self {
            Self::Uniform => 1.0,
            Self::Hann { warm_up } => {
                (PI * (share - warm_up).max(0.0) / (1.0 - warm_up)).sin().powi(2)
            }
        }
    }
}

/// The growth of a perturbation in some time.
#[derive(Clone, Copy, Default)]
struct Growth {
    /// The logarithm g of the factor by which it grew.
    logarithm: f64,
    /// The time τ that this took.
    duration: f64,
}

impl Growth {
    fn add(&mut self, weight: f64, more: Self) {
        self.logarithm += weight * more.logarithm;
        self.duration += weight * more.duration;
    }

    fn rate(self) -> f64 {
        self.logarithm / self.duration
    }
}

/// The sums from which an exponent and its standard error follow.
struct GrowthAverage {
    /// How much each part of the time counts.
    weighting: Weighting,
    /// The weighted growth in all the intervals.
    whole: Growth,
    /// The growth in each batch, without weights.
    batches: Vec<Growth>,
}

impl GrowthAverage {
    fn new(weighting: Weighting, batches: usize) -> Self {
        Self { weighting, whole: Growth::default(), batches: vec![Growth::default(); batches] }
    }

    /// Counts the growth in an interval whose middle is at this share of the whole time.
    fn add(&mut self, share: f64, growth: Growth) {
        self.whole.add(self.weighting.at(share), growth);
        let count = self.batches.len();
        self.batches[((share * count as f64) as usize).min(count - 1)].add(1.0, growth);
    }

    /// The exponent and its standard error.
    fn estimate(&self) -> Estimate {
        let is_neutral = self.whole.logarithm.abs() < NEGLIGIBLE_LOG_GROWTH;
        let value = if is_neutral { 0.0 } else { self.whole.rate() };
        let mut count: f64 = 0.0;
        let mut sum_of_squares = 0.0;
        for batch in self.batches.iter().filter(|batch| batch.duration > 0.0) {
            count += 1.0;
            sum_of_squares += (batch.rate() - value).powi(2);
        }
        let error = (sum_of_squares / (count - 1.0).max(1.0) / count).sqrt();
        Estimate { value, error: if value.is_finite() { error } else { 0.0 } }
    }
}

/// The exponent of a perturbation that vanishes outright.
const MINUS_INFINITY: Estimate = Estimate { value: f64::NEG_INFINITY, error: 0.0 };

/// How a sequence of maps is sampled.
#[derive(Clone, Copy)]
pub struct Sampling {
    /// The number of maps in a batch.
    pub steps_per_batch: usize,
    /// The time that one map takes.
    pub step_duration: f64,
    /// The maximum norm to which the vector is scaled after each map. Nonlinear equations act as
    /// their linearisation if this is very small.
    pub norm: f64,
}

/// Estimates the exponent of the linear maps A₀, A₁, …, from an initial `vector`.
///
/// `apply(k, vector, image)` writes Aₖ·vector / c into `image` and returns ln c. The factor c is
/// the caller's to choose, so that a map may be beyond the range of floating-point numbers. If ln c
/// is not finite it is the result, and `image` is not read. A vector that vanishes gives −∞.
pub fn top_exponent<E>(
    mut vector: Vec<f64>,
    sampling: Sampling,
    mut apply: impl FnMut(usize, &[f64], &mut [f64]) -> Result<f64, E>,
) -> Result<Estimate, E> {
    let Sampling { steps_per_batch, step_duration, norm } = sampling;
    let mut image = vec![0.0; vector.len()];
    let mut average = GrowthAverage::new(Weighting::Uniform, BATCHES);
    for batch in 0..BATCHES_WITH_WARM_UP {
        let mut logarithm = 0.0;
        for step in batch * steps_per_batch..(batch + 1) * steps_per_batch {
            let log_scale = apply(step, &vector, &mut image)?;
            if !log_scale.is_finite() {
                return Ok(Estimate { value: log_scale, error: 0.0 });
            }
            let image_norm = image.iter().fold(0.0, |largest: f64, entry| largest.max(entry.abs()));
            if image_norm == 0.0 {
                return Ok(MINUS_INFINITY);
            }
            let factor = image_norm / norm;
            for (entry, mapped) in vector.iter_mut().zip(&image) {
                *entry = mapped / factor;
            }
            logarithm += log_scale + factor.ln();
        }
        if batch > 0 {
            let middle = (batch as f64 - 0.5) / BATCHES as f64;
            let duration = step_duration * steps_per_batch as f64;
            average.add(middle, Growth { logarithm, duration });
        }
    }
    Ok(average.estimate())
}

/// Estimates the exponent of a system along a `segment` of a trajectory, on which its unknowns reach
/// these `magnitudes`.
pub fn exponent_along(
    system: &mut dyn System,
    segment: &Segment,
    magnitudes: &[f64],
    weighting: Weighting,
) -> Result<Estimate, Halt> {
    let has_thresholds = system.switching().is_some();
    let units = magnitudes.iter().map(|&size| if size > ABSENT { size } else { 1.0 }).collect();
    let tangent = &mut TangentSystem::renormalised(system, units);
    let initial = [&segment.initial[..], &generic_direction(magnitudes.len()), &[0.0]].concat();
    let mut trajectory = Trajectory::from_time(tangent, segment.from, &initial, segment.tolerance);
    let log_growth = |trajectory: &Trajectory| trajectory.state()[initial.len() - 1];

    let _stage = Stage::in_time(LYAPUNOV_EXPONENT, segment.from, Some(segment.to())).last().begin();
    let mut average = GrowthAverage::new(weighting, TRAJECTORY_BATCHES);
    while trajectory.time() < segment.to() {
        trajectory.check(segment.max_steps)?;
        let step_start = trajectory.time();
        let before = log_growth(&trajectory);
        trajectory.step(tangent, segment.to().min(step_start + segment.span / MIN_STEPS))?;
        let logarithm = log_growth(&trajectory) - before;
        if has_thresholds && logarithm <= 0.5 * ANNIHILATED {
            return Ok(MINUS_INFINITY);
        }
        let duration = trajectory.time() - step_start;
        let middle = (step_start + 0.5 * duration - segment.from) / segment.span;
        average.add(middle, Growth { logarithm, duration });
    }
    Ok(average.estimate())
}

/// A vector of length 1 with scattered positive entries, which no symmetry of a model keeps from the
/// direction of fastest growth.
fn generic_direction(size: usize) -> Vec<f64> {
    let direction: Vec<f64> = (0..size).map(|i| 0.5 + uniform_hash(&[i as u64])).collect();
    let length = direction.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
    direction.iter().map(|entry| entry / length).collect()
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use super::*;
    use crate::dynamics::testing::with_system;
    use crate::testing::assert_close;

    const SAMPLING: Sampling = Sampling { steps_per_batch: 64, step_duration: 0.5, norm: 1e-20 };

    #[test]
    fn a_constant_matrix_grows_at_the_logarithm_of_its_spectral_radius() {
        // The matrix is e³ times Fibonacci's, whose spectral radius is the golden ratio.
        let Ok(exponent) = top_exponent(vec![1.0, 0.0], SAMPLING, |_, vector, image| {
            image.copy_from_slice(&[vector[0] + vector[1], vector[0]]);
            Ok::<_, Infallible>(3.0)
        });
        let golden_ratio = (1.0 + 5f64.sqrt()) / 2.0;
        assert_close(exponent.value, (3.0 + golden_ratio.ln()) / SAMPLING.step_duration, 1e-12);
        assert!(exponent.error < 1e-12);
    }

    #[test]
    fn a_nilpotent_matrix_has_an_exponent_of_minus_infinity() {
        let Ok(exponent) = top_exponent(vec![1.0, 1.0], SAMPLING, |_, vector, image| {
            image.copy_from_slice(&[vector[1], 0.0]);
            Ok::<_, Infallible>(0.0)
        });
        assert_eq!(exponent, Estimate { value: f64::NEG_INFINITY, error: 0.0 });
    }

    /// The exponent of a model along its trajectory from `initial`, over this `span`.
    fn exponent_of(model: &str, initial: &[f64], span: f64) -> Estimate {
        let segment = Segment {
            from: 0.0,
            initial: initial.to_vec(),
            span,
            tolerance: 1e-9,
            max_steps: 1_000_000,
        };
        let weighting = Weighting::Hann { warm_up: 0.25 };
        with_system(model, |system| exponent_along(system, &segment, initial, weighting).unwrap())
    }

    #[test]
    fn the_full_logistic_map_has_the_exponent_ln_2() {
        // It is conjugate to the tent map, whose derivative is ±2 everywhere.
        let exponent = exponent_of(r#"Map(next: (N: "4*N*(1 - N)"))"#, &[0.3], 4000.0);
        assert_close(exponent.value, 2f64.ln(), 1e-2);
    }

    #[test]
    fn a_stiff_linear_flow_has_its_largest_eigenvalue_as_its_exponent() {
        let model = r#"Ode(rates: (A: "10000*(B - A)", B: "-0.5*B"))"#;
        assert_close(exponent_of(model, &[1.0, 2.0], 100.0).value, -0.5, 1e-5);
    }
}
