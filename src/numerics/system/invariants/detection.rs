//! Finds the linear totals that a system conserves.
//!
//! With R = F for a flow and R = F − u for a map, w·u is conserved if w·R(u) = 0 for all u, and then
//! w·∂R/∂u = 0 too. So the weights w span the left null space that R and its Jacobians share at
//! scattered states. Gaussian elimination finds that space: each unknown starts as a candidate total,
//! and each sample that changes some candidates removes one of them from all the others.

use super::{Total, Totals};
use crate::execution::simd::peak;
use crate::numerics::linalg::dot;
use crate::numerics::system::{Jacobian, System};
use crate::numerics::uniform_hash;

/// The sampled states are roughly these multiples of the reference state.
const STATE_FACTORS: [f64; 9] = [1.0, 3.0, 0.3, 30.0, 0.03, 1e3, 1e-3, 1e6, 1e-6];
/// A system that costs more than this is sampled only at the first `STATES_IF_COSTLY` of them.
const COSTLY: usize = 10;
const STATES_IF_COSTLY: usize = 3;
/// An unknown that is 0 in the reference state is sampled near this share of the largest one.
const ABSENT_SHARE: f64 = 0.1;
/// A sum counts as 0 below this multiple of the evaluation error in its terms.
pub(super) const NOISE_FACTOR: f64 = 1e3;
/// The terms within one equation count with this weight, which leaves their round-off below the noise.
const INNER_TERM_WEIGHT: f64 = 0.01;
/// The sums that cancel least are the most accurate, so they are eliminated first, in passes down to
/// these shares of their terms.
const PIVOT_PASSES: [f64; 3] = [1e-2, 1e-4, 1e-7];
/// A change below this share of the largest is no pivot, since the weights would soon overflow.
const LEAST_PIVOT_CHANGE: f64 = 1e-3;

/// For a state, the size of the terms in each entry of F and then of its Jacobian, row after row, if
/// those sizes are known.
type TermSizes<'a> = &'a dyn Fn(&[f64]) -> Option<Vec<f64>>;

/// A vector to which the weights of every conserved total are orthogonal: R or a column of its Jacobian.
struct Sample {
    /// The change in each unknown.
    changes: Vec<f64>,
    /// The size of the terms in each change, which sets its round-off.
    sizes: Vec<f64>,
}

impl Sample {
    fn with_capacity(unknowns: usize) -> Self {
        Self { changes: Vec::with_capacity(unknowns), sizes: Vec::with_capacity(unknowns) }
    }

    /// Adds the change `value − unchanged` of the next unknown. `value` is a sum of terms of the size
    /// `inner_terms`, whose round-off remains even if they cancel.
    fn push(&mut self, value: f64, unchanged: f64, inner_terms: f64) {
        self.changes.push(value - unchanged);
        self.sizes.push(value.abs() + INNER_TERM_WEIGHT * inner_terms + unchanged.abs());
    }

    /// Whether nothing in it has overflowed or underflowed.
    fn is_accurate(&self) -> bool {
        self.sizes.iter().all(|size| *size == 0.0 || size.is_normal())
    }

    /// The change that it makes in a total.
    fn change_in(&self, total: &Total) -> f64 {
        dot(&total.weights, &self.changes)
    }

    /// The size of that change, as a share of its terms.
    fn relative_change_in(&self, total: &Total) -> f64 {
        self.change_in(total).abs() / total.term_size(&self.sizes).max(f64::MIN_POSITIVE)
    }
}

impl Totals {
    /// The totals that `system` conserves, held at the values that they have in the state `reference`.
    /// Returns `None` if there are none, or if nothing changes at all.
    ///
    /// The cost grows with the cube of the number of unknowns. On a grid, use [`Totals::with_weights`].
    pub fn find(system: &mut dyn System, term_sizes: TermSizes, reference: &[f64]) -> Option<Self> {
        let n = reference.len();
        if n <= 1 {
            return None;
        }
        let noise = NOISE_FACTOR * system.info().evaluation_error;
        let states =
            if system.info().cost > COSTLY { STATES_IF_COSTLY } else { STATE_FACTORS.len() };

        let mut candidates: Vec<Total> = (0..n).map(|unknown| single_unknown(unknown, n)).collect();
        let mut samples = Vec::new();
        let mut jacobian = Jacobian::dense();
        for state in 0..states {
            let u = scattered_state(reference, state);
            samples.extend(samples_at(system, term_sizes, &u, &mut jacobian));
            eliminate(&mut candidates, &samples, PIVOT_PASSES[0], noise);
            if candidates.is_empty() {
                return None;
            }
        }
        for least_change in PIVOT_PASSES.into_iter().chain([noise]) {
            eliminate(&mut candidates, &samples, least_change.max(noise), noise);
        }

        // The first samples are the columns of one Jacobian, whose diagonal gives a typical rate.
        let diagonal =
            samples.iter().take(n).enumerate().map(|(j, column)| column.changes[j].abs());
        let flow_rate = diagonal.filter(|rate| *rate > 0.0).reduce(f64::max).unwrap_or(1.0);
        Self::held_at(candidates, reference, flow_rate).filter(|totals| totals.count() < n)
    }
}

/// The candidate total that is one of `n` unknowns by itself.
fn single_unknown(unknown: usize, n: usize) -> Total {
    let mut weights = vec![0.0; n];
    weights[unknown] = 1.0;
    Total { weights, dependent: unknown, value: 0.0 }
}

/// The sampled state with this index, in which each unknown is scattered by up to half of itself.
pub(super) fn scattered_state(reference: &[f64], state: usize) -> Vec<f64> {
    let share_of_largest = ABSENT_SHARE * peak(reference);
    let stand_in = if share_of_largest > 0.0 { share_of_largest } else { 1.0 };
    let scattered = |(i, &value): (usize, &f64)| {
        let size = if value == 0.0 { stand_in } else { value };
        STATE_FACTORS[state] * (0.5 + uniform_hash(&[state as u64, i as u64])) * size
    };
    reference.iter().enumerate().map(scattered).collect()
}

/// The columns of the Jacobian of R and then R itself, at the state `u`. Those that cannot be
/// evaluated accurately are left out.
fn samples_at(
    system: &mut dyn System,
    term_sizes: TermSizes,
    u: &[f64],
    jacobian: &mut Jacobian,
) -> Vec<Sample> {
    let n = u.len();
    let neutral = system.info().clock.neutral();
    let mut values = vec![0.0; n];
    if system.linearize(0.0, u, &mut values, jacobian).is_err() {
        return Vec::new();
    }
    let known_sizes = term_sizes(u).unwrap_or_default();
    let inner_terms = |entry: usize| {
        known_sizes.get(entry).copied().filter(|size| size.is_finite()).unwrap_or(0.0)
    };

    let mut samples = Vec::with_capacity(n + 1);
    for j in 0..n {
        let mut column = Sample::with_capacity(n);
        for i in 0..n {
            let unchanged = if i == j { neutral } else { 0.0 };
            column.push(jacobian.matrix()[[i, j]], unchanged, inner_terms(n + i * n + j));
        }
        samples.push(column);
    }
    let mut residual = Sample::with_capacity(n);
    for i in 0..n {
        residual.push(values[i], neutral * u[i], inner_terms(i));
    }
    samples.push(residual);
    samples.retain(Sample::is_accurate);
    samples
}

/// Leaves those combinations of the `candidates` that no sample changes by more than the share
/// `least_change` of its terms.
fn eliminate(candidates: &mut Vec<Total>, samples: &[Sample], least_change: f64, noise: f64) {
    for sample in samples {
        let Some(index) = choose_pivot(candidates, sample, least_change) else { continue };
        let pivot = candidates.remove(index);
        for candidate in candidates.iter_mut() {
            if sample.relative_change_in(candidate) > noise {
                let factor = sample.change_in(candidate) / sample.change_in(&pivot);
                candidate.subtract(factor, &pivot, noise);
            }
        }
    }
}

/// The index of the candidate in whose change there is the least cancellation, among those that
/// `sample` changes by more than the share `least_change`.
fn choose_pivot(candidates: &[Total], sample: &Sample, least_change: f64) -> Option<usize> {
    struct Changed {
        index: usize,
        /// The change as a share of its terms.
        relative: f64,
        /// The change, with the largest weight scaled to 1.
        absolute: f64,
    }
    let mut changed = Vec::new();
    for (index, candidate) in candidates.iter().enumerate() {
        let relative = sample.relative_change_in(candidate);
        if relative > least_change {
            let absolute = sample.change_in(candidate).abs() / peak(&candidate.weights);
            changed.push(Changed { index, relative, absolute });
        }
    }
    let largest = changed.iter().map(|change| change.absolute).fold(0.0, f64::max);
    changed
        .iter()
        .filter(|change| change.absolute >= LEAST_PIVOT_CHANGE * largest)
        .max_by(|a, b| a.relative.total_cmp(&b.relative))
        .map(|change| change.index)
}
