//! The warnings of a fit, and its lines in the log.

use super::Presenter;
use crate::analysis::fit::outcome::{Intervals, Outcome};
use crate::analysis::fit::problem::Problem;
use crate::analysis::fit::profile::End;
use crate::analysis::fit::residuals::Misfit;
use crate::analysis::wording::describe;
use crate::model::features::FeatureScanner;
use crate::numerics::least_squares::Ending;
use crate::numerics::random::normal_quantile;
use crate::report::{Section, number};

/// Two estimates with a correlation beyond this trade off against each other.
const TRADE_OFF: f64 = 0.99;
/// A correlation beyond this is worth a line in the log.
const NOTABLE_CORRELATION: f64 = 0.9;
/// The normal distribution misstates an interval if an end of it is off by this share of its half-width.
const NORMAL_MISMATCH: f64 = 0.35;

/// The parameters that make up for a change in this one, or whose bound ends its interval.
fn partners(outcome: &Outcome, parameter: usize) -> Vec<usize> {
    let ends = outcome.profiles.get(parameter).map_or(&[][..], |profile| &profile.ends);
    let is_partner = |&other: &usize| {
        outcome.information.correlation(parameter, other).abs() > TRADE_OFF
            || ends.iter().any(|end| matches!(end, End::ByBoundOf(_, bounded) if *bounded == other))
    };
    (0..outcome.best.x.len()).filter(|&other| other != parameter).filter(is_partner).collect()
}

impl Presenter<'_> {
    pub(super) fn warn(&self, outcome: &Outcome, intervals: Intervals, section: &mut Section) {
        for warning in &outcome.warnings {
            section.warn(format!("at the best fit, {}", describe(warning)));
        }
        self.warn_of_shifted_table(section);
        self.warn_of_search(outcome, intervals, section);
        self.warn_of_parameters(outcome, section);
        if let Some(rival) = &outcome.rival {
            self.warn_of_rival(outcome, rival, section);
        }
        for misfit in &outcome.misfits {
            section.warn(self.misfit(misfit));
        }
        if let Some(change) = outcome.change.as_ref().filter(|change| change.is_large()) {
            let share = number(100.0 * change.of_predictions, 2);
            section.warn(if self.problem.case.model.is_spatial() {
                format!("the predictions still move by {share}% on a finer grid, and the estimates with them; give more `points`")
            } else {
                format!("the predictions move by {share}% if the model is solved in another way, so the estimates are in doubt; the model may be chaotic")
            });
        }
    }

    fn warn_of_search(&self, outcome: &Outcome, intervals: Intervals, section: &mut Section) {
        match outcome.ending {
            Ending::Converged => {}
            Ending::Blocked => section.warn(
                "the fit would go on improving towards values at which the model cannot be solved; narrow the bounds",
            ),
            Ending::OutOfSteps => section.warn("the fit was still improving when its search ended"),
        }
        let is_lone = outcome.starts_at_best < outcome.starts.min(2);
        if is_lone || (intervals == Intervals::Wanted && outcome.profiles.is_empty()) {
            section.warn(format!(
                "only {} of {} starts reached this fit, so a better one may exist; narrow the bounds, or give more `starts`",
                outcome.starts_at_best, outcome.starts
            ));
        }
    }

    /// Warns of a table of the time that is read as if the data's time were the model's, although it is not.
    fn warn_of_shifted_table(&self, section: &mut Section) {
        let Problem { fields, case, .. } = self.problem;
        let features = case.model.time_features.as_ref();
        let is_unshifted = features
            .is_some_and(|all| FeatureScanner::new(all, &case.values).has_unshifted_table());
        if let Some(start) = fields.default_start.filter(|&start| start != 0.0 && is_unshifted) {
            let start = number(start, 7);
            section.warn(format!(
                "t is 0 at the earliest observation, at {start}, so a table of `t` is read {start} too early if it counts time as the data do; give `start: 0`, or read the table at `{start} + t`"
            ));
        }
    }

    /// Warns of estimates on their bounds, and of those that the data leave open.
    fn warn_of_parameters(&self, outcome: &Outcome, section: &mut Section) {
        let mut confounded = Vec::new();
        for (parameter, coordinate) in self.problem.coordinates.iter().enumerate() {
            let name = self.name(parameter);
            let is_determined = outcome.information.determines(parameter);
            let ends = outcome.profiles.get(parameter).map(|profile| profile.ends);
            let bound = coordinate.range().iter().position(|&end| end == outcome.best.x[parameter]);
            let partners = partners(outcome, parameter);
            match (ends, bound.filter(|_| is_determined)) {
                (_, Some(side)) => section.warn(format!(
                    "`{name}` lies on its {} bound of {}, so the best fit may be beyond it and the standard errors do not hold; widen the bound, or fix `{name}`",
                    ["lower", "upper"][side],
                    number(coordinate.bounds[side], 7)
                )),
                (Some([End::At(_), End::At(_)]), _) => {}
                (None, _) if is_determined => {}
                // An interval that only reaches down towards 0 is a wide one, and nothing worse.
                (Some([End::Open, End::At(_)]), _) if is_determined && coordinate.bounds[0] >= 0.0 => {}
                _ if !partners.is_empty() => confounded.extend(partners.into_iter().chain([parameter])),
                (Some([End::At(_), _]), _) => section.warn(format!("the data set no upper limit on `{name}` within its bounds")),
                (Some([_, End::At(_)]), _) => section.warn(format!("the data set no lower limit on `{name}` within its bounds")),
                _ => section.warn(format!("the data do not determine `{name}`: other values fit as well; fix it")),
            }
        }
        confounded.sort_unstable();
        confounded.dedup();
        if !confounded.is_empty() {
            section.warn(format!(
                "the data cannot tell {} apart: a change in one is made up for by another; fix one of them",
                self.listed(&confounded)
            ));
        }
    }

    /// Warns of another minimum, at the point `x`, that is nearly as good.
    fn warn_of_rival(&self, outcome: &Outcome, x: &[f64], section: &mut Section) {
        let values = self.problem.values(x);
        let setting = |parameter: usize| {
            format!("{} = {}", self.name(parameter), number(values[parameter], 4))
        };
        let settings: Vec<String> = outcome.outside_intervals(x).into_iter().map(setting).collect();
        section.warn(format!(
            "another fit, with {}, is as good within the 95% limit and lies outside the intervals; narrow the bounds to choose one",
            settings.join(", ")
        ));
    }

    fn misfit(&self, misfit: &Misfit) -> String {
        match *misfit {
            Misfit::Autocorrelation(correlation) => format!(
                "successive residuals are correlated ({}), so the errors and intervals are too narrow; the model may lack a process",
                number(correlation, 2)
            ),
            Misfit::Overdispersion(dispersion) => format!(
                "the counts vary {} times as much as Poisson's, so the errors and intervals are too narrow; try `errors: NegativeBinomial`",
                number(dispersion, 2)
            ),
            Misfit::UnequalScatter { matches, ratio } => {
                let [wide, narrow] = matches.map(|key| &self.problem.fields.matches[key].text);
                format!(
                    "`{wide}` scatters {} times as much as `{narrow}`, but they share one sigma, so the errors and intervals do not hold; rescale one match and its column",
                    number(ratio, 2)
                )
            }
        }
    }

    /// Why draws from the joint normal distribution would misstate the uncertainty, if they would.
    pub(super) fn doubts_of_normality(&self, outcome: &Outcome, fit: &str) -> Vec<String> {
        let is_misstated = |&parameter: &usize| {
            let coordinate = self.problem.coordinates[parameter];
            let best = coordinate.value(outcome.best.x[parameter]);
            let half_width =
                normal_quantile(0.975) * self.covariance(outcome, [parameter; 2]).sqrt();
            let normal_ends = [best - half_width, best + half_width];
            (0..2).any(|side| {
                let [low, high] = coordinate.bounds;
                let end = outcome.profiles[parameter].ends[side].coordinate();
                let end = end.map_or(coordinate.bounds[side], |x| coordinate.value(x));
                (end - normal_ends[side].clamp(low, high)).abs() > NORMAL_MISMATCH * half_width
            })
        };
        let misstated: Vec<usize> = (0..outcome.profiles.len()).filter(is_misstated).collect();
        let doubt = (!misstated.is_empty()).then(|| {
            format!(
                "the profile of {} in `{fit}` is far from normal, so these draws misstate the uncertainty; `resample` in place of `fit` refits each time",
                self.listed(&misstated)
            )
        });
        doubt.into_iter().collect()
    }

    pub(super) fn log(&self, outcome: &Outcome, section: &mut Section) {
        if let Some(change) = &outcome.change {
            let share = number(change.of_predictions, 2);
            section.log.push(if self.problem.case.model.is_spatial() {
                let grid = outcome.precision.level + 1;
                format!("fitted on grid {grid}, whose predictions differ by {share} from those of the grid before")
            } else {
                format!("the predictions differ by {share} if the model is solved in another way")
            });
        }
        for i in 0..outcome.best.x.len() {
            for j in 0..i {
                let correlation = outcome.information.correlation(i, j);
                if correlation.abs() > NOTABLE_CORRELATION {
                    let (pair, correlation) = (self.listed(&[j, i]), number(correlation, 3));
                    section.log.push(format!(
                        "the estimates of {pair} have a correlation of {correlation}"
                    ));
                }
            }
        }
    }
}
