//! The branches of equilibria: those through the seeds, and those that leave their branch points.
//!
//! At a branch point the Jacobian has a null vector, and the crossing branch is sought a short way along
//! it on each side (Keller 1977). A branch is followed only from an equilibrium that no known branch
//! passes through.

use std::ops::ControlFlow;

use super::curves::{Curves, Doubt, Missed};
use super::problem::DiagramProblem;
use super::seeds::{Seed, Seeds};
use super::simulations::SimulatedEnd;
use crate::analysis::resolution::transfer_equilibrium;
use crate::diagnostic::Halt;
use crate::dynamics::branch::{
    Bifurcation, Branch, BranchRecord, EquilibriumPoint, NegativeStates, ParameterFamily,
    SpecialPoint,
};
use crate::numerics::system::System;

/// No branch is started once there are this many.
const MOST_BRANCHES: usize = 400;
/// The distances from a branch point at which another branch is sought, in turn.
const SWITCH_LENGTHS: [f64; 3] = [1e-3, 1e-4, 1e-5];
/// An unknown is 0 on a crossing branch if it has fallen to this share of its value one step earlier.
const VANISHED: f64 = 1e-7;
/// A branch is tested for a return to its start from this record on. The steps before it have only just
/// left the start.
const FIRST_RECORD_OF_A_RETURN: usize = 4;

/// The branches of one system that have been followed so far.
#[derive(Default)]
pub struct Branches {
    /// Each goes in one direction from where it was started.
    pub followed: Vec<Branch>,
}

/// Whether a branch comes back to its start.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Open,
    ClosedLoop,
}

impl Branches {
    /// Follows every branch that the seeds lead to, and adds them to `curves`. `system` is the diagram's
    /// on this level.
    pub fn find(
        problem: &DiagramProblem,
        seeds: &Seeds,
        level: usize,
        system: &mut dyn System,
        curves: &mut Curves,
    ) -> Result<Self, Halt> {
        let family = &mut problem.family(system).verified();
        let mut starts = Vec::new();
        for &Seed { p, ref equilibrium } in &seeds.seeds {
            if let Err(halt) = family.move_to(p) {
                curves.doubts.push(Doubt::SeedOutOfReach { p, halt });
                continue;
            }
            let transferred = transfer_equilibrium(
                &*problem.discretization,
                family.system,
                &equilibrium.species,
                &equilibrium.state,
                [seeds.level, level],
            );
            starts.extend(transferred.and_then(|state| EquilibriumPoint::start(family, &state, p)));
        }
        let mut branches = Self::default();
        branches.follow_from(problem, family, starts, curves)?;
        Ok(branches)
    }

    /// Follows the branches through those equilibria among the `ends` of simulations that no branch has yet.
    pub fn complete(
        &mut self,
        problem: &DiagramProblem,
        ends: &[SimulatedEnd],
        system: &mut dyn System,
        curves: &mut Curves,
    ) -> Result<(), Halt> {
        let family = &mut problem.family(system).verified();
        for SimulatedEnd { p, state, .. } in ends.iter().filter(|end| end.period.is_none()) {
            match EquilibriumPoint::start(family, state, *p) {
                Some(start) => self.follow_from(problem, family, vec![start], curves)?,
                None => curves.missed.push(Missed { p: *p, period: None }),
            }
        }
        Ok(())
    }

    /// Follows the branch through each of the `starts` that is new, both ways, and then those that cross them.
    fn follow_from(
        &mut self,
        problem: &DiagramProblem,
        family: &mut ParameterFamily,
        starts: Vec<EquilibriumPoint>,
        curves: &mut Curves,
    ) -> Result<(), Halt> {
        let first_new = self.followed.len();
        // The indices of the branches that go back from the start of the one before.
        let mut backward_halves = Vec::new();
        for start in starts {
            if self.may_start_at(family, &start)
                && self.follow(problem, family, None, start.clone())? == Shape::Open
            {
                self.follow(problem, family, None, start.reversed())?;
                backward_halves.push(self.followed.len() - 1);
            }
        }

        // The list grows as it is gone through, since each new branch has branch points of its own.
        let mut next = first_new;
        while next < self.followed.len() {
            for (origin, start) in crossing_starts(family, &self.followed[next]) {
                if self.may_start_at(family, &start) {
                    self.follow(problem, family, Some(&origin), start)?;
                }
            }
            next += 1;
        }
        if first_new < MOST_BRANCHES && self.followed.len() >= MOST_BRANCHES {
            curves.doubts.push(Doubt::TooManyBranches { limit: MOST_BRANCHES });
        }

        for (index, branch) in self.followed.iter().enumerate().skip(first_new) {
            curves.add_branch(problem, branch, 1)?;
            if backward_halves.contains(&index) {
                curves.join_last_two();
            }
        }
        Ok(())
    }

    /// Whether an equilibrium is admissible and lies on no known branch, while there is room for another.
    pub fn may_start_at(
        &self,
        family: &mut ParameterFamily,
        equilibrium: &EquilibriumPoint,
    ) -> bool {
        let coordinates = &equilibrium.point.coordinates;
        self.followed.len() < MOST_BRANCHES
            && is_admissible(family, equilibrium)
            && !self
                .followed
                .iter()
                .any(|known| passes_through(&known.records, family, coordinates))
    }

    /// Follows a branch from `start` until it ends or closes. If it leaves a branch point, that `origin`
    /// is its first record.
    fn follow(
        &mut self,
        problem: &DiagramProblem,
        family: &mut ParameterFamily,
        origin: Option<&EquilibriumPoint>,
        start: EquilibriumPoint,
    ) -> Result<Shape, Halt> {
        let mut branch = Branch::new(NegativeStates::End);
        if let Some(origin) = origin {
            branch.record(family, origin, Some(SpecialPoint::steady(Bifurcation::Branch)))?;
        }
        let mut loop_test = LoopTest::new(vec![start.point.coordinates.clone()]);
        branch.follow(family, problem.parameter, start, |branch, family| {
            loop_test.after_step(branch, family)
        })?;
        self.followed.push(branch);
        Ok(loop_test.shape)
    }
}

/// Watches a branch for a return to its start.
pub struct LoopTest {
    /// The coordinates that stand for the start. A cycle of a map has one set for each of its phases.
    starts: Vec<Vec<f64>>,
    /// The first record of the steps that are yet to be tested.
    first_untested: usize,
    /// What the branch has been so far.
    pub shape: Shape,
}

impl LoopTest {
    pub fn new(starts: Vec<Vec<f64>>) -> Self {
        Self { starts, first_untested: FIRST_RECORD_OF_A_RETURN, shape: Shape::Open }
    }

    /// Breaks if the latest step of a `branch` has closed it.
    pub fn after_step(&mut self, branch: &Branch, family: &mut ParameterFamily) -> ControlFlow<()> {
        if let Some(latest) = branch.records.get(self.first_untested..)
            && self.starts.iter().any(|start| passes_through(latest, family, start))
        {
            self.shape = Shape::ClosedLoop;
            return ControlFlow::Break(());
        }
        self.first_untested = self.first_untested.max(branch.records.len().saturating_sub(1));
        ControlFlow::Continue(())
    }
}

/// For each side of each branch point of a `branch`, that point and a start on the branch that crosses there.
pub fn crossing_starts(
    family: &mut ParameterFamily,
    branch: &Branch,
) -> Vec<(EquilibriumPoint, EquilibriumPoint)> {
    let mut starts = Vec::new();
    for [before, record] in branch.records.array_windows() {
        if !record.is_at(Bifurcation::Branch) {
            continue;
        }
        let origin = &record.equilibrium;
        let direction = origin.point.null_vector(0.0);
        for side in [1.0, -1.0] {
            let beside = SWITCH_LENGTHS.iter().find_map(|length| {
                let mut equilibria = family.equilibria();
                equilibria.switch_branch(
                    &origin.point,
                    &before.equilibrium.point,
                    &direction,
                    side * length,
                )
            });
            let start =
                beside.and_then(|point| EquilibriumPoint::new(family, point)).map(|start| {
                    with_exact_zeros(family, &start, &before.equilibrium).unwrap_or(start)
                });
            starts.extend(start.map(|start| (origin.clone(), start)));
        }
    }
    starts
}

/// The `start` of a crossing branch without the unknowns that have all but vanished since the point `before` on
/// the old one, if there are such.
fn with_exact_zeros(
    family: &mut ParameterFamily,
    start: &EquilibriumPoint,
    before: &EquilibriumPoint,
) -> Option<EquilibriumPoint> {
    let pairs = start.point.state().iter().zip(before.point.state());
    let state: Vec<f64> =
        pairs.map(|(&now, old)| if now.abs() < VANISHED * old.abs() { 0.0 } else { now }).collect();
    if state == start.point.state() {
        return None;
    }
    let exact = EquilibriumPoint::start(family, &state, start.point.p())?;
    Some(if start.point.dp_ds() < 0.0 { exact.reversed() } else { exact })
}

/// Whether an equilibrium lies within the range, has no negative density, and has no flaw.
fn is_admissible(family: &mut ParameterFamily, equilibrium: &EquilibriumPoint) -> bool {
    let state = equilibrium.point.state();
    if family.move_to(equilibrium.point.p()).is_err() {
        return false;
    }
    let values = family.species(state);
    let has_allowed_sign = |(species, &value): (usize, &f64)| {
        family.least_value(state, species, value) >= 0.0 || family.system.info().is_signed(species)
    };
    (0.0..=1.0).contains(&equilibrium.point.p())
        && values.iter().enumerate().all(has_allowed_sign)
        && family.system.flaw(0.0, state).is_none()
}

/// Whether a step between two of the `records` passes through the equilibrium at these `coordinates`,
/// which are its unknowns and then p.
fn passes_through(
    records: &[BranchRecord],
    family: &mut ParameterFamily,
    coordinates: &[f64],
) -> bool {
    records.array_windows().any(|[from, to]| {
        let mut equilibria = family.equilibria();
        equilibria.passes_through(&from.equilibrium.point, &to.equilibrium.point, coordinates)
    })
}
