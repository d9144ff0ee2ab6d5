//! Computes one slice by itself. This suits every model, and is what the batches fall back on.
//!
//! If the model is discretized, the slice is computed on ever finer meshes until two agree.

use super::maxima::MaximaRun;
use super::slice::{MAP_TOLERANCE, Slice, SliceRequest, SliceWarning};
use crate::analysis::resolution::disagreement;
use crate::diagnostic::Halt;
use crate::discretize::refinement::on_levels;
use crate::discretize::{self, Discretization, HeldTotals, Options};
use crate::dynamics::attractor::{discard_transient, find_attractor};
use crate::execution::simd::peak;
use crate::model::Case;
use crate::numerics::system::Clock;

/// Two meshes agree if their slices differ by less than this, which is about a pixel of a chart.
const MESH_TOLERANCE: f64 = 2e-3;
/// Without a period, the highest point of a slice is that of a finite sample. A difference in it
/// then counts with only this weight.
const APERIODIC_WEIGHT: f64 = 0.03;

/// The slice of this case, on the first mesh that is fine enough.
pub fn compute_slice<'a>(case: &Case<'a>, request: SliceRequest<'a>) -> Result<Slice, Halt> {
    let discretization = discretize::of(case)?;
    let resolution = discretization.resolution();
    let on_level = |level, coarser: Option<(&Slice, usize)>| match case.model.clock() {
        Clock::Flow => MaximaRun::new(request, case, level, coarser)?.finish(),
        Clock::Steps => iterate_map(case, &*discretization, level, request),
    };
    let converged = on_levels(resolution, MESH_TOLERANCE, on_level, relative_difference)?;
    let mut slice = converged.finest;
    if let Some(error) = converged.unresolved_error {
        slice.warning = Some(SliceWarning::Unresolved { resolution, error });
    }
    Ok(slice)
}

/// The slice of a map on one level of its discretization.
fn iterate_map(
    case: &Case,
    discretization: &dyn Discretization,
    level: usize,
    request: SliceRequest,
) -> Result<Slice, Halt> {
    let initial = discretization.initial(level)?;
    // On a mesh, the unknowns are not the values of the species.
    let totals = if discretization.resolution().is_exact() {
        HeldTotals::OfSpecies(initial.clone())
    } else {
        HeldTotals::OfInitialCondition
    };
    let options = Options { totals, ..Options::within(MAP_TOLERANCE) };
    let system = &mut *discretization.system(level, &options)?;
    let plan = request.plan(case, system.info());

    let discard = request.discard.unwrap_or(0.0);
    let transient = discard_transient(system, &initial, discard, plan.tolerance)?;
    let ending = find_attractor(system, (discard, &transient.state), &plan)?;
    Ok(request.slice_of_map(system, ending, transient.negative_density, &plan))
}

/// How far the slices on two meshes differ, in their periods and in their highest points.
fn relative_difference(coarser: &Slice, finer: &Slice) -> f64 {
    let in_height = disagreement(&[peak(&coarser.points)], &[peak(&finer.points)]);
    match (coarser.period, finer.period) {
        (Some(coarser), Some(finer)) => disagreement(&[coarser], &[finer]).max(in_height),
        (None, None) => APERIODIC_WEIGHT * in_height,
        _ => f64::INFINITY,
    }
}
