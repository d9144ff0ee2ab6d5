//! The scales of the banded operator, and its coarsest grid.

use super::equations::Reactions;
use crate::execution::simd::peak;
use crate::expr::Uses;
use crate::invasion::growth::heterogeneous::operator::Settings;
use crate::invasion::growth::problem::{InvasionProblem, SECOND_ORDER};
use crate::model::features::Probe;
use crate::model::tiny::RARE;
use crate::model::{Case, Domain};

/// The number of cells of the coarsest grid in the shortest length scale.
const CELLS_PER_LENGTH: f64 = 2.0;
/// The fewest cells of the coarsest grid.
const MIN_CELLS: f64 = 4.0;
/// The fewest if the equations depend on x, since the grid must resolve that as well.
const MIN_CELLS_IF_VARYING: f64 = 64.0;
/// The most cells of the coarsest grid, which leaves room to halve them.
const MAX_CELLS: f64 = 1000.0;
/// The least rate scale, which keeps it positive if nothing reacts or diffuses.
const MIN_RATE_SCALE: f64 = 1e-100;
/// Central differences have only even powers of the cell width in their error.
const ERROR_POWERS: &[i32] = &[2, 4, 6];
/// The share of the rate scale to which a growth rate is sought.
const TOLERANCE: f64 = 1e-9;

/// Chooses the scales and the coarsest grid, from the reactions at these `places`.
pub fn settings(
    case: &Case,
    problem: &InvasionProblem,
    domain: Domain,
    places: &[Probe],
) -> Settings {
    let extent = domain.extent();
    let reaction_rates = fastest_reaction_rates(case, problem.guess, places);
    let fastest_reaction = peak(&reaction_rates);
    let crossing_rate = case.mobility().largest_diffusion() / (extent * extent);
    let rate_scale = if fastest_reaction > SECOND_ORDER * crossing_rate {
        fastest_reaction
    } else {
        crossing_rate.max(MIN_RATE_SCALE)
    };
    let length_scale = if crossing_rate > 0.0 {
        (case.mobility().largest_diffusion() / rate_scale).sqrt()
    } else {
        extent
    };
    Settings {
        founders: problem.founders(),
        guess: problem.guess.to_vec(),
        rate_scale,
        length_scale,
        times: Vec::new(),
        cell_widths: [0, 1].map(|patch| cell_width(case, extent, patch, reaction_rates[patch])),
        error_powers: ERROR_POWERS,
        tolerance: TOLERANCE,
    }
}

/// For each type of patch, the largest diagonal entry of the reactions' Jacobian that a population
/// feels at any of the `places`. It is taken at the `guess`, with the absent species rare.
fn fastest_reaction_rates(case: &Case, guess: &[f64], places: &[Probe]) -> [f64; 2] {
    let mut reactions = Reactions::new(case, guess.len());
    let state: Vec<f64> =
        guess.iter().map(|&density| if density == 0.0 { RARE } else { density }).collect();
    let mut fastest = [0.0f64; 2];
    for patch in 0..fastest.len() {
        for place in places {
            if reactions.evaluate(place.at, patch, &state).is_err() {
                continue;
            }
            for rate in reactions.diagonal().filter(|rate| rate.is_finite()) {
                fastest[patch] = fastest[patch]
                    .max(place.effective_rate(rate.abs(), case.mobility().largest_diffusion()));
            }
        }
    }
    fastest
}

/// The width of the coarsest cells in a type of patch where reactions have this `rate`.
fn cell_width(case: &Case, extent: f64, patch: usize, rate: f64) -> f64 {
    let min_cells = if case.model.uses.any(Uses::PLACE) { MIN_CELLS_IF_VARYING } else { MIN_CELLS };
    let mut width = extent / min_cells;
    for movement in case.movements.iter() {
        if movement.diffusion[patch] > 0.0 {
            width = width.min(movement.length_scale(patch, rate, true) / CELLS_PER_LENGTH);
        }
    }
    width.max(extent / MAX_CELLS)
}
