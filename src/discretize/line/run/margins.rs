//! Keeps a growing grid ahead of the population, and no further.
//!
//! A cell near an end is quiet if every species in it has the value of the far cell at that end:
//! |u − u_far| ≤ uniformity·|u_far| + negligible·peak. The quiet cells are the margin that a front can
//! advance into before the grid has to grow.

use crate::discretize::line::grid::{Densities, End, Grid};
use crate::discretize::line::layout::PatchRepeat;
use crate::discretize::line::{LEFT, RIGHT};
use crate::execution::simd::peak;
use crate::model::Model;

/// Stands for the number of quiet cells at an end that the population cannot outgrow.
pub(super) const NO_FAR_END: usize = usize::MAX;
/// The quiet cells that are kept for the stencils, beyond one and a half times the last advance.
const STENCIL_CELLS: usize = 6;
/// A step stands if it leaves this many quiet cells: the far cell and its neighbour.
const FEWEST_QUIET_CELLS: usize = 2;
/// A grid grows by at least one in this many of its cells, so that it does so seldom.
const GROWTH_DIVISOR: usize = 16;
/// It grows by a multiple of this many cells, which suits the vector loops.
const VECTOR_CELLS: usize = 32;

/// Measures the margins of one run, and says when they need more cells.
pub(super) struct Margins {
    /// For each species, its first peak that was not zero. Unbounded growth does not raise the cut.
    first_peaks: Vec<f64>,
    /// The relative difference from a far value that counts as a disturbance.
    uniformity: f64,
    /// Whether residents are uniform far out. They are not among patches, or as individuals.
    has_uniform_residents: bool,
    /// How residents repeat among patches.
    repeat: Option<PatchRepeat>,
    /// How far out each side was disturbed a step ago, in cells of the lattice from the origin.
    reached: [Option<i64>; 2],
}

/// So many cells, together with those that a grid of this size would have to spare.
pub(super) fn with_spare_cells(cells: usize) -> usize {
    cells + cells / GROWTH_DIVISOR
}

impl Margins {
    pub fn new(model: &Model, uniformity: f64, repeat: Option<PatchRepeat>) -> Self {
        Self {
            first_peaks: vec![0.0; model.species().len()],
            uniformity,
            has_uniform_residents: repeat.is_none() && !model.has_individuals(),
            repeat,
            reached: [None; 2],
        }
    }

    /// Counts the quiet cells on each side, down to `negligible` times each species's peak, and sets
    /// them to exactly the far state so that round-off cannot grow there.
    pub fn flatten_quiet_cells(
        &mut self,
        grid: &Grid,
        u: &mut Densities,
        negligible: [f64; 2],
    ) -> [usize; 2] {
        let quiet = self.count_quiet_cells(grid, u, negligible);
        for densities in u.profiles_mut() {
            if let Some(far) = self.uniform_far_value(grid, densities, LEFT) {
                densities[..quiet[LEFT]].fill(far);
            }
            if let Some(far) = self.uniform_far_value(grid, densities, RIGHT) {
                densities[grid.len() - quiet[RIGHT]..].fill(far);
            }
        }
        quiet
    }

    fn count_quiet_cells(
        &mut self,
        grid: &Grid,
        u: &Densities,
        negligible: [f64; 2],
    ) -> [usize; 2] {
        let mut quiet = grid.ends.map(|end| if end == End::Far { grid.len() } else { NO_FAR_END });
        for (species, densities) in u.profiles().enumerate() {
            let height = peak(densities);
            if self.first_peaks[species] == 0.0 {
                self.first_peaks[species] = height;
            }
            let size = height.min(self.first_peaks[species]);
            for side in [LEFT, RIGHT] {
                let Some(far) = self.uniform_far_value(grid, densities, side) else { continue };
                let allowed = self.uniformity * far.abs() + negligible[side] * size;
                let is_quiet = |density: &&f64| (**density - far).abs() <= allowed;
                quiet[side] = if side == LEFT {
                    densities.iter().take(quiet[side]).take_while(is_quiet).count()
                } else {
                    densities.iter().rev().take(quiet[side]).take_while(is_quiet).count()
                };
            }
        }
        quiet
    }

    /// One species's value in the far cell on this side, if there is such a cell and the species can
    /// be expected to be uniform beside it. Otherwise the species has no say in what is quiet.
    fn uniform_far_value(&self, grid: &Grid, densities: &[f64], side: usize) -> Option<f64> {
        let far = densities[if side == LEFT { 0 } else { grid.len() - 1 }];
        (grid.ends[side] == End::Far && (self.has_uniform_residents || far == 0.0)).then_some(far)
    }

    /// The cells to add on each side, so that the next step is unlikely to reach the end, even by a `leap`.
    pub fn cells_needed(&mut self, grid: &Grid, quiet: [usize; 2], leap: usize) -> [usize; 2] {
        let mut needed = [0; 2];
        for side in [LEFT, RIGHT] {
            if quiet[side] >= grid.len() {
                continue;
            }
            let reached = if side == LEFT {
                -grid.lattice_index(quiet[LEFT])
            } else {
                grid.lattice_index(grid.len() - quiet[RIGHT])
            };
            let before = self.reached[side].replace(reached);
            let advance = before.map_or(0, |before| (reached - before).max(0) as usize);
            let for_patches = self.repeat.map_or(0, PatchRepeat::clearance);
            let wanted = advance + advance / 2 + STENCIL_CELLS + leap + for_patches;
            if quiet[side] < wanted {
                let spare = advance + grid.len() / GROWTH_DIVISOR;
                needed[side] = (wanted - quiet[side] + spare).next_multiple_of(VECTOR_CELLS);
            }
        }
        needed
    }

    /// Rounds the cells to be added on each side up to whole periods of the patches.
    pub fn in_whole_periods(&self, added: [usize; 2]) -> [usize; 2] {
        let period = self.repeat.map_or(1, |repeat| repeat.period);
        added.map(|cells| cells.next_multiple_of(period))
    }

    /// The densities with cells `added` on each side. The new cells are inserted just inside each
    /// guard, and repeat the period that lies there. Without patches they copy the far cell.
    pub fn widened(&self, u: &Densities, added: [usize; 2]) -> Densities {
        let PatchRepeat { period, guard } =
            self.repeat.unwrap_or(PatchRepeat { period: 1, guard: 0 });
        let right_insertion = added[LEFT] + u.cells() - guard;
        u.regridded(added[LEFT] + u.cells() + added[RIGHT], |cell| {
            if cell < guard {
                cell
            } else if cell < guard + added[LEFT] {
                guard + (cell - guard) % period
            } else if cell < right_insertion {
                cell - added[LEFT]
            } else if cell < right_insertion + added[RIGHT] {
                u.cells() - guard - period + (cell - right_insertion) % period
            } else {
                cell - added[LEFT] - added[RIGHT]
            }
        })
    }

    /// The fewest quiet cells with which a step can stand.
    pub fn fewest_quiet_cells(&self) -> usize {
        self.repeat.map_or(FEWEST_QUIET_CELLS, |repeat| repeat.period + repeat.guard)
    }
}
