//! A rare invader on a bounded habitat in the plane: who it is, the start of its resident, and its growth.
//!
//! As on a line, the invader is what `of` names, or else whatever is only released somewhere. Its other stages belong
//! to it. The resident starts from `into`, or else from the file's own start.

use super::error::InvaderError;
use super::growth::Growth;
use super::linearization::{Community, ResidentWarning};
use super::moving::RareGrowth;
use super::parties::{GENERIC_DENSITY, Invader};
use crate::data::raster::Raster;
use crate::diagnostic::Halt;
use crate::discretize::plane::start::Start;
use crate::discretize::plane::survey::may_be_present_after;
use crate::experiment::Initial;
use crate::invasion::growth::plane::{PlaneGrowth, rare_growth};
use crate::model::plane::PlaneEquations;
use crate::model::{Case, Rectangle};

/// A start is only a release if it is below this share of its peak in three corners of the rectangle.
const RELEASE: f64 = 1e-3;
/// The error that is accepted in a growth rate, as a share of it or of the second share of a typical rate.
const TOLERANCE: f64 = 3e-3;
const SMALL_RATE: f64 = 0.2;
/// The relative error that is accepted in the mean over random years, and the standard errors that bound it.
const SAMPLE_TOLERANCE: f64 = 0.05;
const STANDARD_ERRORS: f64 = 2.0;

/// The growth of a rare `invader` within this `rectangle`, and if it is wanted the map of where that comes from.
pub fn on_bounded_plane(
    case: &Case,
    (equations, rectangle): (&PlaneEquations, Rectangle),
    invader: &Invader,
    wants_sources: bool,
    warnings: &mut Vec<ResidentWarning>,
) -> Result<(RareGrowth, Option<Raster>), Halt> {
    let count = case.model.species().len();
    let given = invader.into.as_ref().map(|into| into.values(case)).transpose()?;
    let is_absent = |species: usize| {
        given
            .as_ref()
            .map_or_else(|| is_release(case, species, rectangle), |given| given[species] == 0.0)
    };
    let absent: Vec<usize> = (0..count).filter(|&species| is_absent(species)).collect();
    let mut species =
        invader.of.clone().unwrap_or(if count == 1 { vec![0] } else { absent.clone() });
    if species.is_empty() {
        return Err(InvaderError::NoInvader.into());
    }
    // A released species is a stage of the invader if it gives rise to one.
    let resident: Vec<f64> = (0..count)
        .map(|own| if is_absent(own) || species.contains(&own) { 0.0 } else { GENERIC_DENSITY })
        .collect();
    let gives_rise = |other: usize, stages: &[usize]| {
        let mut state = resident.clone();
        state[other] = GENERIC_DENSITY;
        let is_present = may_be_present_after(case, equations, rectangle, &state);
        !stages.contains(&other) && stages.iter().any(|&stage| is_present[stage])
    };
    let arises_alone = may_be_present_after(case, equations, rectangle, &resident);
    while let Some(&stage) =
        absent.iter().find(|&&other| !arises_alone[other] && gives_rise(other, &species))
    {
        species.push(stage);
    }
    species.sort_unstable();

    let felt = case.model.felt_by(&species);
    let start = |own: usize| match &given {
        _ if species.contains(&own) || (is_absent(own) && !felt.contains(&own)) => {
            Some((own, Initial::Uniform(0.0)))
        }
        Some(given) => Some((own, Initial::Uniform(given[own]))),
        None => None,
    };
    let mut settings = case.settings.clone();
    settings.until = None;
    settings.start_from((0..count).filter_map(start));
    let found = rare_growth(&case.with_settings(settings)?, equations, &species, wants_sources)?;
    let growth = growth(&found);
    warnings.extend(found.warnings.into_iter().map(ResidentWarning::Diagnosed));
    let community = Community { invader: species, resident: found.resident, period: found.period };
    Ok((RareGrowth { growth, community }, found.sources))
}

/// Whether the start of a `species` is left to the default, is 0, or fades towards the corners of the `rectangle`.
fn is_release(case: &Case, species: usize, rectangle: Rectangle) -> bool {
    let start = Start::new(case, species, [1.0; 2]);
    if let Some(value) =
        start.uniform_value().filter(|_| case.settings.initial[species].formula().is_some())
    {
        return value == 0.0;
    }
    let Rectangle { from, to } = rectangle;
    let corners = [from, [to[0], from[1]], [from[0], to[1]], to];
    let mut heights = corners.map(|[x, y]| start.peak_at(&[vec![x], vec![y]]));
    heights.sort_by(f64::total_cmp);
    // The release may lie in one of the corners itself.
    let in_corners = heights[2];
    let releases =
        start.features(Some(rectangle)).into_iter().filter(|feature| feature.bounds.is_some());
    matches!(case.settings.initial[species], Initial::Default)
        || releases.into_iter().any(|release| in_corners < RELEASE * release.height.abs())
}

fn growth(found: &PlaneGrowth) -> Growth {
    let rate = found.growth.value;
    let sampling = STANDARD_ERRORS * found.standard_error;
    let is_significant = found.growth.error
        > TOLERANCE * rate.abs().max(SMALL_RATE * found.rate_scale)
        || sampling > SAMPLE_TOLERANCE * rate.abs();
    Growth {
        rate,
        standard_error: found.standard_error,
        significant_error: is_significant.then_some(found.growth.error + sampling),
        block_rates: vec![rate],
    }
}
