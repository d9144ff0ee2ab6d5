//! The levels of refinement on which a case is simulated, and the accuracy of the time steps on each.
//!
//! The tolerance of a step falls as the cube of the spacing, so that a comparison of two levels shows
//! the errors in time as well as those in space.

use super::LineLayout;
use crate::discretize::line::flow::SteppingOptions;
use crate::model::Domain;

/// Cells per length scale on each level. Ratios near 1.6 show the error without doubling the work.
pub(super) const CELLS_PER_LENGTH: [usize; 14] =
    [2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233, 377, 610, 987];
/// The ratio that is assumed beyond the last level.
const LAST_REFINEMENT: f64 = 2.0;
/// Cells are this much wider than their level says, so that round lengths do not fall on their faces.
pub(super) const SLACK: f64 = 1.05;
/// If the file gives `points`, this level has them all, and the one level before it has half of them.
const LEVEL_OF_GIVEN_POINTS: usize = 1;
/// With `noise()` grids cannot be compared, and this level alone is used.
const NOISY_LEVEL: usize = 2;
/// The file's `space` is divided into at least this many length scales.
const FEWEST_SCALES_IN_SPACE: f64 = 24.0;
/// It is divided into at most this many.
const MOST_SCALES_IN_SPACE: f64 = 1e5;

/// The relative error allowed in a time step at `REFERENCE_CELLS` per length scale.
const REFERENCE_TOLERANCE: f64 = 1e-4;
/// The cells per length scale to which that tolerance belongs.
const REFERENCE_CELLS: f64 = 3.0;
/// The tolerance does not fall below this on any level.
const LEAST_TOLERANCE: f64 = 1e-8;
/// It does not fall below this at a sharp front, whose error in space falls only slowly.
const LEAST_TOLERANCE_IF_SHARP: f64 = 2e-5;
/// Drift across more length scales than this in a time scale forces many short steps, whose errors
/// add up. Each step is then allowed less in proportion.
const FAST_DRIFT: f64 = 20.0;
/// It is allowed at least this share of the usual tolerance.
const LEAST_SHARE_FOR_DRIFT: f64 = 0.1;
/// The tolerance on the file's own `points` is at most this.
const MOST_TOLERANCE_ON_GIVEN_POINTS: f64 = 3e-5;

/// The least tolerance on the file's own `points`, which is factor·pointsᵖᵒʷᵉʳ within two bounds. It
/// rises with the points, since very many were hardly asked for to see the error of the time steps.
struct AffordableTolerance {
    /// The tolerance that one point would get.
    factor: f64,
    /// The power of the points with which it rises.
    power: f64,
    /// Its lower bound.
    least: f64,
    /// Its upper bound.
    most: f64,
}

const AFFORDABLE: AffordableTolerance =
    AffordableTolerance { factor: 1e-11, power: 1.2, least: 1e-9, most: 1e-5 };

/// How many times finer the level after this one is.
pub fn refinement_ratio(level: usize) -> f64 {
    match CELLS_PER_LENGTH.get(level + 1) {
        Some(&next) => next as f64 / CELLS_PER_LENGTH[level] as f64,
        None => LAST_REFINEMENT,
    }
}

/// How many of the file's `points` make one cell of this level.
pub(super) fn points_per_cell(level: usize) -> f64 {
    if level < LEVEL_OF_GIVEN_POINTS { 2.0 } else { 1.0 }
}

impl LineLayout<'_> {
    /// The number of cells that the file asks for, if it does.
    pub(super) fn given_points(&self) -> Option<usize> {
        self.case().domain?.points
    }

    /// The number of levels.
    pub fn levels(&self) -> usize {
        if self.case().model.has_individuals() {
            1
        } else if self.given_points().is_some() {
            LEVEL_OF_GIVEN_POINTS + 1
        } else {
            CELLS_PER_LENGTH.len()
        }
    }

    /// The level with which refinement begins. A second look at a result begins on a finer one.
    pub fn first_level(&self) -> usize {
        match self.only_level() {
            Some(_) => 0,
            None => self.case().settings.finer.min(self.levels() - 2),
        }
    }

    /// The one level to use, if the file chooses the grid or randomness makes grids incomparable.
    pub fn only_level(&self) -> Option<usize> {
        if self.given_points().is_some() {
            Some(LEVEL_OF_GIVEN_POINTS)
        } else if self.case().model.has_individuals() {
            Some(0)
        } else {
            self.survey.has_noisy_initial.then_some(NOISY_LEVEL)
        }
    }

    /// Within `space`, the width that a cell would have on a level with one cell per length scale.
    pub(super) fn coarse_width(&self, domain: Domain, patch: usize) -> f64 {
        let extent = domain.extent();
        (SLACK * self.scales().lengths[patch])
            .clamp(extent / MOST_SCALES_IN_SPACE, extent / FEWEST_SCALES_IN_SPACE)
    }

    /// What is asked of the time steps on this level, whose cells have this `spacing`.
    pub fn accuracy(&self, level: usize, spacing: f64) -> SteppingOptions {
        let survey = &self.survey;
        let has_individuals = survey.case.model.has_individuals();
        let longest_step = if self.strategy.moves_cell_by_cell {
            spacing * survey.case.flow_time_per_cycle() / survey.frame_speed.abs()
        } else {
            survey.scales.longest_step
        };
        SteppingOptions {
            length_scale: survey.scales.lengths[0],
            time_scale: survey.scales.flow_time,
            longest_step,
            tolerance: self.tolerance(level),
            follows_tails: !self.strategy.shortcuts.relax_tails && !survey.has_sharp_fronts(),
            softens_thresholds: true,
            draws_individuals: has_individuals,
            is_fourth_order: survey.case.patches().is_none() && !has_individuals,
            is_always_implicit: false,
            typical: (survey.typical_state.clone(), survey.typical_place),
        }
    }

    /// The relative error allowed in a time step.
    fn tolerance(&self, level: usize) -> f64 {
        if self.case().model.has_individuals() {
            return REFERENCE_TOLERANCE;
        }
        match self.case().domain.zip(self.given_points()) {
            Some((domain, points)) => self.tolerance_on_given_points(level, domain, points as f64),
            None => self.tolerance_on_chosen_grid(level),
        }
    }

    fn tolerance_on_chosen_grid(&self, level: usize) -> f64 {
        let scales = self.scales();
        let drift = self.survey.case_in_frame().mobility().fastest_drift();
        let scales_crossed = drift * scales.flow_time / scales.longest();
        let share = (FAST_DRIFT / scales_crossed).clamp(LEAST_SHARE_FOR_DRIFT, 1.0);
        let coarseness = REFERENCE_CELLS / CELLS_PER_LENGTH[level] as f64;
        let least =
            if self.survey.has_sharp_fronts() { LEAST_TOLERANCE_IF_SHARP } else { LEAST_TOLERANCE };
        (share * REFERENCE_TOLERANCE * coarseness.powi(3)).max(least)
    }

    fn tolerance_on_given_points(&self, level: usize, domain: Domain, points: f64) -> f64 {
        let coarseness = REFERENCE_CELLS * domain.extent() / points / self.coarse_width(domain, 0);
        let least = (AFFORDABLE.factor * points.powf(AFFORDABLE.power))
            .clamp(AFFORDABLE.least, AFFORDABLE.most);
        let on_all_points =
            (REFERENCE_TOLERANCE * coarseness.powi(3)).clamp(least, MOST_TOLERANCE_ON_GIVEN_POINTS);
        on_all_points * points_per_cell(level).powi(3)
    }
}
