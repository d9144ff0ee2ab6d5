//! Runs a fit from its search to its intervals, and holds what it has found.

use super::information::Information;
use super::objective::{Objective, Rejection, Trial};
use super::precision::Precision;
use super::problem::Problem;
use super::profile::{BetterFit, Profile, Profiler};
use super::refinement::{Change, Refined, refine};
use super::residuals::{Autocorrelation, Misfit, misfits};
use super::search::{Effort, Listener, Optima, Search};
use crate::data::Draw;
use crate::diagnostic::Diagnostic;
use crate::numerics::least_squares::Ending;
use crate::numerics::random::student_half_width;

/// The probability that an interval holds the truth.
const CONFIDENCE: f64 = 0.95;
/// The quantile of χ² with one degree of freedom at that probability.
const CHI_SQUARED: f64 = 3.841_458_820_694_124;
/// Another minimum of the search is polished if it lies within this many thresholds of the best.
const RIVAL_THRESHOLDS: f64 = 2.0;
/// At most so many of them are.
const MAX_RIVALS: usize = 4;
/// The profiles are begun at most so often, if they keep finding better fits.
const MAX_PROFILE_ATTEMPTS: usize = 5;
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
    /// The other minima whose cost is within the threshold.
    pub rivals: Vec<Trial>,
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

/// A minimum that has been polished.
struct Candidate {
    trial: Trial,
    ending: Ending,
    /// The number of starts that have led to it.
    starts: usize,
}

/// Fits the `problem`. The `listener` follows the search.
pub fn fit(
    problem: &Problem,
    intervals: Intervals,
    listener: Listener,
) -> Result<Outcome, Rejection> {
    let sites = &problem.observations.sites;
    let layout = problem.predictor(&problem.present_point(), sites).and_then(|own| own.layout());
    let layout = layout.map_err(Rejection::Unsolved)?;
    let model = problem.case.model;
    let [rough, fine] = [Precision::of_search(model), Precision::of_polish(model)]
        .map(|precision| Precision { level: layout.first_level(), ..precision });
    let mut effort = if layout.levels() > 1 { Effort::ON_GRID } else { Effort::WELL_MIXED };
    let asked_starts =
        problem.fields.starts(problem.case).map_err(|why| Rejection::Unsolved(why.into()))?;
    if let Some(starts) = asked_starts {
        effort = Effort { starts, rounds: 1, ..effort };
    }

    let optima = Search::new(problem, rough, effort, listener).run()?;
    let Refined { precision, trial, change } =
        refine(problem, &layout, &optima.minima[0].trial, fine)?;
    let mut objective = Objective::new(problem, precision);
    let mut candidates = polish_optima(&mut objective, trial, &optima, &rough);

    let mut attempts = 0;
    let (information, profiles) = loop {
        let best = &candidates[0].trial;
        let information = Information::at(&mut objective, best).ok_or(Rejection::Impossible)?;
        attempts += 1;
        if intervals == Intervals::Skipped || attempts > MAX_PROFILE_ATTEMPTS {
            break (information, Vec::new());
        }
        let threshold = threshold(problem, best.cost, &precision);
        match (Profiler { problem, precision, best, information: &information, threshold })
            .profiles()
        {
            Ok(profiles) => break (information, profiles),
            Err(BetterFit(better)) => candidates.insert(0, polish(&mut objective, *better, 0)),
        }
    };

    let Candidate { trial: best, ending, starts: starts_at_best } = candidates.remove(0);
    let threshold = threshold(problem, best.cost, &precision);
    let rivals = candidates.into_iter().map(|candidate| candidate.trial);
    let mut outcome = Outcome {
        ending,
        precision,
        information,
        variance: problem.variance(best.cost, &precision),
        threshold,
        profiles,
        rivals: rivals.filter(|rival| rival.cost < best.cost + threshold).collect(),
        starts: optima.starts,
        starts_at_best,
        change,
        autocorrelation: None,
        misfits: Vec::new(),
        warnings: best.detail.prediction.warnings.clone(),
        best,
    };
    outcome.compare_with_simulation(&objective)?;
    outcome.examine_residuals(problem);
    Ok(outcome)
}

/// The rise of the cost at which an interval ends: (t·σ)² with Student's t, or for counts the quantile of χ².
fn threshold(problem: &Problem, cost: f64, precision: &Precision) -> f64 {
    if problem.fields.errors.are_of_counts() {
        return CHI_SQUARED;
    }
    student_half_width(CONFIDENCE, problem.degrees_of_freedom()).powi(2)
        * problem.variance(cost, precision)
}

fn polish(objective: &mut Objective, start: Trial, starts: usize) -> Candidate {
    let ranges = objective.problem.ranges();
    let (trial, ending) = objective.descend(start, &ranges, &mut |_| {});
    Candidate { trial, ending, starts }
}

/// Polishes the best of the `optima`, whose `first` trial is known, and those that the `rough` search found to be
/// nearly as good. The best comes first.
fn polish_optima(
    objective: &mut Objective,
    first: Trial,
    optima: &Optima,
    rough: &Precision,
) -> Vec<Candidate> {
    let (problem, best) = (objective.problem, &optima.minima[0]);
    let mut candidates = vec![polish(objective, first, best.starts)];
    let limit = best.trial.cost + RIVAL_THRESHOLDS * threshold(problem, best.trial.cost, rough);
    for rival in optima.minima[1..].iter().take(MAX_RIVALS).filter(|own| own.trial.cost < limit) {
        if let Ok(start) = objective.near(&rival.trial.x, &candidates[0].trial) {
            candidates.push(polish(objective, start, rival.starts));
        }
    }
    candidates.sort_by(|a, b| a.trial.cost.total_cmp(&b.trial.cost));
    // Descents that had stopped short of one another may have met by now.
    let mut distinct: Vec<Candidate> = Vec::new();
    for candidate in candidates {
        match distinct
            .iter_mut()
            .find(|known| objective.predict_alike(&known.trial, &candidate.trial))
        {
            Some(known) => known.starts += candidate.starts,
            None => distinct.push(candidate),
        }
    }
    distinct
}

impl Outcome {
    /// Runs the best fit of a well-mixed model as an ordinary simulation, which shares neither its order of
    /// integration nor its reading of the matches with the fit. A model in space was fitted by such simulations.
    fn compare_with_simulation(&mut self, objective: &Objective) -> Result<(), Rejection> {
        let problem = objective.problem;
        if problem.case.model.is_spatial() {
            return Ok(());
        }
        let predictor = problem.predictor(&self.best.x, &problem.observations.sites);
        let unlimited = Precision { max_work: f64::INFINITY, ..self.precision };
        let simulated = predictor
            .and_then(|own| own.simulate(&unlimited, None))
            .map_err(Rejection::Unsolved)?;
        let predictions = [&self.best.detail.prediction, &simulated];
        let change = Change::between(objective, &self.best, &self.information, predictions);
        if self.change.is_none() || change.is_large() {
            self.change = Some(change);
        }
        self.warnings = simulated.warnings;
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
