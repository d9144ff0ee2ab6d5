//! The sentences about a grid in the plane.

use super::line::{behaviour, coefficient_of};
use crate::diagnostic::line::Symptom;
use crate::diagnostic::plane::{PlaneDiagnostic, UndefinedInPlane};
use crate::source::{number, place};

/// The sentence for a failure, a warning or an entry in the log.
pub fn describe(diagnostic: &PlaneDiagnostic) -> String {
    use PlaneDiagnostic::*;
    match diagnostic {
        TooManyCells { limit, t } => format!(
            "at t = {}, the population and its tails need more than the limit of {limit} cells; give `space` a \
             rectangle, or choose a smaller `until`",
            number(*t, 5)
        ),
        StepFailure { species, symptom, t, place: at, density } => format!(
            "`{species}` {} at t = {} and {}, where it is {}{}",
            behaviour(*symptom),
            number(*t, 6),
            place(*at),
            number(*density, 3),
            if *symptom == Symptom::NotANumber {
                "; any map that it reads needs a value there"
            } else {
                ""
            }
        ),
        NegativeCoefficient { coefficient, species, t, place: at, value } => format!(
            "at t = {} and {}, {} is {}; it must stay zero or positive",
            number(*t, 6),
            place(*at),
            coefficient_of(*coefficient, species),
            number(*value, 3)
        ),
        Undefined(reason) => why_undefined(*reason).into(),
        UndefinedInEquations { reason, t } => format!(
            "at t = {}, a function over space in the equations has no value: {}",
            number(*t, 4),
            why_undefined(*reason)
        ),
        InvaderArises { species } => {
            format!("`{species}` appears even where the invader is absent, so it is never rare")
        }
        Negative { species, t, place: at, value } => format!(
            "`{species}` is negative at t = {} and {}, where it is {}",
            number(*t, 5),
            place(*at),
            number(*value, 3)
        ),
        NarrowFeature { place: at, width } => format!(
            "the habitat has a feature about {} wide at {}, which the cells are too large to show",
            number(*width, 2),
            place(*at)
        ),
        SpaceRoundedToCells { to } => format!(
            "`space` does not hold a whole number of cells, so the individuals live up to {}",
            place(*to)
        ),
        NotCompared => {
            "the results could not be checked on a finer grid, which would be too large or too slow"
                .into()
        }
        GridSummary { counts: [columns, rows], spacing, corners, computed, steps, t } => format!(
            "{columns} × {rows} cells of {} × {} from {} to {}, of which {}% were computed; {steps} steps to t = {}",
            number(spacing[0], 3),
            number(spacing[1], 3),
            place(corners[0]),
            place(corners[1]),
            number(100.0 * computed, 3),
            number(*t, 5)
        ),
        TailsCut { share } => format!(
            "the grid grew with the population, and ended where that fell below {} of its peak",
            number(*share, 1)
        ),
    }
}

fn why_undefined(reason: UndefinedInPlane) -> &'static str {
    match reason {
        UndefinedInPlane::MeanOfWholePlane => {
            "the whole plane has no mean; give `space` a rectangle"
        }
        UndefinedInPlane::InfiniteTotal => {
            "it does not vanish far away, so its total over the whole plane is infinite"
        }
        UndefinedInPlane::OutsideHabitat => "the place lies outside the habitat",
    }
}
