//! The branches of equilibria: those through the seeds, and those that leave their branch points.
//!
//! At a branch point the Jacobian has a null vector, and the crossing branch is sought a short way along
//! it on each side (Keller 1977). A branch is followed only from an equilibrium that no known branch
//! passes through.

use std::ops::ControlFlow;

use super::curves::{Curves, Doubt};
use super::problem::DiagramProblem;
use super::seeds::{Seed, Seeds};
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
#[derive(PartialEq, Eq)]
enum Shape {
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
        let family = &mut problem.family(system);
        let mut branches = Self::default();
        // The indices of the branches that go back from the seed of the one before.
        let mut backward_halves = Vec::new();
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
            if let Some(state) = transferred
                && let Some(start) = EquilibriumPoint::start(family, &state, p)
                && branches.may_start_at(family, &start)
                && branches.follow(problem, family, None, start.clone())? == Shape::Open
            {
                branches.follow(problem, family, None, start.reversed())?;
                backward_halves.push(branches.followed.len() - 1);
            }
        }

        // The list grows as it is gone through, since each new branch has branch points of its own.
        let mut next = 0;
        while next < branches.followed.len() {
            branches.follow_crossing_branches(problem, family, next)?;
            next += 1;
        }
        if branches.followed.len() >= MOST_BRANCHES {
            curves.doubts.push(Doubt::TooManyBranches { limit: MOST_BRANCHES });
        }

        for (index, branch) in branches.followed.iter().enumerate() {
            curves.add_branch(problem, branch, 1)?;
            if backward_halves.contains(&index) {
                curves.join_last_two();
            }
        }
        Ok(branches)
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
        let start_coordinates = start.point.coordinates.clone();
        let mut first_untested = FIRST_RECORD_OF_A_RETURN;
        let mut shape = Shape::Open;
        branch.follow(family, problem.parameter, start, |branch, family| {
            if let Some(latest) = branch.records.get(first_untested..)
                && passes_through(latest, family, &start_coordinates)
            {
                shape = Shape::ClosedLoop;
                return ControlFlow::Break(());
            }
            first_untested = first_untested.max(branch.records.len().saturating_sub(1));
            ControlFlow::Continue(())
        })?;
        self.followed.push(branch);
        Ok(shape)
    }

    /// Follows the new branches that leave the branch points of the branch with this index.
    fn follow_crossing_branches(
        &mut self,
        problem: &DiagramProblem,
        family: &mut ParameterFamily,
        branch: usize,
    ) -> Result<(), Halt> {
        for index in 1..self.followed[branch].records.len() {
            let records = &self.followed[branch].records;
            if !records[index].is_at(Bifurcation::Branch) {
                continue;
            }
            let before = records[index - 1].equilibrium.point.clone();
            let origin = records[index].equilibrium.clone();
            let direction = origin.point.null_vector(0.0);
            for side in [1.0, -1.0] {
                let beside = SWITCH_LENGTHS.iter().find_map(|length| {
                    let mut equilibria = family.equilibria();
                    equilibria.switch_branch(&origin.point, &before, &direction, side * length)
                });
                if let Some(point) = beside
                    && let Some(start) = EquilibriumPoint::new(family, point)
                    && self.may_start_at(family, &start)
                {
                    self.follow(problem, family, Some(&origin), start)?;
                }
            }
        }
        Ok(())
    }
}

/// Whether an equilibrium lies within the range, has no negative density, and has no flaw.
fn is_admissible(family: &mut ParameterFamily, equilibrium: &EquilibriumPoint) -> bool {
    let state = equilibrium.point.state();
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
