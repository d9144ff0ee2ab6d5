//! Signs that the grid no longer represents the solution: a population at the end of a fixed grid, and
//! one that has collapsed into a spike.

use super::state::RunState;
use crate::discretize::line::grid::{Densities, End};
use crate::discretize::line::layout::Survey;
use crate::discretize::line::{LEFT, RIGHT};
use crate::execution::simd::peak;
use crate::model::Case;

/// A population crowds the end of a fixed grid if it has this share of its peak there.
const CROWDED_SHARE: f64 = 1e-12;
/// The same under a fat tail, which reaches every end at once.
const CROWDED_SHARE_WITH_FAT_TAIL: f64 = 1e-3;
/// It is measured this many cells from the end, since the far cell itself receives nothing.
const CELLS_FROM_END: usize = 4;
/// A spike is more than this many times as high as the initial condition.
const SPIKE_GROWTH: f64 = 3.0;
/// Its flanks are read this many cells from its top.
const SPIKE_HALF_WIDTH: usize = 2;
/// They have less than this share of its height.
const SPIKE_FLANK_SHARE: f64 = 0.2;

/// The moment at which a population neared the end of a fixed grid.
#[derive(Clone, Copy)]
pub(super) struct Crowding {
    /// The time.
    pub t: f64,
    /// The right end of the grid at that time.
    pub end: f64,
}

impl Crowding {
    /// Looks for a species that should be absent far out, and is present near such an end.
    pub fn find(survey: &Survey, state: &RunState) -> Option<Self> {
        let grid = &state.grid;
        let share =
            if survey.has_any_fat_tail() { CROWDED_SHARE_WITH_FAT_TAIL } else { CROWDED_SHARE };
        for (species, densities) in state.u.profiles().enumerate() {
            for side in [LEFT, RIGHT] {
                let should_be_absent = survey.fades[species]
                    && grid.ends[side] == End::Far
                    && survey.outlines[species].far[side].is_none_or(|far| far == 0.0);
                if !should_be_absent {
                    continue;
                }
                let cell =
                    if side == LEFT { CELLS_FROM_END } else { grid.len() - 1 - CELLS_FROM_END };
                if densities[cell].abs() > share * peak(densities) {
                    return Some(Self { t: state.t, end: grid.span()[RIGHT] });
                }
            }
        }
        None
    }
}

/// A species that has gathered in a cell or two, as under chemotaxis that blows up.
#[derive(Clone, Copy)]
pub(super) struct Spike {
    /// The index of the species.
    pub species: usize,
    /// The time at which the spike was seen.
    pub t: f64,
    /// Its place.
    pub x: f64,
}

/// Watches the species whose movement varies, since only those can aggregate.
pub(super) struct SpikeDetector {
    /// The peak of each species at t = 0.
    initial_peaks: Vec<f64>,
    /// The first spike of the run.
    pub first: Option<Spike>,
}

impl SpikeDetector {
    pub fn new(initial: &Densities) -> Self {
        Self { initial_peaks: initial.profiles().map(peak).collect(), first: None }
    }

    /// Looks at a new state, unless a spike is known. Individuals are not watched: they are spiky anyway.
    pub fn look(&mut self, case: &Case, state: &RunState) {
        if self.first.is_some() || case.model.has_individuals() {
            return;
        }
        for &species in case.model.varying_fluxes().flat_map(|fluxes| &fluxes.moving_states) {
            let usual_height =
                self.initial_peaks[species].max(case.edges().supplied_density(species));
            if let Some(cell) = spike_cell(state.u.profile(species), usual_height) {
                self.first = Some(Spike { species, t: state.t, x: state.grid.centres[cell] });
            }
        }
    }
}

/// The cell of a profile's peak, if that is a spike.
fn spike_cell(densities: &[f64], usual_height: f64) -> Option<usize> {
    let height = peak(densities);
    if !(height > SPIKE_GROWTH * usual_height) {
        return None;
    }
    let top = densities.iter().position(|&density| density == height)?;
    let flanks = [top.wrapping_sub(SPIKE_HALF_WIDTH), top + SPIKE_HALF_WIDTH]
        .map(|cell| densities.get(cell).copied().unwrap_or(0.0));
    (peak(&flanks) < SPIKE_FLANK_SHARE * height).then_some(top)
}
