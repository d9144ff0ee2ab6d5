//! Many small systems at once, one in each vector lane, each with its own step size.

use super::control::step_factor;
use super::tableau::{ERROR, NODES, STAGES};
use crate::numerics::TINY;
use crate::simd::{larger, smaller, wide};
use crate::task;

pub const LANES: usize = 16;
pub type Lanes = [f64; LANES];

/// Explicit steps beyond which a lane is given up, as stiff or singular.
const MOST_STEPS: usize = 3000;

/// `base` plus `h` times the weighted sum of the first `S` stages.
#[inline(always)]
fn combine<const S: usize>(weights: &[f64], base: &[f64], h: &[f64], k: &[f64], out: &mut [f64]) {
    let len = out.len();
    let stages: [&[f64]; S] = std::array::from_fn(|stage| &k[stage * len..][..len]);
    let (weights, base, h): ([f64; S], _, _) =
        (std::array::from_fn(|s| weights[s]), &base[..len], &h[..len]);
    for i in 0..len {
        let mut sum = weights[0] * stages[0][i];
        for stage in 1..S {
            sum += weights[stage] * stages[stage][i];
        }
        out[i] = base[i] + h[i] * sum;
    }
}

/// Raises each lane's `worst` to its `error`, relative to the two states if those are given.
#[inline(always)]
fn error_norm(error: &[f64], states: Option<[&[f64]; 2]>, worst: &mut [f64]) {
    let pairs = worst.iter_mut().zip(error);
    match states {
        None => {
            pairs.for_each(|(worst, error)| *worst = larger(smaller(error.abs(), 1e10), *worst))
        }
        Some([from, to]) => {
            pairs.zip(from.iter().zip(to)).for_each(|((worst, error), (from, to))| {
                let size = larger(from.abs(), to.abs()) + TINY;
                *worst = larger(smaller(error.abs() / size, 1e10), *worst);
            })
        }
    }
}

/// Takes the new values in the lanes whose error is within the tolerance.
#[inline(always)]
fn accept(old: &mut [f64], new: &[f64], worst: &[f64], tolerance: f64) {
    for ((old, &new), &worst) in old.iter_mut().zip(new).zip(worst) {
        *old = if worst <= tolerance { new } else { *old };
    }
}

/// Integrates `y` from time 0 to `end`, and returns which lanes got there. `first` holds the first
/// step, and ends as a good first step for a like problem. No lane's result depends on another's.
/// The error is relative, except in the unknowns marked `absolute`.
#[inline(always)]
pub fn integrate_lanes(
    y: &mut [Lanes],
    absolute: &[bool],
    end: &Lanes,
    first: &mut Lanes,
    tolerance: f64,
    mut rates: impl FnMut(&Lanes, &[Lanes], &mut [Lanes]),
) -> [bool; LANES] {
    let n = y.len();
    let (mut k, [mut next, mut h, mut error, zero]) =
        (vec![[0.0; LANES]; 7 * n], [0; 4].map(|_| vec![[0.0; LANES]; n]));
    // A loop of known length is unrolled before it can be vectorised, and often stays scalar.
    let lanes = std::hint::black_box(LANES).min(LANES);
    let (mut t, mut wanted) = ([0.0; LANES], *first);
    wide(
        #[inline(always)]
        || {
            rates(&t, y, &mut k[..n]);
            for step in 0..MOST_STEPS {
                task::checkpoint();
                let (mut own, mut time, mut worst) = (t, t, [1e-10 * tolerance; LANES]);
                (0..lanes).for_each(|l| own[l] = smaller(wanted[l], end[l] - t[l]));
                if own.iter().all(|&h| h <= 0.0) {
                    break;
                }
                h.fill(own);
                let h = h.as_flattened();
                for (stage, weights) in (1..).zip(STAGES) {
                    let (base, known, out) =
                        (y.as_flattened(), k.as_flattened(), next.as_flattened_mut());
                    match stage {
                        1 => combine::<1>(weights, base, h, known, out),
                        2 => combine::<2>(weights, base, h, known, out),
                        3 => combine::<3>(weights, base, h, known, out),
                        4 => combine::<4>(weights, base, h, known, out),
                        5 => combine::<5>(weights, base, h, known, out),
                        _ => combine::<6>(weights, base, h, known, out),
                    }
                    combine::<1>(&NODES[stage..], &t, &[1.0; LANES], &own, &mut time);
                    rates(&time, &next, &mut k[stage * n..][..n]);
                }
                combine::<7>(
                    &ERROR,
                    zero.as_flattened(),
                    h,
                    k.as_flattened(),
                    error.as_flattened_mut(),
                );
                for i in 0..n {
                    error_norm(
                        &error[i],
                        (!absolute[i]).then_some([&y[i], &next[i]]),
                        &mut worst[..lanes],
                    );
                }
                let (earliest, latest) = k.split_at_mut(6 * n);
                for i in 0..n {
                    accept(&mut y[i], &next[i], &worst[..lanes], tolerance);
                    accept(&mut earliest[i], &latest[i], &worst[..lanes], tolerance);
                }
                let (end, tolerance) = (*end, tolerance);
                for l in 0..lanes {
                    // The power 3/16 is near enough to 1/5, and takes only square roots.
                    let fourth = (tolerance / worst[l]).sqrt().sqrt();
                    let taken = if worst[l] <= tolerance { own[l] } else { 0.0 };
                    own[l] *= step_factor(fourth / fourth.sqrt().sqrt());
                    time[l] = if taken == end[l] - t[l] { end[l] } else { t[l] + taken };
                }
                (t, wanted) = (time, own);
                if step == 0 {
                    *first = wanted.map(|h| 0.8 * h);
                }
            }
        },
    );
    std::array::from_fn(|l| t[l] == end[l])
}
