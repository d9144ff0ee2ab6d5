//! Finds the species and the cell at fault when no time step on a grid is accurate.

use super::error_norm::{SpeciesScale, WorstError};
use crate::diagnostic::line::{LineDiagnostic, Symptom};
use crate::discretize::line::grid::GridState;
use crate::execution::simd::peak;

/// A species blows up if the steps fail while it is at its highest, and it has grown by this factor.
const BLOW_UP_GROWTH: f64 = 1e3;

/// Says why no step from `state` succeeds. The last attempt had this `worst` error, and these
/// `relative_errors` in all unknowns.
///
/// A species that blows up is reported at its peak. Otherwise the report gives the cell with the
/// largest error in the worst neighbourhood, or of several such cells that with the largest density.
pub fn diagnose(
    state: GridState,
    names: &[String],
    scales: &[SpeciesScale],
    worst: WorstError,
    relative_errors: &[f64],
) -> LineDiagnostic {
    let grid = state.grid;
    let (symptom, species, cells) = match species_blowing_up(state, scales) {
        Some(species) => (Symptom::BlowUp, species, 0..grid.len()),
        None => {
            let symptom =
                if worst.norm.is_infinite() { Symptom::NotANumber } else { Symptom::TooFast };
            let end = grid.len().min(worst.first_cell + scales[worst.species].neighbourhood);
            (symptom, worst.species, worst.first_cell..end)
        }
    };
    let u = state.species(species);
    let errors = &relative_errors[species * grid.len()..][..grid.len()];
    let by_severity = |&a: &usize, &b: &usize| {
        let by_density = u[a].abs().total_cmp(&u[b].abs());
        if symptom == Symptom::BlowUp {
            by_density
        } else {
            errors[a].total_cmp(&errors[b]).then(by_density)
        }
    };
    let cell = cells.max_by(by_severity).unwrap_or(worst.first_cell);
    LineDiagnostic::StepFailure {
        species: names[species].clone(),
        symptom,
        t: state.t,
        x: grid.centres[cell],
        density: u[cell],
    }
}

/// The species that has grown by the largest factor, among those that count as blowing up.
fn species_blowing_up(state: GridState, scales: &[SpeciesScale]) -> Option<usize> {
    let mut culprit = None;
    let mut largest_growth = 0.0;
    for (species, scale) in scales.iter().enumerate() {
        let height = peak(state.species(species));
        let growth = height / scale.first_peak;
        let blows_up =
            height >= scale.highest_peak && growth > BLOW_UP_GROWTH && growth.is_finite();
        if blows_up && growth >= largest_growth {
            culprit = Some(species);
            largest_growth = growth;
        }
    }
    culprit
}
