//! A family of periodic orbits as a problem for the continuation loop.
//!
//! Each step adapts the mesh to the last orbit. It is kept short enough to follow each multiplier near
//! the unit circle, and to keep the amplitude from passing through 0.

use super::bifurcation::{USELESS_ERROR, multiplier_error};
use super::logarithmic::LogarithmicFlow;
use super::metric::Metric;
use super::periodic_orbit::{Accuracy, PeriodicOrbit, Predictor};
use crate::numerics::collocation::PolynomialOrbit;
use crate::numerics::continuation::{ContinuationProblem, Coordinate, Step, StepAdvice};

/// The index of p, which is the only coordinate that this problem numbers.
pub(super) const PARAMETER: usize = 0;

/// The corrector may move a prediction by this share of the allowed step,
const MAX_CORRECTION: f64 = 0.3;
/// and by this distance besides, which a change of mesh may account for.
const NEGLIGIBLE_DISTANCE: f64 = 1e-6;
/// The least cosine of the turn of the tangent in a step.
const LEAST_COSINE: f64 = 0.92;
/// A multiplier μ is near the unit circle if |ln |μ|| is below this.
const NEAR_UNIT_CIRCLE: f64 = 0.9;
/// Such a multiplier may move by this much in a step, or by this share of its modulus if that is more.
const MAX_MULTIPLIER_MOVE: f64 = 0.45;
/// A step shorter than this is accepted however its multipliers move.
const LEAST_TRACKED_LENGTH: f64 = 1e-4;
/// A step goes at most this multiple of the way to where a multiplier would reach the unit circle. So
/// it passes a crossing, but not the top of a curve that only just reaches across.
const APPROACH_OVERSHOOT: f64 = 1.5;
/// That limit is at least this length.
const LEAST_APPROACH: f64 = 2e-3;
/// A step is at most this multiple of a growing amplitude,
const STEP_PER_GROWING_AMPLITUDE: f64 = 1.2;
/// and this multiple of a shrinking one.
const STEP_PER_SHRINKING_AMPLITUDE: f64 = 0.6;

/// An orbit goes round twice if its two halves differ by less than this share of its amplitude.
const SIMILAR_HALVES: f64 = 0.5;

/// What a family shrinks to where its amplitude vanishes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FamilyKind {
    /// An equilibrium, at a Hopf point.
    Primary,
    /// An orbit of half the period, at a flip.
    Doubled,
}

impl FamilyKind {
    /// The kind of family to which an orbit of unknown origin belongs.
    pub fn of(orbit: &PeriodicOrbit) -> Self {
        let [primary, doubled] =
            [Self::Primary, Self::Doubled].map(|kind| kind.amplitude(&orbit.orbit));
        if doubled < SIMILAR_HALVES * primary { Self::Doubled } else { Self::Primary }
    }

    /// The root-mean-square distance of `orbit` from what such a family shrinks to. That is its mean
    /// state, or for a doubled one the mean of its two halves.
    pub(super) fn amplitude(self, orbit: &PolynomialOrbit) -> f64 {
        let units = Metric::near(orbit).units;
        let squared_distance = |a: &[f64], b: &[f64]| {
            (0..orbit.size).map(|i| ((a[i] - b[i]) / units[i]).powi(2)).sum::<f64>()
        };
        let mut mean = vec![0.0; orbit.size];
        for (node, weight) in orbit.nodes() {
            for (mean, y) in mean.iter_mut().zip(node) {
                *mean += weight * y;
            }
        }
        let mut mean_square = 0.0;
        for ((node, weight), time) in orbit.nodes().zip(&orbit.mesh) {
            mean_square += match self {
                Self::Primary => weight * squared_distance(node, &mean),
                Self::Doubled => {
                    0.25 * weight * squared_distance(node, &orbit.state_at(time + 0.5))
                }
            };
        }
        mean_square.sqrt()
    }
}

/// An orbit that the continuation has reached.
pub(super) struct FamilyPoint {
    pub orbit: PeriodicOrbit,
    /// See [`FamilyKind::amplitude`].
    pub amplitude: f64,
    /// The pseudo-arclength of the step that led here.
    pub step_length: f64,
}

/// The periodic orbits of a flow.
pub(super) struct OrbitProblem<'p, 'f, 'a> {
    pub flow: &'p mut LogarithmicFlow<'f, 'a>,
    pub kind: FamilyKind,
}

/// A guess at the next orbit.
pub(super) struct Prediction {
    /// The last orbit and its tangent, on the mesh of the guess.
    base: Predictor,
    guess: PolynomialOrbit,
}

impl OrbitProblem<'_, '_, '_> {
    /// The orbit near a prediction at exactly this `p`, with its tangent in the direction of travel.
    fn land(&mut self, prediction: &Prediction, p: f64) -> Option<PeriodicOrbit> {
        let guess = PolynomialOrbit { p, ..prediction.guess.clone() };
        let mut landed = PeriodicOrbit::correct_at_fixed_p(self.flow, &guess, Accuracy::Stability)?;
        landed.orbit.p = p;
        Some(if prediction.base.tangent.p < 0.0 { landed.reversed() } else { landed })
    }
}

impl ContinuationProblem for OrbitProblem<'_, '_, '_> {
    type Point = FamilyPoint;
    type Prediction = Prediction;

    fn coordinate(&self, point: &FamilyPoint, index: usize) -> Coordinate {
        debug_assert_eq!(index, PARAMETER);
        Coordinate { value: point.orbit.p(), rate: point.orbit.dp_ds() }
    }

    fn predict(&mut self, from: &FamilyPoint, length: f64) -> Prediction {
        let base = from.orbit.remeshed(1.0);
        Prediction { guess: base.at(length), base }
    }

    fn correct(
        &mut self,
        from: &FamilyPoint,
        prediction: Prediction,
        step: &Step,
    ) -> Option<FamilyPoint> {
        let Prediction { base, guess } = &prediction;
        let next = match step.landing {
            Some(landing) => self.land(&prediction, landing.value)?,
            None => PeriodicOrbit::correct(self.flow, guess, &base.tangent, Accuracy::Stability)?,
        };
        let metric = Metric::near(&base.orbit);
        let correction = metric.norm(&next.orbit.minus(guess));
        let is_accepted = correction < MAX_CORRECTION * step.allowed_length + NEGLIGIBLE_DISTANCE
            && metric.inner_product(&base.tangent, &next.tangent) > LEAST_COSINE
            && (step.allowed_length < LEAST_TRACKED_LENGTH
                || tracks_multipliers(&from.orbit, &next));
        if !is_accepted {
            return None;
        }
        let step_length = metric.inner_product(&base.tangent, &next.orbit.minus(&base.orbit))
            / metric.inner_product(&base.tangent, &base.tangent);
        Some(FamilyPoint { amplitude: self.kind.amplitude(&next.orbit), orbit: next, step_length })
    }

    fn advise(&self, from: &FamilyPoint, to: &FamilyPoint) -> StepAdvice {
        let per_amplitude = if to.amplitude < from.amplitude {
            STEP_PER_SHRINKING_AMPLITUDE
        } else {
            STEP_PER_GROWING_AMPLITUDE
        };
        let max_length = approach_limit(&from.orbit, &to.orbit, to.step_length)
            .min(to.amplitude * per_amplitude);
        StepAdvice { was_hard: to.orbit.was_hard, max_length }
    }
}

/// Whether no multiplier can have crossed the unit circle and come back, or gone through it twice.
fn tracks_multipliers(from: &PeriodicOrbit, to: &PeriodicOrbit) -> bool {
    if multiplier_error(from, to) > USELESS_ERROR {
        return true;
    }
    let passes = |critical: f64| from.test_function(critical) * to.test_function(critical) < 0.0;
    has_counterparts(from, to) && has_counterparts(to, from) && !(passes(1.0) && passes(-1.0))
}

/// Whether each multiplier of `orbit` that is near the unit circle has one of `neighbour` close by.
fn has_counterparts(orbit: &PeriodicOrbit, neighbour: &PeriodicOrbit) -> bool {
    let mut near = orbit.multipliers.iter().filter(|mu| mu.norm().ln().abs() < NEAR_UNIT_CIRCLE);
    near.all(|mu| {
        let reach = MAX_MULTIPLIER_MOVE * mu.norm().max(1.0);
        neighbour.multipliers.iter().any(|counterpart| (mu - counterpart).norm() < reach)
    })
}

/// The longest step after one of this `length`, given the multipliers that near the unit circle in it.
fn approach_limit(from: &PeriodicOrbit, to: &PeriodicOrbit, length: f64) -> f64 {
    let error = multiplier_error(from, to);
    let mut limit = f64::INFINITY;
    for (before, now) in from.multipliers.iter().zip(&to.multipliers) {
        let (before, now) = (before.norm().ln(), now.norm().ln());
        if before * now > 0.0 && (error..before.abs()).contains(&now.abs()) {
            limit = limit.min(APPROACH_OVERSHOOT * length * now / (before - now));
        }
    }
    limit.max(LEAST_APPROACH)
}
