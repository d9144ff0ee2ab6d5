//! Many small systems of the same form at once, one in each vector lane.
//!
//! Each lane takes Dormand–Prince steps of its own length. All lanes make an attempt together, and
//! those whose error is too large keep their old state. So no lane's result depends on another's.

use super::control::step_factor;
use super::explicit::Attempt;
use super::tableau::{Dopri5, Tableau};
use crate::execution::simd::{larger, smaller, wide};
use crate::execution::task;
use crate::numerics::TINY;

/// The number of systems that are integrated together.
pub const LANES: usize = 16;
/// One value for each of those systems.
pub type Lanes = [f64; LANES];

/// The attempts after which a lane is given up, as stiff or singular.
const MOST_ATTEMPTS: usize = 3000;
/// A larger error counts as this, and so does one that is not a number.
const LARGEST_ERROR: f64 = 1e10;
/// The error counts as at least this share of the tolerance, since it is divided by.
const LEAST_ERROR: f64 = 1e-10;
/// The share of the step which the first attempt suggests that is proposed for a like problem.
const FIRST_STEP_CAUTION: f64 = 0.8;

/// An attempt at an explicit step in every lane.
pub struct LaneAttempt {
    /// The vectors of the attempt, which hold all lanes of one unknown and then those of the next.
    pub vectors: Attempt,
    /// The length of the step for each entry of those vectors.
    step_lengths: Vec<Lanes>,
}

impl LaneAttempt {
    /// Makes room for systems with so many `unknowns` each.
    pub fn new(unknowns: usize) -> Self {
        Self { vectors: Attempt::new(unknowns * LANES), step_lengths: vec![[0.0; LANES]; unknowns] }
    }

    /// Attempts steps of the lengths `h` from the states `y` at the times `t`.
    #[inline(always)]
    pub fn step<T: Tableau>(
        &mut self,
        t: &Lanes,
        h: &Lanes,
        y: &[Lanes],
        mut rates: impl FnMut(&Lanes, &[Lanes], &mut [Lanes]),
    ) {
        self.step_lengths.fill(*h);
        let y = y.as_flattened();
        let step_lengths = &self.step_lengths.as_flattened()[..y.len()];
        self.vectors.step::<T>(
            y,
            #[inline(always)]
            |i| step_lengths[i],
            #[inline(always)]
            |share, state, out| {
                let mut times = *t;
                for (time, h) in times.iter_mut().zip(h) {
                    *time += h * share;
                }
                rates(&times, state.as_chunks().0, out.as_chunks_mut().0)
            },
        );
    }

    /// Raises each lane's `error_norm` to the largest error of its unknowns, and moves `y` to the end
    /// of the step in the lanes where that is within the `tolerance`.
    #[inline(always)]
    fn accept_accurate_lanes(
        &mut self,
        y: &mut [Lanes],
        is_absolute: &[bool],
        tolerance: f64,
        error_norm: &mut [f64],
    ) {
        let initial_rates = self.vectors.initial_rates.as_chunks_mut::<LANES>().0;
        let final_rates = self.vectors.final_rates.as_chunks::<LANES>().0;
        let next = self.vectors.next.as_chunks::<LANES>().0;
        let error = self.vectors.error.as_chunks::<LANES>().0;
        for i in 0..y.len() {
            if is_absolute[i] {
                raise_to_absolute_error(error_norm, &error[i]);
            } else {
                raise_to_relative_error(error_norm, &error[i], &y[i], &next[i]);
            }
        }
        for i in 0..y.len() {
            replace_where_accurate(&mut y[i], &next[i], error_norm, tolerance);
            replace_where_accurate(&mut initial_rates[i], &final_rates[i], error_norm, tolerance);
        }
    }
}

/// Raises each lane's `error_norm` to the magnitude of its `error`.
#[inline(always)]
fn raise_to_absolute_error(error_norm: &mut [f64], error: &[f64]) {
    for (norm, error) in error_norm.iter_mut().zip(error) {
        *norm = larger(smaller(error.abs(), LARGEST_ERROR), *norm);
    }
}

/// Raises each lane's `error_norm` to its `error` as a share of the larger end of the step.
#[inline(always)]
fn raise_to_relative_error(error_norm: &mut [f64], error: &[f64], from: &[f64], to: &[f64]) {
    for ((norm, error), (from, to)) in error_norm.iter_mut().zip(error).zip(from.iter().zip(to)) {
        let size = larger(from.abs(), to.abs()) + TINY;
        *norm = larger(smaller(error.abs() / size, LARGEST_ERROR), *norm);
    }
}

/// Takes the `new` values in the lanes whose `error_norm` is within the `tolerance`.
#[inline(always)]
fn replace_where_accurate(old: &mut [f64], new: &[f64], error_norm: &[f64], tolerance: f64) {
    for ((old, &new), &norm) in old.iter_mut().zip(new).zip(error_norm) {
        *old = if norm <= tolerance { new } else { *old };
    }
}

/// `x` to the power 3/16, which is near enough to 1/5 and takes only square roots.
#[inline(always)]
fn nearly_fifth_root(x: f64) -> f64 {
    let fourth_root = x.sqrt().sqrt();
    fourth_root / fourth_root.sqrt().sqrt()
}

/// Integrates `y` from the time 0 to `end`, and returns which lanes got there.
///
/// `first_step` is the first step to try, and ends as a good one for a like problem. The error is
/// relative, except in the unknowns for which `is_absolute` holds.
#[inline(always)]
pub fn integrate_lanes(
    y: &mut [Lanes],
    is_absolute: &[bool],
    end: &Lanes,
    first_step: &mut Lanes,
    tolerance: f64,
    mut rates: impl FnMut(&Lanes, &[Lanes], &mut [Lanes]),
) -> [bool; LANES] {
    let mut attempt = LaneAttempt::new(y.len());
    // A loop of known length is unrolled before it can be vectorised, and often stays scalar.
    let lanes = std::hint::black_box(LANES).min(LANES);
    let mut t = [0.0; LANES];
    let mut wanted = *first_step;
    wide(
        #[inline(always)]
        || {
            rates(&t, y, attempt.vectors.initial_rates.as_chunks_mut().0);
            for count in 0..MOST_ATTEMPTS {
                task::checkpoint();
                let mut h = t;
                for lane in 0..lanes {
                    h[lane] = smaller(wanted[lane], end[lane] - t[lane]);
                }
                if h.iter().all(|&h| h <= 0.0) {
                    break;
                }
                attempt.step::<Dopri5>(
                    &t,
                    &h,
                    y,
                    #[inline(always)]
                    |t, y, out| rates(t, y, out),
                );
                let mut error_norm = [LEAST_ERROR * tolerance; LANES];
                attempt.accept_accurate_lanes(y, is_absolute, tolerance, &mut error_norm[..lanes]);

                // Local copies are known not to overlap, which lets the loop vectorise.
                let (end, tolerance) = (*end, tolerance);
                let mut reached = t;
                for lane in 0..lanes {
                    let taken = if error_norm[lane] <= tolerance { h[lane] } else { 0.0 };
                    let arrives = taken == end[lane] - t[lane];
                    h[lane] *= step_factor(nearly_fifth_root(tolerance / error_norm[lane]));
                    reached[lane] = if arrives { end[lane] } else { t[lane] + taken };
                }
                t = reached;
                wanted = h;
                if count == 0 {
                    *first_step = wanted.map(|h| FIRST_STEP_CAUTION * h);
                }
            }
        },
    );
    std::array::from_fn(|lane| t[lane] == end[lane])
}
