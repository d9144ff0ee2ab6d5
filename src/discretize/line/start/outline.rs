//! The outline of an initial condition: its far values, its extent and the decay of its tails.
//!
//! A tail is classified by the places x(ε) at which it has fallen to the share ε of the height. An
//! exponential tail e^(−λx) takes twice as long from 1e-24 to 1e-48 as from 1e-12 to 1e-24, and a
//! fatter tail takes longer still. A Gaussian takes only √2 times as long. Tails of the first two
//! kinds are called slow, since they can set the speed of a front.

use super::samples::Sample;
use super::{FARTHEST, InitialProfile};
use crate::discretize::line::{LEFT, RIGHT};

/// The share of the height at which a tail begins.
const SHOULDER: f64 = 0.1;
/// The share of the height at which a tail ends, as far as its width is concerned.
const FOOT: f64 = 1e-12;
/// The square of `FOOT`.
const DEEP: f64 = 1e-24;
/// The square of `DEEP`.
const DEEPER: f64 = 1e-48;
/// ln(`DEEP`/`DEEPER`).
const E_FOLDS_FROM_DEEP_TO_DEEPER: f64 = 55.26;
/// The share of the height below which a tail is about to underflow, and needs no cells.
const VANISHED: f64 = 1e-280;
/// A tail is slow if the second of its two falls takes this many times as long as the first, which
/// is just short of the 2 of an exponential.
const SLOW_RATIO: f64 = 1.9;
/// A tail that falls within this share of its distance from the origin is a jump, and not slow.
const JUMP_WIDTH: f64 = 1e-3;
/// A difference from the far value within this share of that value may be round-off.
const FAR_ROUND_OFF: f64 = 1e-9;
/// A shoulder beyond this distance belongs to a profile that goes on varying for ever.
const FARTHEST_SHOULDER: f64 = 1e-3 * FARTHEST;
/// The bisections by which a place between two samples is located.
const BISECTIONS: usize = 16;

/// What an initial condition looks like on the whole line. Pairs are for the left and the right.
#[derive(Clone, Copy, Debug)]
pub struct Outline {
    /// The value far away, or `None` if the profile never settles on that side.
    pub far: [Option<f64>; 2],
    /// The place where the profile differs most from its value far to the right.
    pub summit: f64,
    /// The interval outside which the profile has its far values, or `None` if it is uniform.
    pub extent: Option<[f64; 2]>,
    /// The length over which the wider of its tails falls from a tenth to 1e-12 of the height.
    pub tail_width: f64,
    /// The decay rate of a tail that falls no faster than an exponential. It is 0 for a fat tail.
    pub slow_tail: [Option<f64>; 2],
}

/// One side of a profile.
struct Flank {
    /// The samples in the order that leads out to this side.
    outward: Vec<Sample>,
    /// The far value on this side.
    far: f64,
    /// The largest absolute value of the whole profile.
    height: f64,
}

impl InitialProfile<'_> {
    /// Explores the profile. Within `space` only the far values and the summit are needed and found.
    pub fn outline(&mut self) -> Outline {
        let far = [self.far_value(LEFT), self.far_value(RIGHT)];
        let mut outline = Outline {
            far: far.map(Some),
            summit: 0.0,
            extent: None,
            tail_width: 0.0,
            slow_tail: [None; 2],
        };
        if self.is_uniform() {
            return outline;
        }
        let samples = self.finite_samples();
        let Some(summit) = summit(&samples, far[RIGHT]) else { return outline };
        outline.summit = summit;
        outline.extent = Some([summit; 2]);
        if self.case.domain.is_some() {
            return outline;
        }

        let height = samples.iter().fold(0.0, |most: f64, sample| most.max(sample.value.abs()));
        let mut ends = [0.0; 2];
        for side in [LEFT, RIGHT] {
            let mut flank = Flank { outward: samples.clone(), far: far[side], height };
            if side == LEFT {
                flank.outward.reverse();
            }
            let [shoulder, foot, deep, deeper, vanished] =
                [SHOULDER, FOOT, DEEP, DEEPER, VANISHED].map(|share| self.fallen_to(&flank, share));
            if flank.far == 0.0 {
                outline.slow_tail[side] = slow_decay_rate(foot, deep, deeper);
            }
            ends[side] = vanished;
            if vanished.is_infinite() {
                outline.far[side] = None;
                ends[side] = if shoulder.abs() < FARTHEST_SHOULDER { shoulder } else { 0.0 };
            }
            outline.tail_width = outline.tail_width.max((foot - shoulder).abs());
        }
        outline.extent = Some([ends[LEFT].min(ends[RIGHT]), ends[LEFT].max(ends[RIGHT])]);
        outline
    }

    /// The place beyond which the profile stays within this `share` of its height from the far value.
    /// It is infinite if there is no such place, and 0 if the profile is nowhere further from it.
    fn fallen_to(&mut self, flank: &Flank, share: f64) -> f64 {
        let threshold = (share * flank.height).max(FAR_ROUND_OFF * flank.far.abs());
        let differs = |value: f64| (value - flank.far).abs() > threshold;
        let Some(last) = flank.outward.iter().rposition(|sample| differs(sample.value)) else {
            return 0.0;
        };
        let Some(next) = flank.outward.get(last + 1) else { return f64::INFINITY };
        let [mut inside, mut outside] = [flank.outward[last].x, next.x];
        for _ in 0..BISECTIONS {
            let middle = 0.5 * (inside + outside);
            if differs(self.at(middle)) {
                inside = middle;
            } else {
                outside = middle;
            }
        }
        outside
    }
}

/// The place of the sample that differs most from `far`; of several, that nearest to the origin.
fn summit(samples: &[Sample], far: f64) -> Option<f64> {
    let rise = |sample: &Sample| (sample.value - far).abs();
    let highest = samples
        .iter()
        .max_by(|a, b| rise(a).total_cmp(&rise(b)).then(b.x.abs().total_cmp(&a.x.abs())))?;
    Some(highest.x)
}

/// The rate λ = ln(1e24)/|x(1e-48) − x(1e-24)| of a slow tail, from the places where it has fallen to
/// `FOOT`, `DEEP` and `DEEPER`. A tail that is not slow has none.
fn slow_decay_rate(foot: f64, deep: f64, deeper: f64) -> Option<f64> {
    let second_fall = (deeper - deep).abs();
    let steepens = second_fall < SLOW_RATIO * (deep - foot).abs();
    let is_gradual = (deeper - foot).abs() > JUMP_WIDTH * deeper.abs();
    let is_slow = (is_gradual && !steepens) || deeper.is_infinite();
    // Where both places are infinite, `max` turns the NaN into the 0 of a fat tail.
    is_slow.then(|| (E_FOLDS_FROM_DEEP_TO_DEEPER / second_fall).max(0.0))
}
