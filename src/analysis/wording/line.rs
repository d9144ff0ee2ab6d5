//! The sentences about the equations on a grid.

use crate::diagnostic::line::{DiffusiveTerm, LineDiagnostic, Symptom, UndefinedReduction};
use crate::source::number;

/// The significant digits of a time or a position, and of a density or a coefficient.
const COORDINATE_DIGITS: usize = 6;
const VALUE_DIGITS: usize = 3;

/// Says why a computation on a grid has no result.
pub fn describe(diagnostic: &LineDiagnostic) -> String {
    match diagnostic {
        LineDiagnostic::TooManySteps { t, limit } => {
            let t = number(*t, COORDINATE_DIGITS);
            format!("the solver gave up at t = {t}, after {limit} steps")
        }
        LineDiagnostic::FirstStepTooShort => {
            "a time step is too short to advance `t`, since a rate is too large or `until` too \
             small; change the units"
                .into()
        }
        LineDiagnostic::StepFailure { species, symptom, t, x, density } => format!(
            "`{species}` {} {}, where it is {}",
            behaviour(*symptom),
            time_and_place(*t, *x),
            number(*density, VALUE_DIGITS)
        ),
        LineDiagnostic::NegativeCoefficient { coefficient, species, t, x, value } => format!(
            "{}, {} is {}; it must stay zero or positive",
            time_and_place(*t, *x),
            coefficient_of(*coefficient, species),
            number(*value, VALUE_DIGITS)
        ),
        LineDiagnostic::MatrixTooLarge { limit } => format!(
            "points × species² exceed the limit of {limit} for implicit steps; use fewer `points`"
        ),
        LineDiagnostic::TooManyPatches { limit } => {
            format!("`space` holds more than {limit} pairs of patches; use `Homogenized`")
        }
        LineDiagnostic::ProfileTooLarge { limit } => format!(
            "resolving the profiles needs more than the limit of {limit} cells × species; shorten `space`, or simulate with `Track`"
        ),
        LineDiagnostic::ProfileJumps => {
            "the equations jump at some density, so a profile has no Jacobian; smooth the jump, or simulate with `Track`".into()
        }
        LineDiagnostic::HabitatChangesForm => {
            "a border enters or leaves `space` there, or a narrow feature of the habitat outgrows its cells; follow each side of that value apart".into()
        }
        LineDiagnostic::NegativeLeak { species, t } => {
            format!("the rate at which `{species}` leaks is negative at t = {}; use `Inflow` for a gain", number(*t, 4))
        }
        LineDiagnostic::UndefinedInEquations { reason, t } => {
            let reason = describe(&LineDiagnostic::UndefinedReduction(*reason));
            format!("at t = {}, a function over space in the equations has no value: {reason}", number(*t, 4))
        }
        LineDiagnostic::UndefinedReduction(reason) => why_undefined(*reason).into(),
    }
}

fn time_and_place(t: f64, x: f64) -> String {
    format!("at t = {}, x = {}", number(t, COORDINATE_DIGITS), number(x, COORDINATE_DIGITS))
}

/// The predicate of a sentence whose subject is a species.
pub(super) fn behaviour(symptom: Symptom) -> &'static str {
    match symptom {
        Symptom::BlowUp => "blows up",
        Symptom::NotANumber => "stops being a number",
        Symptom::TooFast => "changes too fast to follow",
    }
}

/// The subject of a sentence that gives the value of a coefficient.
pub(super) fn coefficient_of(coefficient: DiffusiveTerm, species: &str) -> String {
    match coefficient {
        DiffusiveTerm::Diffusion => format!("the diffusion coefficient of `{species}`"),
        DiffusiveTerm::Motility => format!("the motility of `{species}`"),
        DiffusiveTerm::NetDiffusivity => {
            format!("`{species}` gathers so strongly that its net diffusion")
        }
    }
}

/// Says why a function over space has no value.
fn why_undefined(reason: UndefinedReduction) -> &'static str {
    match reason {
        UndefinedReduction::MeanOfUnboundedDomain => {
            "the whole line has no mean; give `space_mean` a stretch, or give a `space`"
        }
        UndefinedReduction::InfiniteTotal => {
            "it does not vanish far away, so its total on the whole line is infinite"
        }
        UndefinedReduction::IntervalNotFinite => "an end of the stretch is not a number",
        UndefinedReduction::IntervalOutsideDomain => "the stretch lies outside `space`",
        UndefinedReduction::PositionOutsideDomain => "the position lies outside `space`",
        UndefinedReduction::LevelNotCrossed => "nowhere does it cross that level",
    }
}
