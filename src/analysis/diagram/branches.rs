//! The branches of equilibria: those through the seeds, and those that leave their branch points.

use std::ops::ControlFlow;

use super::drawing::Drawing;
use super::label::Label;
use super::view::{Seeds, View};
use crate::analysis::resolution::carried;
use crate::diagnostic::Halt;
use crate::dynamics::branch::{
    Bifurcation, Branch, BranchRecord, EquilibriumPoint, Line, NegativeStates, SpecialPoint,
};
use crate::numerics::system::System;

const MOST_CURVES: usize = 400;
/// How far from a branch point another branch is sought, in turn.
const SWITCH_LENGTHS: [f64; 3] = [1e-3, 1e-4, 1e-5];
/// The relative error of a state.
pub const TOLERANCE: f64 = 1e-11;

#[derive(Default)]
pub struct Branches {
    pub curves: Vec<Branch>,
}

pub fn is_admissible(line: &mut Line, solution: &EquilibriumPoint) -> bool {
    let state = solution.point.state();
    let species = line.species(state);
    (0.0..=1.0).contains(&solution.point.p())
        && (0..species.len()).all(|own| {
            line.least_value(state, own, species[own]) >= 0.0 || line.system.info().is_signed(own)
        })
        && line.system.flaw(0.0, state).is_none()
}

/// Whether a step of `rows` passes through the zero `at`.
pub fn passes(rows: &[BranchRecord], line: &mut Line, at: &[f64]) -> bool {
    rows.array_windows().any(|[a, b]| {
        line.equilibria().passes_through(&a.equilibrium.point, &b.equilibrium.point, at)
    })
}

impl Branches {
    pub fn find(
        view: &View,
        mesh: usize,
        system: &mut dyn System,
        seeds: &Seeds,
        drawing: &mut Drawing,
    ) -> Result<Self, Halt> {
        let (line, mut all) =
            (&mut Line::new(view.case, system, &view.paths, TOLERANCE), Self::default());
        // The curves that go back from the seed of the one before.
        let (mut halves, mut switched) = (Vec::new(), 0);
        for (p, species, state) in &seeds.all {
            line.move_to(*p)?;
            let state =
                carried(&*view.discretization, line.system, species, state, [seeds.mesh, mesh]);
            let start = state.and_then(|own| EquilibriumPoint::start(line, &own, *p));
            if let Some(start) = start.filter(|own| all.is_new(line, own))
                && !all.walk(view, line, None, start.clone())?
            {
                all.walk(view, line, None, start.reversed())?;
                halves.push(all.curves.len() - 1);
            }
        }
        while switched < all.curves.len() {
            all.switch(view, line, switched)?;
            switched += 1;
        }
        if all.curves.len() >= MOST_CURVES {
            drawing.warnings.push(format!(
                "only {MOST_CURVES} stretches of branches were followed, so there are more"
            ));
        }
        for (index, curve) in all.curves.iter().enumerate() {
            drawing.add_curve(view, curve, 1, Label::Rest)?;
            if halves.contains(&index) {
                drawing.join_last_two();
            }
        }
        Ok(all)
    }

    pub fn is_new(&self, line: &mut Line, solution: &EquilibriumPoint) -> bool {
        self.curves.len() < MOST_CURVES
            && is_admissible(line, solution)
            && !self
                .curves
                .iter()
                .any(|curve| passes(&curve.records, line, &solution.point.coordinates))
    }

    /// Returns whether the branch is a closed loop.
    fn walk(
        &mut self,
        view: &View,
        line: &mut Line,
        origin: Option<&EquilibriumPoint>,
        start: EquilibriumPoint,
    ) -> Result<bool, Halt> {
        let (mut curve, first, mut seen, mut is_closed) =
            (Branch::new(NegativeStates::End), start.point.coordinates.clone(), 4, false);
        origin.into_iter().try_for_each(|own| {
            curve.record(line, own, Some(SpecialPoint::steady(Bifurcation::Branch)))
        })?;
        curve.follow(line, view.name, start, |curve, line| {
            is_closed =
                curve.records.get(seen..).is_some_and(|latest| passes(latest, line, &first));
            seen = seen.max(curve.records.len() - 1);
            if is_closed { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        self.curves.push(curve);
        Ok(is_closed)
    }

    /// Follows the branches that cross this curve.
    fn switch(&mut self, view: &View, line: &mut Line, curve: usize) -> Result<(), Halt> {
        for index in 1..self.curves[curve].records.len() {
            let [before, row] = [index - 1, index].map(|own| &self.curves[curve].records[own]);
            if !row.is_at(Bifurcation::Branch) {
                continue;
            }
            let (before, origin) = (before.equilibrium.point.clone(), row.equilibrium.clone());
            let direction = origin.point.null_vector(0.0);
            for sign in [1.0, -1.0] {
                let point = SWITCH_LENGTHS.iter().find_map(|length| {
                    line.equilibria().switch_branch(
                        &origin.point,
                        &before,
                        &direction,
                        sign * length,
                    )
                });
                if let Some(start) = point
                    .and_then(|own| EquilibriumPoint::new(line, own))
                    .filter(|own| self.is_new(line, own))
                {
                    self.walk(view, line, Some(&origin), start)?;
                }
            }
        }
        Ok(())
    }
}
