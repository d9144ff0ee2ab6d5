//! Computes the slice of a flow: its states at the maxima of one species.
//!
//! A run discards the transient, searches for a period, and then collects the maxima of one period,
//! or of as long as is to be kept. It advances one solver step at a time, so that its caller can
//! interleave many runs.

use super::slice::{DEFAULT_KEEP, Slice, SliceRequest};
use crate::analysis::resolution::initial_state_on;
use crate::diagnostic::{Diagnostic, Halt};
use crate::discretize::{self, HeldTotals, Options};
use crate::dynamics::attractor::{FlowSearch, LimitSet, SearchPlan};
use crate::dynamics::extrema::ExtremumTracker;
use crate::dynamics::trajectory::Trajectory;
use crate::model::Case;
use crate::numerics::system::{Clock, System};

/// A cycle is found at one of its maxima, which must not fall on the edge of the time in which
/// maxima are collected. That time starts this share of a period later. It is the golden section,
/// so that no other maximum is likely to fall there either.
const PHASE_OFFSET: f64 = 0.382;
/// Maxima that agree to this share differ only by the solver's error.
const FLAT_TOLERANCE: f64 = 1e-7;

/// What a run is doing.
enum Phase {
    /// It goes through the transient that `discard` asks to leave out.
    Discarding,
    /// It searches for an equilibrium or a period.
    Settling {
        follower: Box<FlowSearch>,
        /// The warning of a density that turned negative in the discarded part.
        negative_in_transient: Option<Diagnostic>,
    },
    /// It collects the maxima on the attractor.
    Collecting(Collection),
}

/// Which maxima are wanted, now that the search for a period has ended.
struct Collection {
    /// The time from which maxima count.
    from: f64,
    /// The time at which the run ends.
    to: f64,
    /// The run ends sooner once it has this many maxima.
    max_count: usize,
    /// The slice, which lacks only its points.
    slice: Slice,
}

impl Collection {
    /// Collects after the time `now` for one period, or else for the time `keep`. If neither is known, it collects the
    /// default number of maxima, for at most as long again as the run has taken.
    fn after(now: f64, slice: Slice, keep: Option<f64>) -> Self {
        let from = now + PHASE_OFFSET * slice.period.unwrap_or(0.0);
        let (to, max_count) = match slice.period.or(keep) {
            Some(duration) => (from + duration, usize::MAX),
            None => (2.0 * now, DEFAULT_KEEP),
        };
        Self { from, to, max_count, slice }
    }
}

/// The computation of one slice of a flow, in progress.
pub struct MaximaRun<'a> {
    request: SliceRequest<'a>,
    system: Box<dyn System + 'a>,
    /// How long and how accurately to search for a period.
    plan: SearchPlan,
    /// The trajectory, with the turning points of its species. Each phase starts a new one.
    passage: ExtremumTracker,
    phase: Phase,
    /// The requested species at each maximum that may belong to the slice, point after point.
    points: Vec<f64>,
}

impl<'a> MaximaRun<'a> {
    /// Starts a run on one level of the discretization. `coarser` is the slice on a coarser level,
    /// and that level.
    pub fn new(
        request: SliceRequest<'a>,
        case: &Case<'a>,
        level: usize,
        coarser: Option<(&Slice, usize)>,
    ) -> Result<Self, Halt> {
        let discretization = &*discretize::of(case)?;
        let options =
            Options { allows_high_order: true, ..Options::holding(HeldTotals::OfInitialCondition) };
        let mut system = discretization.system(level, &options)?;
        let plan = request.plan(case, system.info());

        // The run can take up where a coarser one ended only if the time itself does not matter.
        let can_resume = request.discard.is_none() && !case.model.is_forced;
        let coarser_end = match coarser {
            Some((slice, level)) if can_resume => {
                Some((&slice.final_state[..], slice.period, level))
            }
            _ => None,
        };
        let initial = initial_state_on(discretization, level, &mut *system, coarser_end)?;
        let passage = ExtremumTracker::new(&mut *system, 0.0, &initial, plan.tolerance);
        Ok(Self { request, system, plan, passage, phase: Phase::Discarding, points: Vec::new() })
    }

    /// Takes all the remaining steps.
    pub fn finish(mut self) -> Result<Slice, Halt> {
        loop {
            if let Some(slice) = self.step()? {
                return Ok(slice);
            }
        }
    }

    /// The trajectory and the time that its next step must not pass, for a caller that prepares
    /// that step.
    pub fn next_step(&mut self) -> (&mut Trajectory, f64) {
        let limit = self.step_limit();
        (&mut self.passage.trajectory, limit)
    }

    /// Takes one step, and returns the slice once it is complete.
    #[inline]
    pub fn step(&mut self) -> Result<Option<Slice>, Halt> {
        let limit = self.step_limit();
        // A phase can have no length: there may be nothing to discard, or no period to go through.
        if self.passage.trajectory.time() < limit || matches!(self.phase, Phase::Settling { .. }) {
            self.passage.checked_step(&mut *self.system, limit)?;
            if self.wants_maxima() && self.passage.peaked(self.request.species[0]) {
                self.record_maximum();
            }
        }

        let now = self.passage.trajectory.time();
        match &mut self.phase {
            Phase::Discarding if now < limit => {}
            Phase::Discarding => self.begin_settling()?,
            Phase::Settling { follower, negative_in_transient } => {
                if let Some(ending) = follower.observe(&mut *self.system, &mut self.passage) {
                    let negative_in_transient = negative_in_transient.take();
                    self.begin_collecting(ending, negative_in_transient);
                }
            }
            Phase::Collecting(Collection { to, max_count, slice, .. }) => {
                let max_values = max_count.saturating_mul(self.request.species.len());
                let wants_more = now < *to && self.points.len() < max_values;
                if !wants_more {
                    let slice = std::mem::take(slice);
                    return Ok(Some(self.with_points(slice)));
                }
            }
        }
        Ok(None)
    }

    /// The time that the next step must not pass.
    fn step_limit(&self) -> f64 {
        let now = self.passage.trajectory.time();
        match &self.phase {
            Phase::Discarding => self.request.discard.unwrap_or(0.0),
            Phase::Settling { follower, .. } => follower.limit(now),
            Phase::Collecting(collection) if now < collection.from => collection.from,
            Phase::Collecting(collection) => collection.to,
        }
    }

    /// Whether a maximum within the last step may belong to the slice.
    fn wants_maxima(&self) -> bool {
        match &self.phase {
            Phase::Discarding => false,
            // Should no period show, the second half of the search will have given maxima already.
            Phase::Settling { .. } => {
                let is_second_half = 2 * self.passage.trajectory.steps() > self.plan.max_steps;
                self.request.keep.is_none() && self.plan.forcing.is_none() && is_second_half
            }
            Phase::Collecting(collection) => self.passage.step_start >= collection.from,
        }
    }

    /// Locates the maximum within the last step, and adds it to the points.
    fn record_maximum(&mut self) {
        let (time, state) =
            self.passage.locate_extremum(&mut *self.system, self.request.species[0]);
        self.request.push_point(&self.system.species_at(time, &state), &mut self.points);
    }

    /// Ends the transient, and starts the search for a period from where it led.
    fn begin_settling(&mut self) -> Result<(), Halt> {
        let system = &mut *self.system;
        let transient = &self.passage.trajectory;
        let negative_in_transient = transient.negative_density(system);
        self.passage =
            ExtremumTracker::new(system, transient.time(), transient.state(), self.plan.tolerance);
        let follower = Box::new(FlowSearch::new(system, &self.passage, &self.plan)?);
        self.phase = Phase::Settling { follower, negative_in_transient };
        Ok(())
    }

    /// Ends the search for a period, and starts to collect maxima from its ending.
    fn begin_collecting(&mut self, ending: LimitSet, negative_in_transient: Option<Diagnostic>) {
        self.passage = ExtremumTracker::new(
            &mut *self.system,
            ending.time,
            &ending.state,
            self.plan.tolerance,
        );
        // The latest maxima of the search count only if it found no period.
        let reused_maxima = if ending.period.is_some() { 0 } else { DEFAULT_KEEP - 1 };
        let reused_values = reused_maxima * self.request.species.len();
        self.points.drain(..self.points.len().saturating_sub(reused_values));
        let now = ending.time;
        let slice = Slice::from_ending(ending, negative_in_transient, Clock::Flow, &self.plan);
        self.phase = Phase::Collecting(Collection::after(now, slice, self.request.keep));
    }

    /// Completes the slice with the maxima. If there are no true ones, the last state stands for them.
    fn with_points(&mut self, slice: Slice) -> Slice {
        let mut points = std::mem::take(&mut self.points);
        let width = self.request.species.len();
        if points.is_empty() || (slice.period.is_some() && is_flat(&points, width)) {
            points.clear();
            self.request.push_point(&self.passage.species, &mut points);
        }
        Slice { points, ..slice }
    }
}

/// Whether there are several maxima that differ only by the solver's error, as those of a constant
/// species do. Each point has `width` values, of which the first is the maximum.
fn is_flat(points: &[f64], width: usize) -> bool {
    let is_like_first = |height: &f64| (height - points[0]).abs() <= FLAT_TOLERANCE * height.abs();
    points.len() > width && points.iter().step_by(width).all(is_like_first)
}
