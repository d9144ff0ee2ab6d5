//! How large a time step's error is on a grid.
//!
//! Errors are relative, down to a small share of the largest density in the neighbourhood. That
//! holds every front's leading edge and every distant colony, but not the steep far tail.

use crate::discretize::line::grid::Moment;
use crate::execution::simd::{larger, peak, reduce, wide};
use crate::execution::{strips, task};
use crate::numerics::TINY;

/// The share of the neighbourhood's peak below which errors are absolute.
const FLOOR: f64 = 1e-3;
/// A neighbourhood below this is empty, so whatever arrives has no size to be measured against.
const EMPTY: f64 = 1e-250;
/// Below this share of the overall floor, so is one where a step brings more than there was. A
/// kernel fills the far tail at once, and no step is short enough to follow that.
const FAR_TAIL: f64 = 1e-27;
/// Errors are absolute within this factor of a cut, whose sharp edge no step needs to follow.
const NEAR_CUT: f64 = 1e6;
/// Negative values within this many tolerances of zero are the method's, and are set to zero.
const UNDERSHOOT: f64 = 3.0;
/// So are those within this share of the peak, when a species first appears.
const FIRST_UNDERSHOOT: f64 = 0.01;
/// Of a species that is dying out everywhere, what matters is more and more the logarithm. After
/// the first of these numbers of e-foldings its tolerance widens, on the scale of the second, but
/// by no more than a factor and to no more than a bound.
const DYING: [f64; 2] = [20.0, 10.0];
const LOOSEST: [f64; 2] = [300.0, 3e-3];

pub struct ErrorNorm {
    pub tolerance: f64,
    pub species: Vec<Scale>,
    /// The share of the peak at which the tails are cut after each step.
    pub cut: f64,
}

pub struct Scale {
    /// In cells.
    pub neighbourhood: usize,
    /// The density below which errors are always absolute.
    pub floor: f64,
    /// Whether the equations stop it at 0, however fast it gets there.
    pub dies_out: bool,
    /// Whether it may be negative, or the equations have made it so.
    pub signed: bool,
    /// Its first peak that was not 0, and its highest so far.
    pub first: f64,
    pub highest: f64,
}

/// An error, with its species and the first cell of its neighbourhood.
type Worst = (f64, [usize; 2]);

fn worse(first: Worst, second: Worst) -> Worst {
    if second.0 > first.0 { second } else { first }
}

impl ErrorNorm {
    /// The largest error as a multiple of what is allowed. Leaves each relative error in `error`, and
    /// clears undershoots in `next`.
    pub fn of(&mut self, now: Moment, next: &mut [f64], error: &mut [f64]) -> Worst {
        let (len, mut worst) = (now.grid.len(), (0.0, [0; 2]));
        let rows = next.chunks_exact_mut(len).zip(error.chunks_exact_mut(len));
        for (species, ((next, error), scale)) in rows.zip(&mut self.species).enumerate() {
            let (before, size) = (now.species(species), scale.neighbourhood);
            task::checkpoint();
            let width = strips::width(len).next_multiple_of(size);
            let peaks =
                strips::map(before.chunks(width), |own| Vec::from_iter(own.chunks(size).map(peak)));
            let peaks = peaks.concat();
            scale.highest = scale.highest.max(peak(&peaks));
            scale.first = if scale.first == 0.0 { scale.highest } else { scale.first };
            let depth = (((scale.highest / peak(&peaks)).ln() - DYING[0]) / DYING[1]).max(0.0);
            let tolerance =
                (self.tolerance * (1.0 + depth.powi(3)).min(LOOSEST[0])).min(LOOSEST[1]);
            let slack = if scale.signed { 0.0 } else { UNDERSHOOT * tolerance };
            let overall = FLOOR * peak(&peaks);
            let cut = NEAR_CUT * self.cut * peak(&peaks).min(scale.first);
            let lowest = match overall {
                _ if scale.dies_out => f64::NEG_INFINITY,
                // The step in which it first appears has no size to be judged by.
                0.0 => -TINY - FIRST_UNDERSHOOT * peak(next),
                _ => -TINY,
            };
            let in_block = |block: usize, next: &mut [f64], error: &mut [f64]| {
                let before = &before[block * size..][..next.len()];
                let around = peak(&peaks[block.saturating_sub(1)..peaks.len().min(block + 2)]);
                let floor =
                    if around < EMPTY { EMPTY.recip() } else { FLOOR * around + scale.floor + cut };
                let most = wide(
                    #[inline(always)]
                    || {
                        for ((next, error), before) in
                            next.iter_mut().zip(error.iter_mut()).zip(before)
                        {
                            let share = error.abs() / (before.abs() + floor) + 0.0 * *next;
                            *error = if share.is_nan() { f64::INFINITY } else { share };
                            let least = lowest - slack * (before.abs() + overall + scale.floor);
                            *next = if (*next < TINY) & (*next > least) { 0.0 } else { *next };
                        }
                        reduce(error, 0.0, |v| v, larger)
                    },
                );
                let arrives = most > 1.0 && most * (around + floor) < FAR_TAIL * overall;
                (if arrives { 0.0 } else { most / tolerance }, [species, block * size])
            };
            let all = next.chunks_mut(width).zip(error.chunks_mut(width)).enumerate();
            let found = strips::map(all, |(strip, (next, error))| {
                let blocks = next.chunks_mut(size).zip(error.chunks_mut(size));
                let each = (strip * width / size..).zip(blocks);
                each.map(|(block, (next, error))| in_block(block, next, error)).fold(worst, worse)
            });
            worst = found.into_iter().fold(worst, worse);
        }
        worst
    }
}
