//! The search for the best fit from many starts, on all cores.
//!
//! The first start has the present values of the parameters. Each other is the best of a few points that are
//! scattered over the bounds, since most of a wide box gives predictions that are flat or blow up. Every second
//! start descends by multiple shooting first, where the model allows that. Further rounds of starts follow while
//! too few have reached the best fit. No start depends on another, so neither does the result on the threads.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::coordinates::scattered_point;
use super::objective::{Objective, Rejection, Trial};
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

/// A minimum of the cost.
pub struct Optimum {
    pub trial: Trial,
    /// The number of starts that have ended there.
    pub starts: usize,
}

/// What a search has found.
pub struct Optima {
    /// The distinct minima, the best first. There is at least one.
    pub minima: Vec<Optimum>,
    /// The number of starts.
    pub starts: usize,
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
    pub fn run(&self) -> Result<Optima, Rejection> {
        let task = Task::current();
        let (mut ends, mut first_rejection) = (Vec::new(), None);
        let mut optima = Optima { minima: Vec::new(), starts: 0 };
        for _ in 0..self.effort.rounds {
            let ranks = optima.starts..optima.starts + self.effort.starts;
            optima.starts = ranks.end;
            self.report(|progress| progress.planned = ranks.end);
            let from_start = |rank: usize| task.part().enter(|| self.descend_from_start(rank));
            for end in ranks.into_par_iter().with_max_len(1).map(from_start).collect::<Vec<_>>() {
                match end {
                    Ok(trial) => ends.push(trial),
                    Err(rejection) => first_rejection = first_rejection.or(Some(rejection)),
                }
            }
            optima.minima = self.distinct_minima(&mut ends);
            if optima.minima.first().is_some_and(|best| best.starts >= ENOUGH_AT_BEST) {
                break;
            }
        }
        match first_rejection {
            Some(rejection) if optima.minima.is_empty() => Err(rejection),
            _ => Ok(optima),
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

    /// The point from which the start of this `rank` descends along an unbroken trajectory.
    fn start(&self, objective: &Objective, rank: usize) -> Result<Trial, Rejection> {
        let is_shot_in_segments = !self.cuts.is_empty() && !rank.is_multiple_of(2);
        let points = if rank == 0 || (rank == 1 && is_shot_in_segments) {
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
        if is_shot_in_segments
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

    /// Sorts the `ends` of the descents by their cost, and groups those that predict the same.
    fn distinct_minima(&self, ends: &mut [Trial]) -> Vec<Optimum> {
        ends.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let objective = Objective::new(self.problem, self.precision);
        let mut minima: Vec<Optimum> = Vec::new();
        for end in ends.iter() {
            match minima.iter_mut().find(|minimum| objective.predict_alike(&minimum.trial, end)) {
                Some(minimum) => minimum.starts += 1,
                None => minima.push(Optimum { trial: end.clone(), starts: 1 }),
            }
        }
        minima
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
