//! Dispersal that keeps each individual whole: those who leave one cell are shared among the others by one
//! multinomial draw.
//!
//! The list of cells is halved again and again, with a binomial draw for each half. A few individuals thus cost a few
//! draws each, and millions no more than the kernel has cells.

use super::edges::{folded, is_closed};
use super::sheet::Sheet;
use crate::discretize::plane::grid::Grid;
use crate::execution::task;
use crate::numerics::random::binomial;
use crate::numerics::uniform_hash;

/// Those who may not stay where they land try again at most so often, and then stay at home.
const MOST_TRIES: u64 = 10_000;

/// A kernel's masses, summed cell by cell.
pub struct Destinations {
    /// For each offset, the probability of it and all before it.
    pub cumulative: Sheet,
}

/// What becomes of one who lands on a cell.
enum Fate {
    Settles(usize),
    IsLost,
    TriesAgain,
}

/// The rules by which individuals land.
pub struct Landing<'a> {
    pub grid: &'a Grid,
    /// Whether the habitat goes on beyond an absorbing edge, so that those who cross it are lost.
    pub goes_on: bool,
}

impl Landing<'_> {
    fn turns_back(&self) -> bool {
        self.grid.shares().is_some() && !self.grid.has_absorbing_coast
    }

    fn fate(&self, place: [i64; 2]) -> Fate {
        let (grid, counts) = (self.grid, self.grid.lattice.counts);
        let within = [0, 1].map(|axis| folded(grid, axis, place[axis]));
        let [column, row] = [0, 1].map(|axis| {
            within[axis].unwrap_or(place[axis].clamp(0, counts[axis] as i64 - 1) as usize)
        });
        let cell = row * counts[0] + column;
        match (grid.share(cell) > 0.0, within.contains(&None)) {
            (true, false) => Fate::Settles(cell),
            (true, true) if self.goes_on => Fate::IsLost,
            _ if self.turns_back() => Fate::TriesAgain,
            _ => Fate::IsLost,
        }
    }
}

impl Destinations {
    pub fn new(mut masses: Sheet) -> Self {
        let mut total = 0.0;
        for mass in &mut masses.values {
            total += *mass;
            *mass = total;
        }
        Self { cumulative: masses }
    }

    /// Sends `count` individuals from a `cell`, and adds those who settle to the `counts` of their new cells.
    pub fn send(
        &self,
        landing: &Landing,
        cell: usize,
        mut count: f64,
        key: u64,
        counts: &mut [f64],
    ) {
        let [column, row] = landing.grid.lattice.column_and_row(cell).map(|index| index as i64);
        let (sums, window, width) =
            (&self.cumulative.values, &self.cumulative.window, self.cumulative.width());
        let before = |index: usize| index.checked_sub(1).map_or(0.0, |index| sums[index]);
        for attempt in 0..MOST_TRIES {
            task::checkpoint_at(attempt as usize + 1);
            let draw = |count: f64, share: f64, part: [usize; 2]| {
                binomial(
                    count,
                    share.clamp(0.0, 1.0),
                    uniform_hash(&[key, attempt, part[0] as u64, part[1] as u64]),
                )
            };
            let listed = draw(count, before(sums.len()), [0; 2]);
            // The rest fly further than the grid is long.
            let stay_in_play =
                is_closed(landing.grid) || (landing.turns_back() && !landing.goes_on);
            count = if stay_in_play { count - listed } else { 0.0 };
            let mut parts = vec![([0, sums.len()], listed)];
            while let Some((part @ [from, to], travellers)) = parts.pop() {
                if travellers == 0.0 {
                    continue;
                } else if to - from > 1 {
                    let middle = from.midpoint(to);
                    let first = draw(
                        travellers,
                        (before(middle) - before(from)) / (before(to) - before(from)),
                        part,
                    );
                    parts.extend([([from, middle], first), ([middle, to], travellers - first)]);
                    continue;
                }
                match landing.fate([
                    column + window[0].start + (from % width) as i64,
                    row + window[1].start + (from / width) as i64,
                ]) {
                    Fate::Settles(cell) => counts[cell] += travellers,
                    Fate::TriesAgain => count += travellers,
                    Fate::IsLost => {}
                }
            }
            if count == 0.0 {
                return;
            }
        }
        counts[cell] += count;
    }
}
