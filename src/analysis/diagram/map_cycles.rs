//! The cycles of a map F: those born at the flips of its fixed points, those on which simulations end, and
//! those that leave their flips and branch points in turn.
//!
//! A cycle of period k is a fixed point of the iterate Fᵏ, and is followed as a branch of those. At a
//! flip, Fᵏ has the multiplier −1, so F²ᵏ has a branch point. The doubled cycle leaves it along the
//! eigenvector of that multiplier.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use super::branches::{Branches, LoopTest, Shape, crossing_starts};
use super::curves::{Curves, Doubt, MOST_DOUBLINGS, Missed};
use super::problem::{DiagramProblem, MOST_CHEAP_COST};
use super::simulations::SimulatedEnd;
use crate::analysis::resolution::disagreement;
use crate::diagnostic::Halt;
use crate::discretize::Options;
use crate::dynamics::branch::{
    Bifurcation, Branch, BranchRecord, EquilibriumPoint, NegativeStates, ParameterFamily,
    SpecialPoint,
};
use crate::dynamics::iterated_map::IteratedMap;
use crate::numerics::linalg::dot;
use crate::numerics::system::System;

/// The distances from the flip of a fixed point at which the doubled cycle is sought, in turn. For the
/// flip of a cycle they are divided by its period, since each doubling happens on a smaller scale.
const SWITCH_LENGTHS: [f64; 3] = [4e-3, 1e-3, 1e-4];
/// The longest period of a cycle that is followed from a simulation.
const LONGEST_SIMULATED_PERIOD: usize = 64;
/// Two states of a cycle within this relative distance are one, so that its period is shorter.
const SAME_STATE: f64 = 1e-8;
/// A point of a branch holds the Jacobian J − I of the residual. This shift makes that J + I, whose null
/// vector has the multiplier −1.
const FLIP_SHIFT: f64 = 2.0;
/// The least scale of a relative difference, so that an absent species has a difference of 0.
const LEAST_SCALE: f64 = 1e-300;

/// Follows the cycles that are born on the branches of `fixed_points`, and then those among the `ends` of
/// simulations that are still missing. It adds them to `curves`.
pub fn follow(
    problem: &DiagramProblem,
    map: &mut dyn System,
    fixed_points: &Branches,
    ends: &[SimulatedEnd],
    curves: &mut Curves,
) -> Result<(), Halt> {
    // A period of a forced flow costs so much that one doubling fewer is followed.
    let is_costly = map.info().cost > MOST_CHEAP_COST;
    let doublings = if is_costly { MOST_DOUBLINGS - 1 } else { MOST_DOUBLINGS };
    let mut follower = CycleFollower { problem, curves, known: BTreeMap::new() };
    follower.follow_doublings(map, flips_of(&fixed_points.followed), 1, doublings)?;
    for end in ends {
        follower.follow_from_simulation(map, end, doublings - 1)?;
    }
    Ok(())
}

/// A flip of a fixed point or of a cycle.
struct Flip {
    origin: EquilibriumPoint,
    /// The species there.
    species: Vec<f64>,
    /// The point before it on its branch.
    before: EquilibriumPoint,
}

/// The flips on these branches.
fn flips_of(branches: &[Branch]) -> Vec<Flip> {
    let steps = branches.iter().flat_map(|branch| branch.records.array_windows());
    let flip = |[before, record]: &[BranchRecord; 2]| Flip {
        origin: record.equilibrium.clone(),
        species: record.species.clone(),
        before: before.equilibrium.clone(),
    };
    steps.filter(|[_, record]| record.is_at(Bifurcation::Flip)).map(flip).collect()
}

/// Follows cycles, and adds each family to the curves.
struct CycleFollower<'f, 'a> {
    problem: &'f DiagramProblem<'a>,
    curves: &'f mut Curves,
    /// For each period, the branches of cycles that have been followed.
    known: BTreeMap<usize, Branches>,
}

impl CycleFollower<'_, '_> {
    /// The branches of the cycles with this `period`.
    fn known(&mut self, period: usize) -> &mut Branches {
        self.known.entry(period).or_default()
    }

    /// Follows the cycles born at the `flips` of those with this `period`, through so many `doublings`.
    fn follow_doublings(
        &mut self,
        map: &mut dyn System,
        flips: Vec<Flip>,
        period: usize,
        doublings: usize,
    ) -> Result<(), Halt> {
        if flips.is_empty() {
            return Ok(());
        }
        let doubled = 2 * period;
        let first_new = self.known(doubled).followed.len();
        for flip in flips {
            let direction = flip.origin.point.null_vector(FLIP_SHIFT);
            // An absent species that took part in the flip would be negative at every other step.
            let would_turn_negative = |species: usize| {
                direction[species] != 0.0
                    && flip.species[species] == 0.0
                    && !map.info().is_signed(species)
            };
            if (0..direction.len()).any(would_turn_negative) {
                continue;
            } else if doublings == 0 {
                self.curves.undoubled.push(flip.origin.point.p());
                continue;
            }
            let iterate = &mut IteratedMap::new(map, doubled);
            let family = &mut self.problem.family(iterate);
            let beside = SWITCH_LENGTHS.iter().find_map(|length| {
                let length = length / period as f64;
                family.equilibria().switch_branch(
                    &flip.origin.point,
                    &flip.before.point,
                    &direction,
                    length,
                )
            });
            match beside.and_then(|point| EquilibriumPoint::new(family, point)) {
                Some(start) if self.is_new(family, doubled, &start) => {
                    self.follow_family(family, doubled, Some((&flip.origin, None)), start)?;
                }
                Some(_) => {}
                None => self.curves.doubts.push(Doubt::NoCycleAtFlip { p: flip.origin.point.p() }),
            }
        }
        self.follow_offshoots(map, doubled, first_new, doublings.saturating_sub(1))
    }

    /// Follows what leaves the branches of this `period` from the index `first` on: the branches that cross
    /// them, and so many `doublings` of themselves.
    fn follow_offshoots(
        &mut self,
        map: &mut dyn System,
        period: usize,
        first: usize,
        doublings: usize,
    ) -> Result<(), Halt> {
        let first_crossing = self.known(period).followed.len();
        {
            let iterate = &mut IteratedMap::new(map, period);
            let family = &mut self.problem.family(iterate);
            let mut next = first;
            while next < self.known(period).followed.len() {
                for (origin, start) in crossing_starts(family, &self.known(period).followed[next]) {
                    if self.is_new(family, period, &start) {
                        self.follow_family(
                            family,
                            period,
                            Some((&origin, Some(Bifurcation::Branch))),
                            start,
                        )?;
                    }
                }
                next += 1;
            }
        }
        let (parents, crossing) =
            self.known[&period].followed[first..].split_at(first_crossing - first);
        let flips = flips_of(parents);
        self.curves.has_flips_past_branch_point |= !flips_of(crossing).is_empty();
        self.follow_doublings(map, flips, period, doublings)
    }

    /// Follows a cycle on which a simulation has ended, both ways, unless it is known. So many `doublings` of it
    /// are followed too.
    fn follow_from_simulation(
        &mut self,
        map: &mut dyn System,
        end: &SimulatedEnd,
        doublings: usize,
    ) -> Result<(), Halt> {
        let Some(period) = end.period.map(|period| period as usize) else { return Ok(()) };
        let first_new = self.known(period).followed.len();
        {
            let iterate = &mut IteratedMap::new(map, period);
            let family = &mut self.problem.family(iterate);
            let start = (period <= LONGEST_SIMULATED_PERIOD)
                .then(|| EquilibriumPoint::start(family, &end.state, end.p));
            let Some(start) = start.flatten() else {
                self.curves.missed.push(Missed { p: end.p, period: end.period });
                return Ok(());
            };
            if self.is_new(family, period, &start)
                && self.follow_family(family, period, None, start.clone())? == Shape::Open
            {
                self.follow_family(family, period, None, start.reversed())?;
                self.curves.join_last_two();
            }
        }
        self.follow_offshoots(map, period, first_new, doublings)
    }

    /// Whether the cycle through `start` has no shorter period than this one, and a branch may start at each of
    /// its states. A known branch holds only one state of each of its cycles, which may be any.
    fn is_new(
        &mut self,
        family: &mut ParameterFamily,
        period: usize,
        start: &EquilibriumPoint,
    ) -> bool {
        let phases = phases(self.problem, start, period);
        let repeats_early =
            phases.iter().skip(1).any(|phase| disagreement(phase, &phases[0]) < SAME_STATE);
        let mut shifted = start.clone();
        phases.len() == period
            && !repeats_early
            && phases.into_iter().all(|coordinates| {
                shifted.point.coordinates = coordinates;
                self.known(period).may_start_at(family, &shifted)
            })
    }

    /// Follows the cycles of this `period` from `start`. `family` is that iterate of the map. If they leave a
    /// bifurcation, that `origin` is their first record, with this label.
    fn follow_family(
        &mut self,
        family: &mut ParameterFamily,
        period: usize,
        origin: Option<(&EquilibriumPoint, Option<Bifurcation>)>,
        start: EquilibriumPoint,
    ) -> Result<Shape, Halt> {
        let problem = self.problem;
        let mut branch = Branch::new(NegativeStates::End);
        if let Some((origin, label)) = origin {
            branch.record(family, origin, label.map(SpecialPoint::steady))?;
        }

        let mut loop_test = LoopTest::new(phases(problem, &start, period));
        // The cycle has merged into one of half its period once the gap between its halves turns round.
        let mut gap = gap_between_halves(problem, &start, period);
        let mut first_of_step = 0;
        branch.follow(family, problem.parameter, start, |branch, family| {
            let previous_gap = gap.take();
            if let Some(last) = branch.records.last() {
                gap = gap_between_halves(problem, &last.equilibrium, period);
            }
            if let Some(previous_gap) = &previous_gap
                && let Some(gap) = &gap
                && dot(previous_gap, gap) < 0.0
            {
                unlabel_merger(&mut branch.records[first_of_step..]);
                return ControlFlow::Break(());
            }
            first_of_step = branch.records.len();
            loop_test.after_step(branch, family)
        })?;
        self.curves.add_branch(problem, &branch, period)?;
        self.known(period).followed.push(branch);
        Ok(loop_test.shape)
    }
}

/// Removes the folds and branch points from the step in which a cycle merges into one of half its period.
/// That point is the flip of the shorter cycle, and counts only as such.
fn unlabel_merger(records: &mut [BranchRecord]) {
    for record in records {
        if record.is_at(Bifurcation::Branch) || record.is_at(Bifurcation::Fold) {
            record.bifurcation = None;
        }
    }
}

/// The coordinates of each state of a `cycle` with this `period`, in order. They are fewer if the map fails.
fn phases(problem: &DiagramProblem, cycle: &EquilibriumPoint, period: usize) -> Vec<Vec<f64>> {
    let mut phases = vec![cycle.point.coordinates.clone()];
    let Ok(mut map) = problem.system(cycle.point.p(), 0, &Options::default()) else {
        return phases;
    };
    let size = cycle.point.state().len();
    while phases.len() < period {
        let last = &phases[phases.len() - 1];
        let mut next = last.clone();
        if map.eval(0.0, &last[..size], &mut next[..size]).is_err() {
            break;
        }
        phases.push(next);
    }
    phases
}

/// The relative difference in each unknown between the state of `cycle` and its state half a `period`
/// later. Returns `None` if the period is odd, or the map fails.
fn gap_between_halves(
    problem: &DiagramProblem,
    cycle: &EquilibriumPoint,
    period: usize,
) -> Option<Vec<f64>> {
    if !period.is_multiple_of(2) {
        return None;
    }
    let opposite = state_after(problem, cycle, period / 2)?;
    let relative_difference =
        |(later, now): (&f64, &f64)| (later - now) / later.abs().max(now.abs()).max(LEAST_SCALE);
    Some(opposite.iter().zip(cycle.point.state()).map(relative_difference).collect())
}

/// The state that so many `steps` of the map make of the state of `cycle`.
fn state_after(
    problem: &DiagramProblem,
    cycle: &EquilibriumPoint,
    steps: usize,
) -> Option<Vec<f64>> {
    let state = cycle.point.state();
    let mut map = problem.system(cycle.point.p(), 0, &Options::default()).ok()?;
    let mut after = state.to_vec();
    IteratedMap::new(&mut *map, steps).eval(0.0, state, &mut after).ok()?;
    Some(after)
}
