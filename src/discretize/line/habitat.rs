//! The features of a case along `x`: where a grid needs faces, and where to sample the equations.
//!
//! The habitat is what the equations make of `x`, and also the start of each species that keeps its shape.

use super::barriers::DiffusionProfile;
use super::grid::{Grid, GridState};
use crate::experiment::Initial;
use crate::expr::Uses;
use crate::model::Case;
use crate::model::features::{
    AxisFeatures, FeatureScanner, Probe, Sampling, localised, narrowest_feature, probes,
};
use crate::numerics::system::Breakpoint;

/// The most breakpoints on one grid. With more, its features count as not located.
pub const MOST_BREAKPOINTS: usize = 50_000;
/// A smooth feature gets cells of its own if its intervals are shorter than this share of a block.
const NARROW_SHARE_OF_BLOCK: f64 = 0.25;
/// A grid resolves a feature if its cells are narrower than this share of the feature's width.
const WIDEST_CELL_SHARE: f64 = 0.25;
/// Within this share of a block from a barrier, no other face is required.
const NEAR_BARRIER: f64 = 0.05;
/// Cells misread a strip if those whose centres lie in it cover more or less than it does, by this share.
const MISREAD_SHARE: f64 = 0.1;
/// About this many features at most are sampled, since each sample costs a Jacobian or more.
const MOST_PROBES: usize = 32;

/// The breakpoints of the habitat between `from` and `to`, or `None` if there are too many.
pub fn breakpoints_in_space(case: &Case, [from, to]: [f64; 2]) -> Option<Vec<Breakpoint>> {
    let values = case.values_with_features();
    let mut all = Vec::new();
    for features in habitat_features(case) {
        all.extend(FeatureScanner::new(features, &values).breakpoints(
            from,
            to,
            MOST_BREAKPOINTS,
        )?);
    }
    Some(in_order(all))
}

/// The `breakpoints` of several scans in ascending order, and each only once.
fn in_order(mut breakpoints: Vec<Breakpoint>) -> Vec<Breakpoint> {
    breakpoints.sort_by(|a, b| a.before.total_cmp(&b.before));
    breakpoints.dedup_by(|next, kept| {
        let overlaps = next.before <= kept.after;
        if overlaps {
            kept.after = kept.after.max(next.after);
        }
        overlaps
    });
    breakpoints
}

/// The features of the equations, and those of the starts that are part of the habitat.
fn habitat_features<'a>(case: &'a Case) -> impl Iterator<Item = &'a AxisFeatures> {
    let starts = (0..case.model.species().len()).filter_map(|species| {
        let features = start_features(case, species)?;
        let is_habitat = case.model.is_static[species]
            || (features.has_switches() && steers_others(case, species));
        is_habitat.then_some(features)
    });
    case.model.habitat_features.iter().chain(starts)
}

/// The features of a species' start, if the file gives one that has any.
pub(super) fn start_features<'a>(case: &'a Case, species: usize) -> Option<&'a AxisFeatures> {
    let formula = case.settings.initial[species].formula()?;
    let (_, features) = case.model.initial_features.iter().find(|(id, _)| *id == formula.id)?;
    Some(features)
}

/// Whether a species has no flux, and the flux of another depends on it. A jump in it then stays a border.
fn steers_others(case: &Case, species: usize) -> bool {
    !case.model.setup.dynamics.has_flux(species)
        && case.model.varying_fluxes().any(|fluxes| fluxes.local_dependencies.contains(&species))
}

/// Whether the start of some species is part of the habitat, and differs from place to place.
pub fn has_habitat_in_start(case: &Case) -> bool {
    let is_uneven = |start: &Initial| match start {
        Initial::Given(formula) => !formula.inputs.is_empty(),
        Initial::Default => true,
        Initial::Uniform(_) => false,
    };
    let starts = case.settings.initial.iter().zip(&case.model.is_static);
    habitat_features(case).count() > usize::from(case.model.habitat_features.is_some())
        || starts.into_iter().any(|(start, &is_static)| is_static && is_uneven(start))
}

/// Whether `x` or the start tells the habitat in one place from that in another.
pub fn varies(case: &Case) -> bool {
    case.model.uses.any(Uses::PLACE) || has_habitat_in_start(case)
}

/// Whether the habitat jumps or bends somewhere.
pub fn has_switches(case: &Case) -> bool {
    habitat_features(case).any(AxisFeatures::has_switches)
}

/// Whether a grid may have to be cut, at a feature or a barrier.
pub fn may_need_cuts(case: &Case) -> bool {
    habitat_features(case).next().is_some()
        || case.model.varying_fluxes().any(|fluxes| fluxes.reads_place())
}

/// Whether the coefficients of movement may jump in `x` in some stage, and a density with them.
pub fn has_borders(case: &Case) -> bool {
    (0..case.model.stages.len()).any(|stage| has_borders_in(case, stage))
}

/// Whether they may do so in this stage.
pub fn has_borders_in(case: &Case, stage: usize) -> bool {
    let Some(fluxes) = &case.model.stages[stage].fluxes else { return false };
    let stays = |species: &usize| !case.model.setup.dynamics.has_flux(*species);
    (fluxes.reads_place() || fluxes.local_dependencies.iter().any(stays)) && has_switches(case)
}

/// A place where the habitat has a feature that the equal cells of this `grid` misread, if there is one. They
/// see only what lies at their centres.
pub fn misread_feature(case: &Case, grid: &Grid) -> Option<f64> {
    let breakpoints = breakpoints_in_space(case, grid.span())?;
    let is_misread = |&&[left, right]: &&[Breakpoint; 2]| {
        let Probe { width, weight: length, .. } = Probe::between([left, right]);
        if !left.is_switch() || !right.is_switch() {
            return !left.is_switch() && !right.is_switch() && width < 2.0 * grid.spacing;
        }
        let centres_before = |x: f64| grid.centres.partition_point(|&centre| centre < x);
        let seen =
            (centres_before(right.before) - centres_before(left.after)) as f64 * grid.spacing;
        (seen - length).abs() > MISREAD_SHARE * length
    };
    // A kink within a strip does not end it.
    let mut scanner =
        FeatureScanner::new(case.model.habitat_features.as_ref()?, &case.values_with_features());
    let ends: Vec<Breakpoint> = breakpoints
        .into_iter()
        .filter(|&point| !point.is_switch() || scanner.jumps_at(point))
        .collect();
    ends.array_windows().find(is_misread).map(|&pair| Probe::between(pair).at)
}

/// Whether the cells of a grid are fine enough, at the time `t`, to sample an expression that has
/// these `features`.
pub fn resolves(
    case: &Case,
    features: &AxisFeatures,
    GridState { grid, t, .. }: GridState,
) -> bool {
    let [from, to] = grid.span();
    let mut scanner = FeatureScanner::new(features, &case.values);
    scanner.fixed_value = t;
    let Some(breakpoints) = scanner.breakpoints(from, to, MOST_BREAKPOINTS) else {
        return false;
    };
    narrowest_feature(&breakpoints) * WIDEST_CELL_SHARE > grid.spacing
}

/// The places within `span` at which a grid needs faces, if its blocks have the length `block`.
pub fn required_faces(case: &Case, span: [f64; 2], block: f64) -> Vec<f64> {
    let breakpoints = breakpoints_in_space(case, span).unwrap_or_default();
    let narrow = localised(&breakpoints, Some(NARROW_SHARE_OF_BLOCK * block));
    let mut faces: Vec<f64> = narrow.into_iter().map(Breakpoint::middle).collect();
    for fluxes in case.model.varying_fluxes() {
        let Some(mut profile) = DiffusionProfile::new(case, fluxes) else { continue };
        for barrier in profile.barriers(span, block) {
            faces.retain(|face| (face - barrier).abs() > NEAR_BARRIER * block);
            faces.push(barrier);
        }
    }
    faces.sort_by(f64::total_cmp);
    faces
}

/// The interval of the whole line that holds the habitat's isolated features, if it has any.
pub fn span_of_isolated_features(case: &Case) -> Option<[f64; 2]> {
    let values = case.values_with_features();
    let of_each =
        habitat_features(case).flat_map(|own| own.isolated_breakpoints(&values, f64::NEG_INFINITY));
    let narrow = localised(&in_order(of_each.collect()), None);
    Some([narrow.first()?.before, narrow.last()?.after])
}

/// Probes at the `given` places, followed by one in each feature between `from` and `to`. On the
/// whole line, that span is extended by one period of the habitat. If there are features, their
/// probes carry all the weight.
pub fn habitat_probes(
    case: &Case,
    [from, to]: [f64; 2],
    given: impl Iterator<Item = f64>,
) -> Vec<Probe> {
    let period = match &case.model.habitat_features {
        Some(features) if case.domain.is_none() => {
            features.timing(&case.values_with_features(), Sampling::Continuous).period
        }
        _ => None,
    };
    let span = [from, to + period.unwrap_or(0.0)];
    let breakpoints = breakpoints_in_space(case, span).unwrap_or_default();
    let in_features =
        if breakpoints.is_empty() { Vec::new() } else { probes(&breakpoints, span, MOST_PROBES) };
    let weight = if in_features.is_empty() { 1.0 } else { 0.0 };
    let at_given = given.map(|at| Probe { at, width: feature_width(&breakpoints, at), weight });
    at_given.chain(in_features).collect()
}

/// The width of the feature at the place `at`, which is infinite outside all `breakpoints`.
fn feature_width(breakpoints: &[Breakpoint], at: f64) -> f64 {
    let next = breakpoints.partition_point(|breakpoint| breakpoint.before < at);
    if next == 0 || next == breakpoints.len() {
        return f64::INFINITY;
    }
    Probe::between([breakpoints[next - 1], breakpoints[next]]).width
}
