//! The features of a case along `x`.

use super::grid::Moment;
use crate::model::Case;
use crate::model::features::{Axis, Probe, Scanner, localised, narrowest, probes};
use crate::numerics::ode::Stop;

/// The most stops on one grid, beyond which its features count as not located.
pub const MOST_STOPS: usize = 50_000;
/// A smooth feature gets cells of its own if its stretches are shorter than this share of a block.
const NARROW: f64 = 0.25;
const MOST_PROBES: usize = 32;

impl Case<'_> {
    pub fn stops_in_space(&self, [from, to]: [f64; 2]) -> Option<Vec<Stop>> {
        let Some(axis) = &self.model.ground else { return Some(Vec::new()) };
        Scanner::new(axis, &self.values).stops(from, to, MOST_STOPS)
    }

    /// Whether the cells of this moment are fine enough to sample an expression with this `axis`.
    pub fn resolves(&self, axis: &Axis, Moment { grid, t, .. }: Moment) -> bool {
        let (mut scanner, [from, to]) = (Scanner::new(axis, &self.values), grid.span());
        scanner.held = t;
        scanner
            .stops(from, to, MOST_STOPS)
            .is_some_and(|all| narrowest(&all) * NARROW > grid.spacing)
    }

    /// Where a grid with blocks of this length needs faces.
    pub fn cuts(&self, span: [f64; 2], block: f64) -> Vec<f64> {
        let stops = self.stops_in_space(span).unwrap_or_default();
        localised(&stops, Some(NARROW * block)).into_iter().map(Stop::middle).collect()
    }

    /// The stretch of the whole line that holds its lone features, if it has any.
    pub fn landmarks(&self) -> Option<[f64; 2]> {
        let stops = self.model.ground.as_ref()?.landmarks(&self.values, f64::NEG_INFINITY);
        let places = localised(&stops, None);
        Some([places.first()?.before, places.last()?.after])
    }

    /// The `usual` places, and one in each feature within `span`. On the whole line, that is
    /// widened by a period.
    pub fn places(&self, [from, to]: [f64; 2], usual: impl Iterator<Item = f64>) -> Vec<Probe> {
        let endless = self.model.ground.as_ref().filter(|_| self.domain.is_none());
        let period =
            endless.and_then(|axis| axis.timing(&self.values, false).period).unwrap_or(0.0);
        let span = [from, to + period];
        let stops = self.stops_in_space(span).unwrap_or_default();
        let width = |at: f64| {
            let after = stops.partition_point(|stop| stop.before < at);
            match &stops[after.saturating_sub(1)..] {
                [first, last, ..] if after > 0 => Probe::between([*first, *last]).width,
                _ => f64::INFINITY,
            }
        };
        let own = if stops.is_empty() { Vec::new() } else { probes(&stops, span, MOST_PROBES) };
        let weight = if own.is_empty() { 1.0 } else { 0.0 };
        usual.map(|at| Probe { at, width: width(at), weight }).chain(own).collect()
    }
}
