//! A second look at a front that is faster than linear theory. Far enough ahead it is linear all the
//! same, so its tail has to be one that theory lets travel so fast: steeper than the linear front's
//! if it is pushed, and flatter if a flat start pulls it (van Saarloos 2003).

use crate::discretize::line::grid::Grid;
use crate::numerics::fit::Estimate;

/// The shares of the front's level between which the tail's rate is taken.
const DEPTHS: [f64; 2] = [1e-3, 1e-6];
/// On fewer cells than this between those, the rate is the grid's and not the model's.
const FEWEST_CELLS: f64 = 8.0;
/// The factor by which that rate may be off.
const LEEWAY: f64 = 1.2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tail {
    /// Or laid down from behind the front, or so steep or so hidden by patches that it cannot be judged.
    Steep,
    /// With its rate.
    Flat(f64),
    Unexplained,
}

/// The rate at which a profile falls ahead of where it crosses `level`.
pub fn rate(grid: &Grid, profile: &[f64], level: f64, right: bool) -> Option<f64> {
    let [near, far] = DEPTHS.map(|depth| grid.crossing(|cell| profile[cell], depth * level, right));
    let width = (far? - near?).abs();
    (width > FEWEST_CELLS * grid.spacing).then(|| (DEPTHS[0] / DEPTHS[1]).ln() / width)
}

/// `speeds` gives those of tails with two rates, and `decay` is the linear front's rate.
pub fn judge(
    rate: f64,
    decay: f64,
    measured: Estimate,
    speeds: impl FnOnce([f64; 2]) -> Option<[f64; 2]>,
) -> Tail {
    let is_steep = rate * LEEWAY > decay;
    let (is_flat, [flatter, steeper]) = (rate < decay, [rate / LEEWAY, rate * LEEWAY]);
    let Some([first, second]) = speeds([flatter, steeper]) else { return Tail::Steep };
    let reaches = |speed: f64| speed >= measured.value - measured.error;
    if is_flat && reaches(first) && (is_steep || second <= measured.value + measured.error) {
        Tail::Flat(rate)
    } else if is_steep && reaches(second) {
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
        let judged = |rate: f64| {
            let speeds = |rates: [f64; 2]| Some(rates.map(|s| s + s.recip()));
            judge(rate, 1.0, Estimate { value: 2.5, error: 1e-3 }, speeds)
        };
        assert_eq!([2.0, 0.5].map(judged), [Tail::Steep, Tail::Flat(0.5)]);
        assert_eq!([1.3, 0.8, 0.2].map(judged), [Tail::Unexplained; 3]);
    }
}
