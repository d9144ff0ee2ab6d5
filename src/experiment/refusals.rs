//! The errors that show only once the parameters have values.
//!
//! The model finds them, and holds no sentences. It calls a `checked_` function for a value that
//! has limits, and one of the others with the facts of an error that it has found itself.

use super::space::{EdgeRule, EdgeValue};
use super::{Formula, limits};
use crate::source::{Problem, Span, number, place};

/// A domain must be wider than this share of its distance from 0, so that round-off leaves its
/// cells distinct.
const LEAST_RELATIVE_WIDTH: f64 = 1e-9;
/// The significant digits with which a period is shown.
const PERIOD_DIGITS: usize = 7;
/// The significant digits with which a random number is shown.
const DRAW_DIGITS: usize = 4;

/// The value of `until` for a flow.
pub fn checked_end_time(until: &Formula, params: &[f64]) -> Result<f64, Problem> {
    let must = format!("positive, and at most the limit of {}", limits::STEPS);
    until.checked(params, "until", &must, |t| t > 0.0 && t <= limits::STEPS as f64)
}

/// The value of `from` in radial space.
pub fn checked_inner_radius(from: &Formula, params: &[f64]) -> Result<f64, Problem> {
    let must = "zero or positive, since it is a distance from the centre";
    from.checked(params, "from", must, |radius| radius >= 0.0)
}

/// The value of `to`, for a domain that begins at `from`.
pub fn checked_domain_end(to: &Formula, params: &[f64], from: f64) -> Result<f64, Problem> {
    to.checked(params, "to", "greater than `from`", |to| {
        (to - from).is_normal() && to - from > LEAST_RELATIVE_WIDTH * from.abs()
    })
}

/// The value that an edge has for a `species` at t = 0. Only a species that `is_signed` can be held below 0, or
/// be given a negative inflow.
pub fn checked_edge_value(
    edge: &EdgeValue,
    params: &[f64],
    species: &str,
    is_signed: bool,
) -> Result<f64, Problem> {
    let what = match edge.rule {
        EdgeRule::Fixed => format!("the density at which `{species}` is held"),
        EdgeRule::Leaky => format!("the rate at which `{species}` leaks"),
        EdgeRule::Inflow => format!("the inflow of `{species}`"),
    };
    let is_allowed = |value: f64| value >= 0.0 || (is_signed && edge.rule != EdgeRule::Leaky);
    let at_start = edge.value.tape.value(params, &[0.0]);
    edge.value.judged(at_start, format_args!("{what}"), "zero or positive", is_allowed)
}

/// The value of a constant diffusion coefficient.
pub fn checked_diffusion(formula: &Formula, params: &[f64], species: &str) -> Result<f64, Problem> {
    let what = format_args!("the diffusion coefficient of `{species}`");
    formula.described(params, what, "zero or positive", |value| value >= 0.0)
}

/// The value of a constant motility.
pub fn checked_motility(formula: &Formula, params: &[f64], species: &str) -> Result<f64, Problem> {
    let what = format_args!("the motility of `{species}`");
    formula.described(params, what, "zero or positive", |value| value >= 0.0)
}

/// The value of a constant drift, which may have either sign.
pub fn checked_drift(formula: &Formula, params: &[f64], species: &str) -> Result<f64, Problem> {
    formula.described(params, format_args!("the drift of `{species}`"), "", |_| true)
}

/// The probability that an individual on a border moves into the first patch type.
pub fn checked_preference(preference: &Formula, params: &[f64]) -> Result<f64, Problem> {
    let must = "between 0 and 1, and equal to neither";
    preference.checked(params, "preference", must, |value| 0.0 < value && value < 1.0)
}

/// The file gives a boundary condition at the radius 0.
pub fn edge_at_centre(span: Span) -> Problem {
    let help = "give `from` an inner radius, or leave this out";
    Problem::new(span, "the centre of a disc is no edge", help)
}

/// A species has a diffusion coefficient of 0 in one patch type, and not in the other.
pub fn diffusion_in_one_patch_type(span: Span, species: &str) -> Problem {
    let help = "a border then has no finite jump in density; use a small positive coefficient";
    Problem::new(span, format!("`{species}` diffuses in only one of the patch types"), help)
}

/// An initial condition evaluates to NaN or an infinity.
pub fn initial_value_not_finite(span: Span, species: &str, value: f64) -> Problem {
    let help = "look for a division by zero, or a root or logarithm of a negative number";
    Problem::new(span, format!("the start of `{species}` is {value}, not a finite number"), help)
}

/// The equations do not repeat with the `stated` period in `variable`. `found` is the period that
/// they do have, if any.
pub fn wrong_period(span: Span, variable: &str, stated: f64, found: Option<f64>) -> Problem {
    let help = match found {
        Some(found) => format!("they repeat every {}; leave it out", number(found, PERIOD_DIGITS)),
        None => "correct it, or leave it out".into(),
    };
    let stated = number(stated, PERIOD_DIGITS);
    let message = format!("the equations do not have a period of {stated} in `{variable}`");
    Problem::new(span, message, help)
}

/// Adds to a `problem` the names and values of the random parameters under which it arose.
pub fn under_draws<'a>(problem: Problem, draws: impl Iterator<Item = (&'a str, f64)>) -> Problem {
    let listed: Vec<String> =
        draws.map(|(name, value)| format!("{name} = {}", number(value, DRAW_DIGITS))).collect();
    let message = format!("in a step that draws {}, {}", listed.join(", "), problem.message);
    Problem { message, ..problem }
}

/// Adds to a `problem` the place at which it arose.
pub fn at_place(problem: Problem, x: f64) -> Problem {
    Problem { message: format!("at x = {}, {}", number(x, 6), problem.message), ..problem }
}

/// A grid in the plane would have this many `cells`.
pub fn too_many_cells(span: Span, cells: f64) -> Problem {
    let message = format!(
        "the grid would have {} cells, which is more than the limit of {}",
        number(cells, 3),
        limits::PLANE_CELLS
    );
    Problem::new(span, message, "use larger cells, or a smaller `space`")
}

/// Adds to a `problem` the place in the plane at which it arose.
pub fn at_place_in_plane(problem: Problem, at: [f64; 2]) -> Problem {
    Problem { message: format!("at {}, {}", place(at), problem.message), ..problem }
}

/// No cell of a grid in the plane holds any habitat.
pub fn no_habitat(span: Span) -> Problem {
    let help = "check `inside` against the coordinates of the rectangle or the map";
    Problem::new(span, "no part of `space` is habitat", help)
}

/// The start of a `species` has its peak at a place outside the habitat, and hardly any of it lies within.
pub fn release_at_sea(span: Span, species: &str, at: [f64; 2]) -> Problem {
    let message = format!("`{species}` is released at {}, which is outside the habitat", place(at));
    Problem::new(
        span,
        message,
        "give it an `initial` that lies on land, in the coordinates of `space`",
    )
}

/// The start of a `species` is so narrow that it is 0 at the centre of every cell of a map.
pub fn release_between_centres(span: Span, species: &str, at: [f64; 2]) -> Problem {
    let message =
        format!("the release of `{species}` at {} covers the centre of no cell", place(at));
    Problem::new(
        span,
        message,
        "under kernels, a map's cells are read at their centres; widen it, or move it to one",
    )
}

/// On the whole plane, the start of a `species` does not tend to one value far away.
pub fn start_fills_plane(span: Span, species: &str) -> Problem {
    let message = format!(
        "on the whole plane, the start of `{species}` must tend to one value in all directions"
    );
    Problem::new(span, message, "give `space` a rectangle, as in `from: (-50, -50), to: (50, 50)`")
}

/// On the whole plane, the population far away would not stay the same everywhere.
pub fn uneven_ground_fills_plane(span: Span) -> Problem {
    let message = "a population that differs from place to place all over the plane cannot be simulated on the whole of it";
    Problem::new(span, message, "give `space` a rectangle, as in `from: (-50, -50), to: (50, 50)`")
}

/// On the whole plane, a kernel that differs between sources disperses a species that is present far away.
pub fn varying_kernel_on_whole_plane(span: Span, kernel: &str) -> Problem {
    let message = format!(
        "the kernel `{kernel}` differs from place to place, and carries a density that fills the whole plane"
    );
    Problem::new(span, message, "give `space` a rectangle, as in `from: (-50, -50), to: (50, 50)`")
}
