//! The features of a case that the solvers cannot locate, and so may miss.

use super::line::habitat::MOST_STOPS;
use crate::model::Case;
use crate::model::features::{Axis, Scanner, localised};
use crate::numerics::ode::Stop;

/// The most that a mesh in age takes.
pub const MOST_BREAKS: usize = 40;
/// The stops in which switches that bounds cannot tell are looked for.
const TRIED: usize = 200;

impl Case<'_> {
    /// Where a mesh in age needs breaks. Its polynomials span two smooth stretches at once.
    pub(super) fn stops_in_age(&self, oldest: f64) -> Option<Vec<Stop>> {
        let mut scanner = Scanner::new(self.model.ageing.as_ref()?, &self.values);
        let all = localised(&scanner.stops(0.0, oldest, MOST_STOPS)?, None);
        let is_inner = |k: usize| {
            let [before, after] =
                [all[k].before - all[k - 1].after, all[k + 1].before - all[k].after];
            !all[k].is_switch() && before.max(after) < 10.0 * before.min(after)
        };
        let kept = (0..all.len()).filter(|&k| k % 2 == 0 || k + 1 == all.len() || !is_inner(k));
        Some(kept.map(|k| all[k]).collect())
    }

    /// A warning, if there is one.
    pub fn unlocated(&self) -> Option<String> {
        let (model, values) = (self.model, &self.values);
        let own_span = |axis: &Axis| {
            let timing = axis.timing(values, false);
            [
                0.0,
                (2.0 * timing.onset + timing.period.unwrap_or(0.0)).max(self.until.unwrap_or(1.0)),
            ]
        };
        let is_doubtful = |axis: &Axis, span: Option<[f64; 2]>| {
            let (mut scanner, [from, to]) =
                (Scanner::new(axis, values), span.unwrap_or_else(|| own_span(axis)));
            scanner.stops(from, to, TRIED);
            scanner.is_doubtful()
        };
        let in_time = model.stages.iter().filter_map(|stage| {
            let span = stage.season().map(|_| [0.0, self.season()]);
            Some(("t", stage.in_time.as_ref()?, span))
        });
        let span = self.domain.map(|domain| [domain.from, domain.to]);
        let others = [("x", &model.ground, span), ("age", &model.ageing, None)];
        let others =
            others.into_iter().filter_map(|(name, axis, span)| Some((name, axis.as_ref()?, span)));
        if let Some((name, ..)) = in_time.chain(others).find(|own| is_doubtful(own.1, own.2)) {
            return Some(format!(
                "a switch in `{name}` cannot be located, since its two sides are equal or nearly so over a whole stretch; a brief change may be missed"
            ));
        }
        let why = match (&model.ages, model.ageing.as_ref()) {
            _ if span.is_some_and(|span| self.stops_in_space(span).is_none()) => {
                "the ground has more features than a grid can take, so some may be missed"
            }
            _ if model.stages.iter().any(|stage| !stage.is_map() && stage.has_stairs) => {
                "the steps that `floor`, `ceil` or `mod` make of a density are not located, so a narrow one may be missed, and Jacobians leave them out"
            }
            (Some(tapes), Some(axis)) => match self.stops_in_age(own_span(axis)[1]) {
                Some(stops) if !tapes.is_stationary => {
                    let is_abrupt =
                        |stop: Stop| !stop.is_switch() || Scanner::new(axis, values).jumps_at(stop);
                    stops.into_iter().any(is_abrupt).then_some(
                        "the disturbance changes with the species or with time, so no mesh can stay on the ages at which the equations change abruptly; the results are rough",
                    )?
                }
                Some(stops) if stops.len() <= MOST_BREAKS => return None,
                _ => {
                    "the equations switch at more ages than a mesh can take, so some may be missed"
                }
            },
            _ => return None,
        };
        Some(why.into())
    }
}
