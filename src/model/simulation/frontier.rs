//! On the whole line: keeps the grid ahead of the population, and no further.

use crate::model::grid::{End, Grid};
use crate::simd::peak;

pub struct Frontier {
    /// For each species, its first peak that was not zero.
    first_peaks: Vec<f64>,
    /// The relative difference from a far value that counts as a disturbance.
    ripple: f64,
    /// See `Layout::repeat`.
    repeat: Option<[usize; 2]>,
    /// The number in the lattice of the outermost disturbed cell on each side, a step ago.
    reached: [Option<i64>; 2],
}

impl Frontier {
    pub fn new(species: usize, ripple: f64, repeat: Option<[usize; 2]>) -> Self {
        Self { first_peaks: vec![0.0; species], ripple, repeat, reached: [None; 2] }
    }

    /// On each side, how many cells hold nothing but the far state, down to `negligible` times
    /// each species's peak. These are then set to exactly that state, so that round-off cannot grow.
    pub fn quiet(&mut self, grid: &Grid, u: &mut [f64], negligible: f64) -> [usize; 2] {
        let len = grid.len();
        let mut quiet = grid.ends.map(|end| if end == End::Far { len } else { usize::MAX });
        let cell = |side: usize, inward: usize| if side == 0 { inward } else { len - 1 - inward };
        let sides = || (0..2).filter(|&side| grid.ends[side] == End::Far);
        let is_flat = |u: &[f64], side: usize| self.repeat.is_none() || u[cell(side, 0)] == 0.0;
        for (u, first_peak) in u.chunks_exact(len).zip(&mut self.first_peaks) {
            let height = peak(u);
            *first_peak = if *first_peak == 0.0 { height } else { *first_peak };
            for side in sides().filter(|&side| is_flat(u, side)) {
                let far = u[cell(side, 0)];
                let allowed = self.ripple * far.abs() + negligible * height.min(*first_peak);
                quiet[side] = (0..quiet[side])
                    .take_while(|&inward| (u[cell(side, inward)] - far).abs() <= allowed)
                    .count();
            }
        }
        for u in u.chunks_exact_mut(len) {
            for side in sides() {
                if !is_flat(u, side) {
                    continue;
                }
                let far = u[cell(side, 0)];
                u[if side == 0 { 0 } else { len - quiet[1] }..][..quiet[side]].fill(far);
            }
        }
        quiet
    }

    /// The cells to add on each side, so that the next step is unlikely to reach the end.
    pub fn room_needed(&mut self, grid: &Grid, quiet: [usize; 2]) -> [usize; 2] {
        [0, 1].map(|side| {
            if quiet[side] >= grid.len() {
                return 0;
            }
            let outermost = if side == 0 {
                -grid.first - quiet[0] as i64
            } else {
                grid.first + (grid.len() - quiet[1]) as i64
            };
            let advance = self.reached[side]
                .replace(outermost)
                .map_or(0, |before| (outermost - before).max(0) as usize);
            let wanted = advance
                + advance / 2
                + 6
                + self.repeat.map_or(0, |[period, guard]| period + 2 * guard);
            if quiet[side] < wanted {
                (wanted - quiet[side] + advance + grid.len() / 16).next_multiple_of(32)
            } else {
                0
            }
        })
    }

    /// `u` with at least `more` cells on each side, and how many those are. They hold the far state.
    pub fn widened(&self, u: &[f64], len: usize, more: [usize; 2]) -> (Vec<f64>, [usize; 2]) {
        let [period, guard] = self.repeat.unwrap_or([1, 0]);
        let more = more.map(|cells| cells.next_multiple_of(period));
        let mut wider = Vec::with_capacity(u.len() / len * (len + more[0] + more[1]));
        for u in u.chunks_exact(len) {
            let inner = &u[guard..len - guard];
            wider.extend(u[..guard].iter().chain(inner[..period].iter().cycle().take(more[0])));
            wider.extend_from_slice(inner);
            wider.extend(
                inner[inner.len() - period..].iter().cycle().take(more[1]).chain(&u[len - guard..]),
            );
        }
        (wider, more)
    }

    /// The fewest quiet cells with which a step can stand.
    pub fn least_quiet(&self) -> usize {
        self.repeat.map_or(2, |[period, guard]| period + guard)
    }
}
