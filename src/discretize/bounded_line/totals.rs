//! The totals that the equations conserve over the whole domain, such as S + I + R between reflecting
//! edges.
//!
//! Such a total is Σ wₛ·(mean of species s). Searching among all the unknowns would cost the cube of
//! their number. Instead the candidates are the totals of the well-mixed model and each species alone,
//! and those are kept which the equations on the grid leave unchanged in rough, uneven states.

use super::grids::uniform_profiles;
use crate::diagnostic::Halt;
use crate::discretize::interface::{HeldTotals, Options};
use crate::discretize::line::grid::Grid;
use crate::discretize::point::WellMixedSystem;
use crate::execution::simd::peak;
use crate::model::Case;
use crate::numerics::system::{System, Totals};
use crate::numerics::uniform_hash;

/// The uneven states are roughly these multiples of the typical densities.
const TRIAL_FACTORS: [f64; 3] = [1.0, 5.0, 0.2];
/// A total is unchanged if its change is below this share of the terms in it, which is round-off.
const UNCHANGED: f64 = 1e-11;

/// The totals that `equations` conserve on this grid, with the values that they have in the state
/// that `reference` gives. That is called only if there are any.
pub fn conserved_totals(
    case: &Case,
    grid: &Grid,
    equations: &mut dyn System,
    typical: &[f64],
    reference: impl FnOnce() -> Result<Vec<f64>, Halt>,
) -> Result<Option<Totals>, Halt> {
    let mut candidates: Vec<Vec<f64>> =
        candidates(case, typical).iter().map(|species| cell_weights(grid, species)).collect();
    let neutral = equations.info().clock.neutral();
    let mut fastest_rate = 0.0_f64;
    for (trial, factor) in (0..).zip(TRIAL_FACTORS) {
        let mut u = uniform_profiles(typical, grid.len());
        for (unknown, density) in (0..).zip(&mut u) {
            *density *= factor * (0.5 + uniform_hash(&[trial, unknown]));
        }
        let mut image = vec![0.0; u.len()];
        if equations.eval(0.0, &u, &mut image).is_err() {
            return Ok(None);
        }
        fastest_rate = fastest_rate.max(peak(&image) / peak(&u));
        candidates.retain(|weights| {
            let (mut change, mut terms) = (0.0, 0.0);
            for ((weight, before), after) in weights.iter().zip(&u).zip(&image) {
                change += weight * (after - neutral * before);
                terms += weight.abs() * (after.abs() + neutral * before.abs());
            }
            change.abs() <= UNCHANGED * terms
        });
        if candidates.is_empty() {
            return Ok(None);
        }
    }
    Ok(Totals::with_weights(candidates, &reference()?, fastest_rate))
}

/// The weight of each species in each total that may be conserved.
fn candidates(case: &Case, typical: &[f64]) -> Vec<Vec<f64>> {
    let mut candidates = Vec::new();
    for species in 0..typical.len() {
        candidates.push((0..typical.len()).map(|other| f64::from(other == species)).collect());
    }
    let well_mixed =
        WellMixedSystem::new(case, &Options::holding(HeldTotals::OfSpecies(typical.to_vec())));
    if let Some(totals) = &well_mixed.info().totals {
        candidates.extend(totals.weights().map(<[f64]>::to_vec));
    }
    candidates
}

/// The weight of each unknown in Σ wₛ·(mean of species s), given the weights w of the species.
fn cell_weights(grid: &Grid, species: &[f64]) -> Vec<f64> {
    let cells = grid.widths.iter().zip(&grid.centres);
    let sizes: Vec<f64> = cells.map(|(width, &x)| width * grid.face_area(x)).collect();
    let whole: f64 = sizes.iter().sum();
    species.iter().flat_map(|weight| sizes.iter().map(move |size| weight * size / whole)).collect()
}
