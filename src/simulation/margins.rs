//! On the whole line: keeps the grid ahead of the population, and no further.

use crate::discretize::line::grid::{Densities, End, Grid};
use crate::execution::simd::peak;

/// Quiet cells kept beyond one and a half times the last advance, for the stencils.
const SPARE: usize = 6;
/// A grid grows by at least this share of itself and in whole vectors, so that it does so seldom.
const GROWTH: usize = 16;
const VECTOR: usize = 32;

pub struct Margins {
    /// For each species, its first peak that was not zero.
    first_peaks: Vec<f64>,
    /// The relative difference from a far value that counts as a disturbance.
    ripple: f64,
    /// Whether residents are individuals, whom chance keeps from ever being quiet.
    pub is_restless: bool,
    /// See `Layout::repeat`.
    repeat: Option<[usize; 2]>,
    /// The number in the lattice of the outermost disturbed cell on each side, a step ago.
    reached: [Option<i64>; 2],
}

/// With the cells that a grid would have to spare beside them.
pub fn with_spare(cells: usize) -> usize {
    cells + cells / GROWTH
}

impl Margins {
    pub fn new(species: usize, ripple: f64, repeat: Option<[usize; 2]>) -> Self {
        Self {
            first_peaks: vec![0.0; species],
            ripple,
            is_restless: false,
            repeat,
            reached: [None; 2],
        }
    }

    /// On each side, how many cells hold nothing but the far state, down to `negligible` times
    /// each species's peak. These are then set to exactly that state, so that round-off cannot grow.
    pub fn quiet(&mut self, grid: &Grid, u: &mut Densities, negligible: [f64; 2]) -> [usize; 2] {
        let len = grid.len();
        let mut quiet = grid.ends.map(|end| if end == End::Far { len } else { usize::MAX });
        let cell = |side: usize, inward: usize| if side == 0 { inward } else { len - 1 - inward };
        let sides = || (0..2).filter(|&side| grid.ends[side] == End::Far);
        let is_flat = |u: &[f64], side: usize| {
            (self.repeat.is_none() && !self.is_restless) || u[cell(side, 0)] == 0.0
        };
        for (u, first_peak) in u.each().zip(&mut self.first_peaks) {
            let height = peak(u);
            *first_peak = if *first_peak == 0.0 { height } else { *first_peak };
            for side in sides().filter(|&side| is_flat(u, side)) {
                let far = u[cell(side, 0)];
                let allowed = self.ripple * far.abs() + negligible[side] * height.min(*first_peak);
                let is_quiet = |u: &&f64| (**u - far).abs() <= allowed;
                quiet[side] = match side {
                    0 => u.iter().take(quiet[0]).take_while(is_quiet).count(),
                    _ => u.iter().rev().take(quiet[1]).take_while(is_quiet).count(),
                };
            }
        }
        for u in u.each_mut() {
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

    /// The cells to add on each side, so that the next step is unlikely to reach the end, even by a `leap`.
    pub fn cells_needed(&mut self, grid: &Grid, quiet: [usize; 2], leap: usize) -> [usize; 2] {
        [0, 1].map(|side| {
            if quiet[side] >= grid.len() {
                return 0;
            }
            let outermost =
                if side == 0 { -grid.number(quiet[0]) } else { grid.number(grid.len() - quiet[1]) };
            let advance = self.reached[side]
                .replace(outermost)
                .map_or(0, |before| (outermost - before).max(0) as usize);
            let wanted = advance
                + advance / 2
                + SPARE
                + leap
                + self.repeat.map_or(0, |[period, guard]| period + 2 * guard);
            if quiet[side] < wanted {
                (wanted - quiet[side] + advance + grid.len() / GROWTH).next_multiple_of(VECTOR)
            } else {
                0
            }
        })
    }

    /// At least `more` cells for each side, in whole periods.
    pub fn rounded(&self, more: [usize; 2]) -> [usize; 2] {
        more.map(|cells| cells.next_multiple_of(self.repeat.map_or(1, |[period, _]| period)))
    }

    /// `u` with `more` cells on each side, which repeat the far state inside the guard.
    pub fn widened(&self, u: &Densities, more: [usize; 2]) -> Densities {
        let ([period, guard], inner) = (self.repeat.unwrap_or([1, 0]), more[0] + u.cells());
        u.regridded(inner + more[1], |cell| match cell {
            _ if cell < guard => cell,
            _ if cell < guard + more[0] => guard + (cell - guard) % period,
            _ if cell < inner - guard => cell - more[0],
            _ if cell < inner - guard + more[1] => {
                u.cells() - guard - period + (cell + guard - inner) % period
            }
            _ => cell - more[0] - more[1],
        })
    }

    /// The fewest quiet cells with which a step can stand.
    pub fn least_quiet(&self) -> usize {
        self.repeat.map_or(2, |[period, guard]| period + guard)
    }
}
