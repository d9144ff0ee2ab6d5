//! The features of a case along `x`: where a grid needs faces, and where to sample the equations.

use super::grid::Moment;
use crate::model::Case;
use crate::model::features::{Axis, Probe, Sampling, Scanner, localised, narrowest, probes};
use crate::numerics::system::Stop;

/// The most breakpoints on one grid. With more, its features count as not located.
pub const MOST_BREAKPOINTS: usize = 50_000;
/// A smooth feature gets cells of its own if its intervals are shorter than this share of a block.
const NARROW_SHARE_OF_BLOCK: f64 = 0.25;
/// A grid resolves a feature if its cells are narrower than this share of the feature's width.
const WIDEST_CELL_SHARE: f64 = 0.25;
/// About this many features at most are sampled, since each sample costs a Jacobian or more.
const MOST_PROBES: usize = 32;

impl Case<'_> {
    /// The breakpoints of the habitat between `from` and `to`, or `None` if there are too many.
    // RENAME stops_in_space -> breakpoints_in_space
    pub fn stops_in_space(&self, [from, to]: [f64; 2]) -> Option<Vec<Stop>> {
        let Some(features) = &self.model.ground else { return Some(Vec::new()) };
        Scanner::new(features, &self.values).stops(from, to, MOST_BREAKPOINTS)
    }

    /// Whether the cells of a grid are fine enough, at the time `t`, to sample an expression that has
    /// these `features`.
    pub fn resolves(&self, features: &Axis, Moment { grid, t, .. }: Moment) -> bool {
        let [from, to] = grid.span();
        let mut scanner = Scanner::new(features, &self.values);
        scanner.held = t;
        let Some(breakpoints) = scanner.stops(from, to, MOST_BREAKPOINTS) else { return false };
        narrowest(&breakpoints) * WIDEST_CELL_SHARE > grid.spacing
    }

    /// The places within `span` at which a grid needs faces, if its blocks have the length `block`.
    // RENAME cuts -> required_faces
    pub fn cuts(&self, span: [f64; 2], block: f64) -> Vec<f64> {
        let breakpoints = self.stops_in_space(span).unwrap_or_default();
        let narrow = localised(&breakpoints, Some(NARROW_SHARE_OF_BLOCK * block));
        narrow.into_iter().map(Stop::middle).collect()
    }

    /// The interval of the whole line that holds the habitat's isolated features, if it has any.
    // RENAME landmarks -> span_of_isolated_features
    pub fn landmarks(&self) -> Option<[f64; 2]> {
        let isolated = self.model.ground.as_ref()?.landmarks(&self.values, f64::NEG_INFINITY);
        let narrow = localised(&isolated, None);
        Some([narrow.first()?.before, narrow.last()?.after])
    }

    /// Probes at the `given` places, followed by one in each feature between `from` and `to`. On the
    /// whole line, that span is extended by one period of the habitat. If there are features, their
    /// probes carry all the weight.
    // RENAME places -> habitat_probes
    pub fn places(&self, [from, to]: [f64; 2], given: impl Iterator<Item = f64>) -> Vec<Probe> {
        let period = match &self.model.ground {
            Some(features) if self.domain.is_none() => {
                features.timing(&self.values, Sampling::Continuous).period
            }
            _ => None,
        };
        let span = [from, to + period.unwrap_or(0.0)];
        let breakpoints = self.stops_in_space(span).unwrap_or_default();
        let in_features = if breakpoints.is_empty() {
            Vec::new()
        } else {
            probes(&breakpoints, span, MOST_PROBES)
        };
        let weight = if in_features.is_empty() { 1.0 } else { 0.0 };
        let at_given = given.map(|at| Probe { at, width: feature_width(&breakpoints, at), weight });
        at_given.chain(in_features).collect()
    }
}

/// The width of the feature at the place `at`, which is infinite outside all `breakpoints`.
fn feature_width(breakpoints: &[Stop], at: f64) -> f64 {
    let next = breakpoints.partition_point(|breakpoint| breakpoint.before < at);
    if next == 0 || next == breakpoints.len() {
        return f64::INFINITY;
    }
    Probe::between([breakpoints[next - 1], breakpoints[next]]).width
}
