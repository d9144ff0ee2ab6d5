//! The cycles of a map, each as a rest of the map repeated: those born at flips, and theirs in turn.

use std::ops::ControlFlow;

use super::branches::{Branches, TOLERANCE};
use super::drawing::{DOUBLINGS, Drawing};
use super::label::Label;
use super::view::View;
use crate::diagnostic::Halt;
use crate::discretize::Options;
use crate::dynamics::branch::{Bifurcation, Branch, EquilibriumPoint, Line, NegativeStates};
use crate::dynamics::settle::Iterated;
use crate::numerics::system::System;

/// How far from a flip of a rest the cycle is sought, in turn. Those of cycles are smaller.
const SWITCH_LENGTHS: [f64; 3] = [4e-3, 1e-3, 1e-4];
/// The longest cycle that is followed from a simulation.
const LONGEST: f64 = 16.0;

struct Cycles<'v, 'a> {
    view: &'v View<'a>,
    system: &'v mut dyn System,
    drawing: &'v mut Drawing,
}

/// The state of a point after so many steps.
fn later(view: &View, at: &[f64], steps: usize) -> Option<Vec<f64>> {
    let (state, &p) = at.split_last().map(|(p, state)| (state, p))?;
    let mut after = state.to_vec();
    let mut system = view.system(p, 0, &Options::default()).ok()?;
    Iterated::new(&mut *system, steps).eval(0.0, state, &mut after).ok()?;
    Some([after, vec![p]].concat())
}

impl Cycles<'_, '_> {
    /// Follows the cycle of `laps` steps that `find` gives, unless it is among `known`.
    fn walk(
        &mut self,
        laps: usize,
        known: &mut Branches,
        origin: Option<&EquilibriumPoint>,
        find: impl FnOnce(&mut Line) -> Option<EquilibriumPoint>,
    ) -> Result<(), Halt> {
        let view = self.view;
        let map = &mut Iterated::new(self.system, laps);
        let line = &mut Line::new(view.case, map, &view.paths, TOLERANCE);
        let Some(start) = find(line) else { return Ok(()) };
        for steps in 0..laps {
            let mut turned = start.clone();
            turned.point.coordinates = if steps == 0 {
                turned.point.coordinates
            } else {
                later(view, &start.point.coordinates, steps).unwrap_or_default()
            };
            if turned.point.coordinates.is_empty() || !known.is_new(line, &turned) {
                return Ok(());
            }
        }
        // It comes back to a cycle of half its period where the gap between its halves turns round.
        let gap = |at: &[f64]| {
            Some(
                later(view, at, laps / 2)?
                    .iter()
                    .zip(at)
                    .map(|(a, b)| (a - b) / a.abs().max(b.abs()).max(1e-300))
                    .collect::<Vec<_>>(),
            )
        };
        let (mut curve, mut last, mut seen) =
            (Branch::new(NegativeStates::End), gap(&start.point.coordinates), 0);
        origin.into_iter().try_for_each(|own| curve.record(line, own, None))?;
        curve.follow(line, view.name, start, |curve, _| {
            let before = std::mem::replace(
                &mut last,
                curve.records.last().and_then(|row| gap(&row.equilibrium.point.coordinates)),
            );
            let has_merged = laps.is_multiple_of(2)
                && before
                    .zip(last.as_ref())
                    .is_some_and(|(a, b)| crate::numerics::linalg::dot(&a, b) < 0.0);
            let latest = curve.records[seen..].iter_mut().filter(|row| {
                has_merged
                    && row.bifurcation.is_some_and(|own| {
                        matches!(own.kind, Bifurcation::Branch | Bifurcation::Fold)
                    })
            });
            latest.for_each(|row| row.bifurcation = None);
            seen = curve.records.len();
            if has_merged { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        self.drawing.add_curve(view, &curve, laps, |kind| Label::Cycle(kind.into()))?;
        known.curves.push(curve);
        Ok(())
    }

    /// Follows the cycles born at the flips of these, which have so many `laps`, `depth` times over.
    fn double(&mut self, branches: &Branches, laps: usize, depth: usize) -> Result<(), Halt> {
        let mut doubled = Branches::default();
        let steps = branches.curves.iter().flat_map(|curve| curve.records.array_windows());
        for [before, flip] in steps.filter(|own| own[1].is_at(Bifurcation::Flip)) {
            let (origin, mut is_found) = (&flip.equilibrium.point, false);
            let direction = origin.null_vector(2.0);
            if depth == 0 {
                self.drawing.has_more_doublings = true;
                continue;
            } else if (0..direction.len()).any(|own| {
                direction[own] != 0.0
                    && flip.species[own] == 0.0
                    && !self.system.info().is_signed(own)
            }) {
                continue;
            }
            self.walk(2 * laps, &mut doubled, Some(&flip.equilibrium), |line| {
                let point = SWITCH_LENGTHS.iter().find_map(|length| {
                    line.equilibria().switch_branch(
                        origin,
                        &before.equilibrium.point,
                        &direction,
                        length / laps as f64,
                    )
                });
                is_found = point.is_some();
                EquilibriumPoint::new(line, point?)
            })?;
            self.drawing.warnings.extend((!is_found).then(|| {
                format!("the cycle born at the flip at {} was not found", self.view.at(origin.p()))
            }));
        }
        if doubled.curves.is_empty() { Ok(()) } else { self.double(&doubled, 2 * laps, depth - 1) }
    }
}

pub fn follow(
    view: &View,
    system: &mut dyn System,
    branches: &Branches,
    drawing: &mut Drawing,
) -> Result<(), Halt> {
    // A period of a forced flow costs so much that one doubling fewer is followed.
    let depth = DOUBLINGS - usize::from(system.info().cost > 3);
    let mut cycles = Cycles { view, system, drawing };
    cycles.double(branches, 1, depth)?;
    for p in [0.0, 1.0] {
        let ending = cycles.drawing.is_bare_at(p).then(|| view.simulated_cycle(p)).flatten();
        let Some((laps, ending)) =
            ending.and_then(|own| Some((own.period.filter(|own| *own <= LONGEST)? as usize, own)))
        else {
            continue;
        };
        let mut known = Branches::default();
        cycles.walk(laps, &mut known, None, |line| {
            EquilibriumPoint::start(line, &ending.state, p)
                .map(|own| if p == 0.0 { own } else { own.reversed() })
        })?;
        cycles.double(&known, laps, depth - 1)?;
    }
    Ok(())
}
