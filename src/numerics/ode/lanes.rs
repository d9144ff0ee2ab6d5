//! Many small systems at once, one in each vector lane, each with its own step size.

use super::{ERROR, NODES, STAGES};
use crate::numerics::TINY;
use crate::simd::{exp, larger, ln, smaller, wide};

pub const LANES: usize = 32;
pub type Lanes = [f64; LANES];

/// Explicit steps beyond which a lane is given up, as stiff or singular.
const MOST_STEPS: usize = 3000;

#[inline(always)]
fn combine(weights: &[f64], k: &[Lanes], unknown: usize, n: usize) -> Lanes {
    let mut sum = [0.0; LANES];
    for (stage, weight) in weights.iter().enumerate() {
        let rates = &k[stage * n + unknown];
        (0..LANES).for_each(|l| sum[l] += weight * rates[l]);
    }
    sum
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
    let (mut k, mut next) = (vec![[0.0; LANES]; 7 * n], vec![[0.0; LANES]; n]);
    let (mut t, mut wanted) = ([0.0; LANES], *first);
    wide(
        #[inline(always)]
        || {
            rates(&t, y, &mut k[..n]);
            for _ in 0..MOST_STEPS {
                let mut h = [0.0; LANES];
                (0..LANES).for_each(|l| h[l] = smaller(wanted[l], end[l] - t[l]));
                if h.iter().all(|&h| h <= 0.0) {
                    break;
                }
                for (stage, weights) in STAGES.iter().enumerate() {
                    for i in 0..n {
                        let slope = combine(weights, &k, i, n);
                        (0..LANES).for_each(|l| next[i][l] = y[i][l] + h[l] * slope[l]);
                    }
                    let mut time = t;
                    (0..LANES).for_each(|l| time[l] += h[l] * NODES[stage + 1]);
                    rates(&time, &next, &mut k[(stage + 1) * n..][..n]);
                }
                let mut error = [1e-10; LANES];
                for i in 0..n {
                    let slope = combine(&ERROR, &k, i, n);
                    for l in 0..LANES {
                        let size = larger(y[i][l].abs(), next[i][l].abs());
                        let size = if absolute[i] { 1.0 } else { size };
                        let own = (h[l] * slope[l]).abs() / (tolerance * size + TINY);
                        error[l] = larger(smaller(own, 1e10), error[l]);
                    }
                }
                for i in 0..n {
                    let (moved, last) = (next[i], k[6 * n + i]);
                    for l in 0..LANES {
                        let good = (error[l] <= 1.0) & (h[l] > 0.0);
                        y[i][l] = if good { moved[l] } else { y[i][l] };
                        k[i][l] = if good { last[l] } else { k[i][l] };
                    }
                }
                for l in 0..LANES {
                    let proposed = h[l] * smaller(larger(0.9 * exp(-0.2 * ln(error[l])), 0.1), 5.0);
                    let reached = if h[l] == end[l] - t[l] { end[l] } else { t[l] + h[l] };
                    first[l] = if (t[l] == 0.0) & (h[l] > 0.0) { 0.7 * proposed } else { first[l] };
                    t[l] = if error[l] <= 1.0 { reached } else { t[l] };
                    wanted[l] = proposed;
                }
            }
        },
    );
    std::array::from_fn(|l| t[l] == end[l])
}
