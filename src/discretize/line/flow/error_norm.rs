//! The norm in which the error of a time step on a grid is measured.
//!
//! For the error estimate e of a step from the state u, it is the maximum over species and cells
//!
//! ```text
//! ‖e‖ = max |eᵢ|/(tolerance·(|uᵢ| + floorᵢ))          floorᵢ = 10⁻³·(local peak) + absolute floor
//! ```
//!
//! and a step is accurate if ‖e‖ ≤ 1. The grid is divided into neighbourhoods, each wide enough to
//! hold a front. The local peak is the largest density in the cell's neighbourhood and the two next
//! to it. So errors are relative in the leading edge of every front and in every distant colony, but
//! not in the steep far tail.
//!
//! The pass that measures the error also sets to zero the small negative values that a step leaves.

use crate::discretize::line::grid::GridState;
use crate::execution::simd::{larger, peak, reduce, wide};
use crate::execution::{strips, task};
use crate::numerics::TINY;

/// The share of the local peak below which errors are absolute.
const RELATIVE_FLOOR: f64 = 1e-3;
/// A neighbourhood below this is empty, so whatever arrives has no size to be measured against.
const EMPTY: f64 = 1e-250;
/// An error larger than the density is ignored where both are below this share of the global floor.
/// A kernel fills the far tail at once, and no step is short enough to follow that.
const FAR_TAIL: f64 = 1e-27;
/// Errors are absolute within this factor of the tail cut, whose sharp edge no step needs to follow.
const NEAR_TAIL_CUT: f64 = 1e6;
/// Negative values within this many tolerances of zero are due to the method, and are set to zero.
const UNDERSHOOT: f64 = 3.0;
/// In the step in which a species first appears, that holds within this share of its new peak.
const FIRST_UNDERSHOOT: f64 = 0.01;

/// Of a species that is dying out everywhere, what matters is more and more the logarithm. Its
/// tolerance starts to widen when its peak has declined by this many e-foldings.
const DECLINE_BEFORE_WIDENING: f64 = 20.0;
/// The further e-foldings over which the tolerance of such a species doubles.
const DECLINE_SCALE: f64 = 10.0;
/// The largest factor by which a tolerance widens.
const LARGEST_WIDENING: f64 = 300.0;
/// No tolerance is wider than this.
const LOOSEST_TOLERANCE: f64 = 3e-3;

/// The error norm, with what it remembers of each species.
pub struct ErrorNorm {
    /// The relative error allowed in a step.
    pub tolerance: f64,
    /// The scales of each species.
    pub species: Vec<SpeciesScale>,
    /// The share of the peak below which the caller cuts off the tails after each step.
    pub tail_cut: f64,
}

/// The sizes against which the errors of one species are measured.
pub struct SpeciesScale {
    /// The number of cells in a neighbourhood.
    pub neighbourhood: usize,
    /// The density below which errors are always absolute.
    pub absolute_floor: f64,
    /// Whether the equations stop the species at 0 however fast it gets there, so that any negative
    /// value is an undershoot.
    pub dies_out: bool,
    /// Whether the species may be negative, or the equations have made it so.
    pub is_signed: bool,
    /// The first peak density that was not 0.
    pub first_peak: f64,
    /// The highest peak density so far.
    pub highest_peak: f64,
}

/// The largest error of a step, and where it is.
#[derive(Clone, Copy, Default)]
pub struct WorstError {
    /// The error as a multiple of what is allowed.
    pub norm: f64,
    /// The species that has it.
    pub species: usize,
    /// The first cell of the neighbourhood that has it.
    pub first_cell: usize,
}

impl WorstError {
    /// The larger of two errors, or the first if they are equal.
    fn max(self, later: Self) -> Self {
        if later.norm > self.norm { later } else { self }
    }
}

impl SpeciesScale {
    /// The scales of a species that has not been seen yet, and has no absolute floor.
    pub fn new(neighbourhood: usize, is_signed: bool) -> Self {
        Self {
            neighbourhood,
            absolute_floor: 0.0,
            dies_out: false,
            is_signed,
            first_peak: 0.0,
            highest_peak: 0.0,
        }
    }

    /// Takes note of the present peak density.
    fn record_peak(&mut self, global_peak: f64) {
        self.highest_peak = self.highest_peak.max(global_peak);
        if self.first_peak == 0.0 {
            self.first_peak = self.highest_peak;
        }
    }

    /// The `tolerance` times 1 + d³, within bounds. Here d measures how far the decline from the
    /// highest peak to the present one goes beyond [`DECLINE_BEFORE_WIDENING`].
    fn widened_tolerance(&self, tolerance: f64, global_peak: f64) -> f64 {
        let e_foldings = (self.highest_peak / global_peak).ln();
        let decline = ((e_foldings - DECLINE_BEFORE_WIDENING) / DECLINE_SCALE).max(0.0);
        let widening = (1.0 + decline.powi(3)).min(LARGEST_WIDENING);
        (tolerance * widening).min(LOOSEST_TOLERANCE)
    }
}

impl ErrorNorm {
    /// Measures the `error` estimate of a step from `state` to `next`. It also replaces each entry of
    /// `error` by |eᵢ|/(|uᵢ| + floorᵢ), and sets the undershoots in `next` to zero.
    pub fn measure(&mut self, state: GridState, next: &mut [f64], error: &mut [f64]) -> WorstError {
        let cells = state.grid.len();
        let mut worst = WorstError::default();
        let rows = next.chunks_exact_mut(cells).zip(error.chunks_exact_mut(cells));
        for (species, (next, error)) in rows.enumerate().take(self.species.len()) {
            task::checkpoint();
            let norm = self.for_species(species, state.species(species), next);
            let strip_width = strip_width(cells, norm.neighbourhood);
            let parts = next.chunks_mut(strip_width).zip(error.chunks_mut(strip_width)).enumerate();
            let in_strips = strips::map(parts, |(strip, (next, error))| {
                norm.measure_strip(strip * strip_width, next, error)
            });
            worst = in_strips.into_iter().fold(worst, WorstError::max);
        }
        worst
    }

    /// Works out the thresholds for one species, in a step from `before` to `next`.
    fn for_species<'u>(
        &mut self,
        species: usize,
        before: &'u [f64],
        next: &[f64],
    ) -> SpeciesNorm<'u> {
        let scale = &mut self.species[species];
        let peaks = neighbourhood_peaks(before, scale.neighbourhood);
        let global_peak = peak(&peaks);
        scale.record_peak(global_peak);
        let tolerance = scale.widened_tolerance(self.tolerance, global_peak);
        let global_floor = RELATIVE_FLOOR * global_peak;
        let absolute_undershoot = if scale.dies_out {
            f64::NEG_INFINITY
        } else if global_floor == 0.0 {
            // Before the step in which it first appears, the species has no size to go by.
            -TINY - FIRST_UNDERSHOOT * peak(next)
        } else {
            -TINY
        };
        SpeciesNorm {
            species,
            before,
            neighbourhood: scale.neighbourhood,
            peaks,
            tolerance,
            global_floor,
            absolute_floor: scale.absolute_floor,
            tail_cut_floor: NEAR_TAIL_CUT * self.tail_cut * global_peak.min(scale.first_peak),
            absolute_undershoot,
            relative_undershoot: if scale.is_signed { 0.0 } else { UNDERSHOOT * tolerance },
        }
    }
}

/// The cells in a strip of work for one thread, which is a whole number of neighbourhoods.
fn strip_width(cells: usize, neighbourhood: usize) -> usize {
    strips::width(cells).next_multiple_of(neighbourhood)
}

/// The largest magnitude of `u` in each neighbourhood.
fn neighbourhood_peaks(u: &[f64], neighbourhood: usize) -> Vec<f64> {
    let parts = u.chunks(strip_width(u.len(), neighbourhood));
    strips::map(parts, |strip| Vec::from_iter(strip.chunks(neighbourhood).map(peak))).concat()
}

/// The error norm of one species in one step.
struct SpeciesNorm<'u> {
    /// The index of the species.
    species: usize,
    /// Its densities before the step.
    before: &'u [f64],
    /// The number of cells in a neighbourhood.
    neighbourhood: usize,
    /// The peak of `before` in each neighbourhood.
    peaks: Vec<f64>,
    /// The relative error allowed.
    tolerance: f64,
    /// The floor that belongs to the peak over the whole grid.
    global_floor: f64,
    /// The part of every floor that the equations ask for.
    absolute_floor: f64,
    /// The part of every floor that is due to the tail cut.
    tail_cut_floor: f64,
    /// Negative values above this are undershoots in any cell.
    absolute_undershoot: f64,
    /// An undershoot may go further, by this share of the density plus the global and absolute floors.
    relative_undershoot: f64,
}

impl SpeciesNorm<'_> {
    /// Finds the worst error in a run of whole neighbourhoods that starts at `first_cell`.
    fn measure_strip(&self, first_cell: usize, next: &mut [f64], error: &mut [f64]) -> WorstError {
        let size = self.neighbourhood;
        let mut worst = WorstError::default();
        let parts = next.chunks_mut(size).zip(error.chunks_mut(size));
        for (index, (next, error)) in (first_cell / size..).zip(parts) {
            let norm = self.measure_neighbourhood(index, next, error);
            worst = worst.max(WorstError { norm, species: self.species, first_cell: index * size });
        }
        worst
    }

    /// The norm of the error in the neighbourhood with this `index`.
    #[inline(always)]
    fn measure_neighbourhood(&self, index: usize, next: &mut [f64], error: &mut [f64]) -> f64 {
        let Self { global_floor, absolute_floor, absolute_undershoot, relative_undershoot, .. } =
            *self;
        let before = &self.before[index * self.neighbourhood..][..next.len()];
        let local_peak =
            peak(&self.peaks[index.saturating_sub(1)..self.peaks.len().min(index + 2)]);
        let floor = if local_peak < EMPTY {
            // Against so high a floor, any finite error is negligible.
            EMPTY.recip()
        } else {
            RELATIVE_FLOOR * local_peak + absolute_floor + self.tail_cut_floor
        };
        let largest = wide(
            #[inline(always)]
            || {
                for ((next, error), before) in next.iter_mut().zip(error.iter_mut()).zip(before) {
                    // The last term is NaN if the new density is not finite, and else 0.
                    let relative = error.abs() / (before.abs() + floor) + 0.0 * *next;
                    *error = if relative.is_nan() { f64::INFINITY } else { relative };
                    let deepest = absolute_undershoot
                        - relative_undershoot * (before.abs() + global_floor + absolute_floor);
                    *next = if (*next < TINY) & (*next > deepest) { 0.0 } else { *next };
                }
                reduce(error, 0.0, |relative| relative, larger)
            },
        );
        let fills_far_tail =
            largest > 1.0 && largest * (local_peak + floor) < FAR_TAIL * global_floor;
        if fills_far_tail { 0.0 } else { largest / self.tolerance }
    }
}
