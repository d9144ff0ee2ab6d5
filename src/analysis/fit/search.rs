//! The search for the best fit from many starts, on all cores.
//!
//! The first start has the present values of the parameters. Each other is the best of a few points that are
//! scattered over the bounds, since most of a wide box gives predictions that are flat or blow up. Every second
//! start descends by multiple shooting first, where the model allows that. Further rounds of starts follow while
//! too few have reached the best fit. No start depends on another, so neither does the result on the threads.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::coordinates::scattered_point;
use super::objective::{Objective, Rejection, Solution, Trial};
use super::precision::Precision;
use super::problem::Problem;
use super::segments::Segments;
use crate::execution::task::Task;

/// The weights of the gaps between segments, in turn. Light ones let the segments find the data, and heavy ones
/// then join them up.
const GAP_WEIGHTS: [f64; 2] = [1.0, 10.0];
/// The search ends once so many starts have reached the best fit.
const ENOUGH_AT_BEST: usize = 3;

/// How many starts a search has.
#[derive(Clone, Copy)]
pub struct Effort {
    /// The starts in each round.
    pub starts: usize,
    /// The most rounds.
    pub rounds: usize,
    /// The scattered points of which each start is the best.
    pub candidates: usize,
}

impl Effort {
    pub const WELL_MIXED: Self = Self { starts: 32, rounds: 4, candidates: 8 };
    /// For a model on a grid or a mesh, whose solutions cost far more.
    pub const ON_GRID: Self = Self { starts: 8, rounds: 3, candidates: 2 };
}

/// Is told of each point that is better than all before it, and of how many starts have ended out of how many.
pub type Listener<'a> = &'a (dyn Fn(&[f64], [usize; 2]) + Sync);

/// What a search has found.
pub struct Descents {
    /// Where each descent has ended, the best first. There is at least one.
    pub ends: Vec<Trial>,
    /// The number of starts, some of which may have had no cost.
    pub starts: usize,
    /// How accurately the model was solved.
    pub precision: Precision,
}

impl Descents {
    /// Whether the predictions at an `end` differ from those of a `fit` by less than a standard error.
    fn is_at(&self, problem: &Problem, end: &Trial, fit: &Trial) -> bool {
        let Solution { prediction, scatter, .. } = &fit.detail;
        let pairs = end.detail.prediction.values.iter().zip(&prediction.values);
        let squares =
            pairs.map(|(&other, &mean)| scatter.pearson_residual(other, mean).value.powi(2));
        let noise = self.precision.noise * problem.magnitude;
        squares.sum::<f64>() <= problem.variance(fit.cost, &self.precision).max(noise * noise)
    }

    /// The number of descents that have reached a `fit`.
    pub fn count_at(&self, problem: &Problem, fit: &Trial) -> usize {
        self.ends.iter().filter(|end| self.is_at(problem, end, fit)).count()
    }
}

/// What the listener has been told.
struct Progress {
    /// The lowest cost so far, and its point.
    best: Option<(f64, Vec<f64>)>,
    /// The number of starts that have ended.
    ended: usize,
    /// The number of starts up to the end of this round.
    planned: usize,
}

pub struct Search<'a> {
    problem: &'a Problem<'a>,
    precision: Precision,
    effort: Effort,
    /// The times at which multiple shooting cuts the trajectory.
    cuts: Vec<f64>,
    listener: Listener<'a>,
    progress: Mutex<Progress>,
}

impl<'a> Search<'a> {
    pub fn new(
        problem: &'a Problem<'a>,
        precision: Precision,
        effort: Effort,
        listener: Listener<'a>,
    ) -> Self {
        let progress = Mutex::new(Progress { best: None, ended: 0, planned: 0 });
        Self { problem, precision, effort, cuts: Segments::cuts(problem), listener, progress }
    }

    /// Runs the search. If no start has a cost, it says why the first has none.
    pub fn run(&self) -> Result<Descents, Rejection> {
        let task = Task::current();
        let mut descents = Descents { ends: Vec::new(), starts: 0, precision: self.precision };
        let (mut first_rejection, mut from_present_values) = (None, Vec::new());
        for _ in 0..self.effort.rounds {
            let ranks = descents.starts..descents.starts + self.effort.starts;
            descents.starts = ranks.end;
            self.report(|progress| progress.planned = ranks.end);
            let from_start = |rank: usize| task.part().enter(|| self.descend_from_start(rank));
            let ends: Vec<_> =
                ranks.clone().into_par_iter().with_max_len(1).map(from_start).collect();
            for (rank, end) in ranks.zip(ends) {
                match end {
                    Ok(trial) => {
                        if self.is_from_present_values(rank) {
                            from_present_values.push(trial.x.clone());
                        }
                        descents.ends.push(trial);
                    }
                    Err(rejection) => first_rejection = first_rejection.or(Some(rejection)),
                }
            }
            descents.ends.sort_by(|a, b| a.cost.total_cmp(&b.cost));
            let best = descents.ends.first();
            if best.is_some_and(|best| descents.count_at(self.problem, best) >= ENOUGH_AT_BEST) {
                break;
            }
        }
        // If a scattered start has reached the best fit, it leads. Then not even the last digits of the result depend
        // on the present values, and nudging those shows no change in it.
        let Descents { ends, .. } = &descents;
        let may_lead = |end: &Trial| {
            !from_present_values.contains(&end.x) && descents.is_at(self.problem, end, &ends[0])
        };
        if let Some(leader) = ends.iter().position(may_lead) {
            descents.ends[..=leader].rotate_right(1);
        }
        match first_rejection {
            Some(rejection) if descents.ends.is_empty() => Err(rejection),
            _ => Ok(descents),
        }
    }

    fn descend_from_start(&self, rank: usize) -> Result<Trial, Rejection> {
        let mut objective = Objective::new(self.problem, self.precision);
        let end = self.start(&objective, rank).map(|start| {
            let mut on_step = |trial: &Trial| self.report(|progress| progress.offer(trial));
            on_step(&start);
            objective.descend(start, &self.problem.ranges(), &mut on_step).0
        });
        self.report(|progress| progress.ended += 1);
        end
    }

    fn is_shot_in_segments(&self, rank: usize) -> bool {
        !self.cuts.is_empty() && !rank.is_multiple_of(2)
    }

    /// Whether the start of this `rank` has the present values of the parameters. They are tried in both ways.
    fn is_from_present_values(&self, rank: usize) -> bool {
        rank == 0 || (rank == 1 && self.is_shot_in_segments(rank))
    }

    /// The point from which the start of this `rank` descends along an unbroken trajectory.
    fn start(&self, objective: &Objective, rank: usize) -> Result<Trial, Rejection> {
        let points = if self.is_from_present_values(rank) {
            vec![self.problem.present_point()]
        } else {
            let Effort { candidates, .. } = self.effort;
            let ranks = rank * candidates..(rank + 1) * candidates;
            ranks.map(|rank| scattered_point(&self.problem.coordinates, rank)).collect()
        };
        let cost = |trial: &Result<Trial, _>| trial.as_ref().map_or(f64::INFINITY, |own| own.cost);
        let trials = points.iter().map(|x| objective.at(x, None));
        let best =
            trials.min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or(Err(Rejection::Impossible));
        if self.is_shot_in_segments(rank)
            && let Some(x) = self.shoot(best.as_ref().map_or(&points[0], |trial| &trial.x))
            && let Ok(trial) = objective.at(&x, None)
        {
            return Ok(trial);
        }
        best
    }

    /// The parameters to which multiple shooting leads from `x`.
    fn shoot(&self, x: &[f64]) -> Option<Vec<f64>> {
        let (segments, states) = Segments::guess(self.problem, &self.cuts, x)?;
        let mut objective = Objective::new(self.problem, self.precision).in_segments(segments);
        let mut unknowns = [&states, x].concat();
        for weight in GAP_WEIGHTS {
            objective.gap_weight = weight;
            let start = objective.at(&unknowns, None).ok()?;
            unknowns = objective.descend(start, &self.problem.ranges(), &mut |_| {}).0.x;
        }
        Some(unknowns.split_off(states.len()))
    }

    /// Changes the record of progress, and tells the listener.
    fn report(&self, change: impl FnOnce(&mut Progress)) {
        let mut progress = self.progress.lock().unwrap_or_else(PoisonError::into_inner);
        change(&mut progress);
        let (best, starts) = (progress.best.clone(), [progress.ended, progress.planned]);
        drop(progress);
        if let Some((_, x)) = best {
            (self.listener)(&x, starts);
        }
    }
}

impl Progress {
    fn offer(&mut self, trial: &Trial) {
        if self.best.as_ref().is_none_or(|(cost, _)| trial.cost < *cost) {
            self.best = Some((trial.cost, trial.x.clone()));
        }
    }
}
