//! A check on a front that is faster than linear theory.
//!
//! Far enough ahead such a front is linear all the same, so its tail e^(−sx) has to be one that
//! theory lets travel so fast: c(s) has to be the measured speed. That tail is steeper than the linear
//! front's if the front is pushed, and flatter if a flat initial condition pulls it (van Saarloos 2003).

use crate::analysis::invader::Direction;
use crate::discretize::line::grid::Grid;
use crate::numerics::fit::Estimate;

/// The share of the front's level at which the measured stretch of the tail begins.
const NEAR_DEPTH: f64 = 1e-3;
/// The share of the front's level at which that stretch ends.
const FAR_DEPTH: f64 = 1e-6;
/// On fewer cells than this in that stretch, the decay rate is the grid's and not the model's.
const FEWEST_CELLS: f64 = 8.0;
/// The factor by which the measured decay rate may be off.
const LEEWAY: f64 = 1.2;

/// What the tail says of a front that is faster than linear theory.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tail {
    /// The tail is that of a pushed front, or nothing speaks against that: it is laid down from
    /// behind the front, or is too steep or too hidden by patches to be measured.
    Steep,
    /// The tail is flat enough to pull the front at its speed.
    Flat { decay: f64 },
    /// A tail with this decay rate does not travel at the front's speed.
    Unexplained,
}

/// The rate s at which a profile falls as e^(−sx) ahead of where it crosses `level`, if the grid
/// resolves that.
pub fn decay_rate(grid: &Grid, profile: &[f64], level: f64, direction: Direction) -> Option<f64> {
    let crossing =
        |depth: f64| grid.crossing(|cell| profile[cell], depth * level, direction.is_right());
    let width = (crossing(FAR_DEPTH)? - crossing(NEAR_DEPTH)?).abs();
    (width > FEWEST_CELLS * grid.spacing).then(|| (NEAR_DEPTH / FAR_DEPTH).ln() / width)
}

/// Classifies a tail with the measured rate `decay`, ahead of a front with the measured `speed`.
/// `linear_decay` is the rate s* of linear theory, and `speeds_of_tails` gives c(s) at two rates.
pub fn classify(
    decay: f64,
    linear_decay: f64,
    speed: Estimate,
    speeds_of_tails: impl FnOnce([f64; 2]) -> Option<[f64; 2]>,
) -> Tail {
    let flattest = decay / LEEWAY;
    let steepest = decay * LEEWAY;
    let Some([speed_if_flattest, speed_if_steepest]) = speeds_of_tails([flattest, steepest]) else {
        return Tail::Steep;
    };
    let least_speed = speed.value - speed.error;
    let greatest_speed = speed.value + speed.error;
    let may_be_steep = steepest > linear_decay;
    // Below s*, c(s) falls with s, so the speed has to lie between those at the two rates.
    let is_pulling = decay < linear_decay
        && speed_if_flattest >= least_speed
        && (may_be_steep || speed_if_steepest <= greatest_speed);
    if is_pulling {
        Tail::Flat { decay }
    } else if may_be_steep && speed_if_steepest >= least_speed {
        Tail::Steep
    } else {
        Tail::Unexplained
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fast_front_is_explained_only_by_a_tail_that_travels_so_fast() {
        // For Fisher's equation a tail of rate s travels at s + 1/s, so 2.5 belongs to 0.5 and 2.
        let classified = |decay: f64| {
            let speeds = |decays: [f64; 2]| Some(decays.map(|s| s + s.recip()));
            classify(decay, 1.0, Estimate { value: 2.5, error: 1e-3 }, speeds)
        };
        assert_eq!([2.0, 0.5].map(classified), [Tail::Steep, Tail::Flat { decay: 0.5 }]);
        assert_eq!([1.3, 0.8, 0.2].map(classified), [Tail::Unexplained; 3]);
    }
}
