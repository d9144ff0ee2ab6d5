//! The features of a case along `x`: where a grid needs faces, and where to sample the equations.

use super::grid::GridState;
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
/// About this many features at most are sampled, since each sample costs a Jacobian or more.
const MOST_PROBES: usize = 32;

/// The breakpoints of the habitat between `from` and `to`, or `None` if there are too many.
pub fn breakpoints_in_space(case: &Case, [from, to]: [f64; 2]) -> Option<Vec<Breakpoint>> {
    let Some(features) = &case.model.habitat_features else { return Some(Vec::new()) };
    FeatureScanner::new(features, &case.values).breakpoints(from, to, MOST_BREAKPOINTS)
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
    narrow.into_iter().map(Breakpoint::middle).collect()
}

/// The interval of the whole line that holds the habitat's isolated features, if it has any.
pub fn span_of_isolated_features(case: &Case) -> Option<[f64; 2]> {
    let isolated =
        case.model.habitat_features.as_ref()?.isolated_breakpoints(&case.values, f64::NEG_INFINITY);
    let narrow = localised(&isolated, None);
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
            features.timing(&case.values, Sampling::Continuous).period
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
