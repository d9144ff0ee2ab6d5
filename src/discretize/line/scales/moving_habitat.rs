//! The limits that a moving habitat puts on cells and time steps.
//!
//! A feature in which `x` and `t` meet, such as the edge of a shifting climate, cannot be given faces
//! of its own. The cells must be narrower than it, and the steps shorter than its passage.

use super::Scales;
use crate::execution::simd::peak;
use crate::model::Case;
use crate::model::features::{AxisFeatures, FeatureScanner, Probe, narrowest_feature};

/// The longest step, as a share of the time scale.
const STEP_PER_TIME_SCALE: f64 = 0.1;
/// The longest step, as a share of the whole run.
const STEP_PER_RUN: f64 = 0.005;
/// The longest step, as a share of the time that a feature takes to pass one place.
const STEP_PER_PASSAGE: f64 = 0.25;
/// A narrow feature shortens the length scale by at most this factor.
const MOST_SHORTENING: f64 = 200.0;
/// On the whole line, features are sought within this many length scales of the origin.
const SEARCH_RADIUS: f64 = 2000.0;
/// A scan that meets more breakpoints than this is given up.
const MOST_BREAKPOINTS: usize = 5000;

impl Scales {
    /// Makes the cells and the steps short enough for the habitat's moving features, if it has any.
    pub(super) fn resolve_moving_habitat(
        &mut self,
        case: &Case,
        times: &[Probe],
        places: &[Probe],
    ) {
        let Some([in_space, in_time]) = &case.model.moving_habitat else { return };
        // Each season begins at t = 0. A model without one counts a unit of the clock as its season.
        let mut seasons: Vec<f64> = case.season_lengths().collect();
        if seasons.is_empty() {
            seasons.push(1.0);
        }

        let radius = SEARCH_RADIUS * self.lengths[0];
        let searched = case.domain.map_or([-radius, radius], |domain| [domain.from, domain.to]);
        let middles = seasons.iter().map(|length| 0.5 * length);
        let instants = times.iter().map(|time| time.at).chain(middles);
        let width = feature_width(case, in_space, searched, instants);
        self.has_unresolved_feature = MOST_SHORTENING * width < self.lengths[0];
        self.lengths = self.lengths.map(|length| width.clamp(length / MOST_SHORTENING, length));

        let end = if case.model.has_season() {
            peak(&seasons)
        } else {
            case.until.unwrap_or(self.probed_duration)
        };
        let passage = feature_width(case, in_time, [0.0, end], places.iter().map(|place| place.at));
        let run = case.until.unwrap_or(f64::INFINITY) * case.flow_time_per_cycle();
        self.longest_step = f64::INFINITY
            .min(STEP_PER_TIME_SCALE * self.flow_time)
            .min(STEP_PER_RUN * run)
            .min(STEP_PER_PASSAGE * passage);

        if in_space.has_switches() {
            self.order = 2;
        }
    }
}

/// The width of the narrowest feature along `axis` in an interval, as the median over the `held`
/// values of the other coordinate. It is infinite if no feature is found.
fn feature_width(
    case: &Case,
    axis: &AxisFeatures,
    [from, to]: [f64; 2],
    held: impl Iterator<Item = f64>,
) -> f64 {
    let mut scanner = FeatureScanner::new(axis, &case.values);
    let mut widths = Vec::new();
    for coordinate in held {
        scanner.fixed_value = coordinate;
        if let Some(breakpoints) = scanner.breakpoints(from, to, MOST_BREAKPOINTS) {
            widths.push(narrowest_feature(&breakpoints));
        }
    }
    widths.retain(|width| width.is_finite());
    widths.sort_by(f64::total_cmp);
    widths.get(widths.len() / 2).copied().unwrap_or(f64::INFINITY)
}
