//! Runs a fit from its search to its intervals, and holds what it has found.

use super::information::Information;
use super::objective::{Objective, Rejection, Trial};
use super::precision::Precision;
use super::problem::Problem;
use super::profile::{BETTER_FIT, BetterFit, End, Profile, Profiler};
use super::refinement::{Change, Refined, refine};
use super::residuals::{Autocorrelation, Misfit, misfits};
use super::search::{Descents, Effort, Listener, Search};
use crate::data::Draw;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::unlocated::unlocated_feature_warning;
use crate::numerics::least_squares::Ending;
use crate::numerics::random::student_half_width;
use crate::simulation::Layout;

/// The probability that an interval holds the truth.
const CONFIDENCE: f64 = 0.95;
/// The quantile of χ² with one degree of freedom at that probability.
const CHI_SQUARED: f64 = 3.841_458_820_694_124;
/// Another minimum of the search is polished if it lies within this many thresholds of the best.
const RIVAL_THRESHOLDS: f64 = 2.0;
/// At most so many of them are.
const MAX_RIVALS: usize = 4;
/// The polish begins at most so often, if better points keep turning up.
const MAX_ATTEMPTS: usize = 8;
/// The grid is chosen again if the polish has moved a coordinate by this share of its width.
const FAR_MOVE: f64 = 0.3;
/// Residuals that are less than this multiple of the solver's own errors say nothing of the data.
const EXACT_FIT: f64 = 10.0;

/// Whether the profiles are computed.
#[derive(Clone, Copy, PartialEq)]
pub enum Intervals {
    Wanted,
    Skipped,
}

/// A finished fit. Parameters are in the coordinates of the search.
pub struct Outcome {
    pub best: Trial,
    /// Why the descent to it has ended.
    pub ending: Ending,
    /// How accurately the model was solved there.
    pub precision: Precision,
    pub information: Information,
    /// The variance of a residual.
    pub variance: f64,
    /// The rise of the cost at which an interval ends.
    pub threshold: f64,
    /// The profile of each parameter. There are none if they were skipped, or if they kept finding better fits.
    pub profiles: Vec<Profile>,
    /// Another minimum whose cost is within the threshold, although it lies outside the intervals.
    pub rival: Option<Vec<f64>>,
    /// The number of starts.
    pub starts: usize,
    /// The number of those that have reached the best fit. It is 0 if only a profile has found that.
    pub starts_at_best: usize,
    /// How the fit changes if the model is solved in another way.
    pub change: Option<Change>,
    pub autocorrelation: Option<Autocorrelation>,
    pub misfits: Vec<Misfit>,
    /// The reasons to doubt the simulation of the best fit.
    pub warnings: Vec<Diagnostic>,
}

/// One attempt at finishing a fit from a point that is thought to be near the best.
struct Attempt<'a> {
    problem: &'a Problem<'a>,
    /// The levels on which the model can be solved.
    layout: &'a Layout<'a>,
    descents: &'a Descents,
    intervals: Intervals,
    /// The descent from whose end its point stems, unless a profile has found that.
    origin: Option<&'a Trial>,
    /// Whether its point stands even if a better one turns up.
    is_last: bool,
}

/// Why an attempt has given no outcome.
enum Setback<'a> {
    /// It has to begin again from this point, which has this origin.
    Superseded(Vec<f64>, Option<&'a Trial>),
    Rejected(Rejection),
}

impl From<Rejection> for Setback<'_> {
    fn from(rejection: Rejection) -> Self {
        Self::Rejected(rejection)
    }
}

/// Fits the `problem`. The `listener` follows the search.
pub fn fit(
    problem: &Problem,
    intervals: Intervals,
    listener: Listener,
) -> Result<Outcome, Rejection> {
    let predictor = problem.predictor(&problem.present_point(), &problem.observations.sites)?;
    let layout = predictor.layout()?;
    let rough =
        Precision { level: layout.first_level(), ..Precision::of_search(problem.case.model) };
    let mut effort = if layout.levels() > 1 { Effort::ON_GRID } else { Effort::WELL_MIXED };
    if let Some(starts) = problem.fields.starts(problem.case).map_err(Halt::from)? {
        effort = Effort { starts, rounds: 1, ..effort };
    }
    let descents = Search::new(problem, rough, effort, listener).run()?;

    let mut x = descents.ends[0].x.clone();
    let mut origin = descents.ends.first();
    let mut attempts = 0;
    loop {
        attempts += 1;
        let is_last = attempts == MAX_ATTEMPTS;
        match (Attempt {
            problem,
            layout: &layout,
            descents: &descents,
            intervals,
            origin,
            is_last,
        })
        .finish(&x)
        {
            Ok(outcome) => return Ok(outcome),
            Err(Setback::Superseded(better, its_origin)) => (x, origin) = (better, its_origin),
            Err(Setback::Rejected(rejection)) => return Err(rejection),
        }
    }
}

/// The rise of the cost at which an interval ends: (t·σ)² with Student's t, or for counts the quantile of χ².
fn threshold(problem: &Problem, cost: f64, precision: &Precision) -> f64 {
    if problem.fields.errors.are_of_counts() {
        return CHI_SQUARED;
    }
    student_half_width(CONFIDENCE, problem.degrees_of_freedom()).powi(2)
        * problem.variance(cost, precision)
}

impl<'a> Attempt<'a> {
    /// Chooses a grid at `x`, polishes the fit on it, and looks along the profiles and among the other descents for
    /// a better one.
    fn finish(&self, x: &[f64]) -> Result<Outcome, Setback<'a>> {
        let problem = self.problem;
        let fine = Precision {
            level: self.layout.first_level(),
            ..Precision::of_polish(problem.case.model)
        };
        let Refined { precision, trial, change } = refine(problem, self.layout, x, fine)?;
        let mut objective = Objective::new(problem, precision);
        let (best, ending) = objective.descend(trial, &problem.ranges(), &mut |_| {});
        let has_moved =
            |i: usize| (best.x[i] - x[i]).abs() > FAR_MOVE * problem.coordinates[i].width();
        if change.is_some() && !self.is_last && (0..x.len()).any(has_moved) {
            return Err(Setback::Superseded(best.x, self.origin));
        }

        let information = Information::at(&mut objective, &best).ok_or(Rejection::Impossible)?;
        let threshold = threshold(problem, best.cost, &precision);
        let profiler =
            Profiler { problem, precision, best: &best, information: &information, threshold };
        let profiles = match self.intervals {
            Intervals::Skipped => Vec::new(),
            Intervals::Wanted => match profiler.profiles() {
                Ok(profiles) => profiles,
                Err(_) if self.is_last => Vec::new(),
                Err(BetterFit(better)) => return Err(Setback::Superseded(better.x, None)),
            },
        };
        let mut outcome = Outcome {
            ending,
            precision,
            information,
            variance: problem.variance(best.cost, &precision),
            threshold,
            profiles,
            rival: None,
            starts: self.descents.starts,
            starts_at_best: self.descents.count_at(problem, self.origin.unwrap_or(&best)),
            change,
            autocorrelation: None,
            misfits: Vec::new(),
            warnings: best.detail.prediction.warnings.clone(),
            best,
        };
        self.seek_rival(&mut objective, &mut outcome)?;
        outcome.examine_solution(&objective).map_err(Rejection::from)?;
        outcome.examine_residuals(problem);
        Ok(outcome)
    }

    /// Polishes the descents that have ended nearly as low as the best, but outside its intervals.
    fn seek_rival(
        &self,
        objective: &mut Objective,
        outcome: &mut Outcome,
    ) -> Result<(), Setback<'a>> {
        let Descents { ends, precision, .. } = self.descents;
        let limit =
            ends[0].cost + RIVAL_THRESHOLDS * threshold(self.problem, ends[0].cost, precision);
        let mut tried: Vec<&Trial> = Vec::new();
        for end in ends.iter().take_while(|end| end.cost < limit) {
            let is_new = tried.iter().all(|other| outcome.are_apart(&other.x, &end.x));
            if !is_new || outcome.outside_intervals(&end.x).is_empty() || tried.len() == MAX_RIVALS
            {
                continue;
            }
            tried.push(end);
            let Ok(start) = objective.near(&end.x, &outcome.best) else { continue };
            let (rival, _) = objective.descend(start, &self.problem.ranges(), &mut |_| {});
            let rise = (rival.cost - outcome.best.cost) / outcome.threshold;
            if rise < -BETTER_FIT && !self.is_last {
                return Err(Setback::Superseded(rival.x, Some(end)));
            } else if rise < 1.0 && !outcome.outside_intervals(&rival.x).is_empty() {
                outcome.rival.get_or_insert(rival.x);
            }
        }
        Ok(())
    }
}

impl Outcome {
    /// The half-width that the interval of a coordinate would have if its profile were a parabola.
    fn normal_half_width(&self, parameter: usize) -> f64 {
        (self.threshold * self.information.inverse[[parameter; 2]]).sqrt()
    }

    /// Whether two points differ by more than that in any coordinate.
    fn are_apart(&self, first: &[f64], second: &[f64]) -> bool {
        (0..first.len()).any(|i| (first[i] - second[i]).abs() > self.normal_half_width(i))
    }

    /// The parameters in which the point `x` lies outside the intervals. Without profiles those are the normal ones.
    pub fn outside_intervals(&self, x: &[f64]) -> Vec<usize> {
        let is_outside = |&i: &usize| match self.profiles.get(i) {
            Some(profile) => {
                let [low, high] = profile.ends.map(End::coordinate);
                low.is_some_and(|low| x[i] < low) || high.is_some_and(|high| x[i] > high)
            }
            None => (x[i] - self.best.x[i]).abs() > self.normal_half_width(i),
        };
        (0..x.len()).filter(is_outside).collect()
    }

    /// Gathers the doubts about the model's solution at the best fit. A well-mixed model is run again as an ordinary
    /// simulation, which shares neither its order of integration nor its reading of the matches with the fit.
    fn examine_solution(&mut self, objective: &Objective) -> Result<(), Halt> {
        let problem = objective.problem;
        let predictor = problem.predictor(&self.best.x, &problem.observations.sites)?;
        self.warnings.extend(unlocated_feature_warning(&predictor.case));
        self.warnings.extend(predictor.case.mobility().immobility_warning());
        if problem.case.model.is_spatial() {
            return Ok(());
        }
        let simulated =
            predictor.simulate(&Precision { max_work: f64::INFINITY, ..self.precision }, None)?;
        let predictions = [&self.best.detail.prediction, &simulated];
        let change = Change::between(objective, &self.best, &self.information, predictions);
        if self.change.is_none() || change.is_large() {
            self.change = Some(change);
        }
        self.warnings.extend(simulated.warnings);
        Ok(())
    }

    fn examine_residuals(&mut self, problem: &Problem) {
        let residuals: Vec<f64> = self.information.residuals.iter().map(|own| own.value).collect();
        let norm = residuals.iter().map(|value| value * value).sum::<f64>().sqrt();
        if norm < EXACT_FIT * self.precision.noise * problem.magnitude {
            return;
        }
        self.autocorrelation = Autocorrelation::of(problem, &residuals);
        // A resample repeats some rows and lacks others, which would mislead the checks.
        if problem.fields.time.column.draw(&problem.case.values) == Draw::Whole {
            self.misfits = misfits(problem, &residuals, &self.best.detail.prediction.values);
        }
    }
}
