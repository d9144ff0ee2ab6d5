//! The cycles of a map F: those born at the flips of its fixed points, and at their flips in turn.
//!
//! A cycle of period k is a fixed point of the iterate Fᵏ, and is followed as a branch of those. At a
//! flip, Fᵏ has the multiplier −1, so F²ᵏ has a branch point. The doubled cycle leaves it along the
//! eigenvector of that multiplier.

use std::ops::ControlFlow;

use super::branches::Branches;
use super::curves::{Curves, Doubt, MOST_DOUBLINGS};
use super::problem::{DiagramProblem, MOST_CHEAP_COST, RangeEnd};
use crate::diagnostic::Halt;
use crate::discretize::Options;
use crate::dynamics::branch::{
    Bifurcation, Branch, BranchRecord, EquilibriumPoint, NegativeStates, ParameterFamily,
};
use crate::dynamics::iterated_map::IteratedMap;
use crate::numerics::linalg::dot;
use crate::numerics::system::System;

/// The distances from the flip of a fixed point at which the doubled cycle is sought, in turn. For the
/// flip of a cycle they are divided by its period, since each doubling happens on a smaller scale.
const SWITCH_LENGTHS: [f64; 3] = [4e-3, 1e-3, 1e-4];
/// The longest period of a cycle that is followed from a simulation.
const LONGEST_SIMULATED_PERIOD: f64 = 16.0;
/// A point of a branch holds the Jacobian J − I of the residual. This shift makes that J + I, whose null
/// vector has the multiplier −1.
const FLIP_SHIFT: f64 = 2.0;
/// The least scale of a relative difference, so that an absent species has a difference of 0.
const LEAST_SCALE: f64 = 1e-300;

/// Follows the cycles that are born on the branches of `fixed_points`, and any others that simulations
/// find at the ends of the range. It adds them to `curves`.
pub fn follow(
    problem: &DiagramProblem,
    map: &mut dyn System,
    fixed_points: &Branches,
    curves: &mut Curves,
) -> Result<(), Halt> {
    // A period of a forced flow costs so much that one doubling fewer is followed.
    let is_costly = map.info().cost > MOST_CHEAP_COST;
    let doublings = if is_costly { MOST_DOUBLINGS - 1 } else { MOST_DOUBLINGS };
    let mut follower = CycleFollower { problem, curves };
    follower.follow_doublings(map, fixed_points, 1, doublings)?;
    for end in RangeEnd::BOTH {
        if !follower.curves.accounts_for(end) {
            follower.follow_from_simulation(map, end, doublings - 1)?;
        }
    }
    Ok(())
}

/// Follows cycles, and adds each family to the curves.
struct CycleFollower<'f, 'a> {
    problem: &'f DiagramProblem<'a>,
    curves: &'f mut Curves,
}

impl CycleFollower<'_, '_> {
    /// Follows the cycles born at the flips of `parents`, which have this `period`, through so many
    /// `doublings`.
    fn follow_doublings(
        &mut self,
        map: &mut dyn System,
        parents: &Branches,
        period: usize,
        doublings: usize,
    ) -> Result<(), Halt> {
        let mut doubled = Branches::default();
        let steps = parents.followed.iter().flat_map(|branch| branch.records.array_windows());
        for [before, flip] in steps.filter(|[_, record]| record.is_at(Bifurcation::Flip)) {
            if doublings == 0 {
                self.curves.has_more_doublings = true;
                return Ok(());
            }
            self.follow_from_flip(map, [before, flip], period, &mut doubled)?;
        }
        if doubled.followed.is_empty() {
            return Ok(());
        }
        self.follow_doublings(map, &doubled, 2 * period, doublings - 1)
    }

    /// Follows the cycles born at the flip of a cycle of this `period`, unless they are `known`. `before`
    /// is the record before the flip.
    fn follow_from_flip(
        &mut self,
        map: &mut dyn System,
        [before, flip]: [&BranchRecord; 2],
        period: usize,
        known: &mut Branches,
    ) -> Result<(), Halt> {
        let origin = &flip.equilibrium.point;
        let direction = origin.null_vector(FLIP_SHIFT);
        // An absent species that took part in the flip would be negative at every other step.
        let would_turn_negative = |species: usize| {
            direction[species] != 0.0
                && flip.species[species] == 0.0
                && !map.info().is_signed(species)
        };
        if (0..direction.len()).any(would_turn_negative) {
            return Ok(());
        }

        let iterate = &mut IteratedMap::new(map, 2 * period);
        let family = &mut self.problem.family(iterate);
        let beside = SWITCH_LENGTHS.iter().find_map(|length| {
            let length = length / period as f64;
            family.equilibria().switch_branch(origin, &before.equilibrium.point, &direction, length)
        });
        let Some(point) = beside else {
            self.curves.doubts.push(Doubt::NoCycleAtFlip { p: origin.p() });
            return Ok(());
        };
        let Some(start) = EquilibriumPoint::new(family, point) else { return Ok(()) };
        self.follow_family(family, 2 * period, Some(&flip.equilibrium), start, known)
    }

    /// Follows the cycle on which a simulation ends at this end of the range, if there is one, and then so
    /// many `doublings` of it.
    fn follow_from_simulation(
        &mut self,
        map: &mut dyn System,
        end: RangeEnd,
        doublings: usize,
    ) -> Result<(), Halt> {
        let simulated = self.problem.simulated_cycle(end.p());
        let Some(cycle) = simulated.filter(|cycle| cycle.period <= LONGEST_SIMULATED_PERIOD) else {
            return Ok(());
        };
        let period = cycle.period as usize;
        let mut found = Branches::default();
        {
            let iterate = &mut IteratedMap::new(map, period);
            let family = &mut self.problem.family(iterate);
            let Some(start) = EquilibriumPoint::start(family, &cycle.state, end.p()) else {
                return Ok(());
            };
            let inward = match end {
                RangeEnd::From => start,
                RangeEnd::To => start.reversed(),
            };
            self.follow_family(family, period, None, inward, &mut found)?;
        }
        self.follow_doublings(map, &found, period, doublings)
    }

    /// Follows the cycles of this `period` from `start`, and adds them to `known`, unless they are there
    /// already. `family` is that iterate of the map. If they leave a flip, that `origin` is their first
    /// record.
    fn follow_family(
        &mut self,
        family: &mut ParameterFamily,
        period: usize,
        origin: Option<&EquilibriumPoint>,
        start: EquilibriumPoint,
        known: &mut Branches,
    ) -> Result<(), Halt> {
        let problem = self.problem;
        if !is_new_in_every_phase(problem, family, period, &start, known) {
            return Ok(());
        }
        let mut branch = Branch::new(NegativeStates::End);
        if let Some(origin) = origin {
            branch.record(family, origin, None)?;
        }

        // The cycle has merged into one of half its period once the gap between its halves turns round.
        let mut gap = gap_between_halves(problem, &start, period);
        let mut first_of_step = 0;
        branch.follow(family, problem.parameter, start, |branch, _| {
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
            ControlFlow::Continue(())
        })?;
        self.curves.add_branch(problem, &branch, period)?;
        known.followed.push(branch);
        Ok(())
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

/// Whether a branch may start at each state of the cycle through `start`. A `known` branch holds only one
/// state of each of its cycles, which may be any.
fn is_new_in_every_phase(
    problem: &DiagramProblem,
    family: &mut ParameterFamily,
    period: usize,
    start: &EquilibriumPoint,
    known: &Branches,
) -> bool {
    if !known.may_start_at(family, start) {
        return false;
    }
    let mut shifted = start.clone();
    for steps in 1..period {
        let Some(state) = state_after(problem, start, steps) else { return false };
        shifted.point.coordinates[..state.len()].copy_from_slice(&state);
        if !known.may_start_at(family, &shifted) {
            return false;
        }
    }
    true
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
