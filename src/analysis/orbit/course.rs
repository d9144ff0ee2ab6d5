//! The way of a flow to its slice, step by step, so that many can go side by side.

use super::slice::{KEPT, Slice, Wish, doubted};
use crate::analysis::resolution::start_on;
use crate::diagnostic::Halt;
use crate::discretize;
use crate::discretize::{HeldTotals, Options};
use crate::dynamics::settle::{Ending, Follower, Passage, Plan};
use crate::dynamics::trajectory::Trajectory;
use crate::model::Case;
use crate::numerics::system::{Clock, System};

enum Phase {
    Discarding,
    /// With the warning of what was discarded.
    Settling(Box<Follower>, Option<String>),
    Collecting(Maxima),
}

/// Between two times, at most so many maxima of the first of `of` are wanted for this slice.
struct Maxima {
    span: [f64; 2],
    most: usize,
    slice: Slice,
}

pub struct Course<'a> {
    wish: Wish<'a>,
    system: Box<dyn System + 'a>,
    plan: Plan,
    passage: Passage,
    phase: Phase,
    /// The species at the maxima that may belong to the slice.
    points: Vec<f64>,
}

/// Whether several maxima differ only by the solver's error, as those of a species at rest do.
fn is_flat(points: &[f64], width: usize) -> bool {
    points.len() > width
        && points.iter().step_by(width).all(|u| (u - points[0]).abs() <= 1e-7 * u.abs())
}

impl Maxima {
    fn after(ending: Ending, keep: Option<f64>) -> Self {
        // A cycle starts at a maximum, which must not fall on the edge of the window.
        let from = ending.time + 0.382 * ending.period.unwrap_or(0.0);
        let span = ending.period.or(keep);
        let (to, most) = span.map_or((2.0 * ending.time, KEPT), |span| (from + span, usize::MAX));
        let slice = Slice {
            period: ending.period,
            points: Vec::new(),
            warning: ending.warning,
            end: ending.state,
        };
        Self { span: [from, to], most, slice }
    }
}

impl<'a> Course<'a> {
    /// `coarser` is the slice on a coarser mesh, and that mesh.
    pub fn new(
        wish: Wish<'a>,
        case: &Case<'a>,
        mesh: usize,
        coarser: Option<(&Slice, usize)>,
    ) -> Result<Self, Halt> {
        let discretization = &*discretize::of(case)?;
        let options =
            Options { allows_high_order: true, ..Options::holding(HeldTotals::OfInitialCondition) };
        let mut system = discretization.system(mesh, &options)?;
        let is_timeless = wish.discard.is_none() && !case.model.is_forced;
        let end =
            coarser.filter(|_| is_timeless).map(|(own, mesh)| (&own.end[..], own.period, mesh));
        let (plan, start) =
            (wish.plan(case, &*system), start_on(discretization, mesh, &mut *system, end)?);
        let passage = Passage::new(&mut *system, 0.0, &start, plan.tolerance);
        Ok(Self { wish, system, plan, passage, phase: Phase::Discarding, points: Vec::new() })
    }

    /// The time that the next step must not pass.
    fn limit(&self) -> f64 {
        let now = self.passage.path.time();
        match &self.phase {
            Phase::Discarding => self.wish.discard.unwrap_or(0.0),
            Phase::Settling(follower, _) => follower.limit(now),
            Phase::Collecting(Maxima { span: [from, to], .. }) => {
                *if now < *from { from } else { to }
            }
        }
    }

    pub fn next_step(&mut self) -> (&mut Trajectory, f64) {
        let limit = self.limit();
        (&mut self.passage.path, limit)
    }

    /// Takes that step, and returns the slice once it is whole.
    pub fn step(&mut self) -> Result<Option<Slice>, Halt> {
        let limit = self.limit();
        let Self { wish: Wish { of, keep, .. }, system, plan, passage, phase, points } = self;
        let (system, moves) =
            (&mut **system, passage.path.time() < limit || matches!(phase, Phase::Settling(..)));
        if moves {
            passage.advance(system, limit)?;
        }
        let now = passage.path.time();
        let counts = match phase {
            Phase::Discarding => false,
            // Should no period show, the second half of the search has given some already.
            Phase::Settling(..) => {
                keep.is_none() && plan.forced.is_none() && 2 * passage.path.steps() > plan.patience
            }
            Phase::Collecting(Maxima { span: [from, _], .. }) => moves && passage.before >= *from,
        };
        if counts && passage.peaked(of[0]) {
            let (time, u) = passage.turn(system, of[0]);
            let species = system.species_at(time, &u);
            points.extend(of.iter().map(|&i| species[i]));
        }
        match phase {
            Phase::Discarding if now < limit => {}
            Phase::Discarding => {
                let (first, negative) =
                    (passage.path.state().to_vec(), passage.path.negative(system));
                *passage = Passage::new(system, now, &first, plan.tolerance);
                *phase = Phase::Settling(Box::new(Follower::new(system, passage, plan)?), negative);
            }
            Phase::Settling(follower, negative) => {
                let Some(ending) = follower.see(system, passage) else { return Ok(None) };
                *passage = Passage::new(system, ending.time, &ending.state, plan.tolerance);
                let latest = if ending.period.is_some() { 0 } else { (KEPT - 1) * of.len() };
                points.drain(..points.len().saturating_sub(latest));
                let ending = doubted(ending, negative.take(), Clock::Flow, plan);
                *phase = Phase::Collecting(Maxima::after(ending, *keep));
            }
            Phase::Collecting(Maxima { span: [_, to], most, slice }) => {
                if now < *to && points.len() < most.saturating_mul(of.len()) {
                    return Ok(None);
                }
                let mut slice = Slice { points: std::mem::take(points), ..std::mem::take(slice) };
                // Without maxima, the end stands for them.
                if slice.points.is_empty()
                    || slice.period.is_some() && is_flat(&slice.points, of.len())
                {
                    slice.points = of.iter().map(|&i| passage.species[i]).collect();
                }
                return Ok(Some(slice));
            }
        }
        Ok(None)
    }

    pub fn finish(mut self) -> Result<Slice, Halt> {
        loop {
            if let Some(slice) = self.step()? {
                return Ok(slice);
            }
        }
    }
}
